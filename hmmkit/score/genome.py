"""Nucleotide profiles on both strands of sequences of any length, with nhmmer's scores and E-values.

The ungapped filter runs on short cells of the genome. A cell that passes marks the tile that holds
it, and the later stages see that tile with room on both sides for the longest likely hit. So every
hit is whole in its own tile's window; it may show in a neighbour's too, and is then kept once.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, BoolArray, ByteArray, FloatArray, IntArray
from hmmkit.build.annotation import window_length
from hmmkit.dp.filters import passes_viterbi
from hmmkit.dp.scorer import make_scorer
from hmmkit.dp.tables import Stretches, null_length_scores, plan7_flanks
from hmmkit.dp.ungapped import Pack, UngappedProfile, move_costs, plan_packs
from hmmkit.model.genetic_code import Strands
from hmmkit.model.hits import Findings, Hit, Tally
from hmmkit.model.profile import Profile
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.genome_loci import find_envelopes, score_locus
from hmmkit.score.genome_pieces import Cells, Piece, cut_into_pieces
from hmmkit.score.scanner import Filters, Query, Scanner, SearchOptions
from hmmkit.score.sieve import PreparedProfile
from hmmkit.stats.extreme_values import exponential_threshold, gumbel_threshold
from hmmkit.stats.significance import placements

FILTERS = Filters(ungapped=0.02, viterbi=3e-3, forward=3e-5)
"""nhmmer's. Each is a rate for `max_length` bases."""

_CORE_LENGTH = 1 << 20
_CELL_WIDTH, _CELL_REACH = 256, 32
_NEIGHBOURS = 2
"""A tile is at least as wide as its reach, so its window meets those of this many tiles on each side."""
_TILES_AT_ONCE = 256


class GenomeSearch:
    """Run `scanners` on `pieces`. A hit is one locus, and Z is the tally's `residues`."""

    def __init__(
        self,
        profiles: Sequence[Profile],
        queries: Sequence[Query],
        options: SearchOptions,
        strands: Strands = "+-",
    ) -> None:
        searches = [_TileSearch(*pair, options) for pair in zip(profiles, queries, strict=True)]
        self._margin = (_NEIGHBOURS + 2) * max((search.tile_width for search in searches), default=0)
        self.scanners: list[Scanner] = [
            _GenomeScanner([searches[number] for number in pack], options, strands)
            for pack in plan_packs([profile.length for profile in profiles], options.engine)
        ]

    def pieces(self, blocks: Iterable[SequenceBlock]) -> Iterator[SequenceBlock]:
        return cut_into_pieces(blocks, max(_CORE_LENGTH, 4 * self._margin), self._margin)


class _Sighting(NamedTuple):
    """An envelope in the window of one tile."""

    is_reverse: bool
    sequence: int
    tile: int
    is_owned: bool
    start: int
    """Of the window, from 0 on the forward strand."""
    window: ByteArray
    envelope: range

    def span(self, first: int, last: int) -> tuple[int, int]:
        """From the window's coordinates to the sequence's."""
        if self.is_reverse:
            first, last = len(self.window) + 1 - last, len(self.window) + 1 - first
        return self.start + first, self.start + last

    @property
    def extent(self) -> tuple[int, int]:
        return self.span(self.envelope.start + 1, self.envelope.stop)

    def repeats(self, other: "_Sighting") -> bool:
        (first, last), (other_first, other_last) = self.extent, other.extent
        shared = min(last, other_last) - max(first, other_first)
        return 2 * shared >= min(last - first, other_last - other_first)


