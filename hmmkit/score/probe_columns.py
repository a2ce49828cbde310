"""Alignments as targets: each column is a residue with a distribution."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import BoolArray, ByteArray, FloatArray, IntArray, normalised, offsets_of
from hmmkit.build.builder import sequence_weights
from hmmkit.build.columns import GAP, encode_rows, mark_fragments, occupied_columns
from hmmkit.build.options import BuildOptions
from hmmkit.dp.tables import Stretches
from hmmkit.dp.tracks import COUNTS, Rows, Tracks, exact_tracks, inflight_tracks
from hmmkit.errors import InputError
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.probing import Probing
from hmmkit.model.sequences import SequenceBlock
from hmmkit.stats.probe_tails import Moments, moments_of
from hmmkit.stats.weights import column_counts

_BLOCK_COLUMNS = 100_000
_BLOCK_CELLS = 20_000_000
_LEAST_WEIGHT = 1e-9  # so that a column whose rows all have no weight still has a distribution


@dataclass(frozen=True, eq=False)
class Probe:
    header: str
    consensus: ByteArray
    """(width,) the commonest symbol in each column of the alignment."""
    columns: IntArray
    """Those that a match state may emit."""
    mixtures: NDArray[np.float32]
    """(columns, symbols)"""
    has_residue: BoolArray
    """(rows, width), of the rows whose gaps count."""
    weights: FloatArray
    is_exact: bool

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.has_residue, self.weights, self.columns)

    @cached_property
    def tracks(self) -> Tracks:
        return (exact_tracks if self.is_exact else inflight_tracks)(self.rows)


@dataclass(frozen=True, eq=False)
class ProbeBlock(SequenceBlock):
    """Its sequences are the alignments' consensus, with a residue for every column."""

    probes: Sequence[Probe] = ()

    @cached_property
    def mixtures(self) -> Stretches:
        lengths = np.array([len(probe.columns) for probe in self.probes])
        return Stretches(
            np.vstack([probe.mixtures for probe in self.probes]), offsets_of(lengths)[:-1], lengths
        )

    @cached_property
    def mean_steps(self) -> FloatArray:
        return np.array(
            [probe.rows.mean_step() if len(probe.columns) else np.zeros(COUNTS) for probe in self.probes]
        )

    @cached_property
    def moments(self) -> Moments:
        return Moments(
            *map(np.array, zip(*(moments_of(probe.mixtures) for probe in self.probes), strict=True))
        )


def probe_of(alignment: Alignment, alphabet: Alphabet, probing: Probing) -> Probe:
    codes, options = encode_rows(alignment, alphabet), BuildOptions(weighting=probing.weighting)
    has_residue = codes < GAP
    weights = np.ones(len(codes))
    if has_residue.any():
        weights = sequence_weights(alignment, codes, alphabet, options).clip(_LEAST_WEIGHT)
    counts = column_counts(codes, len(alphabet.symbols), weights)
    if probing.method == "reference":
        row = _reference_row(alignment, has_residue, probing.row)
        chosen, has_residue, weights = has_residue[row], has_residue[[row]], np.ones(1)
    else:
        marked = mark_fragments(codes, options.fragment_fraction) if codes.size else codes
        chosen = occupied_columns(marked, weights, probing.residue_fraction)
    anything = alphabet.members.sum(axis=1).argmax()
    return Probe(
        f"{alignment.name} {alignment.description or ''}".rstrip(),
        np.where(counts.any(axis=1), counts.argmax(axis=1), anything).astype(np.uint8),
        np.flatnonzero(chosen),
        normalised(counts[chosen]).astype(np.float32),
        has_residue,
        weights,
        probing.method == "optimal",
    )


def _reference_row(alignment: Alignment, has_residue: BoolArray, name: str | None) -> int:
    if name is None:
        return int(has_residue.sum(axis=1).argmax())
    if name not in alignment.names:
        raise InputError(f"no row is named {name}; check --probe-row")
    return alignment.names.index(name)


def probe_blocks(
    alignments: Iterable[Alignment], alphabet: Alphabet, probing: Probing
) -> Iterator[ProbeBlock]:
    """The alignments must have names. Where the blocks are cut depends on nothing but the input."""
    probes: list[Probe] = []
    first_index = columns = cells = 0
    for alignment in alignments:
        try:
            probes.append(probe_of(alignment, alphabet, probing))
        except InputError as error:
            raise InputError(f"alignment {alignment.name}: {error}") from None
        columns, cells = columns + alignment.width, cells + alignment.rows.size
        if columns >= _BLOCK_COLUMNS or cells >= _BLOCK_CELLS:
            yield _block(probes, alphabet, first_index)
            probes, first_index, columns, cells = [], first_index + len(probes), 0, 0
    if probes:
        yield _block(probes, alphabet, first_index)


def _block(probes: list[Probe], alphabet: Alphabet, first_index: int) -> ProbeBlock:
    plain = SequenceBlock.from_codes(alphabet, [p.consensus for p in probes], [p.header for p in probes])
    return ProbeBlock(alphabet, plain.residues, plain.offsets, plain.headers, first_index, probes)
