"""The filters: numpy against direct definitions, and each vector target against numpy."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from hmmkit.arrays import offsets_of
from hmmkit.dp.engine import NUMPY
from hmmkit.dp.filters import CompositionFilter, passes_viterbi, viterbi_bounds, viterbi_filter
from hmmkit.dp.linkage import cluster_segments
from hmmkit.dp.tables import Stretches, local_tables, match_scores, null_length_scores
from hmmkit.dp.ungapped import Pack, UngappedProfile, move_costs, plan_packs
from hmmkit.model.alphabet import AMINO, DNA
from tests.samples import gapless_member, random_profile, random_residues

AROUND_THE_LANES = [1, 2, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 130, 330, 650]


def stretches_of(sequences):
    lengths = np.array([len(sequence) for sequence in sequences])
    return Stretches(np.concatenate(sequences), offsets_of(lengths)[:-1], lengths)


def weak_and_strong(rng, profile):
    """Unrelated targets, repeats of pieces, a piece with a long deletion, and a member that saturates."""
    member, third = gapless_member(rng, profile), max(profile.length // 3, 1)
    unrelated = [random_residues(rng, length, profile.alphabet) for length in (1, 2, 3, 30, 61)]
    pieces = [np.tile(member[-size:], 3) for size in (6, 12)]
    gapped = np.concatenate([member[third - 1 :][:12], member[2 * third :][:12]])
    odd = np.concatenate([member[:9], profile.alphabet.encode("X*B"), member[:9]])
    return stretches_of([*unrelated, *pieces, gapped, odd, member])


def test_the_best_diagonal_is_the_best_sum_of_any_run():
    rng = np.random.default_rng(0)
    profile = UngappedProfile(match_scores(random_profile(rng, 8)))
    sequences = [random_residues(rng, length) for length in range(1, 12)]
    cells = [profile.scores[residues].astype(int) for residues in sequences]
    wanted = [
        max(0, *(each[i:, k:].diagonal().cumsum().max() for i, k in np.ndindex(each.shape))) for each in cells
    ]
    assert Pack([profile], NUMPY).best_diagonals(stretches_of(sequences))[0].tolist() == wanted


def test_a_chain_adds_diagonals_and_pays_for_each_restart(engine):
    profile = UngappedProfile(np.where(np.eye(20, 6), 2, -20.0))
    targets = stretches_of([AMINO.encode("ACDEFGWWACDEFG")])
    one = 6 * round(2 * 3 / np.log(2))
    restart = round(3 * np.log2(21)) + 3 + round(3 * np.log2(17 / 3))
    assert profile.best_chains(targets, engine).tolist() == [2 * one - restart]


@pytest.mark.parametrize("alphabet", [AMINO, DNA], ids=lambda alphabet: alphabet.name)
def test_packed_models_score_as_they_do_alone(compiled_engine, alphabet):
    rng = np.random.default_rng(1)
    profiles = [
        random_profile(rng, nodes, alphabet) for nodes in (*AROUND_THE_LANES, 174, 350, 351, 702, 720)
    ]
    members = [gapless_member(rng, profile) for profile in profiles]
    across = [np.concatenate([a[-40:], b[:20]]) for a, b in zip(members[1:], members, strict=False)]
    around_band_edges = [members[-1][middle - 8 : middle + 8] for middle in range(16, 710, 16)]
    targets = stretches_of([*across, *around_band_edges, members[-3][:200], members[0][:0]])
    ungapped = [UngappedProfile(match_scores(profile)) for profile in profiles]
    wanted = Pack(ungapped, NUMPY).best_diagonals(targets)
    assert wanted.max() == 255 or alphabet is DNA
    packs = plan_packs([profile.length for profile in profiles], compiled_engine)
    assert sorted(number for pack in packs for number in pack) == list(range(len(profiles)))
    for pack in [*packs, *([number] for number in range(len(profiles)))]:
        found = Pack([ungapped[number] for number in pack], compiled_engine).best_diagonals(targets)
        assert np.array_equal(found, wanted[pack])


@pytest.mark.parametrize("shortfall", [-1, 0, 1, 2, 9])
def test_a_diagonal_just_above_its_bar_is_found_wherever_it_ends(engine, shortfall):
    rng = np.random.default_rng(2)
    profiles = [random_profile(rng, nodes) for nodes in (800, 31, 5)]
    ungapped = [UngappedProfile(match_scores(profile)) for profile in profiles]
    member = np.concatenate([gapless_member(rng, profile) for profile in profiles])
    possible_band_edges = [*range(64, 800, 16)] * 16
    ends = [*range(6, len(member) + 1), *possible_band_edges][:: 1 if engine.is_compiled else 40]
    targets = stretches_of(
        [
            np.concatenate([random_residues(rng, before), member[end - 6 : end], random_residues(rng, after)])
            for end, (before, after) in zip(ends, rng.integers(5, size=(len(ends), 2)), strict=True)
        ]
    )
    exact = Pack(ungapped, NUMPY).best_diagonals(targets).astype(int)
    model_bars = np.array([-3, -20, 4])
    target_bars = (exact[0] - shortfall - model_bars[0]).clip(0, 255).astype(np.uint8)
    found = Pack(ungapped, engine).best_diagonals(targets, model_bars, target_bars)
    assert np.array_equal(found, np.maximum(exact, model_bars[:, None] + target_bars))


@pytest.mark.parametrize("nodes", AROUND_THE_LANES)
def test_filters_agree_with_numpy(compiled_engine, nodes):
    rng = np.random.default_rng(nodes)
    profile = random_profile(rng, nodes)
    tables, targets = local_tables(profile), weak_and_strong(rng, profile)
    ungapped, composition = UngappedProfile(tables.match), CompositionFilter(profile)
    assert np.array_equal(
        ungapped.best_chains(targets, compiled_engine), ungapped.best_chains(targets, NUMPY)
    )
    assert composition.scores(targets, compiled_engine) == approx(composition.scores(targets, NUMPY))

    wanted, found = viterbi_filter(tables, targets, NUMPY), viterbi_filter(tables, targets, compiled_engine)
    saturated = np.isinf(found)
    assert found[~saturated] == approx(wanted[~saturated], abs=0.02)
    assert (wanted[saturated] > 30).all()
    for margin in -0.05, 0.05:
        enough = np.minimum(wanted, 20) + margin
        assert np.array_equal(
            viterbi_filter(tables, targets, compiled_engine, enough) >= enough, wanted >= enough
        )


@pytest.mark.parametrize("alphabet", [AMINO, DNA], ids=lambda alphabet: alphabet.name)
@pytest.mark.parametrize(("nodes", "gappiness"), [(1, 0.1), (2, 0.1), (30, 0.02), (30, 0.9), (130, 0.2)])
def test_the_bound_is_a_little_above_the_viterbi_score(compiled_engine, alphabet, nodes, gappiness):
    rng = np.random.default_rng(nodes)
    profile = random_profile(rng, nodes, alphabet, gappiness=gappiness)
    member, tables = gapless_member(rng, profile), local_tables(profile)
    pieces = [
        np.insert(member[:size], min(size, nodes) // 2, random_residues(rng, size % 4, alphabet))
        for size in range(2, 40)
    ]
    abutting = [
        np.tile(member[start : start + size], 3) for start in range(0, nodes, 4) for size in range(1, 12)
    ]
    targets = stretches_of(
        [*pieces, *abutting, *(random_residues(rng, size, alphabet) for size in rng.integers(1, 150, 100))]
    )
    exact = viterbi_filter(tables, targets, NUMPY)
    bounds = viterbi_bounds(tables, targets, compiled_engine, enough=10)
    assert (bounds >= exact - 1e-9).all()
    assert np.isinf(bounds[exact > 10]).all()
    assert np.median((bounds - exact)[np.isfinite(bounds)]) < 1.5
    assert np.isfinite(bounds).sum() > 5


def test_the_bound_changes_no_verdict_of_the_viterbi_filter(compiled_engine):
    rng = np.random.default_rng(5)
    profiles = [random_profile(rng, nodes) for nodes in (20, 9, 70)]
    tables, members = [local_tables(profile) for profile in profiles], np.repeat([0, 1, 2], [300, 3, 300])
    sequences = [random_residues(rng, size) for size in rng.integers(25, 90, len(members))]
    for sequence, member in zip(sequences[::3], members[::3], strict=True):
        sequence[:9], sequence[-9:] = (gapless_member(rng, profiles[member])[:9] for _ in range(2))
    targets = stretches_of(sequences)
    exact = np.choose(members, [viterbi_filter(each, targets, compiled_engine) for each in tables])
    enough = exact + rng.choice([-0.01, 0.01, 3], len(members))
    passed = passes_viterbi(tables.__getitem__, members, targets, compiled_engine, enough)
    assert np.array_equal(passed, exact >= enough)


def test_the_composition_filter_sums_both_states_paths(engine):
    profile, residues = random_profile(np.random.default_rng(2), 24), AMINO.encode("WACWKC")
    odds = [np.ones(20), profile.composition() / AMINO.background]
    steps = np.array([[6 / 7, 1 / 7], [1 / 4, 3 / 4]])
    total = sum(
        (0.999, 0.001)[path[0]]
        * steps[path[:-1], path[1:]].prod()
        * np.prod([odds[state][residue] for state, residue in zip(path, residues, strict=True)])
        for path in product((0, 1), repeat=6)
    )
    assert CompositionFilter(profile).scores(stretches_of([residues]), engine) == approx([np.log(total)])


def test_the_composition_filter_does_not_overflow(compiled_engine):
    profile = random_profile(np.random.default_rng(3), 3)
    favourite = (profile.composition() / AMINO.background).argmax()
    profile.match = np.tile(profile.match, (100, 1))
    profile.stated_composition = np.eye(20)[favourite]
    targets, composition = (
        stretches_of([np.full(1501, favourite, dtype=np.uint8)]),
        CompositionFilter(profile),
    )
    assert composition.scores(targets, NUMPY)[0] > 2000
    assert composition.scores(targets, compiled_engine) == approx(composition.scores(targets, NUMPY))


@pytest.mark.parametrize("bits", [-9.0, -6.2, -4.4, -2.1])
def test_no_diagonal_that_passes_is_below_the_least_surplus(bits):
    profile = UngappedProfile(np.zeros((20, 150)))
    lengths, best = np.arange(1, 3000)[:, None], np.arange(256).astype(np.uint8)
    moves = move_costs(lengths)
    passes = profile.log_odds(best, moves) - null_length_scores(lengths) >= bits * np.log(2)
    assert 0 <= (best - moves)[passes].min() - profile.least_surplus(bits) <= 1


def test_clusters_link_through_their_members(engine):
    drifting = [(0, path, 1 + 4 * path, 50 + 4 * path, 1, 50) for path in (0, 2, 1)]
    other_end_of_the_model, next_repeat = (0, 3, 8, 50, 60, 102), (0, 0, 51, 100, 1, 50)
    segments = np.array([*drifting, other_end_of_the_model, next_repeat, (2, *drifting[0][1:])])
    alone = [(0, 8, 50, 1), (0, 51, 100, 1), (2, 1, 50, 1)]
    assert cluster_segments(segments, 1, engine) == [(0, 1, 58, 3), *alone]
    assert cluster_segments(segments, 2, engine) == [(0, 1, 58, 3)]


def test_a_cluster_reaches_to_the_ends_that_one_path_in_fifty_has(engine):
    firsts, lasts = [7, 8, 8, 9, 9, 9] + [10] * 144, [60] * 145 + [61, 61, 61, 62, 63]
    segments = np.array(
        [(0, path, *ends, 1, 50) for path, ends in enumerate(zip(firsts, lasts, strict=True))]
    )
    assert cluster_segments(segments, 50, engine) == [(0, 9, 61, 150)]


@pytest.mark.parametrize("least_support", [1, 3, 20])
def test_clusters_agree_with_numpy(compiled_engine, least_support):
    rng = np.random.default_rng(4)
    region, path = np.sort(rng.integers(0, 3, 900)), rng.integers(0, 200, 900)
    first, node, size = rng.integers(1, 40, 900), rng.integers(1, 9, 900), rng.integers(0, 30, 900)
    segments = np.column_stack(
        [region, path, first, first + size, node, node + size + rng.integers(0, 3, 900)]
    )
    segments = segments.repeat(rng.integers(1, 3, 900), axis=0)
    wanted = cluster_segments(segments, least_support, NUMPY)
    assert wanted
    assert cluster_segments(segments, least_support, compiled_engine) == wanted
