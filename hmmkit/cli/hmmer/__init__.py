"""`hmmkit hmmer`: HMMER's own command lines, translated to hmmkit's jobs."""

from importlib import import_module

import click

from hmmkit.cli.options import examples
from hmmkit.cli.progress import note
from hmmkit.io.programs import PURPOSES

# Each program's module. Only the one that runs is imported.
PROGRAMS = {
    "hmmsearch": "searches",
    "hmmscan": "searches",
    "nhmmer": "nhmmer",
    "phmmer": "sequence_queries",
    "jackhmmer": "sequence_queries",
    "hmmbuild": "hmmbuild",
    "hmmalign": "sequences",
    "hmmemit": "sequences",
    "hmmfetch": "libraries",
    "hmmstat": "libraries",
    "hmmconvert": "libraries",
    "hmmpress": "libraries",
}


class _Programs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(PROGRAMS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in PROGRAMS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{PROGRAMS[cmd_name]}"), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Programs"):
            formatter.write_dl(list(PURPOSES.items()))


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
