"""Tells a file's format from its first lines."""

import re
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["models", "alignments", "sequences", "empty", "unknown"]

ALIGNMENT_FORMATS = ("stockholm", "pfam", "afa", "a2m", "a3m", "clustal", "phylip", "phylips", "psiblast")
MODEL_FORMATS = ("hmmer3", "hmmer2", "json")

KINDS: dict[str, Kind] = {
    **dict.fromkeys(MODEL_FORMATS, "models"),
    **dict.fromkeys(ALIGNMENT_FORMATS, "alignments"),
    **dict.fromkeys(("fasta", "fastq", "genbank", "embl", "uniprot"), "sequences"),
    "empty": "empty",
    "unknown": "unknown",
}

# The first line that starts in one of these ways decides, so titles and comments may come before it.
_SIGNATURES = {
    "fasta": rb">",
    "hmmer3": rb"HMMER3/",
    "hmmer2": rb"HMMER2\.",
    "stockholm": rb"(?i:#\s*STOCKHOLM\s+\d)|#=G[FSCR]\s",
    "json": rb"\{\s*[\"'}/\w]|\[\s*[\[\]{]",
    "fastq": rb"@.*\n\s*+(?:[A-Za-z*.+-]++[ \t]*$|.*+\n\+)",
    "genbank": rb"LOCUS\s",
    "uniprot": rb"ID   \S+ +(?:Reviewed|Unreviewed|STANDARD|PRELIMINARY);",
    "embl": rb"ID   .*;",
    "clustal": rb"(?i:CLUSTAL|MUSCLE \(|PROBCONS |MSAPROBS |"
    rb"[^#;\n]*multiple sequence alignment.*\n\s*\n[^>#;])",
    "phylip": rb"\d+[ \t]+\d+[ \tIS]*\n\s*[^>#;\s]",
}
_PSIBLAST_ROWS = rb"(?:\S++[ \t]++[A-Za-z.*-]{10,}+[ \t]*+\n\s*+){2}"


def format_of(head: bytes) -> str:
    """One of KINDS. Aligned FASTA, A2M and A3M are "fasta": only the whole file tells them apart."""
    first_remark = None
    position = 0
    for line in head.splitlines(keepends=True):
        text = line.lstrip()
        if text.startswith(b">"):
            return "fasta"
        if text:
            start = position + len(line) - len(text)
            for name, signature in _SIGNATURES.items():
                if re.compile(signature, re.MULTILINE).match(head, start):
                    return name
            if first_remark is None and not text.startswith((b"#", b";")):
                first_remark = start
        position += len(line)
    if first_remark is None:
        return "empty"
    return "psiblast" if re.match(_PSIBLAST_ROWS, head[first_remark:] + b"\n") else "unknown"
