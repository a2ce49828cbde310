"""The prior that ships, and the script that fits it."""

import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from hmmkit.build.builder import estimate_profile
from hmmkit.build.context import SHARED_CHANNELS, ContextNetwork
from hmmkit.build.fitted import FittedPrior
from hmmkit.build.options import BuildOptions
from hmmkit.dp.engine import NUMPY
from hmmkit.io.alignments import read_alignments
from hmmkit.model.alignment import texts_of
from hmmkit.model.alphabet import AMINO
from hmmkit.model.profile import MM, TRANSITION_GROUPS
from hmmkit.stats.dirichlet import DirichletMixture, softmax
from tests.build.samples import alignment_of, ragged_alignment
from tests.search_samples import DATA

GLOBINS = next(read_alignments(DATA / "globins.sto"))
SCRIPT = DATA.parent / "scripts" / "fit_prior.py"


def built(alignment, **options):
    return estimate_profile(alignment, BuildOptions(alphabet=AMINO, **options), NUMPY)


@pytest.fixture(scope="module")
def script():
    return SimpleNamespace(**runpy.run_path(str(SCRIPT)))


@pytest.mark.parametrize(
    "alignment",
    [GLOBINS, ragged_alignment(0), alignment_of("W"), alignment_of("XXXX", "X-XX"), alignment_of("Q" * 300)],
    ids=["globins", "ragged", "one residue", "unknown", "repeat"],
)
def test_any_alignment_gives_distributions(alignment):
    profile = built(alignment)
    for table in (profile.match, *(profile.transitions[:, group] for group in TRANSITION_GROUPS)):
        assert table.sum(axis=1) == approx(1)
    assert profile.match.min() > 1e-9


@pytest.mark.parametrize("target", [0.42, 0.7])
def test_the_entropy_target_is_met_from_either_side(target):
    assert built(GLOBINS, entropy_target=target).relative_entropy() == approx(target, abs=0.005)


def test_a_short_conserved_motif_stays_sharp():
    assert built(alignment_of(*["CYIQNCPLG"] * 100)).relative_entropy() > 3


def test_a_second_copy_of_every_sequence_changes_nothing():
    rows = texts_of(GLOBINS.rows)
    assert np.allclose(built(alignment_of(*rows, *rows)).match, built(GLOBINS).match, atol=1e-5)


def test_haemoglobins_predict_invertebrate_globins_better_than_by_hmmbuilds_prior():
    rows = texts_of(GLOBINS.rows[:, GLOBINS.has_residue().all(axis=0)])
    others = np.array([AMINO.encode(row) for row in rows[8:]])

    def log_likelihood(**options):
        return np.log(
            built(alignment_of(*rows[:3]), **options).match[np.arange(others.shape[1]), others]
        ).mean()

    assert min(log_likelihood(), log_likelihood(pseudocounts="mixture")) > log_likelihood(preset="hmmer")


def test_gaps_are_cheaper_in_a_loop_than_in_a_hydrophobic_stretch():
    onward = built(alignment_of("MKEELLKKAEELIKAGDPNGKSPDGNTEAVLVAILLVAAMFAERLKEAYEKLK")).transitions[:, MM]
    assert onward[15:24].max() < onward[30:38].min()


def numerical_gradient(function, values, index, step):
    results = []
    for change in (step, -2 * step):
        values[index] += change
        results.append(function())
    values[index] += step
    return (results[0] - results[1]) / (2 * step)


def test_the_networks_gradients_are_its_differences(script):
    rng, width = np.random.default_rng(0), script.WIDTH
    shapes = [(6, width), (width + 1, width), (width + 2 * SHARED_CHANNELS + 1, width), (width + 1, 27)]
    network = ContextNetwork((0, 2), [rng.normal(0, 0.2, shape) for shape in shapes])
    features, wanted = rng.normal(size=(9, 5)), rng.random((9, 27))

    def log_likelihood():
        logits = network.output(network.layer_inputs(features)) + np.append(np.log(AMINO.background), [0] * 7)
        return sum(
            (wanted[:, part] * np.log(softmax(logits[:, part]))).sum()
            for part in [script.LETTERS, *script.STEPS]
        )

    for weights, gradient in zip(
        network.weights, script.network_gradients(network, features, wanted)[0], strict=True
    ):
        for index in [(0, 1), (-2, 3), (-1, 0)]:
            assert gradient[index] == approx(
                numerical_gradient(log_likelihood, weights, index, 1e-6), abs=1e-5
            )


def test_the_mixtures_gradients_are_its_differences(script):
    rng = np.random.default_rng(0)
    logs, seen, wanted = rng.normal(size=(3, 5)), rng.poisson(1, (8, 4)) * 0.7, rng.random((8, 4))

    def log_likelihood():
        return (wanted * np.log(DirichletMixture.from_table(np.exp(logs)).probabilities(seen))).sum()

    found = np.column_stack(script.mixture_gradients(DirichletMixture.from_table(np.exp(logs)), seen, wanted))
    expected = [numerical_gradient(log_likelihood, logs, index, 1e-5) for index in np.ndindex(logs.shape)]
    assert found.ravel() == approx(expected, abs=1e-5)


def test_the_script_writes_a_prior(script, tmp_path, monkeypatch):
    path = tmp_path / "prior.npz"
    monkeypatch.setattr(
        sys, "argv", ["fit_prior", "--steps", "5", "-o", str(path), str(DATA / "globins.sto")]
    )
    script.main()
    with np.load(path) as arrays:
        prior = FittedPrior.from_arrays(arrays)
        assert all(np.allclose(array, arrays[name]) for name, array in prior.arrays().items())
    assert prior.match.alphas.shape == (20, 20)
