import math
import warnings
import weakref
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hmmkit.dp.engine import select_engine
from hmmkit.io.hit_columns import COLUMNS, table_rows
from hmmkit.io.long_records import Splicer
from hmmkit.io.models import read_models
from hmmkit.io.sequences import read_blocks
from hmmkit.io.source import Source
from hmmkit.model.alphabet import DNA
from hmmkit.model.hits import Findings, Hit, Tally
from hmmkit.model.results import Cut
from hmmkit.score.pipeline import local_scanners
from hmmkit.score.plan import Plan, SearchSettings, Translation
from hmmkit.score.scanner import Filters, Query, SearchOptions
from hmmkit.score.search import gather, search, watched, with_ends_divided
from hmmkit.score.thresholds import Thresholds
from tests.samples import block_of, random_profile, random_residues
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


@pytest.mark.parametrize("filters", [Filters(), None])
def test_a_model_finds_in_a_panel_what_it_finds_alone(inputs, monkeypatch, filters):
    monkeypatch.setattr("hmmkit.score.sieve._SMALLEST_SHARE_OF_REST", 1)
    monkeypatch.setattr("hmmkit.score.pipeline._RESIDUES_AT_ONCE", 3000)
    models, (block,) = list(read_models(inputs[0])) * 3, read_blocks(inputs[1])
    options = SearchOptions(select_engine(), filters=filters, keep_paths=False)
    queries = [Query(number) for number in range(len(models))]
    panels = local_scanners(models, queries, options)
    assert len(panels) <= 2 < len(models)
    for findings in (each for panel in panels for each in panel.scan(block)):
        (alone,) = local_scanners([models[findings.model_index]], [queries[findings.model_index]], options)
        assert findings.hits
        assert alone.scan(block) == [findings]


@pytest.mark.parametrize("translation", [None, Translation()])
def test_a_chromosome_is_let_go_before_the_next_is_read(inputs, monkeypatch, translation):
    monkeypatch.setattr("hmmkit.io.long_records._OVERRUN_BYTES", 5000)
    rng, whole, alive, chromosomes = np.random.default_rng(0), Splicer._whole, [], []

    def watched_whole(*arguments):
        alive.append(sum(each() is not None for each in chromosomes))
        chromosomes.append(weakref.ref((records := whole(*arguments)).residues))
        return records

    monkeypatch.setattr(Splicer, "_whole", watched_whole)
    text = "".join(f">{name}\n{DNA.decode(random_residues(rng, 50_000, DNA))}\n" for name in "abcd")
    model = next(read_models(inputs[0])) if translation else random_profile(rng, 30, DNA)
    blocks = read_blocks(Source.from_bytes(text.encode()), DNA, block_residues=1000)
    settings = SearchSettings(SearchOptions(select_engine()), translation=translation)
    with warnings.catch_warnings(action="ignore"):
        search([model], watched(blocks, len), settings, threads=2)
    assert alive == [0, 0, 0, 0]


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


@pytest.mark.parametrize(
    ("stored_bytes", "sizes"), [(0, [5, 5, 10, 10, 3, 3]), (10**6, [10, 10, 10, 3, 3])], ids=["pipe", "file"]
)
def test_blocks_are_divided_where_threads_might_idle(stored_bytes, sizes, monkeypatch):
    rng = np.random.default_rng(0)
    plan = SimpleNamespace(block_residues=1000, takes_blocks_as_read=True)
    blocks = [block_of([random_residues(rng, 100)] * count) for count in (10, 10, 10, 6)]
    assert list(map(len, with_ends_divided(blocks, plan, 2, stored_bytes))) == sizes
