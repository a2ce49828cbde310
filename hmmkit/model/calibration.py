"""The fitted score distributions that a model carries. `hmmkit.stats` gives them their meaning."""

from typing import NamedTuple


class Tail(NamedTuple):
    """A Gumbel distribution or an exponential tail, over scores in bits."""

    location: float
    slope: float


class LocalStatistics(NamedTuple):
    """HMMER's three STATS lines, for local multi-hit scores against the background."""

    ungapped: Tail
    viterbi: Tail
    forward: Tail


class Fit(NamedTuple):
    """The distribution of scores under any other setting. `family` is one word."""

    family: str
    parameters: tuple[float, ...]
