from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from hmmkit.dp.engine import available_engines
from hmmkit.errors import InputError
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import AMINO
from hmmkit.model.probing import Probing
from hmmkit.model.scoring import Scoring
from hmmkit.score.calibration import calibrated
from hmmkit.score.plan import Plan, SearchSettings
from hmmkit.score.probe import probe_scanners
from hmmkit.score.probe_columns import probe_blocks, probe_of
from hmmkit.score.scanner import Query, SearchOptions
from hmmkit.stats.local_statistics import calibrate_local
from tests.samples import block_of, gapless_member, random_profile, random_residues

METHODS = "optimal", "reference", "inflight"
FASTEST = available_engines()[0]


def alignment_of(rows, name="family"):
    cells = np.array([list(row.encode()) for row in rows], dtype=np.uint8).reshape(len(rows), -1)
    return Alignment([f"row{number}" for number in range(len(rows))], cells, name)


def probe_hits(profile, alignments, probing, options):
    [scanner] = probe_scanners([profile], [Query(0)], options, probing)
    blocks = probe_blocks(alignments, profile.alphabet, probing)
    return [hit for block in blocks for hit in scanner.scan(block)[0].hits]


@pytest.fixture(scope="module")
def profile():
    profile = random_profile(np.random.default_rng(1), 30, gappiness=0.02)
    return replace(profile, statistics=calibrate_local(profile, FASTEST).statistics)


@pytest.mark.filterwarnings("ignore:calibrating")
@pytest.mark.parametrize(
    "scoring",
    [Scoring("local", *setting) for setting in product(["forward", "viterbi"], [False, True])],
    ids=lambda scoring: scoring.key,
)
def test_one_row_scores_as_its_sequence(profile, scoring, engine):
    rng = np.random.default_rng(2)
    member, other, spacer = (
        gapless_member(rng, profile),
        gapless_member(rng, profile),
        random_residues(rng, 9),
    )
    gapped = np.concatenate([spacer, member[:9], member[12:20], AMINO.encode("XW"), member[20:]])
    sequences = [gapped, np.concatenate([member, spacer, other]), spacer]
    options = SearchOptions(engine, scoring, keep_all=True)
    plan = Plan(calibrated([profile], options._replace(engine=FASTEST)), SearchSettings(options))
    expected = plan.scanners[0].scan(block_of(sequences))[0].hits
    alignments = [alignment_of(["-" + AMINO.decode(sequence)]) for sequence in sequences]
    for probing in [*map(Probing, METHODS), Probing("optimal", "mean-score")]:
        hits = probe_hits(profile, alignments, probing, options)
        for field in ("score", "bias", "logodds", "loglik"):
            assert [getattr(hit, field) for hit in hits] == approx(
                [getattr(hit, field) for hit in expected], abs=2e-3
            )
        assert [len(hit.domains) for hit in hits[:2]] == [len(hit.domains) for hit in expected[:2]]
        assert hits[0].domains[0].score == approx(expected[0].domains[0].score, abs=2e-3)
        if scoring.algorithm == "viterbi":
            ours, theirs = hits[0].domains[0], expected[0].domains[0]
            assert (ours.ali_from, ours.ali_to) == (theirs.ali_from + 1, theirs.ali_to + 1)
            assert list(ours.path.states) == list(theirs.path.states)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_coordinates_count_every_column(profile, method):
    consensus = profile.consensus().upper()
    rows = [f"--{consensus[:10]}---{consensus[10:]}" for _ in range(3)] + [
        f"PP{consensus[:10]}PPP{consensus[10:20]}" + "-" * 10
    ]
    empty, hit = sorted(
        probe_hits(
            profile,
            [alignment_of(["--"]), alignment_of(rows)],
            Probing(method, weighting="none"),
            SearchOptions(FASTEST, keep_all=True),
        ),
        key=lambda hit: hit.index,
    )
    [domain] = hit.domains
    assert (hit.length, domain.ali_from, domain.ali_to, domain.hmm_from, domain.hmm_to) == (35, 3, 35, 1, 30)
    assert list(domain.path.states) == [*range(1, 11), -10, -10, -10, *range(11, 31)]
    assert AMINO.decode(domain.path.residues) == f"{consensus[:10]}PPP{consensus[10:]}"
    assert (empty.score, empty.domains) == (-np.inf, [])


def test_columns_are_weighted_and_follow_the_reference_row():
    alignment = alignment_of(["AC-", "AC-", "GCW"])
    longest = probe_of(alignment, AMINO, Probing("reference"))
    assert list(longest.columns) == [0, 1, 2]
    assert longest.mixtures[0, AMINO.encode("AG")] == approx([7 / 12, 5 / 12])
    assert list(probe_of(alignment, AMINO, Probing("reference", row="row1")).columns) == [0, 1]
    with pytest.raises(InputError, match="alignment family: no row is named nobody"):
        list(probe_blocks([alignment], AMINO, Probing("reference", row="nobody")))


def test_mean_scores_are_the_mean_of_the_rows_scores(profile, engine):
    rng = np.random.default_rng(3)
    rows = [AMINO.decode(gapless_member(rng, profile)) for _ in range(2)]
    options = SearchOptions(engine, Scoring(algorithm="viterbi", unihit=True), keep_all=True)
    alignments = [alignment_of(rows), alignment_of(rows[:1]), alignment_of(rows[1:])]
    for method in METHODS:
        both, *alone = probe_hits(profile, alignments, Probing(method, "mean-score"), options)
        assert {(hit.domains[0].ali_from, hit.domains[0].ali_to) for hit in alone} == {(1, 30)}
        assert both.logodds == approx(np.mean([hit.logodds for hit in alone]), abs=1e-3)
        assert probe_hits(profile, alignments[:1], Probing(method), options)[0].logodds > both.logodds + 1
