"""Hidden Markov models of biological sequences. The names in `__all__` are public; all else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

from hmmkit.errors import HmmkitWarning, InputError

if TYPE_CHECKING:
    from hmmkit.api import (
        Alignment,
        Model,
        align_sequences,
        build_model,
        calibrate_model,
        compare_models,
        emit_sequences,
        read_alignments,
        read_models,
        read_sequences,
        score_sequences,
        train_model,
        write_alignment,
        write_models,
        write_sequences,
    )

__version__ = "0.1.0"

__all__ = [
    "Alignment",
    "HmmkitWarning",
    "InputError",
    "Model",
    "align_sequences",
    "build_model",
    "calibrate_model",
    "compare_models",
    "emit_sequences",
    "read_alignments",
    "read_models",
    "read_sequences",
    "score_sequences",
    "train_model",
    "write_alignment",
    "write_models",
    "write_sequences",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """The API is loaded on first use, so that the command line starts without it."""
        if name not in __all__:
            raise AttributeError(f"module 'hmmkit' has no attribute {name!r}")
        return getattr(import_module("hmmkit.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
