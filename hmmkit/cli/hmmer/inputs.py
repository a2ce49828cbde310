"""Inputs as HMMER's programs find them."""

import os
from collections.abc import Container, Iterator

import click

from hmmkit.cli.hmmer.program import Call
from hmmkit.errors import InputError
from hmmkit.io.formats import ALIGNMENT_FORMATS, KINDS
from hmmkit.io.models import read_models
from hmmkit.io.source import Input, Source, open_input
from hmmkit.model.profile import Profile

# What the readers call a file of each of HMMER's formats, where that is another name.
_DETECTED_AS = {
    **dict.fromkeys(("afa", "a2m", "a3m"), "fasta"),
    "pfam": "stockholm",
    "clustallike": "clustal",
    "phylips": "phylip",
    "ddbj": "genbank",
    "uniprot": "embl",
    "hmm": "hmmer3",
}


def library_path(path: str) -> str:
    """As HMMER does, tries the pressed file, which may be all that was distributed, and $PFAMDB's folders."""
    folders = ["", *filter(None, os.environ.get("PFAMDB", "").split(":"))]
    places = (os.path.join(folder, path + suffix) for folder in folders for suffix in ("", ".h3m"))
    return path if path == "-" else next(filter(os.path.exists, places), path)


def read_profiles(path: Input, wanted: Container[str] | None = None) -> Iterator[Profile]:
    for model in read_models(library_path(path) if isinstance(path, str) else path, wanted):
        if not isinstance(model, Profile):
            raise InputError(f"{model.name} is a general model, which only hmmkit's own commands take")
        yield model


def asserted(call: Call, flag: str, path: str) -> Source:
    """The input, which must be in the format that the flag names, if it is given."""
    name = (call.get(flag) or "").lower()
    expected = _DETECTED_AS.get(name, name)
    if flag in call and expected not in KINDS:
        raise click.UsageError(f"hmmkit does not support {flag} {call.get(flag)}; convert the file to FASTA")
    source = open_input(path)
    if (
        flag in call
        and source.format != "empty"
        and _DETECTED_AS.get(source.format, source.format) != expected
    ):
        raise source.error(f"is not in the {name} format, as {flag} says; leave {flag} out", 0)
    return source


def alignment_format(call: Call, flag: str) -> str | None:
    """hmmkit's name for the format that the flag names."""
    name = call.get(flag)
    name = name and name.lower().removesuffix("like")
    if name is not None and name not in ALIGNMENT_FORMATS:
        raise click.UsageError(
            f"hmmkit does not support {flag} {name}; it has {', '.join(ALIGNMENT_FORMATS)}"
        )
    return name
