"""The general model: any graph of emitting and silent states."""

from dataclasses import dataclass, field
from typing import TypeAlias

from hmmkit.arrays import BoolArray, FloatArray, IntArray
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.calibration import Fit
from hmmkit.model.profile import Profile


@dataclass(eq=False)
class GeneralModel:
    """Probabilities, not logarithms. The first state is `start` and the last is `end`; both are silent."""

    name: str
    alphabet: Alphabet
    states: tuple[str, ...]
    emissions: FloatArray
    """(states, letters). The row of a silent state is zero."""
    sources: IntArray
    """(transitions,) the state that each transition leaves."""
    targets: IntArray
    """(transitions,) the state that each transition enters."""
    probabilities: FloatArray
    """(transitions,)"""

    accession: str | None = None
    description: str | None = None
    fits: dict[str, Fit] = field(default_factory=dict)
    training_composition: FloatArray | None = None

    @property
    def emitting(self) -> BoolArray:
        emits: BoolArray = self.emissions.sum(axis=1) > 0
        return emits

    @property
    def length(self) -> int:
        """The number of emitting states."""
        return int(self.emitting.sum())


Model: TypeAlias = Profile | GeneralModel
