"""Lengths of longest common subsequences: a quick measure of how alike two sequences are.

One bit stands for each residue of the pattern, and is cleared where the length of the common subsequence
steps up. Each residue of the text updates all bits at once (Hyyrö 2004):

    matched = unused & mask[residue];   unused = (unused + matched) | (unused - matched)
"""

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import IntArray, concatenated_ranges, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.model.sequences import SequenceBlock


def common_lengths(
    block: SequenceBlock, patterns: IntArray, texts: IntArray, engine: Engine
) -> NDArray[np.int32]:
    """(patterns, texts) for the sequences of the block with these indices."""
    if not engine.is_compiled:
        return _plain_common_lengths(block, patterns, texts)
    common = np.empty((len(patterns), len(texts)), dtype=np.int32)
    stretches = [field[chosen] for chosen in (patterns, texts) for field in (block.starts, block.lengths)]
    engine.kernels("subsequence").common_lengths(block.residues, *stretches, common)
    return common


def _plain_common_lengths(block: SequenceBlock, patterns: IntArray, texts: IntArray) -> NDArray[np.int32]:
    """All patterns lie in one long integer, each followed by a clear bit that stops the carry."""
    lengths = block.lengths[patterns]
    offsets = offsets_of(lengths + 1)
    laid_out = np.full(offsets[-1], -1)
    laid_out[concatenated_ranges(offsets[:-1], lengths)] = block.residues[
        concatenated_ranges(block.starts[patterns], lengths)
    ]
    masks = [_as_integer(laid_out == symbol) for symbol in range(len(block.alphabet.symbols))]
    everything = _as_integer(laid_out >= 0)
    common = np.empty((len(patterns), len(texts)), dtype=np.int32)
    for column, text in enumerate(texts):
        unused = everything
        for residue in block[text].tolist():
            matched = unused & masks[residue]
            unused = ((unused + matched) & everything) | (unused ^ matched)
        packed = np.frombuffer(unused.to_bytes(len(laid_out) // 8 + 1, "little"), dtype=np.uint8)
        bits = np.unpackbits(packed, bitorder="little")
        common[:, column] = lengths - np.add.reduceat(bits, offsets[:-1], dtype=np.int32)
    return common


def _as_integer(bits: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")
