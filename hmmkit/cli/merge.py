"""`hmmkit merge`."""

from collections.abc import Sequence
from typing import Any

import click

from hmmkit.cli.options import FILE, examples, given_options, quiet_option
from hmmkit.cli.progress import progress_bar
from hmmkit.cli.score_output import Presentation, layout_options, selection_options
from hmmkit.cli.sections import SectionedCommand
from hmmkit.errors import InputError
from hmmkit.io.shard_files import ShardHeader, read_shard
from hmmkit.model.results import Harvest
from hmmkit.score.ranking import rank
from hmmkit.score.search import add_harvest

_MOST_NAMED = 5
# Given to `merge`, the first of a pair also cancels the second, if that was given to the shards.
_RIVALS = [
    ("textw", "notextw"),
    ("notextw", "textw"),
    ("max_overlap", "no_overlap"),
    ("no_overlap", "max_overlap"),
]


@click.command(
    cls=SectionedCommand,
    epilog=examples(
        "hmmkit score --shard 1/2 -o part1.gz Pfam-A.hmm proteins.fa",
        "hmmkit score --shard 2/2 -o part2.gz Pfam-A.hmm proteins.fa",
        "hmmkit merge --format tsv part1.gz part2.gz",
    ),
)
@click.argument("shards", type=FILE, nargs=-1, required=True)
@layout_options
@selection_options
@quiet_option
def merge(shards: tuple[str, ...], **given: Any) -> None:
    """Join the SHARDS of a search, in any order, into what a single `hmmkit score` would have written.

    Options of output and selection that the shards were given hold here too, unless they are given anew.
    """
    header, harvest = _joined(shards)
    anew = {name for name in given if given_options(name)}
    anew |= {rival for name, rival in _RIVALS if name in anew}
    if given_options("output_format") and given["output_format"] in ("report", "gff3"):
        anew.add("columns")
    presentation = Presentation.from_options(
        given | {n: v for n, v in header.defaults.items() if n not in anew}
    )
    presentation.check_files(shards)
    _check_contents(presentation, header.holds)
    if not presentation.has_report:
        harvest.sequences = None
    with presentation.opened() as write:
        write(rank(harvest, presentation.selection), header.heading)


def _joined(paths: Sequence[str]) -> tuple[ShardHeader, Harvest]:
    """The header is that of shard 1, but holds only what all shards hold."""
    first, total = read_shard(paths[0])
    seen = {first.shard: (paths[0], first)}
    with progress_bar("merging", len(paths) - 1, "shards") as progress:
        for path in paths[1:]:
            header, harvest = read_shard(path)
            ours, theirs = (
                each.fingerprints | {"number of shards": str(each.shards)} for each in (first, header)
            )
            for subject, fingerprint in ours.items():
                if theirs.get(subject) != fingerprint:
                    raise InputError(f"{path} is from another search than {paths[0]}: the {subject} differs")
            if header.shard in seen:
                raise InputError(
                    f"{path} and {seen[header.shard][0]} are both shard {header.shard}/{header.shards}"
                )
            seen[header.shard] = path, header
            add_harvest(total, harvest)
            progress(1)
    _check_complete(set(seen), first.shards)
    holds = [name for name in first.holds if all(name in header.holds for _, header in seen.values())]
    return seen[1][1]._replace(holds=holds), total


def _check_complete(present: set[int], shards: int) -> None:
    if lacking := shards - len(present):
        numbers = [str(n) for n in range(1, min(shards, len(present) + _MOST_NAMED) + 1) if n not in present]
        named = ", ".join(numbers[:_MOST_NAMED]) + (", ..." if lacking > _MOST_NAMED else "")
        raise InputError(f"missing {lacking} of {shards} shards: {named}; give them all to `hmmkit merge`")


def _check_contents(presentation: Presentation, holds: Sequence[str]) -> None:
    if presentation.needs_z and "z" not in holds:
        raise InputError("the shards have no z column; run them again with z among their --columns")
    if (presentation.needs_paths and "paths" not in holds) or (
        presentation.needs_residues and "residues" not in holds
    ):
        raise InputError("this output needs alignments or sequences; run the shards again without --noali")
