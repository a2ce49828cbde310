"""Cross-validation, by Mamitsuka's (1997) fewest errors on the log-likelihood per residue."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError
from hmmkit.parallel import Progress, no_progress
from hmmkit.train.examples import Examples
from hmmkit.train.options import TrainOptions
from hmmkit.train.search import architecture_of
from hmmkit.train.trainer import train_model


class Fold(NamedTuple):
    """The sequences that were held out, and how well a model of the others tells them apart."""

    fold: int
    positives: int
    negatives: int
    errors: int
    cutoff: float


def cross_validate(
    examples: Examples,
    folds: int,
    options: TrainOptions,
    engine: Engine,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Iterator[Fold]:
    """Each class is dealt evenly among the folds, in an order that depends only on the seed."""
    rng, fold_of = np.random.default_rng(options.seed), np.empty(len(examples), dtype=np.int64)
    for is_member, kind in (examples.is_positive, "positive"), (~examples.is_positive, "negative"):
        if is_member.sum() < folds:
            raise InputError(f"{folds} folds need {folds} {kind} sequences or more, not {is_member.sum()}")
        fold_of[is_member] = rng.permutation(is_member.sum()) % folds
    for fold in range(folds):
        model = train_model(
            examples.take(np.flatnonzero(fold_of != fold)), options, engine, threads, progress
        ).model
        test = examples.take(np.flatnonzero(fold_of == fold)).with_stops_unknown()
        architecture = architecture_of(model, engine, threads)
        scores = architecture.logliks(architecture.initial, test) / test.block.lengths
        positives = int(test.is_positive.sum())
        yield Fold(fold + 1, positives, len(test) - positives, *fewest_errors(scores, test.is_positive))


def fewest_errors(scores: FloatArray, is_positive: BoolArray) -> tuple[int, float]:
    """Mamitsuka's measure, and its cut-off: a sequence is called positive if it scores at least that."""
    cutoffs = np.append(np.unique(scores), np.inf)
    missed = np.searchsorted(np.sort(scores[is_positive]), cutoffs)
    false = (~is_positive).sum() - np.searchsorted(np.sort(scores[~is_positive]), cutoffs)
    best = int((missed + false).argmin())
    return int(missed[best] + false[best]), float(cutoffs[best])
