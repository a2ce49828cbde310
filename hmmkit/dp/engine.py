"""The choice between numpy and the compiled kernels of one vector target."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import NamedTuple

from hmmkit.errors import InputError, warn

VECTOR_BYTES = {"avx512": 64, "avx2": 32, "sse": 16, "neon": 16}
_KERNELS = "hmmkit.dp.kernels"


class Engine(NamedTuple):
    name: str

    @property
    def is_compiled(self) -> bool:
        return self.name != "numpy"

    @property
    def vector_bytes(self) -> int:
        return VECTOR_BYTES[self.name]

    def kernels(self, source: str) -> ModuleType:
        """The module compiled from kernels/`source`.c for this target."""
        return kernel_module(f"{source}_{self.name}")


@cache
def kernel_module(name: str) -> ModuleType:
    return import_module(f"{_KERNELS}._{name}")


NUMPY = Engine("numpy")


@cache
def available_engines() -> tuple[Engine, ...]:
    """Those that are installed and that this processor can run, fastest first."""
    if find_spec(f"{_KERNELS}._cpu") is None:
        return (NUMPY,)
    supported = kernel_module("cpu").supported_targets().split()
    return (*(Engine(name) for name in supported if find_spec(f"{_KERNELS}._filters_{name}")), NUMPY)


def reuse_freed_memory() -> None:
    """Tells glibc to keep freed blocks, since faulting each matrix in anew costs a tenth of a search.

    It holds for the whole process, so it is for the command line to call.
    """
    if available_engines()[0].is_compiled:
        kernel_module("cpu").reuse_freed_memory()


@cache
def select_engine(name: str = "auto") -> Engine:
    engines = available_engines()
    if name == "auto":
        if not engines[0].is_compiled:
            warn("running on the numpy engine, which is much slower; reinstall hmmkit with a C compiler")
        return engines[0]
    if Engine(name) not in engines:
        choices = ", ".join(engine.name for engine in engines)
        raise InputError(f"the {name} engine is not available on this machine; choose from {choices}")
    return Engine(name)
