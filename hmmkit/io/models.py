"""Reads and writes models of either kind, in every format."""

from collections.abc import Container, Iterable, Iterator
from typing import TextIO

from hmmkit.errors import InputError
from hmmkit.io.duplicates import warn_of_duplicate
from hmmkit.io.hmmer3 import parse_hmmer3
from hmmkit.io.hmmer_records import read_records
from hmmkit.io.names import is_wanted
from hmmkit.io.source import Input, Source, open_input
from hmmkit.model.alphabet import ALPHABETS
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile

_NOT_MODELS = {
    "empty": "no models: the file is empty",
    "sequences": "holds sequences, not models; are the arguments swapped? Models come first, "
    "and `hmmkit build` or `hmmkit train` makes them",
    "alignments": "holds an alignment, not models; are the arguments swapped? `hmmkit build` makes one",
    "unknown": "not a model file: expected HMMER 3 text, HMMER 2 text or JSON",
}


def read_models(path: Input, wanted: Container[str] | None = None) -> Iterator[Model]:
    """One at a time, so that a library of any size streams. A file without models is an error.

    With `wanted`, only those whose name or accession is in it; the others' numbers are not even parsed.
    """
    source = open_input(path)
    if source.kind() != "models":
        raise source.error(_NOT_MODELS[source.kind()], 0)
    names: set[str] = set()
    has_warned = False
    for model in _json_models(source, wanted) if source.format == "json" else _profiles(source, wanted):
        if model.name in names and not has_warned:
            has_warned = True
            warn_of_duplicate(source, model.name, "models")
        names.add(model.name)
        yield model
    if not names and wanted is None:
        raise source.error("no models in the file", 0)


def _json_models(source: Source, wanted: Container[str] | None) -> Iterator[Model]:
    from hmmkit.io.json_models import read_json

    return (model for model in read_json(source) if is_wanted(model.name, model.accession, wanted))


def _profiles(source: Source, wanted: Container[str] | None) -> Iterator[Profile]:
    for record in read_records(source):
        if wanted is not None and not is_wanted(record.word_after("NAME"), record.word_after("ACC"), wanted):
            source.line_number += record.body.tobytes().count(b"\n")
        elif record.version.startswith("HMMER2"):
            from hmmkit.io.hmmer2 import parse_hmmer2

            yield parse_hmmer2(record)
        else:
            yield parse_hmmer3(record)


def write_model(out: TextIO, model: Model, format: str | None = None) -> None:
    write_models(out, [model], format)


def write_models(out: TextIO, models: Iterable[Model], format: str | None = None) -> None:
    """In one of MODEL_FORMATS. By default it is HMMER3/f if the first model fits that, and otherwise JSON."""
    remaining = iter(models)
    for model in remaining:
        fits_hmmer = isinstance(model, Profile) and model.alphabet.name in ALPHABETS
        format = format or ("hmmer3" if fits_hmmer else "json")
        if format == "json":
            from hmmkit.io.json_models import write_json

            write_json(out, model, remaining)
        else:
            out.write(_hmmer_text(model, format))


def _hmmer_text(model: Model, format: str) -> str:
    from hmmkit.io.hmmer3_writer import hmmer3_text
    from hmmkit.model.as_profile import as_profile

    if model.alphabet.name not in ALPHABETS:
        raise InputError(f"{model.name} is not a model of proteins, DNA or RNA, so only JSON can hold it")
    if format == "hmmer2":
        from hmmkit.io.hmmer2 import hmmer2_text

        return hmmer2_text(as_profile(model))
    return hmmer3_text(as_profile(model))
