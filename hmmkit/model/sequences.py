"""Sequences, in blocks that kernels can take whole."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmkit.arrays import ByteArray, IntArray, offsets_of, take_runs
from hmmkit.model.alphabet import Alphabet


@dataclass(frozen=True, eq=False)
class SequenceBlock:
    """Sequence i is `residues[offsets[i]:offsets[i + 1]]`, in the codes of the alphabet."""

    alphabet: Alphabet
    residues: ByteArray
    offsets: IntArray
    headers: Sequence[str]
    """Each name, and after a space its description. A reader may decode them only when asked."""
    first_index: int = 0
    """How many sequences of the input come before this block."""

    @classmethod
    def from_text(cls, alphabet: Alphabet, records: Iterable[tuple[str, str]]) -> "SequenceBlock":
        """From pairs of header and letters."""
        pairs = list(records)
        residues = alphabet.encode("".join(letters for _, letters in pairs))
        offsets = offsets_of([len(letters) for _, letters in pairs])
        return cls(alphabet, residues, offsets, [header for header, _ in pairs])

    @classmethod
    def from_codes(
        cls, alphabet: Alphabet, sequences: Sequence[ByteArray], headers: Sequence[str]
    ) -> "SequenceBlock":
        residues = np.concatenate([np.empty(0, dtype=np.uint8), *sequences])
        return cls(alphabet, residues, offsets_of([len(sequence) for sequence in sequences]), headers)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> ByteArray:
        return self.residues[self.offsets[index] : self.offsets[index + 1]]

    @property
    def starts(self) -> IntArray:
        return self.offsets[:-1]

    @cached_property
    def lengths(self) -> IntArray:
        return np.diff(self.offsets)

    def take(self, indices: IntArray) -> "SequenceBlock":
        """A copy of the chosen sequences."""
        lengths = self.lengths[indices]
        residues = take_runs(self.residues, self.starts[indices], lengths)
        headers = [self.headers[index] for index in indices.tolist()]
        return SequenceBlock(self.alphabet, residues, offsets_of(lengths), headers)

    def name(self, index: int) -> str:
        return self.name_and_description(index)[0]

    def name_and_description(self, index: int) -> tuple[str, str]:
        name, description, *_ = *self.headers[index].strip().split(maxsplit=1), "", ""
        return name, description
