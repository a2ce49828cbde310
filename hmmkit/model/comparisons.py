"""What comparing models finds."""

from typing import Literal, NamedTuple, TypeAlias

Relation: TypeAlias = Literal["identical", "lengths", "substring", "subsequence", "mismatches"]
"""Which pairs of sequences count toward co-emission."""


class LocalMatch(NamedTuple):
    """The related parts of two profiles. Coordinates are nodes, 1-based and inclusive."""

    model_a: str
    model_b: str
    score: float
    """In bits."""
    evalue: float
    pvalue: float
    a_from: int
    a_to: int
    a_length: int
    b_from: int
    b_to: int
    b_length: int
    pairs: int
    """How many nodes are aligned to each other."""
    a_aligned: str
    """The consensus, with - opposite the other model's unpaired nodes."""
    b_aligned: str
    agreement: str
    """Between them: | for a pair of nodes that scores over 1.5 bits, + over 0.5 and . over 0."""


class Branch(NamedTuple):
    node: int
    length: float


Tree: TypeAlias = list[list[Branch]]
"""The children of each node. The leaves come first, and every node comes after its children."""
