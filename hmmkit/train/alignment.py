"""The alignment that goes with a trained profile. It is held as the column of every residue."""

from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray, IntArray, concatenated_ranges, offsets_of
from hmmkit.build.columns import GAP
from hmmkit.dp.engine import Engine
from hmmkit.dp.merging import best_partners
from hmmkit.model.alignment import Alignment
from hmmkit.model.sequences import SequenceBlock
from hmmkit.train.progressive import LONGEST_SEQUENCE, align_progressively
from hmmkit.train.tree import guide_tree

_SHORTEST_WORTH_ALIGNING = 4


class Placement(NamedTuple):
    residue_columns: IntArray
    node_columns: IntArray


def laid_out(block: SequenceBlock, columns: IntArray, width: int) -> ByteArray:
    """(sequences, width) codes."""
    codes = np.full((len(block), width), GAP, dtype=np.uint8)
    codes[np.arange(len(block)).repeat(block.lengths), columns] = block.residues
    return codes


def match_up(columns: IntArray, states: IntArray, nodes: int, engine: Engine) -> Placement:
    """Keeps an alignment as it is, and gives each node the column that has most of its residues.

    `states` are the residues' own, through the profile. A node that finds no column gets an empty one.
    """
    shared = np.zeros((nodes, columns.max() + 1), dtype=np.float32)
    np.add.at(shared, (states[states > 0] - 1, columns[states > 0]), 1)
    partners = best_partners(shared, engine)
    is_alone, previous = partners < 0, np.maximum.accumulate(partners)
    return Placement(columns + np.searchsorted(previous[is_alone], columns), previous + is_alone.cumsum())


def through_profile(
    block: SequenceBlock, states: IntArray, nodes: int, engine: Engine, threads: int
) -> Placement:
    """Residues go where their states put them. Each insert state's stretches are aligned in turn."""
    rows = np.arange(len(block)).repeat(block.lengths)
    inserted = np.flatnonzero(states <= 0)
    firsts = np.flatnonzero(np.diff(rows[inserted] * (nodes + 1) - states[inserted], prepend=-1))
    starts, lengths = inserted[firsts], np.diff(firsts, append=len(inserted))
    ranks, widths = np.zeros(len(states), dtype=np.int64), np.zeros(nodes + 1, dtype=np.int64)
    for node in np.unique(-states[starts]):
        chosen = states[starts] == -node
        residues = concatenated_ranges(starts[chosen], lengths[chosen])
        headers = [block.headers[row] for row in rows[starts[chosen]]]
        stretches = SequenceBlock(
            block.alphabet, block.residues[residues], offsets_of(lengths[chosen]), headers
        )
        ranks[residues] = _align_stretches(stretches, engine, threads)
        widths[node] = ranks[residues].max() + 1
    slots = offsets_of(widths + 1)
    return Placement(slots[abs(states)] + np.where(states > 0, -1, ranks), slots[1:-1] - 1)


def _align_stretches(stretches: SequenceBlock, engine: Engine, threads: int) -> IntArray:
    if _SHORTEST_WORTH_ALIGNING <= stretches.lengths.max() <= LONGEST_SEQUENCE:
        return align_progressively(stretches, guide_tree(stretches, engine, threads), engine, threads)
    return concatenated_ranges(np.zeros(len(stretches), dtype=np.int64), stretches.lengths)


def as_alignment(name: str, block: SequenceBlock, placement: Placement) -> Alignment:
    """In hmmalign's letters: upper case and `-` in the nodes' columns, lower case and `.` in the others."""
    is_node = np.zeros(max(columns.max() for columns in placement) + 1, dtype=np.uint8)
    is_node[placement.node_columns] = 1
    symbols = block.alphabet.symbols
    spellings = symbols.lower().ljust(256, ".") + symbols.ljust(256, "-")
    characters = np.frombuffer(spellings.encode(), dtype=np.uint8).reshape(2, 256)
    rows = characters[is_node, laid_out(block, placement.residue_columns, len(is_node))]
    labels = [block.name_and_description(row) for row in range(len(block))]
    return Alignment(
        [label for label, _ in labels],
        rows,
        name,
        descriptions={row: description for row, (_, description) in enumerate(labels) if description},
        column_notes={"RF": "".join(".x"[flag] for flag in is_node)},
    )
