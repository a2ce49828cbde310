"""The formats other than FASTA, rewritten as FASTA so that one parser checks and digitises them all."""

import warnings
from collections.abc import Iterator
from io import StringIO

from hmmkit.errors import InputError
from hmmkit.io.source import Source, excerpt

_BIOPYTHON_NAMES = {"genbank": "genbank", "embl": "embl", "uniprot": "swiss"}


def as_fasta(source: Source, size: int) -> Iterator[bytes]:
    """Chunks of whole records, each but the last of `size` bytes or more."""
    if source.kind() == "alignments":
        records = _alignment_rows(source)
    else:
        records = _fastq(source) if source.format == "fastq" else _flat_file(source)
    chunk = bytearray()
    for header, letters in records:
        # The gap in front keeps a stray ">" or "#" from being taken for a header or a comment.
        chunk += f">{header}\n-{letters}\n".encode()
        if len(chunk) >= size:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def _alignment_rows(source: Source) -> Iterator[tuple[str, str]]:
    from hmmkit.io.alignments import read_alignments

    for alignment in read_alignments(source):
        for row, text in enumerate(alignment.row_texts()):
            yield alignment.header(row), text


class _FastqLines(StringIO):
    """What Biopython's parser needs of a file, from the first record on."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._lines = (line.strip() + "\n" for line in source.lines())
        self._has_begun = False

    def __next__(self) -> str:  # type: ignore[override]
        line = next(self._lines)
        while not self._has_begun and not line.startswith("@"):
            line = next(self._lines)
        self._has_begun = True
        return line

    def readline(self, _size: int = -1, /) -> str:  # type: ignore[override]
        return next(self, "")


def _fastq(source: Source) -> Iterator[tuple[str, str]]:
    from Bio.SeqIO.QualityIO import FastqGeneralIterator

    try:
        for header, letters, _qualities in FastqGeneralIterator(_FastqLines(source)):
            yield header, letters
    except InputError:
        raise
    except ValueError as error:
        raise source.error(f"damaged or truncated FASTQ: {excerpt(str(error))}") from None


def _flat_file(source: Source) -> Iterator[tuple[str, str]]:
    """GenBank, EMBL or UniProt. The feature table, which is most of the text, is not parsed."""
    opening = "LOCUS" if source.format == "genbank" else "ID   "
    entry: list[str] = []
    first_line, in_features = 0, False
    for line in source.lines():
        if line.startswith(opening):
            if entry:
                raise source.error(f"the entry that starts at line {first_line} has no closing //")
            first_line, in_features = source.line_number, False
        elif not entry or not line.strip():
            continue
        if not line.startswith(" "):
            in_features = line.startswith(("FEATURES", "FT "))
        if not in_features or line.startswith("FEATURES"):
            entry.append(line.rstrip())
        if line.startswith("//"):
            yield _parsed_entry(source, entry, first_line)
            entry = []
    if entry:
        raise source.error(f"truncated: the entry that starts at line {first_line} has no closing //")


def _parsed_entry(source: Source, entry: list[str], first_line: int) -> tuple[str, str]:
    from Bio import SeqIO

    name = excerpt("".join(entry[0].split()[1:2]).rstrip(";"))
    try:
        with warnings.catch_warnings(action="ignore"):
            record = SeqIO.read(StringIO("\n".join([*entry, ""])), _BIOPYTHON_NAMES[source.format])
    except UnicodeEncodeError as error:
        raise source.error(f"{name} has {error.object[error.start]!r} in its sequence", first_line) from None
    except Exception as error:  # Biopython fails in many ways on a damaged entry
        raise source.error(f"{name} is not a valid entry: {excerpt(str(error))}", first_line) from None
    if not record.seq.defined:
        raise source.error(f"{name} has no sequence; fetch it as FASTA", first_line)
    return f"{record.name} {record.description}", str(record.seq)
