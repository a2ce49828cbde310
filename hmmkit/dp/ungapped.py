"""The first filter: ungapped local alignments in thirds of a bit (Eddy 2011, "MSV" and "SSV").

Nearly all of a search's cells are computed here. So the best single diagonal is found first, for
several models at once, and a chain of diagonals is looked for only where it could do better.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hmmkit.arrays import LN2, ByteArray, FloatArray, IntArray, offsets_of, runs_of
from hmmkit.dp.arguments import stretch_arguments
from hmmkit.dp.batches import rows_in_step
from hmmkit.dp.engine import Engine
from hmmkit.dp.tables import Stretches

UNITS_PER_NAT = 3 / LN2
FLANK_LOOPS = -3.0
"""In nats. The filters let flanks loop for free, and add what that costs on a long target."""

_WORST, _TOP = -128, 255
_CHOICE_AT_END = 3  # units: one bit, for going on to another domain or not
_HEADROOM = 65  # units: HMMER's bytes overflow this far above its begin state, and then the target passes
_BAND_VECTORS = 12  # as many as stay in registers
_SPACER = 2  # nodes at _WORST bring any diagonal back to 0 before the next model


def move_costs(lengths: IntArray) -> IntArray:
    """In units, of leaving a flank."""
    costs: IntArray = np.rint(UNITS_PER_NAT * np.log(lengths / 3 + 1)).astype(np.int64)
    return costs


_MOVE_COSTS = move_costs(np.arange(1 << 13)).astype(np.uint8)


def least_move_costs(lengths: IntArray) -> ByteArray:
    """`move_costs` without a logarithm for each target. Those of the rare long ones are too low."""
    return _MOVE_COSTS.take(lengths, mode="clip")


class UngappedProfile:
    def __init__(self, match: FloatArray) -> None:
        """`match` is (symbols, nodes) log-odds."""
        self.scores = np.rint(match * UNITS_PER_NAT).clip(_WORST, 127).astype(np.int8, order="C")
        self.nodes = nodes = self.scores.shape[1]
        entry_cost = round(UNITS_PER_NAT * math.log(nodes * (nodes + 1) / 2))
        self.domain_cost = entry_cost + _CHOICE_AT_END
        """In units; with a move, what each diagonal of a chain costs."""
        self.overflow = _HEADROOM + entry_cost - max(int(self.scores.max()), 0)
        """In units; with a move, the least score at which HMMER's filter overflows."""

    def best_chains(self, targets: Stretches, engine: Engine) -> ByteArray:
        """In units, the best sum of diagonals, less the cost of each after the first."""
        restarts = self.domain_cost + move_costs(targets.lengths)
        if not engine.is_compiled:
            return _plain_best_chains(self.scores, targets, restarts)
        best = np.empty(len(targets), dtype=np.uint8)
        arguments = *self.scores.shape, self.scores, *stretch_arguments(targets), restarts, best
        engine.kernels("ungapped").best_chains(*arguments)
        return best

    def log_odds(self, best: ByteArray, moves: IntArray) -> FloatArray:
        """In nats, like a `Scorer`'s scores."""
        return _log_odds(best, self.domain_cost + 2 * moves)

    def least_surplus(self, bits: float) -> int:
        """How far a target's best diagonal must exceed its move cost for it to score `bits` against the null.

        The null's length term is a move's cost and at most 1 + ln 3 nats more; the half is for rounding.
        A diagonal that is worth more than it costs may be the start of a better chain, so it always might.
        """
        alone = (bits * LN2 - FLANK_LOOPS - 1 - math.log(3)) * UNITS_PER_NAT - 0.5
        return self.domain_cost + math.ceil(min(max(alone, -1000), 1))


def _log_odds(best: ByteArray, costs: IntArray) -> FloatArray:
    scores: FloatArray = (best - costs) / UNITS_PER_NAT + FLANK_LOOPS
    return scores


def filter_scores(
    profiles: Sequence[UngappedProfile],
    members: IntArray,
    targets: Stretches,
    diagonals: ByteArray,
    engine: Engine,
) -> FloatArray:
    """In nats, given each target's profile and best diagonal; inf where HMMER's filter would overflow."""
    moves = move_costs(targets.lengths)
    restarts = np.array([profile.domain_cost for profile in profiles])[members] + moves
    ceilings = np.array([profile.overflow for profile in profiles])[members] + moves
    best, may_chain = diagonals.copy(), np.flatnonzero((diagonals > restarts) & (diagonals < ceilings))
    for member, part in runs_of(members[may_chain]):
        best[may_chain[part]] = profiles[member].best_chains(targets.take(may_chain[part]), engine)
    return np.where(best >= ceilings, np.inf, _log_odds(best, restarts + moves))


