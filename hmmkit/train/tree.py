"""A guide tree in about linear time, and the clusters that it holds."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field

import numpy as np

from hmmkit.arrays import FloatArray, IntArray
from hmmkit.dp.engine import Engine
from hmmkit.dp.subsequence import common_lengths
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import ordered_map

_ALL_PAIRS_UP_TO = 1500
_SEEDS = 300
_PATTERNS_AT_ONCE = 128
_IDENTITY_EXPONENT = 0.6
"""Identity is about the similarity to this power: unequal letters add to a common subsequence by chance."""


@dataclass
class Tree:
    """Nodes are numbered from the leaves, which are the sequences, to the root. Heights are distances."""

    leaves: int
    children: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The larger first."""
    heights: list[float] = field(init=False)
    sizes: list[int] = field(init=False)

    def __post_init__(self) -> None:
        self.heights, self.sizes = [0.0] * self.leaves, [1] * self.leaves

    @property
    def root(self) -> int:
        return len(self.sizes) - 1

    def join(self, one: int, other: int, height: float) -> int:
        self.sizes.append(self.sizes[one] + self.sizes[other])
        self.heights.append(max(height, self.heights[one], self.heights[other]))
        self.children[self.root] = (one, other) if self.sizes[one] >= self.sizes[other] else (other, one)
        return self.root

    def walk(self, top: int, stops: Container[int] = ()) -> Iterator[int]:
        """The nodes from `top` down to the leaves or the stops, children first."""
        pending, visited = [top], []
        while pending:
            visited.append(node := pending.pop())
            if node not in stops:
                pending.extend(self.children.get(node, ()))
        return reversed(visited)

    def cut(self, count: int) -> list[int]:
        """The roots of the `count` subtrees that are left without the highest joins."""
        highest = sorted(self.children, key=lambda node: (self.heights[node], node), reverse=True)[
            : count - 1
        ]
        below = {child for node in highest for child in self.children[node]}
        return sorted(below.difference(highest)) or [self.root]

    def cluster_sizes(self, identity: float) -> IntArray:
        """For each sequence, the size of its cluster: a subtree with about this mean identity or more."""
        limit = 1 - identity ** (1 / _IDENTITY_EXPONENT)
        sizes = list(self.sizes)
        for node, (one, other) in reversed(self.children.items()):
            if self.heights[node] <= limit:
                sizes[one] = sizes[other] = sizes[node]
        return np.array(sizes[: self.leaves])


def guide_tree(block: SequenceBlock, engine: Engine, threads: int = 1) -> Tree:
    """UPGMA. A large set is first split around evenly spaced seeds, as in PartTree (Katoh and Toh 2007)."""
    tree = Tree(len(block))

    def between(rows: IntArray, columns: IntArray) -> Iterator[FloatArray]:
        parts = np.split(rows, range(_PATTERNS_AT_ONCE, len(rows), _PATTERNS_AT_ONCE))
        return ordered_map(lambda part: distances(block, part, columns, engine), parts, threads)

    def subtree(members: IntArray) -> int:
        seeds, tips = members, members.tolist()
        if len(members) > _ALL_PAIRS_UP_TO:
            places = np.arange(_SEEDS) * len(members) // _SEEDS
            seeds = members[places]
            nearest = np.concatenate([part.argmin(axis=1) for part in between(members, seeds)])
            if np.bincount(nearest).max() > len(members) * 0.9:  # copies of one sequence: any split will do
                nearest = np.arange(len(members)) * _SEEDS // len(members)
            nearest[places] = np.arange(_SEEDS)
            tips = [subtree(members[nearest == seed]) for seed in range(_SEEDS)]
        return _join_by_average(tree, tips, np.vstack(list(between(seeds, seeds))))

    subtree(np.arange(len(block)))
    return tree


def distances(block: SequenceBlock, rows: IntArray, columns: IntArray, engine: Engine) -> FloatArray:
    """(rows, columns): about 0 if one sequence is part of the other, and about 1 if they are unrelated.

    The common subsequence is measured from the length that chance gives, so that a fragment is not near
    every long sequence. That length is the Bernoulli matching model's (Boutet de Monvel 1999), less a
    term for short sequences. Half a root of the length is taken off the evidence, to favour long matches.
    """
    lengths = block.lengths.astype(np.float64)
    shorter = np.minimum.outer(lengths[rows], lengths[columns])
    agreement = min(float(block.alphabet.background @ block.alphabet.background), 0.5)
    ratio = (np.maximum.outer(lengths[rows], lengths[columns]) / shorter).clip(max=1 / agreement)
    share = (2 * np.sqrt(agreement * ratio) - agreement * (1 + ratio)) / (1 - agreement)
    root = np.sqrt(shorter)
    chance = share.clip(max=0.95) * (shorter - 0.75 * root)
    excess = common_lengths(block, rows, columns, engine) - chance - root / 2
    apart: FloatArray = 1 - excess / (shorter - chance)
    return apart


def _join_by_average(tree: Tree, tips: list[int], apart: FloatArray) -> int:
    """UPGMA in quadratic time, by following chains of nearest neighbours (Murtagh 1983). Returns the top."""
    np.fill_diagonal(apart, np.inf)
    chain = [0]
    for _ in range(len(tips) - 1):
        while True:
            row = apart[chain[-1]]
            nearest = int(row.argmin())
            if len(chain) > 1 and row[chain[-2]] <= row[nearest]:
                break
            chain.append(nearest)
        kept, gone = chain.pop(), chain.pop()
        sizes = tree.sizes[tips[kept]], tree.sizes[tips[gone]]
        tips[kept] = tree.join(tips[kept], tips[gone], float(apart[kept, gone]))
        apart[kept] = apart[:, kept] = (sizes[0] * apart[kept] + sizes[1] * apart[gone]) / sum(sizes)
        apart[:, gone] = np.inf
        chain = chain or [kept]
    return tips[chain[0]]
