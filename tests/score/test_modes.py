import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from hmmkit.dp.distant import distant_profile
from hmmkit.dp.engine import available_engines
from hmmkit.errors import HmmkitWarning
from hmmkit.model.alphabet import AMINO, DNA
from hmmkit.model.as_general import as_general
from hmmkit.model.scoring import Scoring
from hmmkit.score.calibration import calibrated
from hmmkit.score.modes import scanners
from hmmkit.score.pipeline import local_scanners
from hmmkit.score.sample import TargetSample
from hmmkit.score.scanner import Floor, Query, SearchOptions
from hmmkit.score.z_scores import add_z_scores
from hmmkit.stats.decoys import decoys
from tests.general_samples import TWO_LETTERS, random_general
from tests.samples import block_of, gapless_member, random_profile, random_residues

FASTEST = available_engines()[0]
PROFILE = random_profile(np.random.default_rng(1), 40, gappiness=0.03)
SETTINGS = [
    Scoring("glocal"),
    Scoring("semilocal", "viterbi"),
    Scoring(algorithm="viterbi", flanks="free"),
    Scoring(null="geometric"),
    Scoring(null="reverse"),
    Scoring("global", "viterbi"),
    Scoring(sensitive=True),
]


@cache
def ready(scoring):
    with warnings.catch_warnings(action="ignore"):
        return calibrated([PROFILE], SearchOptions(FASTEST, scoring))[0]


def search(scoring, block, floor=None, model=None, **more):
    options = SearchOptions(FASTEST, scoring, **more)
    make = local_scanners if scoring == Scoring() and model is None else scanners
    (scanner,) = make([model or ready(scoring)], [Query(0, floor or Floor())], options)
    return scanner.scan(block)[0]


def repeats(copies, seed=0):
    """Each copy lies after 25 unrelated residues."""
    rng = np.random.default_rng(seed)
    member = PROFILE.match.argmax(axis=1).astype(np.uint8)
    return np.concatenate([part for _ in range(copies) for part in (random_residues(rng, 25), member)])


@pytest.mark.parametrize("scoring", SETTINGS, ids=lambda scoring: scoring.key)
def test_pvalues_of_fresh_decoys_are_honest(scoring):
    block = decoys(AMINO, tuple(np.random.default_rng(2).integers(80, 250, 2000).tolist()), seed=3)
    hits = search(scoring, block, Floor(evalue=40), filters=None).hits
    assert 20 <= sum(hit.log_pvalue < np.log(0.02) for hit in hits) <= 80


@pytest.mark.parametrize("scoring", SETTINGS[:5], ids=lambda scoring: scoring.key)
def test_repeats_pass_the_filters_and_come_out_as_domains(scoring):
    block = block_of([random_residues(np.random.default_rng(4), 90), repeats(3), repeats(1)[:0]])
    findings = search(scoring, block, Floor(evalue=1e-3))
    (hit,) = findings.hits
    assert (hit.index, hit.score + hit.bias) == (1, approx(hit.logodds))
    assert [domain.ali_to - domain.hmm_to for domain in hit.domains] == [25, 90, 155]
    assert all(20 < domain.score < hit.score and domain.log_pvalue < -8 for domain in hit.domains)
    assert findings.tally.passed_ungapped < findings.tally.sequences == 3


@pytest.mark.parametrize("scoring", [Scoring("glocal"), Scoring(null="geometric")], ids=lambda each: each.key)
def test_a_gapped_member_is_one_domain(scoring):
    rng = np.random.default_rng(5)
    members = (gapless_member(rng, PROFILE) for _ in range(60))
    gapped = [np.insert(np.delete(each, [28, 29]), 12, random_residues(rng, 9)) for each in members]
    hits = search(scoring, block_of(gapped), filters=None).hits
    by_viterbi = search(replace(scoring, algorithm="viterbi"), block_of(gapped), filters=None).hits
    assert [len(hit.domains) for hit in hits] == [len(hit.domains) for hit in by_viterbi]
    assert sum(len(hit.domains) == 1 for hit in hits) > len(hits) / 2
    assert all(0 < domain.accuracy <= 1 for hit in hits for domain in hit.domains)


def test_unihit_takes_one_repeat():
    (hit,) = search(Scoring("glocal", unihit=True), block_of([repeats(3)])).hits
    assert [(domain.hmm_from, domain.hmm_to, domain.score) for domain in hit.domains] == [(1, 40, hit.score)]


def test_semilocal_finds_the_fragment_that_glocal_buries():
    block = block_of([repeats(1)[35:50]])
    glocal, semilocal = (search(each, block, keep_all=True).hits[0] for each in SETTINGS[:2])
    assert glocal.score < 15 < 25 < semilocal.score
    assert (semilocal.domains[0].hmm_from, semilocal.domains[0].hmm_to) == (11, 25)


