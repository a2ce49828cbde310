import io
import math
from dataclasses import astuple

import numpy as np
import pyhmmer
import pytest

from hmmkit.build.annotation import window_length
from hmmkit.dp.engine import NUMPY, select_engine
from hmmkit.io.models import write_model
from hmmkit.model.alphabet import DNA
from hmmkit.model.genetic_code import reverse_complement
from hmmkit.model.hits import Tally
from hmmkit.score import genome
from hmmkit.score.scanner import Floor, Query, SearchOptions
from hmmkit.stats.local_statistics import calibrate_local
from tests.samples import block_of, gapless_member, random_profile, random_residues

NODES = 60


@pytest.fixture(scope="module")
def profile():
    profile = random_profile(np.random.default_rng(1), NODES, DNA, gappiness=0.02)
    profile.statistics = calibrate_local(profile, select_engine()).statistics
    profile.max_length = window_length(profile)
    return profile


def best_member(profile):
    return profile.match.argmax(axis=1).astype(np.uint8)


def planted(length, members):
    """`members` maps the 0-based start of each to its residues."""
    residues = random_residues(np.random.default_rng(length), length, DNA)
    for start, member in members.items():
        residues[start : start + len(member)] = member
    return residues


def search(profile, sequences, engine=None, strands="+-", filters=genome.FILTERS):
    options = SearchOptions(engine or select_engine(), filters=filters)
    search = genome.GenomeSearch([profile], [Query(0, Floor(score=15))], options, strands)
    (scanner,) = search.scanners
    findings = [scanner.scan(piece)[0] for piece in search.pieces([block_of(sequences, DNA)])]
    hits = sorted((hit for found in findings for hit in found.hits), key=place)
    return hits, Tally(*map(sum, zip(*(astuple(found.tally) for found in findings), strict=True)))


def place(hit):
    (domain,) = hit.domains
    return hit.index, domain.ali_from, domain.ali_to, domain.strand


def test_a_hit_is_reported_once_and_whole_wherever_it_lies(profile):
    member = best_member(profile)
    starts = [0, *range(263, 20_000, 263), 21_000 - NODES]  # they fall at every distance from a tile's edge
    members = {start: reverse_complement(member) if start % 2 else member for start in starts}
    hits, _ = search(profile, [planted(21_000, members)])
    assert [hit.domains[0].strand for hit in hits] == ["+-"[start % 2] for start in starts]
    spans = np.array([place(hit)[1:3] for hit in hits])
    assert np.abs(spans - np.array(starts)[:, None] - [1, NODES]).max() <= 3
    assert np.ptp([hit.score for hit in hits]) < 1


def test_every_copy_of_a_tandem_array_is_a_hit(profile):
    hits, _ = search(profile, [planted(4000, {500: np.tile(best_member(profile), 40)})])
    assert [round((place(hit)[1] - 500) / NODES) for hit in hits] == list(range(40))


@pytest.mark.parametrize("core_length", [4096, 5001])
def test_nothing_depends_on_where_pieces_are_cut(profile, monkeypatch, core_length):
    rng = np.random.default_rng(2)
    long = planted(20_480, {start: gapless_member(rng, profile) for start in range(150, 20_000, 490)})
    empty = long[:0]
    sequences = [empty, long, empty, best_member(profile), long[:4036], empty]
    whole, whole_tally = search(profile, sequences)
    monkeypatch.setattr(genome, "_CORE_LENGTH", core_length)
    cut, cut_tally = search(profile, sequences)
    assert len(whole) > 40
    assert [(place(hit), hit.score, hit.length) for hit in cut] == [
        (place(hit), hit.score, len(sequences[hit.index])) for hit in whole
    ]
    assert cut_tally == whole_tally
    assert (cut_tally.sequences, cut_tally.residues) == (6, 2 * sum(map(len, sequences)))


def test_one_strand_can_be_searched_alone(profile):
    member = best_member(profile)
    sequence = planted(900, {100: member, 600: reverse_complement(member)})
    hits, tally = search(profile, [sequence], strands="-")
    assert [hit.domains[0].strand for hit in hits] == ["-"]
    assert tally.residues == 900
    assert DNA.decode(hits[0].domains[0].path.residues) in DNA.decode(member)


def test_filters_only_spare_work(profile):
    sequence = planted(3000, {700: best_member(profile)})
    (filtered,), (unfiltered,) = (search(profile, [sequence], filters=on)[0] for on in (genome.FILTERS, None))
    assert (place(filtered), filtered.score) == (place(unfiltered), unfiltered.score)


def test_engines_agree(profile, compiled_engine):
    sequence = planted(700, {230: gapless_member(np.random.default_rng(3), profile)})
    (plain,), (compiled,) = (search(profile, [sequence], engine)[0] for engine in (NUMPY, compiled_engine))
    assert place(plain) == place(compiled)
    assert math.isclose(plain.score, compiled.score, abs_tol=0.01)


def nhmmer(profile, sequences):
    text = io.StringIO()
    write_model(text, profile)
    model = pyhmmer.plan7.HMMFile(io.BytesIO(text.getvalue().encode())).read()
    targets = [
        pyhmmer.easel.TextSequence(name=str(index), sequence=DNA.decode(residues)).digitize(model.alphabet)
        for index, residues in enumerate(sequences)
    ]
    (hits,) = pyhmmer.nhmmer([model], targets, cpus=1)
    strong = [(int(hit.name), hit.best_domain.alignment, hit) for hit in hits if hit.score >= 15]
    return sorted(
        (index, *sorted([at.target_from, at.target_to]), hit.score, hit.evalue) for index, at, hit in strong
    )


def test_scores_and_evalues_are_those_of_nhmmer(profile):
    rng = np.random.default_rng(4)
    members = [gapless_member(rng, profile) for _ in range(12)]
    members[0] = np.insert(members[0], 30, [0, 0, 0, 0])
    members[1] = np.delete(members[1], [20, 21])
    members[2][25] = DNA.symbols.index("N")
    members[::2] = map(reverse_complement, members[::2])
    sequences = [
        planted(9000, {700 * place + 99: member for place, member in enumerate(members)}),
        *members[3:],
    ]
    hits, tally = search(profile, sequences)
    theirs = np.array(nhmmer(profile, sequences))
    assert len(hits) == len(theirs) == 21
    assert np.array([place(hit)[:3] for hit in hits]) == pytest.approx(theirs[:, :3], abs=1)
    assert [hit.score for hit in hits] == pytest.approx(theirs[:, 3], abs=0.15)
    log_evalues = [hit.log_pvalue + math.log(tally.residues) for hit in hits]
    assert log_evalues == pytest.approx(np.log(theirs[:, 4]), abs=0.15)
