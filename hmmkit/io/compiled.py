"""The parsers' inner loops in C, where they were built."""

from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def compiled(name: str) -> ModuleType | None:
    try:
        return import_module(f"hmmkit.io._{name}")
    except ModuleNotFoundError:
        return None
