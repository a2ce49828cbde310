"""The default search against pyhmmer, on real proteins."""

from dataclasses import replace

import numpy as np
import pyhmmer
import pytest
from pytest import approx

from hmmkit.dp.engine import NUMPY, available_engines
from hmmkit.io.models import read_models
from hmmkit.io.sequences import read_sequences
from hmmkit.model.alphabet import AMINO
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.pipeline import local_scanners
from hmmkit.score.scanner import Filters, Floor, Query, SearchOptions
from tests.samples import DATA, hmmer_model

FASTEST = available_engines()[0]


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("pipeline") / "globin.hmm"
    with path.open("wb") as out:
        hmmer_model().write(out)
    return path


@pytest.fixture(scope="module")
def profile(model_file):
    return next(iter(read_models(str(model_file))))


@pytest.fixture(scope="module")
def block(profile):
    """The example's proteins, and chimeras of one globin: repeats, fragments, odd letters, low complexity."""
    proteins = read_sequences(str(DATA / "proteins.fa"), AMINO)
    records = [(proteins.name(i), AMINO.decode(proteins[i])) for i in range(len(proteins))]
    globin = records[scan(profile, proteins).hits[0].index][1]
    made = {
        "apart": globin + "GSPQT" * 20 + globin[20:],
        "overlapping": globin[:90] + globin[30:120] + globin[60:],
        "odd": globin[:50] + "XBZ" + globin[53:100] + "U" + globin[101:],
        "biased": "KAALHK" * 15 + globin[40:100] + "AKLA" * 20,
    }
    pieces = [(f"piece{start}", globin[start : start + 18]) for start in range(0, 120, 6)]
    return SequenceBlock.from_text(AMINO, [*records, *made.items(), *pieces])


def scan(profile, block, floor=None, engine=FASTEST, **options):
    (scanner,) = local_scanners([profile], [Query(0, floor or Floor())], SearchOptions(engine, **options))
    (findings,) = scanner.scan(block)
    return findings


def hmmer_hits(model_file, block, **options):
    alphabet = pyhmmer.easel.Alphabet.amino()
    sequences = [
        pyhmmer.easel.TextSequence(name=block.name(i), sequence=AMINO.decode(block[i])).digitize(alphabet)
        for i in range(len(block))
    ]
    with pyhmmer.plan7.HMMFile(model_file) as models:
        pipeline = pyhmmer.plan7.Pipeline(alphabet, E=1e9, domE=1e9, **options)
        return pipeline.search_hmm(models.read(), pyhmmer.easel.DigitalSequenceBlock(alphabet, sequences))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"filters": None}, {"F1": 1, "F2": 1, "F3": 1, "bias_filter": False}),
        ({"filters": Filters(0.3, 0.1, 0.01)}, {"F1": 0.3, "F2": 0.1, "F3": 0.01}),
        (
            {"filters": Filters(bias=False), "correct_composition": False},
            {"bias_filter": False, "null2": False},
        ),
    ],
)
def test_hits_scores_and_domains_are_hmmers(profile, model_file, block, ours, theirs):
    found = {hit.name: hit for hit in scan(profile, block, **ours).hits}
    wanted = hmmer_hits(model_file, block, **theirs)
    assert sorted(found) == sorted(hit.name for hit in wanted)
    assert sum(hit.survey.clustered == 0 for hit in found.values()) >= 20
    for peer in wanted:
        hit = found[peer.name]
        if hit.survey.clustered:  # sampled, from other random numbers
            assert hit.score == approx(peer.score, abs=1.5)
            assert len(hit.domains) == len(peer.domains) or hit.score < 20
            continue
        assert (hit.score, hit.bias) == approx((peer.score, peer.bias), abs=0.01)
        assert hit.log_pvalue == approx(np.log(peer.pvalue), abs=0.01)
        for domain, other in zip(hit.domains, peer.domains, strict=True):
            aligned = other.alignment
            assert domain.score == approx(other.score, abs=0.01)
            assert (domain.env_from, domain.env_to) == (other.env_from, other.env_to)
            assert (domain.ali_from, domain.ali_to) == (aligned.target_from, aligned.target_to)
            assert (domain.hmm_from, domain.hmm_to) == (aligned.hmm_from, aligned.hmm_to)
            assert AMINO.decode(domain.path.residues) == aligned.target_sequence.replace("-", "").upper()


def test_each_filter_passes_as_many_as_hmmers(profile, model_file, block):
    tally, state = scan(profile, block).tally, hmmer_hits(model_file, block).__getstate__()["pipeline"]
    passed = tally.passed_ungapped, tally.passed_bias, tally.passed_viterbi, tally.passed_forward
    assert passed == tuple(state[f"n_past_{stage}"] for stage in ("msv", "bias", "vit", "fwd"))


def test_overlapping_repeats_are_split_by_sampling(profile, block):
    (hit,) = (hit for hit in scan(profile, block).hits if hit.name == "overlapping")
    assert hit.survey.clustered == 1
    assert [domain.ali_from for domain in hit.domains] == approx([1, 91, 181], abs=8)


def test_every_engine_finds_what_numpy_finds(profile, block, compiled_engine):
    few = block.take(np.array([0, 1, len(block) - 22, len(block) - 5]))
    found, wanted = (scan(profile, few, engine=engine) for engine in (compiled_engine, NUMPY))
    assert found.tally == wanted.tally
    assert [hit.score for hit in found.hits] == approx([hit.score for hit in wanted.hits], abs=1e-3)


def test_a_hit_does_not_depend_on_the_rest_of_its_block(profile, block):
    for hit in scan(profile, block, keep_paths=False).hits:
        alone = replace(block.take(np.array([hit.index])), first_index=hit.index)
        assert scan(profile, alone, keep_paths=False).hits == [hit]


def test_a_floor_spares_only_what_lies_below_it(profile, block):
    everything = scan(profile, block, filters=None, keep_paths=False).hits
    kept = scan(profile, block, Floor(score=15), filters=None, keep_paths=False).hits
    assert len(kept) < len(everything)
    assert [hit for hit in kept if hit.score >= 15] == [hit for hit in everything if hit.score >= 15]


def test_keep_all_gives_a_hit_for_any_target(profile, engine):
    block = SequenceBlock.from_text(AMINO, [("empty", ""), ("stop", "*"), ("one", "P"), ("some", "PPPGPPP")])
    hits = sorted(scan(profile, block, engine=engine, keep_all=True).hits, key=lambda hit: hit.index)
    assert [np.isfinite(hit.score) for hit in hits] == [False, False, True, True]
    assert not np.isnan([(hit.score, hit.bias, hit.log_pvalue) for hit in hits]).any()


def test_a_target_too_long_for_hmmer_is_not_filtered(profile, compiled_engine):
    block = SequenceBlock.from_text(AMINO, [("short", "GSTPEKDN" * 100), ("long", "GSTPEKDN" * 12_501)])
    tally = scan(profile, block, engine=compiled_engine).tally
    assert (tally.passed_ungapped, tally.passed_viterbi, tally.passed_forward) == (1, 1, 0)
