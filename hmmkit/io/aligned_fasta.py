"""Reads aligned FASTA, A2M and A3M, which differ only in what case and length mean.

In A2M and A3M, upper case and "-" stand in match columns, and lower case is inserted between them.
"""

import re

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, IntArray, offsets_of
from hmmkit.io import limits
from hmmkit.io.alignment_rows import ROW_CHARACTERS, odd_length
from hmmkit.io.sequences import read_sequences
from hmmkit.io.source import Source
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.sequences import SequenceBlock

_CHARACTERS = Alphabet("alignment", ROW_CHARACTERS.replace("*", ""), {"*": ""})
_ASCII = np.frombuffer(_CHARACTERS.symbols.encode(), dtype=np.uint8)
_HHSUITE_ANNOTATION = ("ss_pred", "ss_conf", "ss_dssp", "sa_dssp", "aa_dssp", "aa_pred")


def read_aligned_fasta(source: Source, format: str | None) -> Alignment:
    """Without a format, it is A2M if the case of the letters explains the rows, and else aligned FASTA."""
    block = _without_annotation(read_sequences(source, _CHARACTERS, for_model=None))
    if not len(block.residues):
        raise source.error("the alignment has no sequences", 0)
    headers = [block.name_and_description(row) for row in range(len(block))]
    names = [name for name, _ in headers]
    characters = _ASCII[block.residues]
    is_match = _is_match(characters)
    matches = np.diff(offsets_of(is_match)[block.offsets])
    is_square = block.lengths.min() == block.lengths.max()
    has_case_rule = matches.min() == matches.max() > 0
    if format in ("a2m", "a3m") and not has_case_rule:
        odd = odd_length(names, matches.tolist())
        raise source.error(
            f"counting match columns, {odd[1] if odd else 'there are none'}; is it {format}?", 0
        )
    # With no insertions, only the name of the file can say that every column is a match column.
    is_stated = format or re.search(r"(?i)\.a[23]m(\.\w+)?$", source.name)
    is_evident = not is_square or (len(block) > 1 and _is_lower(characters).any())
    if format != "afa" and has_case_rule and (is_stated or is_evident):
        rows, is_match_column = _padded(source, characters, block.offsets, int(matches[0]))
        notes = {"RF": np.where(is_match_column, b"x", b".").tobytes().decode()}
    elif odd := odd_length(names, block.lengths.tolist()):
        raise source.error(f"not aligned: {odd[1]}; `hmmkit train` makes a model from unaligned sequences", 0)
    else:
        rows, notes = characters.reshape(len(block), -1), {}
    descriptions = {row: description for row, (_, description) in enumerate(headers) if description}
    return Alignment(names, rows, descriptions=descriptions, column_notes=notes)


def _without_annotation(block: SequenceBlock) -> SequenceBlock:
    """HH-suite gives secondary structure as records before the first sequence."""
    first = 0
    while first < len(block) and block.name(first) in _HHSUITE_ANNOTATION:
        first += 1
    return block.take(np.arange(first, len(block))) if first else block


def _is_match(characters: ByteArray) -> BoolArray:
    is_match: BoolArray = (characters != ord(".")) & ~_is_lower(characters)
    return is_match


def _is_lower(characters: ByteArray) -> BoolArray:
    return (characters >= ord("a")) & (characters <= ord("z"))


def _padded(
    source: Source, characters: ByteArray, offsets: IntArray, nodes: int
) -> tuple[ByteArray, BoolArray]:
    """The rows with dots where others have insertions, and which columns are match columns."""
    count, lengths = len(offsets) - 1, np.diff(offsets)
    is_match = _is_match(characters)
    if lengths.min() == lengths.max():
        is_match_cell = is_match.reshape(count, -1)
        if (is_match_cell == is_match_cell[0]).all():
            return characters.reshape(count, -1), is_match_cell[0]
    inserted = np.flatnonzero(_is_lower(characters))
    row = offsets.searchsorted(inserted, side="right") - 1
    node = np.flatnonzero(is_match).searchsorted(inserted) - row * nodes
    runs = row * (nodes + 1) + node
    rank = np.arange(len(runs)) - runs.searchsorted(runs)
    widths = np.zeros(nodes + 1, dtype=np.int64)
    np.maximum.at(widths, node, rank + 1)
    starts = offsets_of(widths + 1)
    width = int(starts[-1]) - 1
    if count * width > limits.ALIGNMENT_CELLS:
        raise source.error(
            f"{count:,} rows of {width:,} columns pass the limit of {limits.ALIGNMENT_CELLS:,} cells", 0
        )
    is_match_column = np.zeros(width, dtype=np.bool_)
    is_match_column[starts[1:-1] - 1] = True
    rows = np.full((count, width), ord("."), dtype=np.uint8)
    rows[:, is_match_column] = characters[is_match].reshape(count, nodes)
    rows[row, starts[node] + rank] = characters[inserted]
    return rows, is_match_column
