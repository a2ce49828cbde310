from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from hmmkit.dp.engine import available_engines
from hmmkit.dp.general import GeneralScorer
from hmmkit.model.alphabet import DNA
from hmmkit.model.as_general import as_general
from hmmkit.train import methods
from hmmkit.train.criteria import ErrorDistance, Likelihood, PositiveShare
from hmmkit.train.examples import Examples
from hmmkit.train.methods import Problem
from hmmkit.train.search import architecture_of
from tests.general_samples import random_general
from tests.samples import block_of, gapless_member, random_profile, random_residues

FASTEST = available_engines()[0]
KINDS = pytest.mark.parametrize("kind", ["profile", "general"])


def problem_of(kind, criterion, engine=FASTEST):
    """With silent cycles, fragments, a degenerate symbol and unequal weights."""
    rng = np.random.default_rng(5)
    model = (
        random_profile(rng, 6, DNA, gappiness=0.3) if kind == "profile" else random_general(rng, alphabet=DNA)
    )
    sequences = [random_residues(rng, length, DNA) for length in (6, 2, 9, 5, 7, 3)]
    sequences[0][2] = DNA.symbols.index("R")
    examples = Examples(block_of(sequences, DNA), rng.uniform(0.5, 2, 6), np.arange(6) < 3)
    architecture = architecture_of(model, engine)
    criteria = {
        "likelihood": Likelihood(examples.weights),
        "ma": ErrorDistance.starting_from(examples, architecture.logliks(architecture.initial, examples)),
        "ma past its pole": ErrorDistance(examples, np.full(6, -0.5), 1.0),
        "sem": PositiveShare(examples),
    }
    return Problem(architecture, examples, criteria[criterion], architecture.regulariser(1.0))


def objectives(points, count):
    return np.array([point.objective for point in islice(points, count)])


@KINDS
@pytest.mark.parametrize("best_paths", [False, True], ids=["bw", "viterbi"])
def test_reestimation_never_lowers_its_objective(engine, kind, best_paths):
    problem = problem_of(kind, "likelihood", engine)
    values = objectives(methods.reestimate(problem, problem.architecture.initial, best_paths=best_paths), 12)
    assert np.diff(values).min() > -1e-4
    assert values[-1] > values[0] + 1


@KINDS
@pytest.mark.parametrize("criterion", ["likelihood", "ma", "ma past its pole", "sem"])
def test_gradients_match_finite_differences(kind, criterion):
    problem = problem_of(kind, criterion, available_engines()[-1])
    architecture, rng = problem.architecture, np.random.default_rng(0)
    gradient = problem.gradient(problem.point(architecture.initial))
    for direction in rng.standard_normal((4, len(gradient))):
        up, down = (
            problem.point(methods.smooth_move(architecture, architecture.initial, step * direction)).objective
            for step in (1e-5, -1e-5)
        )
        assert gradient @ direction == pytest.approx((up - down) / 2e-5, rel=1e-5)


@KINDS
def test_best_path_counts_give_the_best_paths_likelihood(engine, kind):
    architecture = problem_of(kind, "likelihood", engine).architecture
    rng, parameters = np.random.default_rng(1), architecture.initial
    block = block_of([random_residues(rng, length, DNA) for length in (6, 5, 12)], DNA)
    model = architecture.model(parameters)
    if kind == "profile":  # inserts are not parameters
        model.insert[:] = 0.25
    usage = architecture.best_path_counter(parameters)(block, np.ones(3))
    free, emitted = architecture.is_free, usage.counts[: architecture.length * 4].sum()
    from_counts = usage.counts[free] @ np.log(parameters[free]) + (23 - emitted) * np.log(0.25)
    assert from_counts == pytest.approx(
        GeneralScorer(as_general(model), engine).viterbi(block).sum(), abs=1e-3
    )


@KINDS
@pytest.mark.parametrize(
    ("criterion", "move"),
    [("likelihood", methods.smooth_move), ("ma", methods.smooth_move), ("sem", methods.multiplicative_move)],
)
def test_batch_steps_gain_and_stay_probabilities_at_an_absurd_rate(kind, criterion, move):
    problem = problem_of(kind, criterion)
    architecture = problem.architecture
    points = list(islice(methods.ascend(problem, architecture.initial, move, 1000.0), 6))
    values, last = objectives(points, 6), points[-1].parameters
    assert np.diff(values).min() >= 0 and values[-1] > values[0]
    assert np.array_equal(last > 0, architecture.is_free)
    assert architecture.totals(last)[architecture.is_free] == pytest.approx(1)


@KINDS
@pytest.mark.parametrize("criterion", ["likelihood", "ma"])
def test_online_steps_get_about_as_far_as_batch_steps(kind, criterion):
    problem = problem_of(kind, criterion)
    start, rng = problem.architecture.initial, np.random.default_rng(0)
    online = objectives(methods.ascend_online(problem, start, methods.ONLINE_RATE, rng), 25)
    batch = objectives(methods.ascend(problem, start, methods.smooth_move, methods.BATCH_RATE), 25)
    assert online.max() - online[0] > 0.8 * (batch[-1] - batch[0])


def test_the_error_distance_is_mamitsukas_until_near_its_pole():
    examples = problem_of("general", "ma").examples
    examples = replace(examples, weights=np.ones(6))
    criterion, lengths = ErrorDistance(examples, np.zeros(6), 2.0), examples.block.lengths
    errors = np.array([0.1, -0.5, 1.7, 2.0, 50, -50])
    slopes = criterion(-errors * lengths).slopes
    assert slopes[:3] == pytest.approx(2 * errors[:3] / (4 - errors[:3] ** 2))
    assert slopes[3] == slopes[4] == -slopes[5] > slopes[2]


def test_fragments_of_a_long_sharp_profile_have_finite_counts(compiled_engine):
    """After a fragment's end, no cell of a row is alive, and the flank is beyond a float's range."""
    rng = np.random.default_rng(0)
    profile = random_profile(rng, 400, gappiness=0.01)
    member = gapless_member(rng, profile)
    block = block_of([member[:length] for length in range(60, 140, 2)])
    architecture = architecture_of(profile, compiled_engine)
    usage = architecture.expected_counter(architecture.initial)(block, np.ones(len(block)))
    assert np.isfinite(usage.counts).all()
    assert usage.counts[: profile.match.size].sum() == pytest.approx(block.lengths.sum(), rel=0.05)
