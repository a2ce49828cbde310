"""The compiled engines' `Scorer`.

Sums run by the fastest method that suits the tables. A kernel gives NaN for a target whose paths do not
fit its range, and that target is run again by the next. The last works on logarithms, and is always right.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from hmmkit.arrays import LN2, BoolArray, FloatArray, concatenated_ranges
from hmmkit.dp.arguments import doubles, stretch_arguments, table_arguments
from hmmkit.dp.engine import Engine
from hmmkit.dp.scorer import Boundaries, Counts, Decoding, Samples, path_generators
from hmmkit.dp.tables import AGAIN, LOOP, ScoreTables, Targets
from hmmkit.model.profile import MD, MM

_SCALED, _LOG_SUM, _LOG_MAX, _LOCAL = range(4)
"""The rings of kernels/semiring.h, and the scaled floats of kernels/local.h."""

# In nats. Past this, the paths that have yet to begin underflow beside a strong domain. Where many
# hits are allowed that loses nothing, since those that go on from the strong domain are far better.
_SAFE_UNIHIT_SCORE = 35

_LEAST_SCALED = -40 * LN2


class _Scores(NamedTuple):
    scores: FloatArray


Result = TypeVar("Result", _Scores, Boundaries, Decoding)
Chosen: TypeAlias = BoolArray | slice


class StripedScorer:
    def __init__(self, tables: ScoreTables, engine: Engine) -> None:
        self._tables = tables
        self._engine = engine
        self._table_arguments = table_arguments(tables)

    def _run(self, source: str, kernel: str, ring: int, targets: Targets, *rest: object) -> Any:
        letters = targets.residues.shape[1] if targets.residues.ndim == 2 else 0
        flanks = doubles(targets.flanks), doubles(targets.flank_scores)
        if ring == _LOCAL:
            source, ring = "local_paths" if source == "paths" else "local_boundaries", _SCALED
        function = getattr(self._engine.kernels(source), kernel)
        return function(ring, *self._table_arguments, letters, *stretch_arguments(targets), *flanks, *rest)

    def _scores(self, ring: int, targets: Targets) -> FloatArray:
        scores = np.empty(len(targets))
        self._run("scores", "scores", ring, targets, scores)
        return scores

    def forward(self, targets: Targets) -> FloatArray:
        if not (
            self._tables.is_local and self._can_scale(targets) and np.isfinite(targets.flanks[:, LOOP]).all()
        ):
            # Only Backward can tell whether scaled floats sufficed. It is still cheaper than logarithms.
            return self._in_turn(self._checked_scores, targets).scores
        is_unihit = np.isneginf(targets.flanks[:, AGAIN])
        if self._may_be_ordinary(targets) and not is_unihit.any():
            return self._in_turn(self._checked_scores, targets).scores
        scores = self._scores(_SCALED, targets)
        doubtful = ~np.isfinite(scores) | (is_unihit & (scores > _SAFE_UNIHIT_SCORE))
        if doubtful.any():
            scores[doubtful] = self._in_turn(self._checked_scores, targets.take(doubtful)).scores
        return scores

    def _checked_scores(self, ring: int, targets: Targets, _chosen: Chosen) -> _Scores:
        if ring == _LOG_SUM:
            return _Scores(self._scores(ring, targets))
        scores = np.empty(len(targets))
        self._run("scores", "boundaries", ring, targets, None, scores, None)
        return _Scores(scores)

    def _may_be_ordinary(self, targets: Targets) -> bool:
        """The kernels of local.h check the rest."""
        only_matches_score = self._tables.insert is None and targets.flank_scores is None
        return self._tables.is_local and only_matches_score and targets.residues.ndim == 1

    def _can_scale(self, targets: Targets) -> bool:
        """Scaled kernels raise MM and MD to 2^-40, which is harmless if a path can restart for less."""
        if self._tables.is_local and np.isfinite(targets.flanks[:, AGAIN]).all():
            return True
        transitions = self._tables.transitions
        return bool(
            min(transitions[:-1, MM].min(initial=0), transitions[:-2, MD].min(initial=0)) > _LEAST_SCALED
        )

    def viterbi(self, targets: Targets) -> FloatArray:
        return self._scores(_LOG_MAX, targets)

    def _rings(self, targets: Targets) -> Iterator[int]:
        if self._may_be_ordinary(targets):
            yield _LOCAL
        if self._can_scale(targets):
            yield _SCALED
        yield _LOG_SUM

    def _in_turn(self, run: Callable[[int, Targets, Chosen], Result], targets: Targets) -> Result:
        """`run` is given a ring, some of the targets, and which those are."""
        rings = self._rings(targets)
        found = run(next(rings), targets, slice(None))
        while (failed := np.isnan(found.scores)).any() and (ring := next(rings, None)) is not None:
            residues = concatenated_ranges(targets.offsets[:-1][failed], targets.lengths[failed])
            again = run(ring, targets.take(failed), failed)
            for name in found._fields:
                places = failed if name in ("scores", "match_usage") else residues
                getattr(found, name)[places] = getattr(again, name)
        return found

    def boundaries(self, targets: Targets, floors: FloatArray | None = None) -> Boundaries:
        def run(ring: int, some: Targets, chosen: Chosen) -> Boundaries:
            found = Boundaries(np.empty(len(some)), *np.empty((3, some.offsets[-1])))
            self._run(
                "scores",
                "boundaries",
                ring,
                some,
                None if floors is None else doubles(floors[chosen]),
                *found,
            )
            return found

        return self._in_turn(run, targets)

    def best_paths(self, targets: Targets) -> Decoding:
        found = Decoding.zeros(targets)
        self._run("paths", "best_paths", _LOG_MAX, targets, found.scores, found.states, found.begins)
        return found

    def accurate_paths(self, targets: Targets) -> Decoding:
        def run(ring: int, some: Targets, _chosen: Chosen) -> Decoding:
            found = Decoding.zeros(some)._replace(
                posteriors=np.zeros(some.offsets[-1], dtype=np.float32),
                match_usage=np.zeros((len(some), self._tables.nodes), dtype=np.float32),
            )
            self._run("paths", "accurate_paths", ring, some, *found)
            return found

        return self._in_turn(run, targets)

    def expected_counts(self, targets: Targets, weights: FloatArray) -> Counts:
        counts, ring = Counts.zeros(self._tables, targets), _SCALED if self._can_scale(targets) else _LOG_SUM
        self._run("counts", "expected_counts", ring, targets, doubles(weights), *counts)
        failed = np.isnan(counts.scores)
        if failed.any():
            again = counts._replace(scores=counts.scores[failed], flanks=counts.flanks[failed])
            self._run(
                "counts", "expected_counts", _LOG_SUM, targets.take(failed), doubles(weights[failed]), *again
            )
            counts.scores[failed], counts.flanks[failed] = again.scores, again.flanks
        return counts

    def sample(self, targets: Targets, paths: int, seed: int, node_odds: FloatArray) -> Samples:
        generators = path_generators(paths, seed).view(np.int64)
        room = paths * (4 * len(targets) + int(targets.offsets[-1]) // 16)
        while True:
            segments, odds = np.empty((room, 6), dtype=np.int64), np.ones(targets.offsets[-1])
            count = self._run(
                "sampling", "sample", _SCALED, targets, generators, doubles(node_odds), segments, odds
            )
            if count <= room:
                return Samples(segments[:count], odds)
            room = count
