from itertools import pairwise

import numpy as np
import pytest

from hmmkit.align import AlignOptions, align_sequences
from hmmkit.dp.engine import select_engine
from hmmkit.errors import HmmkitWarning
from hmmkit.model.sequences import SequenceBlock
from hmmkit.state_paths import best_state_paths
from tests.general_samples import pushed_along, random_general
from tests.samples import block_of, gapless_member, random_profile, random_residues

RNG = np.random.default_rng(3)
PROFILE = random_profile(RNG, 40, gappiness=0.02)
BEST = PROFILE.match.argmax(axis=1).astype(np.uint8)
WHOLE = PROFILE.alphabet.decode(BEST)
FLANK, LINKER = random_residues(RNG, 9), random_residues(RNG, 60)
MODES = ["local", "glocal", "semilocal", "global"]


def aligned(sequences, engine=None, threads=1, **options):
    block = block_of([np.concatenate(parts) for parts in sequences])
    return align_sequences(PROFILE, block, AlignOptions(**options), engine or select_engine(), threads)


def rows(alignment):
    return [row.tobytes().decode() for row in alignment.rows]


@pytest.mark.parametrize("viterbi", [False, True])
@pytest.mark.parametrize("mode", MODES)
def test_every_residue_is_kept_in_order(mode, viterbi):
    rng = np.random.default_rng(1)
    sequences = [[random_residues(rng, size), gapless_member(rng, PROFILE)[size:]] for size in (0, 5, 20, 39)]
    sequences += [[BEST[:1]], [BEST, LINKER, BEST]]
    alignment = aligned(sequences, mode=mode, viterbi=viterbi)
    letters = ["".join(filter(str.isalpha, row)).upper() for row in rows(alignment)]
    assert letters == [PROFILE.alphabet.decode(np.concatenate(parts)) for parts in sequences]
    assert alignment.column_notes["RF"].count("x") == PROFILE.length
    assert ("PP" in alignment.residue_notes) != viterbi


@pytest.mark.parametrize("copies", [2, 3])
@pytest.mark.parametrize("mode", MODES[:3])
def test_one_of_several_equal_copies_is_aligned_whole(engine, mode, copies):
    alignment = aligned([[FLANK, *[BEST, FLANK] * copies]], engine, mode=mode, trim=True)
    assert rows(alignment) == [WHOLE]
    assert alignment.residue_notes["PP"][0].count("*") > 35


def test_copies_that_come_in_pieces_are_told_apart():
    profile = random_profile(np.random.default_rng(5), 200, gappiness=0.01)
    best = profile.match.argmax(axis=1).astype(np.uint8)
    copy = np.concatenate([best[:40], best[100:115], best[180:]])
    block = block_of([copy, np.concatenate([copy, FLANK, copy])])
    alone, doubled = rows(align_sequences(profile, block, AlignOptions(trim=True), select_engine()))
    assert doubled == alone and sum(map(str.isupper, alone)) >= 40


@pytest.mark.parametrize("order", [1, -1])
def test_the_better_of_two_close_copies_is_chosen(order):
    second = PROFILE.match.argsort(axis=1)[:, -2]
    node = int((PROFILE.match[np.arange(40), second] / PROFILE.match.max(axis=1))[5:35].argmax()) + 5
    odds = PROFILE.match[node] / PROFILE.alphabet.background
    better, worse = BEST.copy(), BEST.copy()
    worse[node], better[node] = sorted([BEST[node], second[node]], key=odds.__getitem__)
    parts = [FLANK, better, LINKER, worse, FLANK][::order]
    assert rows(aligned([parts], trim=True)) == [PROFILE.alphabet.decode(better)]


@pytest.mark.parametrize("viterbi", [False, True])
def test_each_domain_gets_a_row_named_by_its_range(viterbi):
    alignment = aligned([[FLANK, BEST, LINKER, BEST], [BEST]], each_domain=True, viterbi=viterbi)
    assert alignment.names == ["seq0/10-49", "seq0/110-149", "seq1/1-40"]
    assert rows(alignment) == [WHOLE] * 3


def test_a_sequence_without_a_path_is_kept_and_named_in_a_warning():
    block = SequenceBlock.from_text(PROFILE.alphabet, [("empty", ""), ("stopped", "AC*DE")])
    with pytest.warns(HmmkitWarning) as warnings:
        alignment = align_sequences(PROFILE, block, AlignOptions("global"), select_engine())
    assert rows(alignment) == ["." * 5 + "-" * 40, "ac*de" + "-" * 40]
    assert [str(warning.message).split()[3] for warning in warnings] == ["empty", "stopped"]


def test_threads_change_nothing():
    rng = np.random.default_rng(2)
    sequences = [[random_residues(rng, size), gapless_member(rng, PROFILE)] for size in range(30)]
    one, three = aligned(sequences), aligned(sequences, threads=3)
    assert (rows(one), one.residue_notes) == (rows(three), three.residue_notes)


def test_a_state_path_has_the_probability_of_the_best_path(engine):
    rng = np.random.default_rng(4)
    model = random_general(rng)
    block = block_of([rng.integers(2, size=size).astype(np.uint8) for size in range(5)], model.alphabet)
    chances = dict(zip(zip(model.sources, model.targets, strict=True), model.probabilities, strict=True))
    for found in best_state_paths(model, [block], engine, posteriors=True):
        states = [0, *found.states, len(model.states) - 1]
        emitted = model.emissions[found.states[model.emitting[found.states]], found.residues]
        probability = np.prod([chances[step] for step in pairwise(states)]) * emitted.prod()
        assert probability == pytest.approx(pushed_along(model, found.residues, np.max))
        assert probability == pytest.approx(np.exp(found.loglik))
        assert (found.posteriors >= probability / pushed_along(model, found.residues) - 1e-9).all()
