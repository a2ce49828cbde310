"""Picks models or alignments out of a library by name or accession."""

from collections.abc import Collection, Container, Iterable, Iterator
from typing import Protocol, TypeVar

from hmmkit.errors import InputError
from hmmkit.io.source import Input, Source, excerpt, open_input

_NAMES_SHOWN = 5


class _Named(Protocol):
    @property
    def name(self) -> str | None: ...
    @property
    def accession(self) -> str | None: ...


Named = TypeVar("Named", bound=_Named)


def read_names(path: Input) -> list[str]:
    """The first word of each line, so that the first column of a table will do."""
    source = open_input(path)
    words = (word.strip('",;') for line in source.lines() for word in line.split()[:1])
    names = [word for word in words if word and not word.startswith("#")]
    if not names:
        raise source.error("no names in the file; give one on each line", 0)
    return names


def keys_of(name: str | None, accession: str | None) -> list[str]:
    """The name, the accession, and the accession without its version."""
    return [key for key in (name, accession, (accession or "").rpartition(".")[0]) if key]


def is_wanted(name: str | None, accession: str | None, wanted: Container[str] | None) -> bool:
    return wanted is None or any(key in wanted for key in keys_of(name, accession))


def all_found(items: Iterable[Named], wanted: Collection[str], sources: list[Source]) -> Iterator[Named]:
    """The items, and after them an error if one that is wanted was not among them."""
    missing = dict.fromkeys(wanted)
    for item in items:
        for key in keys_of(item.name, item.accession):
            missing.pop(key, None)
        yield item
    if missing:
        shown = ", ".join(map(excerpt, list(missing)[:_NAMES_SHOWN]))
        more = f" and {len(missing) - _NAMES_SHOWN} more" if len(missing) > _NAMES_SHOWN else ""
        files = ", ".join(source.name for source in sources)
        raise InputError(f"{files}: cannot find {shown}{more}; `hmmkit info` lists names and accessions")
