"""The entry point: it finds the command, and turns whatever goes wrong into one line and an exit status."""

import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

import click

from hmmkit import __version__
from hmmkit.cli import progress
from hmmkit.errors import HmmkitWarning, InputError

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# The summaries stand here so that --help and completion need not import any command.
COMMANDS = {
    "build": "Make a calibrated profile from each alignment.",
    "train": "Learn a model from unaligned sequences.",
    "emit": "Sample sequences from models, or print their consensus.",
    "score": "Search sequences, genomes or alignments with models.",
    "align": "Align sequences through a model.",
    "compare": "Measure distances and find local matches between models.",
    "calibrate": "Fit and store the score distributions of models.",
}
HELPERS = {
    "convert": "Change the format of models, or pull some out of a library.",
    "info": "Print a table of models or alignments.",
    "evaluate": "Measure how well scores separate true hits from false.",
    "plot": "Draw models and results.",
    "merge": "Join the shards of a search.",
    "hmmer": "Run one of HMMER's own command lines.",
}

BAD_INPUT, BAD_USAGE, INTERRUPTED = 1, 2, 130

# --cpu decides how many threads there are. A BLAS pool would add to them, and is slow to start.
_BLAS_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_SEARCHING_COMMANDS = ("score", "hmmer")
_SECONDS_OF_GIL = 0.001  # for which a thread that reads or writes may keep the others from their next kernel


class _LazyGroup(click.Group):
    """The command NAME is `hmmkit.cli.NAME.NAME`, imported when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS, *HELPERS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            if ctx.resilient_parsing:
                return None
            raise click.UsageError(f"there is no command {cmd_name!r}{_suggestion(cmd_name)}", ctx)
        command: click.Command = getattr(import_module(f"hmmkit.cli.{cmd_name}"), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.list_commands(ctx)))
        for title, summaries in (("Commands", COMMANDS), ("Helpers", HELPERS)):
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in summaries.items()])

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        names = [name for name in self.list_commands(ctx) if name.startswith(incomplete)]
        options = click.Command.shell_complete(self, ctx, incomplete)
        return [CompletionItem(name, help=(COMMANDS | HELPERS)[name]) for name in names] + options


def _suggestion(name: str) -> str:
    from difflib import get_close_matches

    if name.startswith("hmm") or name.endswith("hmmer"):
        return f"; HMMER's programs are run as `hmmkit hmmer {name}`"
    close = get_close_matches(name, [*COMMANDS, *HELPERS], n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _print_completion(context: click.Context, _option: click.Parameter, shell: str | None) -> None:
    if shell is None or context.resilient_parsing:
        return
    from click.shell_completion import shell_complete

    context.exit(shell_complete(context.command, {}, "hmmkit", "_HMMKIT_COMPLETE", f"{shell}_source"))


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  hmmkit build family.sto | hmmkit score --format tsv - proteome.fa.gz\n\n"
    "`hmmkit COMMAND --help` describes a command.",
)
@click.version_option(__version__, message="hmmkit %(version)s")
@click.option(
    "--completion",
    type=click.Choice(["bash", "zsh", "fish"]),
    callback=_print_completion,
    expose_value=False,
    is_eager=True,
    help="Print a script for tab completion in this shell.",
)
def hmmkit() -> None:
    """Hidden Markov models of biological sequences."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Runs a command line in this process, and returns its exit status."""
    with warnings.catch_warnings(), progress.showing_warnings():
        warnings.simplefilter("always", HmmkitWarning)
        try:
            status = hmmkit.main(arguments, "hmmkit", standalone_mode=False)
            sys.stdout.flush()
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            return BAD_USAGE
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "hmmkit"
            return _fail(f"{' '.join(error.format_message().split())} (see {command} --help)", BAD_USAGE)
        except click.ClickException as error:
            return _fail(error.format_message(), error.exit_code)
        except (click.Abort, KeyboardInterrupt):
            return INTERRUPTED
        except BrokenPipeError:
            return 0
        except SystemExit as stop:
            # Click catches a closed pipe first, and calls it a failure.
            if isinstance(stop.__context__, BrokenPipeError):
                return 0
            raise
        except InputError as error:
            return _fail(str(error), BAD_INPUT)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            return _fail(f"{place}{error.strerror or error}", BAD_INPUT)
        except MemoryError:
            return _fail("out of memory; try fewer models at a time, or a smaller --cpu", BAD_INPUT)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    progress.print_message(message)
    return status


def _terminate(number: int, _frame: object) -> NoReturn:
    """Unwinds the stack, so that unfinished files are removed."""
    raise SystemExit(128 + number)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    for variable in _BLAS_THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    if next(iter(sys.argv[1:] if arguments is None else arguments), None) in _SEARCHING_COMMANDS:
        # Large arrays stream by, so huge pages gain nothing, and a virtual machine is slow to supply them.
        os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
        sys.setswitchinterval(_SECONDS_OF_GIL)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the shell
            setattr(sys, name, io.StringIO())
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _terminate)
    try:
        status = run(arguments)
    except SystemExit as stop:
        if not isinstance(stop.code, int):
            raise
        status = stop.code
    except KeyboardInterrupt:  # a second one, as `timeout` sends, can come while the first is dealt with
        status = INTERRUPTED
    _exit(status)


def _exit(status: int) -> NoReturn:
    if status < INTERRUPTED:
        try:
            sys.stdout.flush()
        except OSError:
            # Python would flush once more on its way out, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        gc.freeze()
        sys.exit(status)
    with suppress(OSError):
        sys.stderr.flush()
    # An ordinary exit would wait for the threads to finish their work.
    os._exit(status)
