"""Small files of every format, and the ways in which people save and damage them."""

import bz2
import gzip
import io
import lzma

import numpy as np

from hmmkit.io.alignments import read_alignments, write_alignment
from hmmkit.io.models import read_models, write_models
from hmmkit.io.sequences import read_sequences
from hmmkit.io.source import Source
from hmmkit.model.alphabet import AMINO
from tests.samples import random_profile

FASTA = ">one protéine\nMKVLAWEDFG\nHIK\n>two\nMRVLPW\n"
FASTQ = "@one protéine\nMKVLAWEDFGHIK\n+\n@IIIIIIIIIIII\n@two\nMRVLPW\n+two\n>IIIII\n"
GENBANK = """\
LOCUS       one                       13 aa            linear   UNK 01-JAN-1980
DEFINITION  protéine.
ACCESSION   P1
FEATURES             Location/Qualifiers
     Region          1..5
ORIGIN
        1 mkvlawedfg hik
//
LOCUS       two                        6 aa            linear   UNK 01-JAN-1980
ORIGIN
        1 mrvlpw
//
"""
EMBL = """\
ID   one; SV 1; linear; PROTEIN; STD; UNC; 13 AA.
XX
DE   protéine
FH   Key             Location/Qualifiers
FT   Region          1..5
SQ   Sequence 13 AA;
     mkvlawedfg hik                                                           13
//
ID   two; SV 1; linear; PROTEIN; STD; UNC; 6 AA.
SQ   Sequence 6 AA;
     mrvlpw                                                                    6
//
"""
UNIPROT = """\
ID   one                     Reviewed;          13 AA.
AC   P00001;
DE   protéine
FT   CHAIN           1..13
SQ   SEQUENCE   13 AA;  1574 MW;  0000000000000000 CRC64;
     MKVLAWEDFG HIK
//
ID   two                     Unreviewed;         6 AA.
AC   P00002;
SQ   SEQUENCE   6 AA;  801 MW;  0000000000000000 CRC64;
     MRVLPW
//
"""
STOCKHOLM = """\
# STOCKHOLM 1.0
#=GF ID family
#=GF AC PF00000.1
#=GF DE protéines of
#=GF DE two lines
#=GF GA 21.50 20.125;
#=GF CC a comment
#=GS one DE the first
#=GS two AC P2.1
#=GS one WT 0.5
#=GS two WT 1.5

one         MKVppL
#=GR one PP 998877
two         M-V..L
#=GC RF     xxx..x

one         AW
#=GR one PP 66
two         -W
#=GC RF     xx
//
"""
COIN = """\
{"format": "hmmkit-hmm", "version": 1, "name": "coin", "description": "pièce", "alphabet": ["H", "T"],
 "states": {"start": {"to": {"toss": 1}},
            "toss": {"emit": {"H": 0.25, "T": 0.75}, "to": {"toss": 0.9, "end": 0.1}}}}
"""

SAVINGS = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CRCRLF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines around": lambda text: f"\n \n{text}\n\t\n".encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "comments above": lambda text: f"# exported\n; by hand\n{text}".encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
    "ffindex end mark": lambda text: text.encode() + b"\0",
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip members": lambda text: b"".join(map(gzip.compress, [text[:9].encode(), b"", text[9:].encode()])),
    "padded gzip": lambda text: gzip.compress(text.encode()) + bytes(99),
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode("utf-16"))),
    "bzip2": lambda text: bz2.compress(text[:9].encode()) + bz2.compress(text[9:].encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}


def source(content):
    return Source.from_bytes(content if isinstance(content, bytes) else content.encode(), "in")


def sequences_in(content, alphabet=AMINO, **options):
    block = read_sequences(source(content), alphabet, **options)
    return [(block.headers[row].strip(), block.alphabet.decode(block[row])) for row in range(len(block))]


def models_in(content):
    return list(read_models(source(content)))


def alignment_in(content, format=None):
    (alignment,) = read_alignments(source(content), format)
    return alignment


def model_text(models, format=None):
    out = io.StringIO()
    write_models(out, models, format)
    return out.getvalue()


def alignment_text(alignment, format="stockholm"):
    out = io.StringIO()
    write_alignment(out, alignment, format)
    return out.getvalue()


def small_profile(name="small", nodes=3, alphabet=AMINO):
    profile = random_profile(np.random.default_rng(1), nodes, alphabet, name)
    profile.description = "protéine"
    return profile


def every_format():
    """By name: a file, and a function that reads such a file and gives what it holds as text."""
    sequences = {"fasta": FASTA, "fastq": FASTQ, "genbank": GENBANK, "embl": EMBL, "uniprot": UNIPROT}
    profiles = [small_profile("first"), small_profile("second", 2)]
    models = {format: model_text(profiles, format) for format in ("hmmer3", "hmmer2")} | {"json": COIN}
    formats = ("afa", "a3m", "clustal", "phylip", "psiblast")
    wide = alignment_in(">one protéine\n" + "MKVppLAW" * 9 + "\n>two\n" + "M-V..L-W" * 9)
    alignments = {format: alignment_text(wide, format) for format in formats} | {"stockholm": STOCKHOLM}
    return {
        **{name: (text, lambda content: str(sequences_in(content))) for name, text in sequences.items()},
        **{name: (text, lambda content: model_text(models_in(content))) for name, text in models.items()},
        **{name: (text, _alignments_as_text) for name, text in alignments.items()},
    }


def _alignments_as_text(content):
    return "".join(map(alignment_text, read_alignments(source(content))))
