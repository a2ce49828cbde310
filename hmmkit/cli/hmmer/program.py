"""A command line as HMMER reads it, and its translation to hmmkit's flags."""

import os
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import click

from hmmkit import __version__
from hmmkit.cli.options import FILE

_USUAL_THREADS = "2"


class Flag(NamedTuple):
    name: str
    metavar: str = ""
    """Empty if it takes no value."""
    help: str = ""
    passed_to: str = ""
    """The hmmkit command that has the same flag. Otherwise the program sees to it."""


def shared(command: click.Command, names: str) -> list[Flag]:
    """These flags of one of hmmkit's commands, which mean there what they mean to HMMER."""
    options = {name: each for each in command.params if isinstance(each, click.Option) for name in each.opts}
    return [
        Flag(name, "" if option.is_flag else option.metavar or "NAME", option.help or "", command.name or "")
        for name, option in ((name, options[name]) for name in names.split())
    ]


CPU = Flag("--cpu", "N", f"Threads to use.  [default: $HMMER_NCPU, or {_USUAL_THREADS}]")
SEED = Flag("--seed", "N", "Seed for random numbers; 0 for a new one on each run.")
ALPHABET_FLAGS = ("--amino", "--dna", "--rna")
FIXED_CALIBRATION = dict.fromkeys(
    ("--EmL", "--EmN", "--EvL", "--EvN", "--EfL", "--EfN", "--Eft"), "calibration always has HMMER's defaults"
)


@dataclass(frozen=True)
class Call:
    """What was typed."""

    program: "Program"
    given: Mapping[str, str]
    """By each flag's full name. One that takes no value has ""."""
    operands: Sequence[str]

    def __contains__(self, flag: str) -> bool:
        return flag in self.given

    def get(self, flag: str) -> str | None:
        return self.given.get(flag)

    def integer(self, flag: str, default: str, least: int = 0) -> int:
        text: Any = self.given.get(flag, default)  # click takes text, whatever its annotations say
        try:
            return int(click.IntRange(least).convert(text, None, None))
        except click.BadParameter as error:
            raise click.BadParameter(error.message, param_hint=flag) from None

    @property
    def threads(self) -> int:
        return max(self.integer("--cpu", os.environ.get("HMMER_NCPU") or _USUAL_THREADS), 1)

    def seed(self, default: str = "42") -> int:
        return self.integer("--seed", default) or int.from_bytes(os.urandom(4))

    def passed_to(self, command: str) -> list[str]:
        """The words for one of hmmkit's commands."""
        return self._words(flag for flag in self.program.flags if flag.passed_to == command)

    def at_most_one(self, *flags: str) -> str | None:
        found = [flag for flag in flags if flag in self.given]
        if len(found) > 1:
            raise click.UsageError(f"{found[0]} does not go with {found[1]}")
        return found[0] if found else None

    def needs(self, needed: str, *flags: str) -> None:
        for flag in flags:
            if flag in self.given and needed not in self.given:
                raise click.UsageError(f"{flag} needs {needed}")

    def echo(self, labels: Mapping[str, str]) -> list[tuple[str, str]]:
        """The lines under the banner. Each label is `text: value`, with {} for the value as it was given."""
        lines = (label.format(self.given[flag]) for flag, label in labels.items() if flag in self.given)
        return [line.partition(": ")[::2] for line in lines]

    @property
    def command_line(self) -> str:
        return shlex.join([self.program.name or "", *self._words(self.program.flags), *self.operands])

    def _words(self, flags: Iterable[Flag]) -> list[str]:
        given = (flag for flag in flags if flag.name in self.given)
        return [
            word for flag in given for word in (flag.name, self.given[flag.name])[: 1 + bool(flag.metavar)]
        ]


class Program(click.Command):
    """`operands` are as in the usage line; one in brackets may be left out. `refused` gives the reasons."""

    def __init__(
        self,
        run: Callable[[Call], None],
        operands: str,
        flags: Sequence[Flag],
        example: str,
        refused: Mapping[str, str],
    ) -> None:
        parameters: list[click.Parameter] = [
            click.Option(
                [flag.name, f"flag_{number}"],
                is_flag=not flag.metavar,
                default=None,
                type=FILE if flag.metavar else None,
            )
            for number, flag in enumerate(flags)
        ]
        super().__init__(
            run.__name__, params=[*parameters, click.Argument(["operands"], nargs=-1, type=FILE)]
        )
        self.flags, self._run, self._operands, self._example = flags, run, operands, example
        self._refused = refused

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, args if ctx.resilient_parsing else list(self._spelled_out(args, ctx)))

    def _spelled_out(self, arguments: list[str], context: click.Context) -> Iterator[str]:
        takes_value = {flag.name: bool(flag.metavar) for flag in self.flags} | {"--help": False}
        words = iter(arguments)
        for word in words:
            if word == "--":
                yield from (word, *words)
                return
            if word.startswith("--") and word != "--help":
                start, equals, value = word.partition("=")
                word = self._full_name(start, context) + equals + value
            yield word
            if takes_value.get(word) and (value_word := next(words, None)) is not None:
                yield value_word

    def _full_name(self, start: str, context: click.Context) -> str:
        """Any start of a flag will do if no other flag starts so."""
        names = [*(flag.name for flag in self.flags), *self._refused]
        found = [start] if start in names else [name for name in names if name.startswith(start)]
        if not found:
            raise click.UsageError(f"{self.name} has no option {start}", context)
        if len(found) > 1:
            raise click.UsageError(f"{start} is ambiguous: it could be {' or '.join(found)}", context)
        if found[0] in self._refused:
            raise click.UsageError(f"hmmkit does not support {found[0]}: {self._refused[found[0]]}", context)
        return found[0]

    def invoke(self, ctx: click.Context) -> None:
        values = {flag.name: ctx.params[f"flag_{number}"] for number, flag in enumerate(self.flags)}
        given = {
            name: "" if value is True else value
            for name, value in values.items()
            if value not in (None, False)
        }
        operands, expected = ctx.params["operands"], self._operands.split()
        if not sum(word[0] != "[" for word in expected) <= len(operands) <= len(expected):
            raise click.UsageError(f"expected {self.name} [options] {self._operands}", ctx)
        if [*operands, given.get("--mapali")].count("-") > 1:
            raise click.UsageError("standard input ('-') can be read only once", ctx)
        try:
            self._run(Call(self, given, operands))
        except click.UsageError as error:
            error.ctx = ctx
            raise

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(banner_title(self.name or ""))
        formatter.write(f"Usage: {self.name} [options] {self._operands}\n\n")
        formatter.write(
            f"This is hmmkit {__version__}, not HMMER. It takes the arguments of HMMER's {self.name}.\n"
        )
        with formatter.section("Options"):
            rows = [(f"{flag.name} {flag.metavar}".strip(), flag.help) for flag in self.flags]
            formatter.write_dl([("-h", "Show this help."), *rows])
        if self._refused:
            with formatter.section("Not supported"):
                formatter.write_text(" ".join(self._refused))
        with formatter.section("Example"):
            formatter.write(f"  hmmkit hmmer {self.name} {self._example}\n")


def program(
    operands: str, flags: Sequence[Flag], example: str, refused: Mapping[str, str] | None = None
) -> Callable[[Callable[[Call], None]], Program]:
    return lambda run: Program(run, operands, flags, example, refused or {})


def banner_title(name: str) -> str:
    """Callers read the program's name from the first line, and HMMER's version from the second."""
    from hmmkit.io.report import title

    return title(name)
