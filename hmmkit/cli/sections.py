"""Options in titled groups, for commands that have many."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

import click

Decorator: TypeAlias = Callable[[Any], Any]

_UNTITLED = "General"


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections[title_of(parameter)].append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)


def section(title: str, *options: Decorator) -> Decorator:
    """All the options as one decorator. A `SectionedCommand` lists them under the title."""

    def decorate(command: Any) -> Any:
        before = len(getattr(command, "__click_params__", ()))
        for option in reversed(options):
            command = option(command)
        for parameter in command.__click_params__[before:]:
            parameter.section = title
        return command

    return decorate


def title_of(parameter: click.Parameter) -> str:
    return getattr(parameter, "section", _UNTITLED)
