"""HMMER's index of a model file (SSI). Only hmmfetch has a use for it, and only as a hint."""

import mmap
import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, BinaryIO, NamedTuple

from hmmkit.errors import InputError
from hmmkit.io.models import read_models
from hmmkit.io.source import Source
from hmmkit.model.general import Model

_MAGIC = 0xD3D3C9B3
# Magic, flags, bytes in an offset; counts of files, names and accessions; the widths of those three
# strings; the sizes of their records; and where each kind of record starts.
_HEADER = struct.Struct(">3IH2Q3I3I3Q")
_NAME_RECORD = ">{}s2xQ16x"  # name and offset
_ACCESSION_RECORD = ">{}s{}s"  # accession and name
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
    name_record = struct.Struct(_NAME_RECORD.format(widths[1]))
    accession_record = struct.Struct(_ACCESSION_RECORD.format(widths[2], widths[1]))
    sizes = file_record.size, name_record.size, accession_record.size
    starts = _HEADER.size, _HEADER.size + sizes[0], _HEADER.size + sizes[0] + len(names) * sizes[1]
    out.write(_HEADER.pack(_MAGIC, 0, 8, 1, len(names), len(accessions), *widths, *sizes, *starts))
    out.write(file_record.pack(file_name))
    out.writelines(name_record.pack(*row) for row in names)
    out.writelines(accession_record.pack(*row) for row in accessions)


def indexed_model(library: str, key: str) -> Model | None:
    """The model that an index of the library leads to, if it has this name or accession.

    None if there is no index, or if it is stale or damaged: the caller then reads the library.
    """
    for index, stored in ((f"{library}.ssi", library), (f"{library}.h3i", f"{library}.h3m")):
        with suppress(OSError, ValueError, OverflowError, struct.error):
            if os.path.exists(library) and os.path.getmtime(library) > os.path.getmtime(index):
                continue
            with open(index, "rb") as keys, open(stored, "rb") as models:
                models.seek(_offset(keys.read(), key.encode()))
                model = next(read_models(Source(stored, models)))
            if key in (model.name, model.accession):
                return model
    return None


def _offset(index: bytes, key: bytes) -> int:
    """Of the model that has the key; -1, to which no file can seek, if there is none."""
    names, accessions, _, name_width, accession_width, *_, names_at, accessions_at = _HEADER.unpack_from(
        index
    )[4:]

    def table(layout: str, start: int, count: int) -> dict[bytes, Any]:
        rows = struct.iter_unpack(layout, index[start : start + count * struct.calcsize(layout)])
        return {padded.partition(b"\0")[0]: value for padded, value in rows}

    offsets = table(_NAME_RECORD.format(name_width), names_at, names)
    if key not in offsets:
        named = table(_ACCESSION_RECORD.format(accession_width, name_width), accessions_at, accessions)
        key = named.get(key, b"").partition(b"\0")[0]
    return int(offsets.get(key, -1))
