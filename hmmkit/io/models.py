"""Reads and writes models of either kind, in every format."""

from collections.abc import Iterable, Iterator
from typing import TextIO

from hmmkit.errors import InputError
from hmmkit.io.headers import warn_of_duplicate
from hmmkit.io.hmmer3 import parse_hmmer3
from hmmkit.io.hmmer_records import read_records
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


def read_models(path: Input) -> Iterator[Model]:
    """One at a time, so that a library of any size streams. There is at least one."""
    source = open_input(path)
    if source.kind() != "models":
        raise source.error(_NOT_MODELS[source.kind()], 0)
    names: set[str] = set()
    has_warned = False
    for model in _models(source):
        if model.name in names and not has_warned:
            has_warned = True
            warn_of_duplicate(source, model.name, "models")
        names.add(model.name)
        yield model
    if not names:
        raise source.error("no models in the file", 0)


def _models(source: Source) -> Iterator[Model]:
    if source.format == "json":
        from hmmkit.io.json_models import read_json

        yield from read_json(source)
        return
    for record in read_records(source):
        if record.version.startswith("HMMER2"):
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
        format = format or ("hmmer3" if _fits_hmmer(model) else "json")
        if format == "json":
            from hmmkit.io.json_models import write_json

            write_json(out, model, remaining)
        else:
            out.write(_hmmer_text(model, format))


def _fits_hmmer(model: Model) -> bool:
    return isinstance(model, Profile) and model.alphabet.name in ALPHABETS


def _hmmer_text(model: Model, format: str) -> str:
    if not isinstance(model, Profile) or not _fits_hmmer(model):
        raise InputError(
            f"{model.name} is not a profile of proteins, DNA or RNA, so it can only be written as JSON"
        )
    if format == "hmmer2":
        from hmmkit.io.hmmer2 import hmmer2_text

        return hmmer2_text(model)
    from hmmkit.io.hmmer3_writer import hmmer3_text

    return hmmer3_text(model)
