"""`hmmkit align`."""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, TextIO, get_args

import click

from hmmkit.cli import options
from hmmkit.cli.progress import progress_bar
from hmmkit.io.formats import ALIGNMENT_FORMATS
from hmmkit.model.scoring import Mode

if TYPE_CHECKING:
    from hmmkit.align import AlignOptions
    from hmmkit.arrays import IntArray
    from hmmkit.io.source import Source
    from hmmkit.io.tables import Cell
    from hmmkit.model.general import GeneralModel, Model
    from hmmkit.model.profile import Profile
    from hmmkit.model.sequences import SequenceBlock
    from hmmkit.state_paths import DecodedSequence

_FOR_PROFILES = ("outformat", "mode", "trim", "match_only", "each_domain", "mapali")
_FOR_GENERAL_MODELS = ("output_format", "per_residue")

_UNPADDED_FORMATS = ("a2m", "a3m")
"""Their rows do not depend on one another, so any number can be written in bounded memory."""
_BLOCK_RESIDUES = 200_000


@click.command(
    epilog=options.examples(
        "hmmkit align globin.hmm globins.fa > globins.sto",
        "hmmkit align --each-domain --outformat a2m repeat.hmm proteins.fa",
        "hmmkit align --trim families.hmm families.sto",
        "hmmkit align --per-residue cpg.json genome.fa",
    )
)
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("sequences", type=options.FILE)
@options.output_option
@click.option(
    "--outformat",
    type=click.Choice(ALIGNMENT_FORMATS, case_sensitive=False),
    default="stockholm",
    show_default=True,
    help="The format of the alignment. Stockholm and Pfam have RF and posterior lines.",
)
@click.option(
    "--mode",
    type=click.Choice(get_args(Mode)),
    default="local",
    show_default=True,
    help="As in `hmmkit score`: glocal uses the whole model, and global also the whole sequence.",
)
@click.option(
    "--viterbi", is_flag=True, help="The likeliest alignment, not the one of most expected accuracy."
)
@click.option("--trim", is_flag=True, help="Leave out the residues before and after the domain.")
@click.option("--match-only", is_flag=True, help="Keep only the model's columns: no flanks, no insertions.")
@click.option("--each-domain", is_flag=True, help="A row for each repeat, named NAME/FROM-TO.")
@click.option(
    "--mapali",
    type=options.FILE,
    metavar="FILE",
    help="Include, unchanged, the alignment that the model was built from.",
)
@options.format_option()
@click.option("--per-residue", is_flag=True, help="For a general model: a row for each residue.")
@click.option(
    "--skip-bad", is_flag=True, help="Leave out sequences that have stray characters, with a warning."
)
@options.cpu_option
@options.engine_option
@options.quiet_option
def align(model_file: str, sequences: str, output: str | None, **settings: Any) -> None:
    """Align SEQUENCES through MODEL.

    A profile gives a multiple alignment. With a library of profiles, SEQUENCES is a Stockholm file of
    families, and each is realigned to the profile of its name.

    A general model gives a table of each sequence's likeliest states, with the columns
    `sequence loglik path`, or under --per-residue `sequence position residue state posterior`.
    """
    from hmmkit.io.models import read_models
    from hmmkit.io.sink import open_output
    from hmmkit.io.source import open_input
    from hmmkit.model.profile import Profile

    if [model_file, sequences, settings["mapali"]].count("-") > 1:
        raise click.UsageError("standard input ('-') can be read only once")
    library, source = open_input(model_file), open_input(sequences)
    models = read_models(library)
    model, *others = islice(models, 2)
    is_profile = isinstance(model, Profile)
    if flags := options.given_options(*(_FOR_GENERAL_MODELS if is_profile else _FOR_PROFILES)):
        kind, advice = ("a profile", "--outformat") if is_profile else ("a general model", "--format")
        raise click.UsageError(f"{flags[0]} does not apply to {model.name}, which is {kind}; see {advice}")
    if others and not (is_profile and source.format == "stockholm"):
        raise library.error(
            f"holds several models; pull one out with `hmmkit convert --name {model.name}`", 0
        )
    with open_output(output) as out:
        if others:
            _write_families(out, chain([model], others, models), source, settings)
        elif isinstance(model, Profile):
            write_alignment_of(out, model, source, settings)
        else:
            _write_state_paths(out, model, source, settings)


