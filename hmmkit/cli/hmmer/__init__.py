"""`hmmkit hmmer`: HMMER's own command lines, translated to hmmkit's jobs."""

from importlib import import_module

import click

from hmmkit.cli.options import examples
from hmmkit.cli.progress import note

# Each program's module, and what it says under its name. Only the module that runs is imported.
PROGRAMS = {
    "hmmsearch": ("searches", "search profile(s) against a sequence database"),
    "hmmscan": ("searches", "search sequence(s) against a profile database"),
    "nhmmer": ("nhmmer", "search a DNA model, alignment, or sequence against a DNA database"),
    "phmmer": ("sequence_queries", "search a protein sequence against a protein database"),
    "jackhmmer": ("sequence_queries", "iteratively search a protein sequence against a protein database"),
    "hmmbuild": ("hmmbuild", "profile HMM construction from multiple sequence alignments"),
    "hmmalign": ("sequences", "align sequences to a profile HMM"),
    "hmmemit": ("sequences", "sample sequence(s) from a profile HMM"),
    "hmmfetch": ("libraries", "retrieve profile HMM(s) from a file"),
    "hmmstat": ("libraries", "display summary statistics for a profile file"),
    "hmmconvert": ("libraries", "convert profile file to a HMMER format"),
    "hmmpress": ("libraries", "prepare an HMM database for faster hmmscan searches"),
}


class _Programs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(PROGRAMS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in PROGRAMS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{PROGRAMS[cmd_name][0]}"), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Programs"):
            formatter.write_dl([(name, purpose) for name, (_, purpose) in PROGRAMS.items()])


@click.group(
    cls=_Programs,
    invoke_without_command=True,
    no_args_is_help=True,
    subcommand_metavar="PROGRAM [ARGUMENTS]...",
    epilog=examples(
        "hmmkit hmmer hmmsearch --cut_ga --domtblout hits.txt Pfam-A.hmm proteome.fa",
        "hmmkit hmmer --link ~/hmmkit-bin && PATH=~/hmmkit-bin:$PATH ./my-pipeline",
    ),
)
@click.option(
    "--link",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="Write a launcher under each program's name into this folder, to be put on the PATH.",
)
@click.pass_context
def hmmer(context: click.Context, link: str | None) -> None:
    """Run one of HMMER's programs: HMMER's arguments, HMMER's output, hmmkit's engine."""
    if (link is None) == (context.invoked_subcommand is None):
        raise click.UsageError("give either a program or --link DIR")
    if link is not None:
        from hmmkit.io.launchers import write_launchers

        write_launchers(link, PROGRAMS)
        note(f"wrote {len(PROGRAMS)} launchers; put {link} first on the PATH to use them")
