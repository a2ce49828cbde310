"""The choices that define a training run."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from hmmkit.model.general import Model
from hmmkit.model.profile import Profile

Topology: TypeAlias = Literal["profile", "full", "left-right"]
Method: TypeAlias = Literal["bw", "viterbi", "baldi", "ma", "sem"]
Start: TypeAlias = Literal["progressive", "random"]

SUPERVISED_METHODS = ("ma", "sem")


@dataclass(frozen=True)
class TrainOptions:
    """The fields are the flags of `hmmkit train`. None leaves the choice to the kind of run."""

    name: str = "model"
    topology: Topology = "profile"
    length: int | None = None
    states: int = 10
    init: Model | None = None
    """A model to start from, instead of a topology."""
    start: Start = "progressive"
    """Where a profile starts. The other topologies start at random."""
    flanks: bool = True

    method: Method = "bw"
    online: bool = False
    rate: float | None = None
    iterations: int | None = None
    tolerance: float | None = None
    """Training stops when a step gains less than this, in nats per residue."""

    prior_weight: float = 1.0
    """Multiplies the pseudocounts. At 0, training is by maximum likelihood."""
    cluster_weights: bool | None = None
    """--wblosum, --wnone"""
    cluster_identity: float = 0.5
    """--wid"""
    entropy_weighting: bool = True
    """--eent, --enone"""

    restarts: int | None = None
    noise: float | None = None
    anneal: float | None = None
    cooling: int = 20
    surgery: int | None = None
    seed: int = 42

    @property
    def learns_profile(self) -> bool:
        return self.topology == "profile" if self.init is None else isinstance(self.init, Profile)

    @property
    def starts_at_random(self) -> bool:
        return self.init is None and (self.topology != "profile" or self.start == "random")

    @property
    def weighs_clusters(self) -> bool:
        return self.learns_profile if self.cluster_weights is None else self.cluster_weights

    @property
    def starts_progressively(self) -> bool:
        return self.init is None and not self.starts_at_random

    @property
    def starts(self) -> int:
        return self.restarts or (3 if self.starts_at_random else 1)

    @property
    def starting_temperature(self) -> float:
        return self.anneal or 1.0

    @property
    def surgeries(self) -> int:
        """The most rounds. Unless asked for, there are none if the length has been chosen otherwise."""
        if not self.learns_profile:
            return 0
        if self.surgery is not None:
            return self.surgery
        return 4 if self.starts_at_random and not self.length else 0

    @property
    def most_iterations(self) -> int:
        """In each stage. A progressive start is close to its optimum already."""
        if self.iterations is not None:
            return self.iterations
        if self.online:
            return 50
        return 3 if self.starts_progressively and self.method in ("bw", "viterbi") else 200

    @property
    def least_gain(self) -> float:
        return (1e-3 if self.learns_profile else 1e-4) if self.tolerance is None else self.tolerance
