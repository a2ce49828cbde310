"""HMMER's index of a model file (SSI). hmmkit needs none, but writes a true one for those who ask."""

import mmap
import os
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from hmmkit.errors import InputError

_MAGIC = 0xD3D3C9B3
# Magic, flags, bytes in an offset; counts of files, names and accessions; the widths of those three
# strings; the sizes of their records; and where each kind of record starts.
_HEADER = struct.Struct(">3IH2Q3I3I3Q")
_MODEL_HEAD = re.compile(rb"HMMER[23].*\n(?:(?!HMM\s).*\n)*")


class Entry(NamedTuple):
    name: str
    accession: str | None
    offset: int
    """Of the model's first byte."""


def text_entries(path: str) -> Iterator[Entry]:
    """Those of a file of HMMER's text, as it is stored."""
    with open(path, "rb") as file:
        if file.read(5) != b"HMMER":
            raise InputError(f"{path} cannot be indexed: it must be HMMER's text, and not compressed")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            position = 0
            while head := _MODEL_HEAD.search(text, position):
                tags = dict(
                    re.findall(r"^(NAME|ACC)[ \t]+(\S+)", head[0].decode(errors="replace"), re.MULTILINE)
                )
                if "NAME" not in tags:
                    raise InputError(f"{path}: the model at byte {head.start()} has no NAME line")
                yield Entry(tags["NAME"], tags.get("ACC"), head.start())
                position = text.find(b"\n//", head.end()) % (len(text) + 1)


def write_index(out: BinaryIO, path: str, entries: Sequence[Entry]) -> None:
    names = sorted((entry.name.encode(), entry.offset) for entry in entries)
    accessions = sorted(
        (entry.accession.encode(), entry.name.encode()) for entry in entries if entry.accession
    )
    for kind, keys in (("name", names), ("accession", accessions)):
        for (key, _), (following, _) in pairwise(keys):
            if key == following:
                raise InputError(
                    f"{path}: two models have the {kind} {key.decode()}; an index needs them distinct"
                )
    file_name = os.fsencode(os.path.basename(path))
    widths = [
        max((len(row[0]) + 1 for row in rows), default=0) for rows in ([(file_name,)], names, accessions)
    ]
    file_record = struct.Struct(f">{widths[0]}s16x")
    name_record = struct.Struct(f">{widths[1]}s2xQ16x")
    accession_record = struct.Struct(f">{widths[2]}s{widths[1]}s")
    sizes = file_record.size, name_record.size, accession_record.size
    starts = _HEADER.size, _HEADER.size + sizes[0], _HEADER.size + sizes[0] + len(names) * sizes[1]
    out.write(_HEADER.pack(_MAGIC, 0, 8, 1, len(names), len(accessions), *widths, *sizes, *starts))
    out.write(file_record.pack(file_name))
    out.writelines(name_record.pack(*row) for row in names)
    out.writelines(accession_record.pack(*row) for row in accessions)
