"""Each vector target against numpy: at sizes around the lane counts, and past the range of a float."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from hmmkit.arrays import log, offsets_of
from hmmkit.dp import striped
from hmmkit.dp.engine import NUMPY
from hmmkit.dp.plain import PlainScorer
from hmmkit.dp.scorer import make_scorer
from hmmkit.dp.tables import Targets, local_tables, plan7_flanks
from hmmkit.model.alphabet import AMINO
from hmmkit.model.profile import DD, DM, IM, MD, MI, MM
from tests.samples import gapless_member, random_profile, random_residues


def targets_of(sequences, multihit=True):
    lengths = np.array([len(sequence) for sequence in sequences])
    flanks = plan7_flanks(lengths, multihit=multihit)
    return Targets(np.concatenate(sequences), offsets_of(lengths)[:-1], lengths, flanks)


def whole_model_tables(profile):
    """Entered and left through runs of deletes, whose weights soon leave a float's range."""
    t = log(profile.transitions)
    runs = np.append(0, t[1:-1, DD].cumsum())
    entry = np.append(0, t[0, MD] + runs[:-1] + t[1:-1, DM])
    exits = np.append(t[1:-1, MD] + runs[-1] - runs[1:], 0)
    inserts = AMINO.symbol_scores(log(profile.insert[1:] / AMINO.background).T)
    return replace(local_tables(profile), entry=entry, exit=exits, insert=inserts, is_local=False)


