from dataclasses import replace

import numpy as np
import pytest

from hmmkit.arrays import normalised
from hmmkit.dp.engine import available_engines
from hmmkit.dp.general import GeneralScorer
from hmmkit.errors import HmmkitWarning, InputError
from hmmkit.model.alphabet import AMINO, DNA, custom_alphabet
from hmmkit.model.general import GeneralModel
from hmmkit.model.profile import MD, MI, MM
from hmmkit.model.sequences import SequenceBlock
from hmmkit.train.examples import Examples
from hmmkit.train.options import TrainOptions
from hmmkit.train.trainer import train_model, trained_alignment
from hmmkit.train.validation import cross_validate, fewest_errors
from tests.samples import block_of, random_profile, random_residues
from tests.train.families import descendants, family, pairs_recovered, samples_of

FASTEST = available_engines()[0]
COIN = custom_alphabet("HT")
TWO_COINS = GeneralModel(
    "coins",
    COIN,
    ("start", "heads", "tails", "end"),
    np.array([[0, 0], [0.9, 0.1], [0.2, 0.8], [0, 0]]),
    np.array([0, 1, 1, 2, 2]),
    np.array([1, 1, 2, 2, 3]),
    np.array([1, 0.8, 0.2, 0.7, 0.3]),
)


def trained(block, negatives=None, targets=None, **options):
    return train_model(Examples.of(block, negatives, targets), TrainOptions(**options), FASTEST)


def texts(*sequences, alphabet=AMINO):
    return SequenceBlock.from_text(alphabet, [(f"s{i}", text) for i, text in enumerate(sequences)])


def agreement(profile, ancestor):
    """The share of the ancestor that the consensus spells, at the best shift."""
    consensus = profile.match.argmax(axis=1)
    return max(
        np.mean(np.roll(np.resize(consensus, len(ancestor)), shift) == ancestor) for shift in range(-2, 3)
    )


@pytest.mark.parametrize("method", ["bw", "baldi"])
def test_a_general_model_is_recovered_from_its_samples(method):
    block = samples_of(TWO_COINS, 500, np.random.default_rng(0))
    model = trained(block, topology="left-right", states=2, method=method, restarts=1).model
    steps = dict(zip(zip(model.sources, model.targets, strict=True), model.probabilities, strict=True))
    assert model.emissions == pytest.approx(TWO_COINS.emissions, abs=0.06)
    assert [steps[1, 1], steps[2, 2]] == pytest.approx([0.8, 0.7], abs=0.06)
    assert all(source <= target for source, target in steps)


@pytest.mark.parametrize("start", ["progressive", "random"])
def test_a_profile_is_recovered_from_its_samples(start):
    rng = np.random.default_rng(1)
    truth = random_profile(rng, 12, gappiness=0.04)
    truth.match = normalised(truth.match**2)
    options = {"start": start, "entropy_weighting": False, "cluster_weights": False, "flanks": False}
    model = trained(samples_of(truth, 300, rng), **options).model
    assert model.length == 12
    assert abs(model.match - truth.match).sum(axis=1).mean() < 0.2
    assert model.transitions[:, MM] == pytest.approx(truth.transitions[:, MM], abs=0.07)


@pytest.mark.parametrize("options", [{}, {"length": 40}, {"start": "random", "restarts": 1}], ids=str)
def test_a_domain_is_learned_from_unclipped_sequences(options):
    rng = np.random.default_rng(2)
    domain = random_residues(rng, 40)
    members = [
        np.concatenate(
            [random_residues(rng, rng.integers(5, 40)), core, random_residues(rng, rng.integers(5, 40))]
        )
        for core, _ in descendants(rng, domain, 30, gaps=0)
    ]
    model = trained(block_of(members), **options).model
    assert abs(model.length - 40) <= 2 and agreement(model, domain) > 0.9


def test_a_majority_of_fragments_neither_shortens_the_profile_nor_teaches_it_deletions():
    rng = np.random.default_rng(3)
    ancestor = random_residues(rng, 60)
    members = [residues for residues, _ in descendants(rng, ancestor, 30, change=0.2, gaps=0)]
    members[10:] = [whole[2 * i : 2 * i + 20] for i, whole in enumerate(members[10:])]
    model = trained(block_of(members), entropy_weighting=False).model
    assert model.length == 60 and agreement(model, ancestor) == 1
    assert model.transitions[5:-5, MD].max() < 0.02  # at the very ends, a deletion is as good a story


def test_surgery_mends_a_profile_with_missing_and_extra_nodes():
    rng = np.random.default_rng(4)
    ancestor = random_residues(rng, 40)
    wrong = np.concatenate([ancestor[:10], ancestor[13:30], random_residues(rng, 5), ancestor[30:]])
    block = block_of([residues for residues, _ in descendants(rng, ancestor, 30, change=0.2, gaps=0)])
    start = trained(block_of([wrong])).model
    assert trained(block, init=start).model.length == 42
    mended = trained(block, init=start, surgery=4)
    assert mended.model.length == 40 and agreement(mended.model, ancestor) == 1
    assert {step.stage for step in mended.trace} == {"train", "surgery"}


@pytest.mark.parametrize("method", ["bw", "viterbi", "baldi", "ma", "sem"])
def test_zero_transitions_stay_zero(method):
    rng = np.random.default_rng(5)
    start = random_profile(rng, 8, DNA)
    start.transitions[2:5, : MD + 1] = 1, 0, 0
    positives, negatives = (block_of([random_residues(rng, 10, DNA) for _ in range(6)], DNA) for _ in "+-")
    model = trained(positives, negatives, init=start, method=method, iterations=5, noise=0.5, cooling=3).model
    assert np.array_equal(model.transitions == 0, start.transitions == 0)
    assert not np.allclose(model.transitions[:, MI], start.transitions[:, MI])


