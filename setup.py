"""Compiles the C. Every extension is optional: without a compiler hmmkit runs on numpy.

Each hmmkit/dp/kernels/NAME.c becomes one module for each vector target, `_NAME_TARGET`.
Each hmmkit/**/_NAME.c becomes one portable module. HMMKIT_TARGETS narrows the targets, and
HMMKIT_STRICT=1 makes warnings and failed builds errors.
"""

import os
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

TARGET_FLAGS = {
    "avx512": ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mfma"],
    "avx2": ["-mavx2", "-mfma"],
    "sse": ["-msse4.1"],
    "neon": [],
}
STRICT = os.environ.get("HMMKIT_STRICT") == "1"
FLAGS = [
    "-std=c11",
    "-O3",
    "-fno-wrapv",  # Python's own flags have -fwrapv, which slows loops over signed indices
    "-g0",
    "-Wall",
    "-Wextra",
    "-fvisibility=hidden",
    *(["-Werror"] if STRICT else []),
]


def targets() -> list[str]:
    if chosen := os.environ.get("HMMKIT_TARGETS"):
        return chosen.split(",")
    platform = sysconfig.get_platform()
    if platform.endswith("x86_64"):
        return ["avx512", "avx2", "sse"]
    if platform.endswith("universal2"):
        return ["avx512", "avx2", "sse"] if os.uname().machine == "x86_64" else ["neon"]
    return ["neon"] if platform.endswith(("aarch64", "arm64")) else []


def extension(source: Path, name: str, flags: list[str]) -> Extension:
    return Extension(
        ".".join([*source.parent.parts, name]),
        [source.as_posix()],
        include_dirs=["hmmkit"],
        depends=["hmmkit/binding.h", *sorted(header.as_posix() for header in source.parent.glob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000"), ("MODULE_NAME", name)],
        extra_compile_args=FLAGS + flags,
        py_limited_api=True,
        optional=not STRICT,
    )


def extensions() -> list[Extension]:
    portable = [extension(source, source.stem, []) for source in sorted(Path("hmmkit").rglob("_*.c"))]
    return portable + [
        extension(source, f"_{source.stem}_{target}", [f"-DTARGET_{target.upper()}", *TARGET_FLAGS[target]])
        for source in sorted(Path("hmmkit/dp/kernels").glob("[!_]*.c"))
        for target in targets()
    ]


class BuildInTurn(build_ext):
    """The targets share sources, and so object files: they must not be built side by side."""

    def build_extensions(self) -> None:
        self.parallel = None
        super().build_extensions()
        self._drop_incomplete_targets()

    def _drop_incomplete_targets(self) -> None:
        """A target that lacks one of its modules, or a portable one, would fail in mid-run."""
        built = {each.name: Path(self.get_ext_fullpath(each.name)) for each in self.extensions}
        failed = {name.rpartition("_")[2] for name, path in built.items() if not path.exists()}
        for name, path in built.items():
            if name.rpartition("_")[2] in failed or failed - set(TARGET_FLAGS):
                path.unlink(missing_ok=True)


setup(
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildInTurn},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