class _TileSearch:
    """One profile's stages after the ungapped filter. Scores are in nats."""

    def __init__(self, profile: Profile, query: Query, options: SearchOptions) -> None:
        self.model, self.query, self._options = PreparedProfile(profile), query, options
        self._max_length = profile.max_length or window_length(profile)
        self.tile_width = -(-self._max_length // _CELL_WIDTH) * _CELL_WIDTH

    def least_diagonal(self, ungapped: UngappedProfile, pvalue: float) -> int:
        """In the filter's units. Its highest score always passes."""
        length = np.array([self._max_length])
        scores = ungapped.log_odds(np.arange(255, dtype=np.uint8), move_costs(length)) - null_length_scores(
            length
        )
        return int(scores.searchsorted(gumbel_threshold(pvalue, self.model.statistics.ungapped) * LN2))

    def hits(self, piece: Piece, cells: Cells, tally: Tally) -> list[Hit]:
        tiles = cells.coarsened(self.tile_width)
        tally.passed_ungapped = tally.passed_bias = _own_residues(piece, tiles)
        tiles = self._sift(piece, tiles, tally)
        sightings = [
            sighting
            for start in range(0, len(tiles.numbers), _TILES_AT_ONCE)
            for sighting in self._sightings(piece, tiles.take(slice(start, start + _TILES_AT_ONCE)))
        ]
        hits = (self._hit(piece, sighting) for sighting in self._distinct(sightings) if sighting.is_owned)
        floor = self.query.floor._replace(targets=self.query.floor.targets or tally.residues)
        return [
            hit for hit in hits if hit and floor.admits(np.array(hit.score), np.array(hit.log_pvalue), piece)
        ]

    def _sift(self, piece: Piece, tiles: Cells, tally: Tally) -> Cells:
        filters, engine, model = self._options.filters, self._options.engine, self.model
        if filters is None or len(tiles.numbers) == 0:
            tally.passed_viterbi = tally.passed_forward = tally.passed_bias
            return tiles
        # To pass, a hit need not be whole, so the filters leave no room for long inserts.
        windows = piece.windows(tiles, min(model.profile.length, self._max_length))
        nulls = self._filter_nulls(windows, filters)
        enough = nulls + gumbel_threshold(filters.viterbi, model.statistics.viterbi) * LN2
        passed = passes_viterbi(
            lambda _: model.tables, np.zeros_like(windows.lengths), windows, engine, enough
        )
        tiles, windows, nulls = tiles.take(passed), windows.take(passed), nulls[passed]
        tally.passed_viterbi = _own_residues(piece, tiles)

        targets = windows.flanked(plan7_flanks(windows.lengths, multihit=True))
        scores = make_scorer(model.tables, engine).forward(targets)
        tiles = tiles.take(
            scores - nulls >= exponential_threshold(filters.forward, model.statistics.forward) * LN2
        )
        tally.passed_forward = _own_residues(piece, tiles)
        return tiles

    def _filter_nulls(self, windows: Stretches, filters: Filters) -> FloatArray:
        """A window is let off what its length beyond `max_length` costs a hit, and adds to its bias."""
        shares = np.minimum(self._max_length / windows.lengths, 1)
        nulls: FloatArray = null_length_scores(windows.lengths) + np.log(shares)
        if filters.bias:
            nulls += shares * self.model.composition.scores(windows, self._options.engine)
        return nulls

    def _sightings(self, piece: Piece, tiles: Cells) -> Iterator[_Sighting]:
        windows = piece.windows(tiles, self._max_length)
        columns = *tiles[:3], piece.owns(tiles), piece.bounds(tiles, self._max_length)[0]
        places = list(zip(*(np.asarray(column).tolist() for column in columns), strict=True))
        for number, envelope in find_envelopes(self.model, windows, self._options):
            window = windows.residues[windows.starts[number] :][: windows.lengths[number]]
            yield _Sighting._make((*places[number], window, envelope))

    def _distinct(self, sightings: list[_Sighting]) -> Iterator[_Sighting]:
        """Of each locus, the sighting nearest to the middle of its tile, which had the most room."""

        def off_centre(sighting: _Sighting) -> int:
            return abs(sum(sighting.extent) - (2 * sighting.tile + 1) * self.tile_width)

        kept: dict[tuple[bool, int, int], list[_Sighting]] = defaultdict(list)
        for sighting in sorted(sightings, key=off_centre):
            is_reverse, sequence, tile = sighting[:3]
            near = (tile + step for step in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if step)
            if not any(
                sighting.repeats(rival) for other in near for rival in kept[is_reverse, sequence, other]
            ):
                kept[is_reverse, sequence, tile].append(sighting)
                yield sighting

    def _hit(self, piece: Piece, sighting: _Sighting) -> Hit | None:
        locus = score_locus(self.model, self._max_length, sighting.window, sighting.envelope, self._options)
        if locus is None:
            return None
        domain, sequence = locus.domain, sighting.sequence
        domain.strand = "-" if sighting.is_reverse else "+"
        domain.env_from, domain.env_to = sighting.span(domain.env_from, domain.env_to)
        domain.ali_from, domain.ali_to = sighting.span(domain.ali_from, domain.ali_to)
        name, description = piece.name_and_description(sequence)
        return Hit(
            piece.first_index + sequence, name, description, int(piece.source_lengths[sequence]),
            domain.score, domain.bias, domain.score + domain.bias, locus.loglik, domain.log_pvalue, [domain],
        )  # fmt: skip


def _own_residues(piece: Piece, tiles: Cells) -> int:
    starts, stops = piece.bounds(tiles.take(piece.owns(tiles)), 0)
    return int((stops - starts).sum())


class _GenomeScanner:
    """The profiles of one pack, which share a pass of the ungapped filter."""

    def __init__(self, searches: Sequence[_TileSearch], options: SearchOptions, strands: Strands) -> None:
        self._searches, self._filters, self._strands = searches, options.filters, strands
        self._pack = Pack([UngappedProfile(search.model.tables.match) for search in searches], options.engine)

    def scan(self, block: SequenceBlock) -> list[Findings]:
        if not isinstance(block, Piece):
            raise TypeError("a genome search takes the blocks of `GenomeSearch.pieces`")
        cells = block.cells(_CELL_WIDTH, self._strands)
        findings = []
        for search, passed in zip(self._searches, self._promising(block, cells), strict=True):
            tally = self._tally(block, search.model.profile)
            findings.append(
                Findings(search.query.number, search.hits(block, cells.take(passed), tally), tally)
            )
        return findings

    def _promising(self, piece: Piece, cells: Cells) -> list[BoolArray | slice]:
        if self._filters is None:
            return [slice(None)] * len(self._searches)
        bars = [
            search.least_diagonal(ungapped, self._filters.ungapped) - 1
            for search, ungapped in zip(self._searches, self._pack.profiles, strict=True)
        ]
        diagonals = self._pack.best_diagonals(piece.windows(cells, _CELL_REACH), bars)
        return [best > bar for best, bar in zip(diagonals, bars, strict=True)]

    def _tally(self, piece: Piece, profile: Profile) -> Tally:
        lengths: IntArray = piece.source_lengths[piece.begins_here]
        strands = len(self._strands)
        return Tally(
            len(lengths), strands * len(piece.core), strands * placements("local", profile.length, lengths)
        )
