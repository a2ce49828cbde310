"""hmmkit's own prior for proteins, as scripts/fit_prior.py stores it."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import FloatArray
from hmmkit.build.context import ContextNetwork
from hmmkit.stats.dirichlet import DirichletMixture

_MIXTURES = ("match", "from_match", "from_insert", "from_delete")


class FittedPrior(NamedTuple):
    match: DirichletMixture
    transitions: tuple[DirichletMixture, ...]
    network: ContextNetwork
    couplings: FloatArray
    """(distances, letters, letters) how much commoner than by chance b is, 1, 2, ... residues after a."""

    def arrays(self) -> dict[str, NDArray[Any]]:
        mixtures = zip(_MIXTURES, (self.match, *self.transitions), strict=True)
        return {
            **{name: np.column_stack([mixture.weights, mixture.alphas]) for name, mixture in mixtures},
            **{
                f"layer{number}": weights.astype(np.float16)
                for number, weights in enumerate(self.network.weights)
            },
            "couplings": self.couplings.astype(np.float16),
            "distances": np.array(self.network.distances),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "FittedPrior":
        match, *transitions = (DirichletMixture.from_table(arrays[name]) for name in _MIXTURES)
        distances = tuple(arrays["distances"].tolist())
        weights = [arrays[f"layer{number}"].astype(np.float32) for number in range(len(distances) + 2)]
        return cls(
            match,
            tuple(transitions),
            ContextNetwork(distances, weights),
            arrays["couplings"].astype(np.float64),
        )


@cache
def fitted_prior() -> FittedPrior:
    with np.load(Path(__file__).with_name("protein_prior.npz")) as arrays:
        return FittedPrior.from_arrays(arrays)