@pytest.mark.parametrize("scoring", SETTINGS, ids=lambda scoring: scoring.key)
def test_all_gives_a_row_for_every_target_whatever_its_neighbours(scoring):
    sequences = [repeats(2), repeats(1)[:0], AMINO.encode("X"), AMINO.encode("AC*DB")]
    hits = sorted(search(scoring, block_of(sequences), keep_all=True).hits, key=lambda hit: hit.index)
    alone = [search(scoring, block_of([each]), keep_all=True).hits[0] for each in sequences]
    assert [(hit.score, hit.log_pvalue) for hit in hits] == [(hit.score, hit.log_pvalue) for hit in alone]
    assert all(hit.log_pvalue <= 0 and hit.score < np.inf for hit in hits)


def test_calibration_is_said_once_and_never_borrowed():
    options = SearchOptions(FASTEST, Scoring("glocal", "viterbi"))
    with pytest.warns(HmmkitWarning, match="1 more") as said:
        models = calibrated([ready(SETTINGS[0]), PROFILE], options)
    assert len(said) == 1 and not PROFILE.fits
    assert list(models[0].fits) == [SETTINGS[0].key, options.scoring.key]
    with warnings.catch_warnings(action="error"):
        assert calibrated(models, options) == models


def test_a_general_model_is_scored_globally_with_uniform_pvalues():
    rng = np.random.default_rng(5)
    with pytest.warns(HmmkitWarning, match="global/forward/background"):
        (model,) = calibrated([random_general(rng)], SearchOptions(FASTEST))
    block = block_of([random_residues(rng, n, TWO_LETTERS) for n in rng.integers(30, 600, 500)], TWO_LETTERS)
    findings = search(Scoring(), block, model=model)
    pvalues = np.exp([hit.log_pvalue for hit in findings.hits])
    assert np.quantile(pvalues, [0.1, 0.5, 0.9]) == approx([0.1, 0.5, 0.9], abs=0.08)
    assert findings.tally.placements == 500


def test_sensitive_gives_gappy_relatives_better_pvalues_than_the_default():
    rng = np.random.default_rng(8)
    relatives = []
    for _ in range(30):
        member = np.where(rng.random(40) < 0.3, random_residues(rng, 40), gapless_member(rng, PROFILE))
        relatives.append(np.insert(np.delete(member, [8, 9, 10, 30, 31]), [16] * 5, random_residues(rng, 5)))
    default, sensitive = (
        np.median([hit.log_pvalue for hit in search(each, block_of(relatives), keep_all=True).hits])
        for each in (Scoring(), Scoring(sensitive=True))
    )
    assert sensitive < default - 1


@pytest.mark.parametrize("nodes", [1, 2, 7])
@pytest.mark.parametrize("alphabet", [AMINO, DNA], ids=["amino", "dna"])
def test_the_distant_profile_is_a_proper_model(nodes, alphabet):
    model = as_general(distant_profile(random_profile(np.random.default_rng(nodes), nodes, alphabet)))
    assert np.bincount(model.sources, model.probabilities) == approx(1)
    assert model.emissions[model.emitting].sum(axis=1) == approx(1)


@pytest.mark.parametrize("scoring", [Scoring(), SETTINGS[5]], ids=["default", "global"])
@pytest.mark.parametrize("unrelated", [30, 600])
def test_z_scores_are_standard_on_unrelated_targets_beside_a_large_family(scoring, unrelated):
    rng = np.random.default_rng(6)
    noise = [random_residues(rng, length) for length in rng.integers(20, 90, unrelated)]
    block = block_of(noise + [gapless_member(rng, PROFILE) for _ in range(unrelated // 3)])
    sample, hits = TargetSample(), search(scoring, block, keep_all=True).hits
    sample.add(block)
    add_z_scores(ready(scoring), hits, sample, SearchOptions(FASTEST, scoring))
    z = np.array([hit.z for hit in sorted(hits, key=lambda hit: hit.index)])
    assert (z[:unrelated].mean(), z[:unrelated].std()) == approx((0, 1), abs=3 / unrelated**0.5)
    assert np.median(z[unrelated:]) > 8


@pytest.mark.parametrize("size", [None, 50])
def test_the_sample_does_not_depend_on_the_blocks(size):
    rng = np.random.default_rng(7)
    sequences = [random_residues(rng, length) for length in rng.integers(4, 8, 900)]
    whole, parts = TargetSample(size), TargetSample(size)
    whole.add(block_of(sequences))
    parts.add(replace(block_of(sequences[333:]), first_index=333))
    parts.add(block_of(sequences[:333]))
    assert list(map(bytes, whole.sequences())) == list(map(bytes, parts.sequences()))
    assert len(whole.sequences()) == (size or 400)
