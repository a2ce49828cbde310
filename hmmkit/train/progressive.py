"""Progressive multiple alignment with maximum expected accuracy, and consistency in linear time.

Alignments are merged up a guide tree. Each merge takes the pairs of columns with the greatest sum of
probabilities, which come from two sources: the pair HMM on the two alignments themselves, and their
links to a few anchors, which are profiles of the largest subfamilies. A link is computed once, near
the leaves, and then carried up the tree. So early merges already know what the whole family looks like.
"""

from typing import NamedTuple

import numpy as np

from hmmkit.arrays import IntArray
from hmmkit.dp.engine import Engine
from hmmkit.dp.links import Floats, Links, add_links, shared_support
from hmmkit.dp.merging import Sides, best_partners, likely_pairs
from hmmkit.errors import InputError
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import Progress, no_progress, ordered_map
from hmmkit.train.columns import Columns, Merge, merge, pair_model, residue_columns
from hmmkit.train.tree import Tree

_ANCHORS = 20
_SUBFAMILIES = 200
"""The anchors are the largest of at most so many subtrees."""
_CELLS_PER_THOUSAND_SEQUENCES = 8e8
"""What the links may cost. Beyond it, near relatives are aligned first and share their links."""
_LEAST_GROUPS, _MOST_GROUPS = 50, 1100
LONGEST_SEQUENCE = 10_000

_LEAST_PAIR, _LEAST_LINK, _LEAST_CARRIED_LINK = 0.005, 0.02, 0.01
_DIRECT_WEIGHT = 0.2
"""Of the pair HMM's own probabilities, against the mean over the anchors."""
_GAPPY_WEIGHT = 0.1
"""Of a second pass over all columns, which places those that the first left out."""


class _Linked(NamedTuple):
    columns: Columns
    links: Links


def align_progressively(
    block: SequenceBlock, tree: Tree, engine: Engine, threads: int = 1, progress: Progress = no_progress
) -> IntArray:
    """The column of every residue. No sequence may be empty. Progress counts sequences."""
    if block.lengths.max() > LONGEST_SEQUENCE:
        raise InputError(
            f"{block.name(int(block.lengths.argmax()))} has more than {LONGEST_SEQUENCE:,} residues, "
            "too many to align pair by pair; cut out the region of interest, or use --init or --start random"
        )
    aligner = _Aligner(block, tree, engine)
    subfamilies = tree.cut(min(max(len(block) // 5, _ANCHORS), _SUBFAMILIES))
    largest = sorted(subfamilies, key=lambda node: -tree.sizes[node])[:_ANCHORS]
    anchors = Sides.of([part.side(part.core, aligner.model) for part in map(aligner.align_directly, largest)])
    groups = set(tree.cut(_affordable_groups(block, anchors)))
    order = list(tree.walk(tree.root, groups))
    linked = ordered_map(
        lambda node: aligner.link(node, anchors), filter(groups.__contains__, order), threads
    )
    pending: list[_Linked] = []
    for node in order:
        if node in groups:
            pending.append(next(linked))
            progress(tree.sizes[node])
        else:
            pending[-2:] = [aligner.merge_consistently(pending[-2], pending[-1], len(largest))]
    return residue_columns(pending[0].columns)


def _affordable_groups(block: SequenceBlock, anchors: Sides) -> int:
    """In a larger set near relatives are nearer, so the groups can grow more slowly than the sequences."""
    in_a_thousand = _CELLS_PER_THOUSAND_SEQUENCES / (block.lengths.mean() * len(anchors.vectors))
    growth = max(len(block) / 1000, 1) ** 0.6
    return max(int(min(in_a_thousand, _MOST_GROUPS) * growth), _LEAST_GROUPS)


class _Aligner:
    def __init__(self, block: SequenceBlock, tree: Tree, engine: Engine) -> None:
        self.block, self.tree, self.engine = block, tree, engine
        self.model = pair_model(block.alphabet)

    def align_directly(self, top: int) -> Columns:
        """A subtree, by the pair HMM alone."""
        pending: list[Columns] = []
        for node in self.tree.walk(top):
            if node < self.tree.leaves:
                pending.append(Columns.of_sequence(node, self.block[node], self.model))
            else:
                pending[-2:] = [self._merge_directly(*pending[-2:])]
        return pending[0]

    def link(self, top: int, anchors: Sides) -> _Linked:
        columns = self.align_directly(top)
        side = columns.side(columns.core, self.model)
        links = likely_pairs(anchors, side, self.model.gaps, _LEAST_LINK, self.engine)
        return _Linked(columns, links.moved(columns.core))

    def merge_consistently(self, first: _Linked, second: _Linked, anchors: int) -> _Linked:
        """Only the columns that have any evidence take part: a large alignment has many that have none."""
        (rows, row_numbers), (columns, column_numbers) = _informed(first), _informed(second)
        links = first.links.moved(row_numbers), second.links.moved(column_numbers, 1 / anchors)
        gains = shared_support(*links, (len(rows), len(columns)), self.engine)
        one, other = first.columns, second.columns
        pairs = self._pairs(one, one.core, other, other.core)
        gains[row_numbers[pairs.anchors], column_numbers[pairs.columns]] += _DIRECT_WEIGHT * pairs.weights
        merged, places, shares = self._merge_by(gains, one, rows, other, columns)
        carried = first.links.moved(places[0], shares[0]), second.links.moved(places[1], shares[1])
        return _Linked(merged, add_links(*carried, _LEAST_CARRIED_LINK, self.engine))

    def _merge_directly(self, first: Columns, second: Columns) -> Columns:
        rows, columns = np.arange(len(first)), np.arange(len(second))
        gains = np.zeros((len(first), len(second)), dtype=np.float32)
        pairs = self._pairs(first, first.core, second, second.core)
        gains[pairs.anchors, pairs.columns] = pairs.weights
        if gains.shape != (len(first.core), len(second.core)):
            pairs = self._pairs(first, rows, second, columns)
            gains[pairs.anchors, pairs.columns] += _GAPPY_WEIGHT * pairs.weights
        return self._merge_by(gains, first, rows, second, columns).columns

    def _pairs(self, first: Columns, rows: IntArray, second: Columns, columns: IntArray) -> Links:
        """Among the chosen rows and columns, with the first alignment as the only anchor."""
        sides = Sides.of([first.side(rows, self.model)]), second.side(columns, self.model)
        pairs = likely_pairs(*sides, self.model.gaps, _LEAST_PAIR, self.engine).moved(columns)
        return pairs._replace(anchors=rows[pairs.anchors].astype(np.int32))

    def _merge_by(
        self, gains: Floats, first: Columns, rows: IntArray, second: Columns, columns: IntArray
    ) -> Merge:
        partners = best_partners(gains, self.engine)
        return merge(first, second, rows[partners >= 0], columns[partners[partners >= 0]])


def _informed(part: _Linked) -> tuple[IntArray, IntArray]:
    """The columns that have links or are in the core; and for every column, its number among those."""
    is_informed = np.zeros(len(part.columns), dtype=np.bool_)
    is_informed[part.links.columns] = is_informed[part.columns.core] = True
    return np.flatnonzero(is_informed), is_informed.cumsum() - 1
