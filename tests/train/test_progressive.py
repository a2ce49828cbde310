import numpy as np
import pytest

from hmmkit.dp.engine import available_engines
from hmmkit.errors import InputError
from hmmkit.model.alphabet import AMINO, DNA
from hmmkit.train import progressive, tree
from hmmkit.train.alignment import match_up
from hmmkit.train.progressive import align_progressively
from hmmkit.train.tree import guide_tree
from tests.samples import block_of, random_residues
from tests.train.families import descendants, family, pairs_recovered

FASTEST = available_engines()[0]


def aligned(block, engine=FASTEST, threads=1):
    return align_progressively(block, guide_tree(block, engine, threads), engine, threads)


@pytest.mark.parametrize(("alphabet", "change"), [(AMINO, 0.3), (DNA, 0.15)], ids=["amino", "dna"])
def test_the_true_alignment_is_recovered(engine, alphabet, change):
    block, places = family(np.random.default_rng(0), 50, 8, alphabet=alphabet, change=change)
    columns = aligned(block, engine)
    assert pairs_recovered(places, columns) > 0.88
    assert all((np.diff(row) > 0).all() for row in np.split(columns, block.offsets[1:-1]))


def test_groups_that_share_their_links_align_alike_on_any_threads(monkeypatch):
    monkeypatch.setattr(progressive, "_CELLS_PER_THOUSAND_SEQUENCES", 0)
    block, places = family(np.random.default_rng(1), 40, 70)
    columns = aligned(block)
    assert pairs_recovered(places, columns) > 0.88
    assert np.array_equal(columns, aligned(block, threads=3))


@pytest.mark.parametrize("all_pairs_up_to", [100, 20])
def test_clusters_are_the_subfamilies(monkeypatch, all_pairs_up_to):
    monkeypatch.setattr(tree, "_ALL_PAIRS_UP_TO", all_pairs_up_to)
    monkeypatch.setattr(tree, "_SEEDS", 12)
    rng, sizes = np.random.default_rng(2), [5, 12, 30]
    members = [s for size in sizes for s, _ in descendants(rng, random_residues(rng, 100), size, change=0.1)]
    found = guide_tree(block_of(members), FASTEST)
    assert found.cluster_sizes(0.5).tolist() == np.repeat(sizes, sizes).tolist()
    assert sorted(found.sizes[node] for node in found.cut(3)) == sizes


def test_thousands_of_copies_make_a_tree():
    found = guide_tree(block_of([AMINO.encode("ACDEFGHIKL")] * 2000), FASTEST)
    assert sorted(found.walk(found.root)) == list(range(3999))


def test_a_genome_is_refused_by_name():
    with pytest.raises(InputError, match="seq1 has more than 10,000 residues"):
        aligned(block_of([np.zeros(length, np.uint8) for length in (5, 10_001)], DNA))


def test_a_node_without_residues_gets_an_empty_column(engine):
    placement = match_up(np.array([0, 1, 2, 0, 2]), np.array([2, -2, 4, 2, 4]), 4, engine)
    assert placement.node_columns.tolist() == [0, 1, 2, 4]
    assert placement.residue_columns.tolist() == [1, 3, 4, 1, 4]
