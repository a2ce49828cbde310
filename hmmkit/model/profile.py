"""The Plan 7 profile (Eddy 1998): a chain of nodes, each with a match, an insert and a delete state."""

from dataclasses import dataclass, field

import numpy as np

from hmmkit.arrays import FloatArray, log, normalised
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.calibration import Fit, LocalStatistics

MM, MI, MD, IM, II, DM, DD = range(7)
"""The columns of a transition table, in the order of HMMER's files."""

TRANSITION_GROUPS = (slice(MM, MD + 1), slice(IM, II + 1), slice(DM, DD + 1))
"""The columns that leave the match, the insert and the delete state. Each group sums to 1."""


@dataclass(eq=False)
class Profile:
    """Probabilities, not logarithms. Node 0 is the begin state; after the last node comes the end state.

    The last node has MD = DD = 0, and node 0, which has no delete state, has DM = 1.
    """

    name: str
    alphabet: Alphabet
    match: FloatArray
    """(nodes, letters): row k - 1 is node k."""
    insert: FloatArray
    """(nodes + 1, letters): row k is node k."""
    transitions: FloatArray
    """(nodes + 1, 7): row k leaves node k."""

    accession: str | None = None
    description: str | None = None
    cutoffs: dict[str, tuple[float, float]] = field(default_factory=dict)
    """GA, TC and NC: the sequence and the domain threshold, in bits."""
    statistics: LocalStatistics | None = None
    fits: dict[str, Fit] = field(default_factory=dict)
    """By `Scoring.key`, which is one word."""

    sequence_count: int | None = None
    effective_count: float | None = None
    checksum: int | None = None
    max_length: int | None = None
    """A bound on the length of a hit, for searching genomes in windows."""
    training_composition: FloatArray | None = None
    """(letters,) frequencies in the sequences that the model was made from."""
    stated_composition: FloatArray | None = None
    """(letters,) the COMPO line of the file that the model came from."""
    node_notes: dict[str, str] = field(default_factory=dict)
    """One character for each node, under the tags CONS, RF, MM and CS."""
    alignment_columns: tuple[int, ...] | None = None
    """For each node, its 1-based column in the alignment that the model was built from."""
    notes: list[tuple[str, str]] = field(default_factory=list)
    """Every other header line (DATE, COM, BM, ...), as tag and text."""

    def __post_init__(self) -> None:
        nodes, letters = len(self.match), self.alphabet.size
        shapes = self.match.shape, self.insert.shape, self.transitions.shape
        if nodes == 0 or shapes != ((nodes, letters), (nodes + 1, letters), (nodes + 1, 7)):
            raise ValueError(f"{self.name}: match, insert and transitions have the shapes {shapes}")

    @property
    def length(self) -> int:
        return len(self.match)

    def occupancy(self) -> FloatArray:
        """(nodes,) the probability that a path through the whole model uses each match state."""
        stay = (self.transitions[:, MM] + self.transitions[:, MI]).tolist()
        come_back = self.transitions[:, DM].tolist()
        used, occupancy = 1.0, []
        for from_match, from_delete in zip(stay[:-1], come_back[:-1], strict=True):
            used = used * from_match + (1 - used) * from_delete
            occupancy.append(used)
        return np.array(occupancy)

    def composition(self) -> FloatArray:
        """(letters,) the expected frequencies in sequences that the model emits."""
        if self.stated_composition is not None:
            return self.stated_composition
        occupancy = self.occupancy()
        inserted = np.append(1, occupancy) * self.transitions[:, MI] / self.transitions[:, IM].clip(1e-9)
        return normalised(occupancy @ self.match + inserted @ self.insert)

    def relative_entropy(self) -> float:
        """The mean over nodes of the match emissions' divergence from the background, in bits."""
        odds = np.where(self.match > 0, self.match / self.alphabet.background, 1)
        return float((self.match * log(odds)).sum() / np.log(2) / self.length)

    def consensus(self) -> str:
        """The likeliest letter of each node: upper case where it is strongly conserved, as in HMMER."""
        if "CONS" in self.node_notes:
            return self.node_notes["CONS"]
        letters = np.array(list(self.alphabet.letters))[self.match.argmax(axis=1)]
        conserved = self.match.max(axis=1) >= (0.9 if self.alphabet.is_nucleic else 0.5)
        return "".join(np.where(conserved, letters, np.char.lower(letters)))
