"""The choices that define how an alignment is scored against a profile."""

from typing import Literal, NamedTuple, TypeAlias

ProbeMethod: TypeAlias = Literal["optimal", "reference", "inflight"]
ColumnScore: TypeAlias = Literal["mean-odds", "mean-score"]
ProbeWeights: TypeAlias = Literal["pb", "gsc", "blosum", "given", "none"]


class Probing(NamedTuple):
    method: ProbeMethod
    column_score: ColumnScore = "mean-odds"
    """The logarithm of the mean odds of a column's residues, or the mean of their log-odds."""
    weighting: ProbeWeights = "pb"
    row: str | None = None
    """For the reference method, the name of the row to follow; by default the longest."""
    residue_fraction: float = 0.5
    """For the other methods, the share of residues that a column needs to be matched."""
