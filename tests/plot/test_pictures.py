import numpy as np
import pytest
from pytest import approx

from hmmkit.model.as_general import as_general
from hmmkit.model.profile import MD, MI
from hmmkit.plot.charts import Histogram, heat_map
from hmmkit.plot.diagram import Edge, layout, shown_edges
from hmmkit.plot.domains import Span, Track, domain_map
from hmmkit.plot.logo import gap_rates, letter_heights
from tests.samples import random_profile


def test_a_logo_is_as_tall_as_the_profile_is_informative():
    profile = random_profile(np.random.default_rng(1), 9)
    heights = letter_heights(profile)
    assert heights.sum(axis=1).mean() == approx(profile.relative_entropy())
    assert heights / heights.sum(axis=1, keepdims=True) == approx(profile.match)


def test_gap_rates_are_those_of_a_pass_through_the_model():
    profile = random_profile(np.random.default_rng(2), 3)
    inserts, deletes = gap_rates(profile)
    assert deletes[0] == approx(profile.transitions[0, MD])
    assert inserts[0] == approx((1 - profile.transitions[0, MD]) * profile.transitions[1, MI])


def test_no_state_is_cut_off_by_hiding_rare_transitions():
    model = as_general(random_profile(np.random.default_rng(3), 4))
    onward = [edge for edge in shown_edges(model, 0.99) if edge.source != edge.target]
    states = set(range(len(model.states)))
    assert {edge.target for edge in onward} == states - {0}
    assert {edge.source for edge in onward} == states - {max(states)}
    assert len(shown_edges(model, 0)) == np.count_nonzero(model.probabilities)


def test_a_chain_is_laid_out_from_left_to_right():
    places = layout(7, [Edge(state, state + 1, 1) for state in range(6)])
    assert np.diff(places[:, 0]) == approx(1, abs=0.05)


@pytest.mark.parametrize("pvalue", [0.1, 1e-3, 1e-9])
def test_the_cut_inverts_the_fitted_tail_even_past_the_last_bin(pvalue):
    edges = np.arange(0, 12.5, 0.5)
    expected = -np.diff(1000 * np.exp(-0.7 * edges))
    histogram = Histogram(edges[:-1], edges[1:], np.full(24, 1000 / 24), expected)
    assert histogram.score_at(pvalue) == approx(-np.log(pvalue) / 0.7)


def test_a_heat_map_puts_each_pair_in_its_cell():
    figure = heat_map(["a", "b", "b", "b"], ["b", "a", "b", "b"], np.array([1.0, 2, 4, 3]), "score")
    assert figure.axes[0].images[0].get_array().tolist() == [[None, 1], [2, 4]]


def test_overlapping_domains_get_lines_of_their_own():
    spans = [Span(1, 50, "a"), Span(40, 70, "b"), Span(51, 90, "a")]
    boxes = domain_map({"protein": Track(100, spans)}).axes[0].patches
    assert sorted(tuple(box.get_xy()[0]) for box in boxes) == [(0.5, 0), (39.5, 1), (50.5, 0)]
