"""How well a ranking of (model, target) pairs separates the true pairs from the false."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray, IntArray
from hmmkit.errors import InputError
from hmmkit.model.labels import FALSE, IGNORED, TRUE, Judge, Labels, Level


class Ranking(NamedTuple):
    """Rows of a score table. Higher merits are better; of a pair's rows, the best counts."""

    models: Sequence[str]
    targets: Sequence[str]
    merits: FloatArray


class Benchmark(NamedTuple):
    """Every model is paired with every target, whether or not a ranking has a row for the pair."""

    models: Labels
    targets: Labels
    level: Level | None = None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The counts of pairs that each cut-off accepts, from none (at +inf) to all that were ranked."""

    cutoffs: FloatArray
    true_positives: IntArray
    false_positives: IntArray
    true_pairs: int
    false_pairs: int
    model_count: int
    true_ranks: IntArray
    """The place, from 1, of each ranked true pair in its model's own list. Ties go to the false pairs."""

    @property
    def false_negatives(self) -> IntArray:
        return self.true_pairs - self.true_positives

    @property
    def sensitivity(self) -> FloatArray:
        return self.true_positives / self.true_pairs

    @property
    def specificity(self) -> FloatArray:
        return 1 - self.false_positives / max(self.false_pairs, 1)

    def roc_area(self) -> float:
        """The chance that a true pair outranks a false one. Ties count half; unranked pairs tie last."""
        if not self.false_pairs:
            return float("nan")
        heights = np.append(self.sensitivity, 1)
        widths = np.diff(self.false_positives, append=self.false_pairs) / self.false_pairs
        return float(widths @ (heights[:-1] + heights[1:]) / 2)

    def top(self, count: int) -> int:
        """TopN: the true pairs among each model's best `count`, summed over models."""
        return int((self.true_ranks <= count).sum())

    def best_cutoff(self) -> int:
        """The index of the strictest cut-off that makes the fewest errors."""
        return int(np.argmin(self.false_positives + self.false_negatives))

    def coverage(self, false_per_model: float) -> float:
        """The greatest sensitivity with no more false positives than allowed."""
        return float(self.sensitivity[self.false_positives <= false_per_model * self.model_count][-1])


def evaluate(ranking: Ranking, benchmark: Benchmark) -> Evaluation:
    models, targets, merits = _best_of_each_pair(ranking, benchmark)
    verdicts, totals = _judge(benchmark, models, targets)
    if not totals[TRUE]:
        raise InputError("no pair of a model and a target is true; check that their labels agree")
    judged = verdicts != IGNORED
    models, merits, is_true = models[judged], merits[judged], verdicts[judged] == TRUE
    return Evaluation(
        *_curve(merits, is_true),
        true_pairs=int(totals[TRUE]),
        false_pairs=int(totals[FALSE]),
        model_count=len(benchmark.models),
        true_ranks=_true_ranks(models, merits, is_true),
    )


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(names)}


def _indices(names: Sequence[str], known: Labels, what: str) -> IntArray:
    try:
        return np.fromiter(map(_numbered(known).__getitem__, names), np.int64, len(names))
    except KeyError as name:
        raise InputError(f"the {what} {name} has a score but is not among the {what}s searched") from None


def _best_of_each_pair(ranking: Ranking, benchmark: Benchmark) -> tuple[IntArray, IntArray, FloatArray]:
    """Models, targets and merits, in the order of the models. A NaN merit leaves a pair unranked."""
    models = _indices(ranking.models, benchmark.models, "model")
    targets = _indices(ranking.targets, benchmark.targets, "target")
    best_first = np.argsort(-ranking.merits, kind="stable")[: np.count_nonzero(~np.isnan(ranking.merits))]
    pairs = models * len(benchmark.targets) + targets
    rows = best_first[np.unique(pairs[best_first], return_index=True)[1]]
    return models[rows], targets[rows], ranking.merits[rows]


def _judge(benchmark: Benchmark, models: IntArray, targets: IntArray) -> tuple[IntArray, IntArray]:
    """The verdicts on the given pairs, and how many of all pairs get each verdict. Self-hits are ignored."""
    classes: dict[tuple[str, ...], int] = {}
    class_of = np.array(
        [classes.setdefault(tuple(labels), len(classes)) for labels in benchmark.targets.values()], np.int64
    )
    verdicts, totals = np.empty_like(models), np.zeros(3, dtype=np.int64)
    if not classes:
        return verdicts, totals
    judge, class_sizes = Judge(classes, benchmark.level), np.bincount(class_of)
    target_numbers = _numbered(benchmark.targets)
    bounds = np.searchsorted(models, np.arange(len(benchmark.models) + 1))
    for (name, labels), start, end in zip(benchmark.models.items(), bounds, bounds[1:], strict=False):
        by_class = judge.verdicts(labels)
        np.add.at(totals, by_class, class_sizes)
        itself = target_numbers.get(name, -1)
        if itself >= 0:
            totals[by_class[class_of[itself]]] -= 1
        ranked = targets[start:end]
        verdicts[start:end] = np.where(ranked == itself, IGNORED, by_class[class_of[ranked]])
    return verdicts, totals


def _curve(merits: FloatArray, is_true: BoolArray) -> tuple[FloatArray, IntArray, IntArray]:
    """Cut-offs, true positives and false positives, without the points inside straight runs."""
    negated, tie = np.unique(-merits, return_inverse=True)
    true = np.bincount(tie[is_true], minlength=len(negated))
    false = np.bincount(tie[~is_true], minlength=len(negated))
    is_corner = np.ones(len(negated), dtype=np.bool_)
    is_corner[:-1] = (true[:-1] + true[1:] > 0) & (false[:-1] + false[1:] > 0)
    return (
        np.append(np.inf, -negated[is_corner]),
        np.append(0, true.cumsum()[is_corner]),
        np.append(0, false.cumsum()[is_corner]),
    )


def _true_ranks(models: IntArray, merits: FloatArray, is_true: BoolArray) -> IntArray:
    """`models` is sorted."""
    order = np.lexsort((is_true, -merits, models))
    ranks = np.arange(1, len(models) + 1) - np.searchsorted(models, models)
    return ranks[is_true[order]]