def _plain_best_chains(scores: np.ndarray, targets: Stretches, restarts: IntArray) -> ByteArray:
    nodes, wide = scores.shape[1], scores.astype(np.int16)
    best = np.zeros(len(targets), dtype=np.int16)
    for position, batch in rows_in_step(targets.lengths, nodes // 8):
        if position == 0:
            cells = np.zeros((len(batch), nodes + 1), dtype=np.int16)
        cells = cells[: len(batch)]
        begin = np.maximum(best[batch] - restarts[batch], 0).astype(np.int16)
        emissions = wide[targets.residues[targets.starts[batch] + position]]
        cells[:, 1:] = np.maximum(cells[:, :-1], begin[:, None]) + emissions
        best[batch] = np.maximum(best[batch], cells.max(axis=1)).clip(max=_TOP)
        cells[best[batch] == _TOP] = 0
    return best.astype(np.uint8)


def _lanes(nodes: int, vectors: int) -> int:
    return -(-(nodes + _SPACER) // vectors)


def plan_packs(lengths: Sequence[int], engine: Engine) -> list[list[int]]:
    """Groups models, by their numbers, so that each group leaves few lanes idle: best fit, longest first."""
    if not engine.is_compiled:
        return [[number] for number in range(len(lengths))]
    width = engine.vector_bytes
    packs: list[list[int]] = []
    with_room: dict[int, list[list[int]]] = defaultdict(list)
    for number in sorted(range(len(lengths)), key=lambda number: -lengths[number]):
        lanes = _lanes(lengths[number], _BAND_VECTORS)
        room = next((room for room in range(lanes, width) if with_room[room]), None)
        if room is None:
            room = lanes + -lanes % width
            packs.append([])
            with_room[room].append(packs[-1])
        pack = with_room[room].pop()
        pack.append(number)
        with_room[room - lanes].append(pack)
    return packs


class Pack:
    """Models laid end to end, each over whole lanes, and cut into bands that fit the registers."""

    def __init__(self, profiles: Sequence[UngappedProfile], engine: Engine) -> None:
        self.profiles = profiles
        self._engine = engine
        if engine.is_compiled:
            self._stripe(engine.vector_bytes)

    def _stripe(self, width: int) -> None:
        def lanes(vectors: int) -> list[int]:
            return [_lanes(profile.nodes, vectors) for profile in self.profiles]

        bands = -(-sum(lanes(_BAND_VECTORS)) // width)
        vectors = next(count for count in range(1, _BAND_VECTORS + 1) if sum(lanes(count)) <= bands * width)
        self._first_lanes = offsets_of(lanes(vectors))
        symbols = len(self.profiles[0].scores)
        scores = np.full((symbols, bands * width * vectors), _WORST, dtype=np.int8)
        for profile, start in zip(self.profiles, self._first_lanes[:-1] * vectors, strict=True):
            scores[:, start : start + profile.nodes] = profile.scores
        self._scores = scores.reshape(symbols, bands, width, vectors).transpose(1, 0, 3, 2).copy()

    def best_diagonals(
        self, targets: Stretches, model_bars: ArrayLike = 0, target_bars: ByteArray | None = None
    ) -> ByteArray:
        """(models, targets) in units, up to 255. One that falls short of its pair's bar is raised to it.

        That bar is the model's, which is held within a signed byte, plus the target's. High bars save time.
        """
        model_bars = np.broadcast_to(model_bars, len(self.profiles)).clip(_WORST, 127).astype(np.int8)
        if target_bars is None:
            target_bars = np.zeros(len(targets), dtype=np.uint8)
        if not self._engine.is_compiled:
            never = np.full(len(targets), _TOP)
            plain = [_plain_best_chains(profile.scores, targets, never) for profile in self.profiles]
            return np.array(np.maximum(plain, model_bars[:, None] + target_bars).clip(max=_TOP), np.uint8)
        best = np.empty((len(self.profiles), len(targets)), dtype=np.uint8)
        self._engine.kernels("ungapped").best_diagonals(
            *self._scores.shape[:3],
            self._scores,
            self._first_lanes,
            model_bars,
            *stretch_arguments(targets),
            target_bars,
            best,
        )
        return best