def test_noise_and_temperature_fall_and_the_best_start_is_kept():
    block = samples_of(TWO_COINS, 40, np.random.default_rng(6))
    training = trained(
        block, topology="full", states=2, noise=1, anneal=3, cooling=4, iterations=2, restarts=3
    )
    first = [(step.temperature, step.noise) for step in training.trace if step.start == 1]
    assert first[:5] == [(3, 1), (2.5, 0.75), (2, 0.5), (1.5, 0.25), (1, 0)]
    ends = {step.start: step.loglik for step in training.trace}
    kept = GeneralScorer(training.model, FASTEST).forward(block).sum() / block.lengths.sum()
    assert len(set(ends.values())) == 3 and kept == pytest.approx(max(ends.values()))


def test_ma_reaches_targets_that_can_be_reached():
    block = samples_of(TWO_COINS, 30, np.random.default_rng(7))
    targets = GeneralScorer(TWO_COINS, FASTEST).forward(block)
    start = replace(TWO_COINS, emissions=np.array([[0, 0], [0.6, 0.4], [0.4, 0.6], [0, 0]]))
    model = trained(block, targets=targets, init=start, method="ma", prior_weight=0, tolerance=1e-8).model
    assert model.emissions == pytest.approx(TWO_COINS.emissions, abs=0.02)


@pytest.mark.parametrize("topology", ["profile", "full"])
def test_negatives_teach_what_positives_alone_cannot(topology):
    """The negatives are richer in the positives' commonest letter, so they are likelier under Baum-Welch."""
    rng = np.random.default_rng(8)
    positives, negatives = (
        block_of(list(np.uint8(rng.choice(4, (40, 30), p=shares))), DNA)
        for shares in ([0.4, 0.3, 0.15, 0.15], [0.6, 0.1, 0.15, 0.15])
    )
    errors = {}
    for method in "bw", "ma", "sem":
        options = TrainOptions(
            topology=topology, states=1, method=method, start="random", length=30, restarts=1
        )
        folds = list(cross_validate(Examples.of(positives, negatives), 2, options, FASTEST))
        assert [fold[:3] for fold in folds] == [(1, 20, 20), (2, 20, 20)]
        errors[method] = sum(fold.errors for fold in folds)
    assert max(errors["ma"], errors["sem"]) < 0.8 * errors["bw"], errors


def test_fewest_errors_cannot_cut_between_ties():
    is_positive = np.array([False, False, True, True, False, True])
    assert fewest_errors(np.array([-np.inf, 1, 2, 3, 3, 4]), is_positive) == (1, 2)
    assert fewest_errors(np.array([9, 9, 1, 1, 9, 1.0]), is_positive)[0] == 3


@pytest.mark.parametrize("realign", [False, True])
def test_the_alignment_holds_the_sequences_and_marks_the_nodes(realign):
    block, places = family(np.random.default_rng(9), 50, 20)
    training = trained(block)
    alignment = trained_alignment(training, FASTEST, realign=realign)
    assert alignment.rows[alignment.has_residue()].tobytes().decode().upper() == AMINO.decode(block.residues)
    assert alignment.column_notes["RF"].count("x") == training.model.length
    assert pairs_recovered(places, alignment.has_residue().nonzero()[1]) > 0.88


def test_inserted_stretches_are_aligned_with_each_other():
    left, right = "MKWCHPYDEFGNQ", "RSTVWYACHIKLM"
    start = trained(texts(left + right), entropy_weighting=False).model
    training = trained(texts(left + "WWDCPPHH" + right, left + "CPPHH" + right), init=start, iterations=0)
    rows = [row.tobytes().decode() for row in trained_alignment(training, FASTEST).rows]
    assert rows == [left + "wwdcpphh" + right, left + "...cpphh" + right]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sequences", [["MKVLW"], ["MKVLW"] * 9, ["M", "K"], ["XXX", "X*"]], ids=str)
@pytest.mark.parametrize(
    "options", [{}, {"start": "random", "prior_weight": 0}, {"topology": "full"}], ids=str
)
@pytest.mark.parametrize("method", ["bw", "viterbi", "baldi", "ma", "sem"])
def test_degenerate_input_gives_probabilities(sequences, options, method):
    block = texts(*sequences)
    training = trained(block, block, method=method, states=2, restarts=1, iterations=3, **options)
    emissions = training.model.emissions[1:-1] if options.get("topology") else training.model.match
    assert emissions.sum(axis=1) == pytest.approx(1)
    assert np.isfinite([step.objective for step in training.trace]).all()


def test_one_sequence_is_its_own_consensus():
    assert (
        trained(texts("MKWCHPYDEFGNQ"), entropy_weighting=False).model.consensus().upper() == "MKWCHPYDEFGNQ"
    )


def test_sequences_that_cannot_be_used_are_named():
    with pytest.warns(HmmkitWarning, match="coins cannot emit: 1 of 2, such as s1"):
        trained(texts("HHT", "H", alphabet=COIN), init=TWO_COINS)
    with pytest.raises(InputError, match="cannot emit any of the training"):
        trained(texts("H", alphabet=COIN), init=TWO_COINS)
    with pytest.raises(InputError, match="needs negative examples"):
        trained(texts("MKV"), method="ma")
