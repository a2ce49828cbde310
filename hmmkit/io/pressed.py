"""The four files of a pressed library, which some pipelines look for. hmmkit itself needs none of them.

The models and their index are HMMER's in full. The other two hold HMMER's private vector tables, so
hmmkit writes a note there, which HMMER's hmmscan refuses to read: it never takes them for its own.
"""

from collections.abc import Iterable
from contextlib import ExitStack

from hmmkit.io.hmmer_binary import binary_model
from hmmkit.io.sink import open_binary_output
from hmmkit.io.ssi import Entry, write_index
from hmmkit.model.profile import Profile

SUFFIXES = (".h3m", ".h3i", ".h3f", ".h3p")

_NOTE = b"hmmkit wrote this file and has no use for it. For HMMER's hmmscan, run HMMER's `hmmpress -f`.\n"


def write_pressed(path: str, profiles: Iterable[Profile]) -> list[Entry]:
    """Beside the library at `path`. None appears unless all are whole."""
    with ExitStack() as stack:
        models, index, *tables = (
            stack.enter_context(open_binary_output(path + suffix)) for suffix in SUFFIXES
        )
        entries, offset = [], 0
        for profile in profiles:
            entries.append(Entry(profile.name, profile.accession, offset))
            offset += models.write(binary_model(profile))
        write_index(index, path, entries)
        for table in tables:
            table.write(_NOTE)
    return entries
