"""Shell scripts that stand under the names of HMMER's programs and run hmmkit."""

import os
import shlex
import sys
from collections.abc import Collection

from hmmkit.errors import InputError
from hmmkit.io.sink import open_output

_START = "#!/bin/sh\n# Written by `hmmkit hmmer --link`.\n"


def write_launchers(folder: str, programs: Collection[str]) -> None:
    """Replaces earlier launchers and nothing else, so a folder that holds HMMER itself is safe."""
    paths = {program: os.path.join(folder, program) for program in programs}
    for path in paths.values():
        if os.path.lexists(path) and not _is_launcher(path):
            raise InputError(f"{path} exists and is not hmmkit's; choose another folder")
    os.makedirs(folder, exist_ok=True)
    for program, path in paths.items():
        with open_output(path) as out:
            # With -P, a Python file in the caller's folder cannot take the place of a module.
            out.write(f'{_START}exec {shlex.quote(sys.executable)} -P -m hmmkit hmmer {program} "$@"\n')
        mode = os.stat(path).st_mode
        os.chmod(path, mode | (mode & 0o444) >> 2)


def _is_launcher(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(_START)) == _START.encode()
