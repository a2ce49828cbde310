"""What a search finds. Scores are in bits; coordinates are 1-based, inclusive, on the forward strand."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hmmkit.arrays import ByteArray
from hmmkit.model.path import Path


@dataclass(slots=True)
class Domain:
    """One pass through the model."""

    score: float
    """Less `bias`."""
    bias: float
    log_pvalue: float
    """Natural logarithm, since strong hits underflow."""
    env_from: int
    env_to: int
    ali_from: int
    ali_to: int
    hmm_from: int
    hmm_to: int
    accuracy: float = math.nan
    """The mean posterior probability of the envelope's residues."""
    path: Path | None = None
    strand: str = "+"


class DomainSurvey(NamedTuple):
    """How a sequence was split into domains: the exp, reg, clu, ov and env columns of --tblout."""

    expected: float
    regions: int
    clustered: int
    overlaps: int
    envelopes: int


@dataclass(slots=True)
class Hit:
    """One target, as one model sees it."""

    index: int
    """The target's place in the input, from 0."""
    name: str
    description: str
    length: int
    score: float
    """Less `bias`."""
    bias: float
    logodds: float
    """Against the null model, uncorrected."""
    loglik: float
    """ln P(sequence | model)."""
    log_pvalue: float
    domains: list[Domain] = field(default_factory=list)
    """In the order of the sequence."""
    survey: DomainSurvey | None = None
    z: float = math.nan
    residues: ByteArray | None = None
    """The whole target, if the search was asked to keep it."""


@dataclass(slots=True)
class Tally:
    """What one model was compared with. Every field is a count, so tallies of parts add up exactly."""

    sequences: int = 0
    residues: int = 0
    placements: int = 0
    """Barrett's N."""
    passed_ungapped: int = 0
    passed_bias: int = 0
    passed_viterbi: int = 0
    passed_forward: int = 0


@dataclass(slots=True)
class Findings:
    """The result of one model on some of the targets."""

    model_index: int
    hits: list[Hit]
    tally: Tally
