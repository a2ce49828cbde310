"""`hmmkit convert`."""

from collections.abc import Collection
from itertools import chain
from typing import TYPE_CHECKING, TextIO

import click

from hmmkit.cli import options
from hmmkit.cli.progress import progress_bar
from hmmkit.errors import InputError
from hmmkit.io.formats import ALIGNMENT_FORMATS, MODEL_FORMATS

if TYPE_CHECKING:
    from hmmkit.io.source import Source

_FORMATS_FOR_MANY = ("stockholm", "pfam", "phylip", "phylips")


@click.command(
    epilog=options.examples(
        "hmmkit convert old.hmm2 > new.hmm",
        "hmmkit convert --format json globin.hmm",
        "hmmkit convert --name Pkinase --name PF00042 Pfam-A.hmm.gz",
        "hmmkit convert --name Globin --format afa Pfam-A.seed.gz",
    )
)
@click.argument("files", nargs=-1, required=True, type=options.FILE)
@options.output_option
@click.option(
    "--format",
    "output_format",
    type=click.Choice([*MODEL_FORMATS, *ALIGNMENT_FORMATS], case_sensitive=False),
    metavar="FORMAT",
    help=f"For models: {', '.join(MODEL_FORMATS)}. For alignments: {', '.join(ALIGNMENT_FORMATS)}.  "
    "[default: hmmer3, but json for general models and for -o NAME.json; stockholm]",
)
@click.option(
    "--name",
    "names",
    metavar="NAME",
    multiple=True,
    help="Keep what has this name or accession. May be repeated.",
)
@click.option(
    "--names",
    "name_list",
    type=options.FILE,
    metavar="FILE",
    help="The same for the first word of each line.",
)
@options.quiet_option
def convert(
    files: tuple[str, ...],
    output: str | None,
    output_format: str | None,
    names: tuple[str, ...],
    name_list: str | None,
) -> None:
    """Write the models in FILES in another format, or only some of them. Alignments are taken too.

    The order is that of the files. An accession may be given without its version.
    """
    from hmmkit.io.names import read_names
    from hmmkit.io.sink import open_output
    from hmmkit.io.source import open_input

    if [*files, name_list].count("-") > 1:
        raise click.UsageError("standard input can be read only once")
    wanted = dict.fromkeys([*names, *(read_names(name_list) if name_list else ())]) or None
    sources = [open_input(path) for path in files]
    total = (
        None
        if any(source.size is None for source in sources)
        else sum(source.size or 0 for source in sources)
    )
    with open_output(output) as out, progress_bar("converting", total, "bytes") as progress:
        for source in sources:
            source.progress = progress
        if sources[0].may_hold_alignments():
            _convert_alignments(out, sources, wanted, output_format or "stockholm")
        else:
            is_json_name = (output or "").removesuffix(".gz").endswith(".json")
            _convert_models(out, sources, wanted, output_format or ("json" if is_json_name else None))


def _convert_models(
    out: TextIO, sources: list["Source"], wanted: Collection[str] | None, format: str | None
) -> None:
    from hmmkit.io.models import read_models, write_models
    from hmmkit.io.names import all_found

    if format in ALIGNMENT_FORMATS and sources[0].kind() == "models":
        raise InputError(f"{sources[0].name} holds models, but {format} is for alignments; see `hmmkit emit`")
    models = chain.from_iterable(read_models(source, wanted) for source in sources)
    write_models(out, all_found(models, wanted or (), sources), format)


def _convert_alignments(
    out: TextIO, sources: list["Source"], wanted: Collection[str] | None, format: str
) -> None:
    from hmmkit.io.alignments import read_alignments, write_alignment
    from hmmkit.io.names import all_found, is_wanted

    if format in MODEL_FORMATS:
        raise InputError(f"{sources[0].name} holds no models to write as {format}; `hmmkit build` makes them")
    alignments = chain.from_iterable(map(read_alignments, sources))
    chosen = (each for each in alignments if is_wanted(each.name, each.accession, wanted))
    for index, alignment in enumerate(all_found(chosen, wanted or (), sources)):
        if index and format not in _FORMATS_FOR_MANY:
            raise InputError(f"a file in the format {format} holds one alignment; choose one with --name")
        write_alignment(out, alignment, format)
