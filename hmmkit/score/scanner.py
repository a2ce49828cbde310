"""What every way of searching has in common: its options, and its unit of work."""

import math
from typing import NamedTuple, Protocol

from hmmkit.arrays import BoolArray, FloatArray, log
from hmmkit.dp.engine import Engine
from hmmkit.model.hits import Findings
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock


class Filters(NamedTuple):
    """The P-values that a target must reach at each stage; the defaults are HMMER's."""

    ungapped: float = 0.02
    viterbi: float = 1e-3
    forward: float = 1e-5
    bias: bool = True


class Floor(NamedTuple):
    """What a hit needs to have any chance of being reported. Work on the others is spared."""

    score: float = -math.inf
    evalue: float = math.inf
    targets: float | None = None
    """Z if it is known. Otherwise it is at least the number of sequences read so far."""

    def pvalue(self, block: SequenceBlock) -> float:
        """The worst that a hit in this block may have."""
        return self.evalue / max(
            block.first_index + len(block) if self.targets is None else self.targets, 1e-300
        )

    def admits(self, scores: FloatArray, log_pvalues: FloatArray, block: SequenceBlock) -> BoolArray:
        return (scores >= self.score) & (log_pvalues <= log(self.pvalue(block)))


class SearchOptions(NamedTuple):
    engine: Engine
    scoring: Scoring = Scoring()
    filters: Filters | None = Filters()
    """None turns them all off."""
    correct_composition: bool = True
    keep_all: bool = False
    """A hit for every pair, even one that has no domain."""
    keep_paths: bool = True
    keep_residues: bool = False
    seed: int = 42
    nodes_to_follow: int = 0
    """A low guess at the models that the threads will go on to. No result depends on it."""

    @property
    def filters_in_force(self) -> Filters | None:
        return None if self.keep_all else self.filters


class Query(NamedTuple):
    """A model's place among those of the search, and the least that its hits need."""

    number: int
    floor: Floor = Floor()


class Scanner(Protocol):
    """Some of a search's models, made ready. One scanner on one block is the unit of parallel work.

    `scan` may run on several threads at once. What it finds for a target never depends on the
    block's other targets, nor on the scanner's other models.
    """

    def scan(self, block: SequenceBlock) -> list[Findings]:
        """One entry for each of the scanner's models."""
