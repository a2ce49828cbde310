"""The text of an alignment in each format, laid out as HMMER does it."""

from collections.abc import Iterator

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray
from hmmkit.io.hmmer_header import cutoff_text
from hmmkit.io.sequences import fasta_record
from hmmkit.model.alignment import Alignment, texts_of

STOCKHOLM_WIDTH = 200
_BLOCK_WIDTH = 60
_PHYLIP_NAME_WIDTH = 10
_CASE_BIT = 0x20


def stockholm(alignment: Alignment, width: int = STOCKHOLM_WIDTH) -> Iterator[str]:
    names = _distinct_names(alignment)
    name_width = max(map(len, names), default=0)
    yield "# STOCKHOLM 1.0\n"
    yield from _file_notes(alignment)
    yield "\n"
    yield from _sequence_notes(alignment, [name.ljust(name_width) for name in names])
    lines = []
    for row, text in enumerate(alignment.row_texts()):
        lines.append((names[row], text))
        for tag, by_row in alignment.residue_notes.items():
            if row in by_row:
                lines.append((f"#=GR {names[row]:<{name_width}} {tag}", by_row[row]))
    lines += [(f"#=GC {tag}", marks) for tag, marks in alignment.column_notes.items()]
    yield from _blocks(lines, width)
    yield "//\n"


def pfam(alignment: Alignment) -> Iterator[str]:
    return stockholm(alignment, max(alignment.width, 1))


def afa(alignment: Alignment) -> Iterator[str]:
    for row, text in enumerate(alignment.row_texts()):
        yield fasta_record(alignment.header(row), text)


def a2m(alignment: Alignment, width: int = _BLOCK_WIDTH) -> Iterator[str]:
    for row, text in enumerate(texts_of(_cased(alignment, insert_gap="."))):
        yield fasta_record(alignment.header(row), text.replace(".", ""), width)


def a3m(alignment: Alignment) -> Iterator[str]:
    return a2m(alignment, max(alignment.width, 1))


def psiblast(alignment: Alignment) -> Iterator[str]:
    rows = zip(_distinct_names(alignment), texts_of(_cased(alignment, insert_gap="-")), strict=True)
    return _blocks([(name + " ", text) for name, text in rows], _BLOCK_WIDTH)


def clustal(alignment: Alignment) -> Iterator[str]:
    letters = _upper(alignment)
    is_conserved = (letters == letters[:1]).all(axis=0) & alignment.has_residue().all(axis=0)
    lines = [*zip(_distinct_names(alignment), alignment.row_texts(), strict=True)]
    yield "CLUSTAL 2.1 multiple sequence alignment\n\n"
    yield from _blocks([*lines, ("", np.where(is_conserved, b"*", b" ").tobytes().decode())], _BLOCK_WIDTH)


def phylip(alignment: Alignment) -> Iterator[str]:
    labels, texts = _phylip_labels(alignment), texts_of(_upper(alignment))
    yield f" {len(alignment)} {alignment.width}\n"
    yield "".join(f"{label}{text[:_BLOCK_WIDTH]}\n" for label, text in zip(labels, texts, strict=True))
    for start in range(_BLOCK_WIDTH, alignment.width, _BLOCK_WIDTH):
        yield "\n" + "".join(f"{text[start : start + _BLOCK_WIDTH]}\n" for text in texts)


def phylips(alignment: Alignment) -> Iterator[str]:
    yield f" {len(alignment)} {alignment.width}\n"
    for label, text in zip(_phylip_labels(alignment), texts_of(_upper(alignment)), strict=True):
        yield label + "".join(f"{text[at : at + _BLOCK_WIDTH]}\n" for at in range(0, len(text), _BLOCK_WIDTH))


WRITERS = {
    writer.__name__: writer for writer in (stockholm, pfam, afa, a2m, a3m, clustal, phylip, phylips, psiblast)
}


def _blocks(lines: list[tuple[str, str]], width: int) -> Iterator[str]:
    """Labelled rows, `width` columns at a time."""
    margin = max((len(label) for label, _ in lines), default=0) + 1
    lines = [(label.ljust(margin), text) for label, text in lines]
    for start in range(0, len(lines[0][1]) if lines else 0, width):
        block = "".join([f"{label}{text[start : start + width]}\n" for label, text in lines])
        yield "\n" + block if start else block


def _file_notes(alignment: Alignment) -> Iterator[str]:
    notes = [("ID", alignment.name), ("AC", alignment.accession), ("DE", alignment.description)]
    notes = [(tag, text) for tag, text in notes if text]
    notes += [(tag, cutoff_text(cutoffs)) for tag, cutoffs in alignment.cutoffs.items()]
    for tag, text in [*notes, *alignment.notes]:
        yield f"#=GF {tag} {text}\n"


def _sequence_notes(alignment: Alignment, labels: list[str]) -> Iterator[str]:
    weights = [] if alignment.weights is None else alignment.weights.tolist()
    sections = (
        [(row, "WT", f"{weight:.6g}") for row, weight in enumerate(weights)],
        alignment.sequence_notes,
        [(row, "DE", text) for row, text in sorted(alignment.descriptions.items()) if text],
    )
    for notes in filter(None, sections):
        yield "".join(f"#=GS {labels[row]} {tag} {text}\n" for row, tag, text in notes) + "\n"


def _distinct_names(alignment: Alignment) -> list[str]:
    """Numbered, as HMMER does it, if two are the same or one would be read as markup."""
    names = alignment.names
    if len(set(names)) == len(names) and not any(name.startswith(("#", ";", "//")) for name in names):
        return names
    digits = len(str(len(names)))
    return [f"{row:0{digits}}|{name}" for row, name in enumerate(names)]


def _phylip_labels(alignment: Alignment) -> list[str]:
    """Strict PHYLIP where the names allow it. Longer ones are kept whole, which is relaxed PHYLIP."""
    names = _distinct_names(alignment)
    width = max([_PHYLIP_NAME_WIDTH, *map(len, names)])
    return [name.ljust(width + 1) for name in names]


def _upper(alignment: Alignment) -> ByteArray:
    """In upper case, with "-" for every gap."""
    rows = alignment.rows
    return np.where(
        alignment.has_residue(), np.where(rows >= ord("a"), rows ^ _CASE_BIT, rows), np.uint8(ord("-"))
    )


def _cased(alignment: Alignment, insert_gap: str) -> ByteArray:
    """Match columns in upper case, and the others in lower case."""
    upper = _upper(alignment)
    lower = np.where(upper == ord("-"), np.uint8(ord(insert_gap)), upper | _CASE_BIT)
    # A stop has no lower case, so in an insertion it would be counted as a match column.
    lower[upper == ord("*")] = ord("x")
    return np.where(_match_columns(alignment), upper, lower)


def _match_columns(alignment: Alignment) -> BoolArray:
    """By the RF line, or else where the first sequence has residues."""
    marked = alignment.marked_columns()
    return alignment.has_residue()[0] if marked is None else marked
