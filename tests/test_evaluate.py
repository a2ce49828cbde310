from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from hmmkit.errors import InputError
from hmmkit.evaluate import Benchmark, Ranking, evaluate
from hmmkit.model.labels import dotted_label

NO_ROWS = Ranking([], [], np.empty(0))


def ranking(rows):
    return Ranking(
        [row[0] for row in rows], [row[1] for row in rows], np.array([row[2] for row in rows], float)
    )


def test_a_worked_example():
    targets = {"a": ["kinase"], "b": [], "c": ["kinase"], "d": ["globin"], "e": ["globin", "kinase"]}
    rows = [("m", "a", 9), ("m", "b", 7), ("m", "c", 5), ("m", "a", 1), ("m", "e", np.nan)]
    result = evaluate(ranking(rows), Benchmark({"m": ["kinase"]}, targets))
    assert (result.true_pairs, result.false_pairs) == (3, 2)
    assert result.cutoffs.tolist() == [np.inf, 9, 7, 5]
    assert result.false_negatives.tolist() == [3, 2, 2, 1]
    assert result.specificity.tolist() == [1, 1, 0.5, 0.5]
    assert result.roc_area() == approx((2 + 1 + 0.5) / 6)
    assert [result.top(count) for count in (1, 2, 3)] == [1, 1, 2]
    assert result.cutoffs[result.best_cutoff()] == 9
    assert [result.coverage(allowed) for allowed in (0, 1)] == approx([1 / 3, 2 / 3])


@given(st.lists(st.none() | st.integers(0, 4), min_size=16, max_size=16))
def test_every_measure_equals_its_definition(scores):
    models, targets = {"m": ["x"], "n": ["y"]}, {f"t{i}": ["xyz"[i % 3]] for i in range(8)}
    rows = [(*pair, score) for pair, score in zip(product(models, targets), scores, strict=True)]
    result = evaluate(ranking([row for row in rows if row[2] is not None]), Benchmark(models, targets))

    judged = [(m, -1 if score is None else score, models[m] == targets[t]) for m, t, score in rows]
    true, false = ([score for _, score, is_true in judged if is_true == kind] for kind in (True, False))
    assert result.roc_area() == approx(np.mean([(t > f) + (t == f) / 2 for t in true for f in false]))
    errors = [sum(t < cut for t in true) + sum(f >= cut for f in false) for cut in range(6)]
    assert (result.false_positives + result.false_negatives)[result.best_cutoff()] == min(errors)
    lists = [sorted((-s, is_true) for m, s, is_true in judged if m == model and s >= 0) for model in models]
    assert result.top(3) == sum(is_true for ranked in lists for _, is_true in ranked[:3])


@pytest.mark.parametrize(("level", "true_pairs"), [("family", 2), ("superfamily", 4), ("fold", 10)])
def test_each_level_counts_only_the_pairs_that_first_meet_there(level, true_pairs):
    labels = ["a.1.1.1", "a.1.1.1", "a.1.1.2", "a.1.1.0", "a.1.1.0", "a.1.2.1", "a.11.1.1"]
    domains = {f"d{i}": [label] for i, label in enumerate(labels)}
    result = evaluate(ranking([("d0", "d0", 99)]), Benchmark(domains, domains, level))
    assert (result.true_pairs, result.false_pairs) == (true_pairs, 12)
    assert result.true_positives.tolist() == result.false_positives.tolist() == [0]


def test_dotted_labels_are_found_in_headers():
    headers = ["d1dlwa_ a.1.1.1 (A:) globin", "d2hosa_/a.4.1.1", "b.12.3.40", "P1 EC 1.1.1.1", "NC_000913.3"]
    assert list(map(dotted_label, headers)) == ["a.1.1.1", "a.4.1.1", "b.12.3.40", None, None]


def test_labels_that_make_no_true_pair_are_refused():
    with pytest.raises(InputError, match="no pair"):
        evaluate(NO_ROWS, Benchmark({"m": ["x"]}, {"t": ["y"]}))
    with pytest.raises(InputError, match="not a dotted label"):
        evaluate(NO_ROWS, Benchmark({"m": ["x"]}, {"t": ["x"]}, "fold"))