@cache
def problem(kind, nodes):
    rng = np.random.default_rng(nodes)
    profile = random_profile(rng, nodes, gappiness=0.2)
    member = gapless_member(rng, profile)
    gapped = np.delete(member, slice(nodes // 4, nodes // 2))
    if kind == "strong":
        twice = np.concatenate([gapped, random_residues(rng, 3), member])
        return local_tables(profile), targets_of([twice], multihit=False)
    if kind == "poor":
        return whole_model_tables(profile), targets_of([random_residues(rng, 25), member[200:260]])
    if kind == "whole and fragment":
        return whole_model_tables(profile), targets_of([np.concatenate([member, member[150:-150]])])
    odd = np.concatenate([member, AMINO.encode("XB*"), (member[:1] + 1) % 20, member[1:]])
    sequences = [random_residues(rng, 1), rng.permutation(20).astype(np.uint8)[:14], gapped, odd]
    targets = targets_of(sequences, multihit="unihit" not in kind)
    if "forbidden" in kind:
        profile.transitions[5, [MM, MI, MD]] = 1, 0, 0
        profile.transitions[9, [DM, DD]] = 0, 1
    if kind == "whole":
        return whole_model_tables(profile), replace(targets, flank_scores=rng.normal(0, 0.3, (4, 27)))
    if kind in ("mixed odds", "mixed scores"):
        targets = replace(
            targets, residues=rng.dirichlet([0.2] * 20, len(targets.residues)).astype(np.float32)
        )
    return replace(local_tables(profile), mix_scores=kind == "mixed scores"), targets


PROBLEMS = [
    *(("local", nodes) for nodes in (1, 3, 4, 5, 8, 9, 15, 16, 17, 32, 33)),
    *(("whole", nodes) for nodes in (2, 8, 17, 35)),
    *(("unihit", nodes) for nodes in (1, 2, 4, 5, 8, 9, 16, 17, 21, 33)),
    ("forbidden", 19),
    ("forbidden unihit", 19),
    ("strong", 200),
    ("poor", 500),
]


@cache
def plain(method, kind, nodes):
    tables, targets = problem(kind, nodes)
    weights = [np.arange(1.0, len(targets) + 1)] if method == "expected_counts" else []
    return getattr(PlainScorer(tables), method)(targets, *weights)


@pytest.mark.parametrize(("kind", "nodes"), [*PROBLEMS, ("mixed odds", 19), ("mixed scores", 19)])
@pytest.mark.parametrize("method", ["forward", "viterbi", "boundaries", "best_paths", "accurate_paths"])
def test_kernels_agree_with_numpy(compiled_engine, method, kind, nodes):
    tables, targets = problem(kind, nodes)
    found, wanted = getattr(make_scorer(tables, compiled_engine), method)(targets), plain(method, kind, nodes)
    if method in ("forward", "viterbi"):
        found, wanted = [found], [wanted]
    for ours, theirs in zip(found, wanted, strict=True):
        assert ours is theirs or ours.astype(float) == approx(theirs.astype(float), abs=1e-3)


@pytest.mark.parametrize(("kind", "nodes"), PROBLEMS)
def test_counts_agree_with_numpy(compiled_engine, kind, nodes):
    tables, targets = problem(kind, nodes)
    found = make_scorer(tables, compiled_engine).expected_counts(targets, np.arange(1.0, len(targets) + 1))
    for ours, theirs in zip(found, plain("expected_counts", kind, nodes), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(("kind", "nodes"), [("local", 1), ("local", 9), ("local", 33), ("mixed odds", 19)])
def test_samples_are_the_ones_that_numpy_draws(compiled_engine, kind, nodes):
    tables, targets = problem(kind, nodes)
    node_odds = np.random.default_rng(0).random((nodes, 27))
    found = make_scorer(tables, compiled_engine).sample(targets, 10, 5, node_odds)
    wanted = PlainScorer(tables).sample(targets, 10, 5, node_odds)
    assert sorted(found.segments.tolist()) == sorted(wanted.segments.tolist())
    assert found.composition_odds == approx(wanted.composition_odds, abs=1e-5)


@cache
def homologues(multihit):
    """Members with insertions and deletions, of unlike lengths, some of which are rescaled twice."""
    rng = np.random.default_rng(7)
    profile = random_profile(rng, 90, gappiness=0.1)
    sequences = []
    for size in rng.integers(1, 25, 7):
        member = np.insert(gapless_member(rng, profile), 20 + size, random_residues(rng, size // 2))
        flanks = random_residues(rng, size), random_residues(rng, 25 - size)
        sequences.append(np.concatenate([flanks[0], np.delete(member, slice(55, 55 + size)), flanks[1]]))
    return local_tables(profile), targets_of([random_residues(rng, 40), *sequences], multihit)


@cache
def plain_homologues(method, multihit):
    tables, targets = homologues(multihit)
    return getattr(PlainScorer(tables), method)(targets)


@pytest.mark.parametrize(("method", "multihit"), [("boundaries", True), ("accurate_paths", False)])
def test_the_local_kernels_suffice_for_ordinary_homologues(compiled_engine, method, multihit, monkeypatch):
    monkeypatch.setattr(striped.StripedScorer, "_rings", lambda *_: iter([striped._LOCAL]))
    tables, targets = homologues(multihit)
    found, wanted = (
        getattr(make_scorer(tables, compiled_engine), method)(targets),
        plain_homologues(method, multihit),
    )
    assert wanted.scores.max() > 2 * 20 * np.log(2)
    for ours, theirs in zip(found, wanted, strict=True):
        np.testing.assert_allclose(ours.astype(float), theirs.astype(float), atol=1e-3)


def test_boundaries_do_not_depend_on_the_other_targets_or_their_floors(compiled_engine):
    tables, targets = homologues(multihit=True)
    scorer, floors = make_scorer(tables, compiled_engine), np.tile([np.inf, 0, 0, 0], 2)
    together = scorer.boundaries(targets, floors)
    for index in range(len(targets)):
        alone, place = scorer.boundaries(targets.take([index])), slice(*targets.offsets[index : index + 2])
        assert together.scores[index] == alone.scores[0]
        assert floors[index] > 0 or np.array_equal([values[place] for values in together[1:]], alone[1:])


def test_samples_of_gapped_repeats_are_the_ones_that_numpy_draws(compiled_engine):
    tables, targets = homologues(multihit=True)
    repeats, node_odds = targets_of([targets.residues[40:400]]), np.random.default_rng(0).random((90, 27))
    found, wanted = (
        make_scorer(tables, each).sample(repeats, 4, 1, node_odds) for each in (compiled_engine, NUMPY)
    )
    assert len(wanted.segments) >= 12
    assert sorted(found.segments.tolist()) == sorted(wanted.segments.tolist())
    assert found.composition_odds == approx(wanted.composition_odds, abs=1e-5)


def test_a_strong_fragment_counts_although_its_entry_and_exit_underflow(compiled_engine):
    tables, targets = problem("whole and fragment", 750)
    assert max(tables.entry[150], tables.exit[-150]) < -126 * np.log(2)
    wanted = plain("forward", "whole and fragment", 750)
    assert make_scorer(tables, compiled_engine).forward(targets) == approx(wanted, abs=0.01)
    assert make_scorer(tables, compiled_engine).boundaries(targets).begin.sum() == approx(2, abs=0.01)


def test_impossible_transitions_stay_impossible(compiled_engine):
    tables, targets = problem("whole", 17)
    transitions = tables.transitions.copy()
    transitions[5, [MM, MD, IM, DM, DD]] = -np.inf
    tables = replace(tables, transitions=transitions, entry=log(np.eye(17)[0]), exit=log(np.eye(17)[-1]))
    assert (make_scorer(tables, compiled_engine).forward(targets) == -np.inf).all()


def test_a_target_without_a_path_scores_minus_infinity(engine):
    scorer = make_scorer(problem("local", 9)[0], engine)
    targets = targets_of([AMINO.encode("***")])
    for found in scorer.boundaries(targets), scorer.best_paths(targets), scorer.accurate_paths(targets):
        assert found.scores[0] == -np.inf
        assert not found[1].any()
    assert scorer.forward(targets)[0] == -np.inf
    assert not scorer.expected_counts(targets, np.ones(1)).match.any()


def test_a_giant_protein_with_thousands_of_bits(compiled_engine):
    """35,000 residues fill many blocks of rows, so this also walks back through checkpoints."""
    rng = np.random.default_rng(1)
    profile = random_profile(rng, 350, gappiness=0.02)
    copies = [gapless_member(rng, profile) for _ in range(100)]
    targets, tables = targets_of([np.concatenate(copies)]), local_tables(profile)
    scorer = make_scorer(tables, compiled_engine)
    in_log_space = scorer._scores(striped._LOG_SUM, targets)
    assert in_log_space[0] > 10_000
    assert scorer.forward(targets) == approx(in_log_space, abs=0.02)
    assert scorer.boundaries(targets).begin.sum() == approx(100, abs=0.5)
    for found in scorer.best_paths(targets), scorer.accurate_paths(targets):
        assert (found.states == np.tile(np.arange(1, 351), 100)).mean() > 0.99
    segments = scorer.sample(targets, 3, 1, np.ones((350, 27))).segments
    assert np.bincount(segments[:, 1]) == approx([100] * 3, abs=3)
    assert np.median((segments[:, 2] - segments[:, 4]) % 350) == 0


def test_kernels_refuse_residues_that_the_tables_lack(compiled_engine):
    scorer = make_scorer(problem("local", 9)[0], compiled_engine)
    with pytest.raises(ValueError, match="no row"):
        scorer.forward(targets_of([np.array([1, 200], dtype=np.uint8)]))
    with pytest.raises(ValueError, match="outside"):
        scorer.forward(replace(targets_of([AMINO.encode("ACD")]), lengths=np.array([4])))


@pytest.mark.parametrize("seed", range(12))
def test_extreme_local_tables_are_handed_on_to_a_wider_range(compiled_engine, seed):
    rng = np.random.default_rng(seed)
    tables = local_tables(random_profile(rng, 12))
    noise = rng.choice([0, 1], (27, 1), p=[0.7, 0.3]) * rng.normal(-3, 3 + 3 * seed, tables.match.shape)
    tables = replace(tables, match=tables.match + noise)
    targets = targets_of([rng.integers(0, 27, 60).astype(np.uint8) for _ in range(4)], multihit=seed % 2)
    method = "boundaries" if seed % 2 else "accurate_paths"
    found, wanted = (getattr(make_scorer(tables, each), method)(targets) for each in (compiled_engine, NUMPY))
    assert found.scores == approx(wanted.scores, abs=1e-3)
    np.testing.assert_allclose(found[-1], wanted[-1], atol=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_extreme_tables_never_give_nan(compiled_engine, seed):
    """Emissions of hundreds of bits either way, and stops, which leave a row with nothing but its flanks."""
    rng = np.random.default_rng(seed)
    tables = whole_model_tables(random_profile(rng, 12))
    match = tables.match + rng.choice([0, 1], (27, 1), p=[0.7, 0.3]) * rng.normal(-20, 40, tables.match.shape)
    targets = targets_of([rng.integers(0, 27, 60).astype(np.uint8) for _ in range(4)], multihit=seed % 2)
    tables = replace(tables, match=match)
    targets = replace(targets, flank_scores=rng.choice([0, -45.0], (4, 27), p=[0.7, 0.3]))
    scorer, reference = make_scorer(tables, compiled_engine), PlainScorer(tables)
    for method, *arguments in ("expected_counts", np.ones(4)), ("boundaries",):
        found, wanted = (getattr(each, method)(targets, *arguments) for each in (scorer, reference))
        for ours, theirs in zip(found, wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)
    assert np.isfinite(scorer.accurate_paths(targets).posteriors).all()
