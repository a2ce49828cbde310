import math
from dataclasses import replace

import pytest

from hmmkit.dp.engine import select_engine
from hmmkit.io.hit_columns import COLUMNS, table_rows
from hmmkit.io.models import read_models
from hmmkit.io.sequences import read_blocks
from hmmkit.model.hits import Findings, Hit, Tally
from hmmkit.model.results import Cut
from hmmkit.score.plan import Plan, SearchSettings
from hmmkit.score.scanner import SearchOptions
from hmmkit.score.search import gather, search
from hmmkit.score.thresholds import Thresholds
from tests.search_samples import write_inputs


@pytest.fixture
def inputs(tmp_path):
    return write_inputs(tmp_path)


@pytest.mark.parametrize("cut", [Cut(evalue=10), Cut(evalue=1e-20)])
def test_results_do_not_depend_on_threads_or_blocks(inputs, monkeypatch, cut):
    models = list(read_models(inputs[0]))
    settings = SearchSettings(SearchOptions(select_engine()), Thresholds(hit=cut))
    monkeypatch.setattr(Plan, "block_residues", 1000)
    outcomes = []
    for threads, size in [(1, 10**6), (3, 10**6), (1, 1), (2, 700)]:
        results = search(models, read_blocks(inputs[1], block_residues=size), settings, threads=threads)
        rows = table_rows(results, [name for name in COLUMNS if name != "z"], each_domain=True)
        outcomes.append((list(rows), [ranking.tally for ranking in results.rankings]))
    assert len(outcomes[0][0]) > 20
    assert all(outcome == outcomes[0] for outcome in outcomes)


def test_slimmed_models_find_the_same(inputs):
    settings = SearchSettings(SearchOptions(select_engine()), with_z=True)
    models = [replace(model, stated_composition=None) for model in read_models(inputs[0])]
    whole, slim = (
        list(table_rows(search(each, read_blocks(inputs[1]), settings), list(COLUMNS), each_domain=True))
        for each in (models, [settings.slimmed(model) for model in models])
    )
    assert whole == slim


def test_hits_that_can_no_longer_be_reported_are_forgotten_on_the_way(inputs):
    class CountedHit(Hit):
        alive = most = 0

        def __del__(self):
            CountedHit.alive -= 1

    class FadingHits:
        """Each has an E-value of 9.9 when it is found, and the limit is 10."""

        def scan(self, _plan, _blocks):
            for number in range(1, 5001):
                CountedHit.alive += 1
                CountedHit.most = max(CountedHit.most, CountedHit.alive)
                hit = CountedHit(number, "hit", "", 9, 5.0, 0.0, 5.0, 0.0, math.log(9.9 / (1000 * number)))
                yield [Findings(0, [hit], Tally(sequences=1000))]

    plan = Plan(list(read_models(inputs[0]))[:1], SearchSettings(SearchOptions(select_engine())))
    hits = gather(plan, [], FadingHits()).findings[0].hits
    assert [hit.index for hit in hits][-50:] == list(range(4951, 5001)) and len(hits) <= 51
    assert CountedHit.most < 200
