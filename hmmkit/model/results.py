"""The outcome of a whole search: first as it was gathered, then ranked for the reader."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, log
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.general import Model
from hmmkit.model.hits import Domain, Findings, Hit, Tally
from hmmkit.model.profile import Profile


class Cut(NamedTuple):
    """The least score and the greatest E-value that pass."""

    score: float = -math.inf
    evalue: float = math.inf

    def admits(self, found: Hit | Domain, targets: float) -> bool:
        return found.score >= self.score and math.exp(found.log_pvalue) * targets <= self.evalue


class Cuts(NamedTuple):
    """One model's thresholds. A domain is judged by its conditional E-value."""

    hit: Cut
    domain: Cut
    included_hit: Cut
    included_domain: Cut
    needs_domain: bool = False
    """A hit counts only if one of its domains does."""
    sigma: float | None = None


class TableCutoff(NamedTuple):
    """A curator's thresholds for one model, in bits. Either may be missing."""

    sequence: float | None
    domain: float | None


@dataclass(eq=False)
class ModelSummary:
    """What reports show of a model. The last three fields are for alignments, and may be left empty."""

    name: str
    accession: str | None
    description: str | None
    length: int
    alphabet: Alphabet
    consensus: str = ""
    node_notes: dict[str, str] = field(default_factory=dict)
    favoured: BoolArray | None = None
    """(symbols, nodes): whether the symbol scores above zero in the match state."""

    @classmethod
    def of(cls, model: Model, *, with_nodes: bool) -> "ModelSummary":
        summary = cls(model.name, model.accession, model.description, model.length, model.alphabet)
        if with_nodes and isinstance(model, Profile):
            summary.consensus, summary.node_notes = model.consensus(), model.node_notes
            summary.favoured = (
                model.alphabet.symbol_scores(log(model.match / model.alphabet.background).T) > 0
            )
        return summary


class Target(NamedTuple):
    name: str
    description: str
    length: int


class SearchSpace(NamedTuple):
    """What was searched, and so what turns P-values into E-values."""

    targets: float | None = None
    """Z, if the user has set it."""
    domain_targets: float | None = None
    by_sequence: bool = False
    """As in hmmscan: each sequence is a query, and the models are its targets."""
    by_position: bool = False
    """As in nhmmer: a hit is a locus, and every position of each strand is a target."""
    is_translated: bool = False
    """The targets are open reading frames, and coordinates count nucleotides."""
    filters: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """The P-values that a target had to reach in the ungapped, the Viterbi and the Forward filter."""

    @property
    def has_strands(self) -> bool:
        return self.is_translated or self.by_position

    def size(self, tally: Tally, models: int) -> float:
        """Z."""
        if self.targets is not None:
            return self.targets
        if self.by_position:
            return tally.residues
        return models if self.by_sequence else tally.sequences


@dataclass
class Harvest:
    """Every hit that may be reported. The lists have an entry for each model."""

    models: list[ModelSummary]
    cuts: list[Cuts]
    findings: list[Findings]
    space: SearchSpace
    sequences: list[Target] | None = None
    """All that were read, for a report that has a part for each of them."""


@dataclass(slots=True)
class Match:
    """A hit that is reported."""

    model: ModelSummary
    model_index: int
    hit: Hit
    placements: int
    targets: float
    """Z."""
    domain_targets: float = math.nan
    is_included: bool = False
    domains: list[Domain] = field(default_factory=list)
    """Those of the hit that are reported."""
    included_domain: Cut = Cut()  # noqa: RUF009

    def evalue(self, found: Hit | Domain) -> float:
        return _expected(found.log_pvalue, self.targets)

    def conditional_evalue(self, domain: Domain) -> float:
        return _expected(domain.log_pvalue, self.domain_targets)

    def includes(self, domain: Domain) -> bool:
        return self.is_included and self.included_domain.admits(domain, self.domain_targets)

    def model_coverage(self, domains: list[Domain]) -> float:
        return _covered([(domain.hmm_from, domain.hmm_to) for domain in domains]) / max(self.model.length, 1)

    def sequence_coverage(self, domains: list[Domain]) -> float:
        return _covered([(domain.ali_from, domain.ali_to) for domain in domains]) / max(self.hit.length, 1)

    def identity(self, domains: list[Domain]) -> float:
        """Of the residues in match states, the share that are the consensus. Without paths, nan."""
        codes = self.model.alphabet.codes[
            np.frombuffer(self.model.consensus.encode("ascii", "replace"), np.uint8)
        ]
        same = matched = 0
        for path in (domain.path for domain in domains if domain.path):
            is_match = path.states > 0
            same += int((codes[path.states[is_match] - 1] == path.residues[is_match]).sum())
            matched += int(is_match.sum())
        return same / matched if matched else math.nan


@dataclass
class Ranking:
    """One query's matches, best first."""

    query: ModelSummary | Target
    matches: list[Match]
    tally: Tally
    """Empty if the query is a sequence."""
    targets: float
    domain_targets: float


@dataclass
class Results:
    """A ranking for each query. The search may still be running, so go through them in order if you can."""

    rankings: Sequence[Ranking]
    models: Sequence[ModelSummary]
    space: SearchSpace

    @property
    def matches(self) -> list[Match]:
        return list(self.matches_in_turn())

    def matches_in_turn(self) -> Iterator[Match]:
        return (match for ranking in self.rankings for match in ranking.matches)


def _expected(log_pvalue: float, targets: float) -> float:
    # Some awks take a subnormal number for text, and would then drop the best hits.
    evalue = math.exp(log_pvalue) * targets
    return 0.0 if evalue < 2.3e-308 else evalue


def _covered(spans: list[tuple[int, int]]) -> int:
    """How many positions lie in at least one of the inclusive spans."""
    count = reached = 0
    for first, last in sorted(spans):
        count += max(last - max(first - 1, reached), 0)
        reached = max(reached, last)
    return count