def _align_options(settings: dict[str, Any]) -> "AlignOptions":
    from hmmkit.align import AlignOptions

    return AlignOptions(**{field.name: settings[field.name] for field in fields(AlignOptions)})


def _write_families(
    out: TextIO, models: Iterable["Model"], source: "Source", settings: dict[str, Any]
) -> None:
    from hmmkit.align import realign_families
    from hmmkit.io.alignments import read_alignments, write_alignment
    from hmmkit.model.profile import Profile

    if settings["mapali"] or settings["outformat"] not in ("stockholm", "pfam"):
        raise click.UsageError(
            "with several models, --outformat is stockholm or pfam, and there is no --mapali"
        )
    profiles = (model for model in models if isinstance(model, Profile))
    families, chosen = read_alignments(source), _align_options(settings)
    with progress_bar("aligning", None, "families") as progress:
        for family in realign_families(profiles, families, chosen, settings["engine"], settings["threads"]):
            write_alignment(out, family, settings["outformat"])
            progress(1)


def _blocks(model: "Model", source: "Source", skip_bad: bool, size: int) -> Iterator["SequenceBlock"]:
    from hmmkit.io.sequences import read_blocks

    return read_blocks(
        source,
        model.alphabet,
        block_residues=size,
        skip_bad=skip_bad,
        for_model=model.name,
        dna_advice="translate it first",
    )


def write_alignment_of(out: TextIO, profile: "Profile", source: "Source", settings: dict[str, Any]) -> None:
    from hmmkit.align import align_sequences
    from hmmkit.io.alignments import read_alignments, write_alignment
    from hmmkit.model.sequences import SequenceBlock

    chosen = _align_options(settings)
    seed = next(read_alignments(settings["mapali"])) if settings["mapali"] else None
    size = _BLOCK_RESIDUES if settings["outformat"] in _UNPADDED_FORMATS else sys.maxsize
    blocks = _blocks(profile, source, settings["skip_bad"], size)
    first = next(blocks, SequenceBlock.from_text(profile.alphabet, []))
    with progress_bar("aligning", len(first) if size == sys.maxsize else None, "sequences") as progress:
        for block in chain([first], blocks):
            alignment = align_sequences(
                profile, block, chosen, settings["engine"], settings["threads"], progress, seed
            )
            write_alignment(out, alignment, settings["outformat"])
            seed = None


def _write_state_paths(
    out: TextIO, model: "GeneralModel", source: "Source", settings: dict[str, Any]
) -> None:
    from hmmkit.io.tables import write_table
    from hmmkit.state_paths import best_state_paths

    blocks = _blocks(model, source, settings["skip_bad"], _BLOCK_RESIDUES)
    per_residue = settings["per_residue"]
    found = best_state_paths(model, blocks, settings["engine"], settings["threads"], posteriors=per_residue)
    if per_residue:
        columns = ["sequence", "position", "residue", "state", "posterior"]
        rows = (row for sequence in found for row in _residue_rows(model, sequence))
    else:
        columns = ["sequence", "loglik", "path"]
        spell = path_speller(model)
        rows = ((each.name, each.loglik, spell(each.states)) for each in found)
    write_table(out, columns, rows, settings["output_format"])


def path_speller(model: "GeneralModel") -> Callable[["IntArray"], str]:
    """Spaces part the states of a path, so those within a name become underscores."""
    words = ["_".join(state.split()) for state in model.states]
    return lambda states: " ".join([words[state] for state in states.tolist()])


def _residue_rows(model: "GeneralModel", found: "DecodedSequence") -> Iterator[tuple["Cell", ...]]:
    from hmmkit.io.tables import rounded

    if found.posteriors is not None:
        emitters = found.states[model.emitting[found.states]].tolist()
        residues = zip(
            model.alphabet.decode(found.residues), emitters, found.posteriors.tolist(), strict=True
        )
        for position, (letter, state, posterior) in enumerate(residues, 1):
            yield found.name, position, letter, model.states[state], rounded(posterior, ".4f")
