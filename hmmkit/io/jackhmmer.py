"""The reports of phmmer and jackhmmer, whose queries are sequences."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

from hmmkit.io.report import Heading, Style, banner, query_lines, ranking_lines
from hmmkit.model.results import ModelSummary, Results, Target


class RoundReport(NamedTuple):
    results: Results
    """Of one query."""
    gained: set[int]
    """The `Hit.index` of each target that is included now, and was not in the round before."""
    lost: set[int]
    rows: int
    """Of the alignment that the round leaves, with the query's."""
    has_converged: bool


def write_phmmer_report(out: TextIO, results: Results, heading: Heading, style: Style) -> None:
    out.write(banner(heading))
    for model, ranking in zip(results.models, results.rankings, strict=True):
        out.writelines([_sequence_lines(model), *ranking_lines(ranking, results, style), "//\n"])
    out.write("[ok]\n")


def write_jackhmmer_report(
    out: TextIO, queries: Sequence[Sequence[RoundReport]], heading: Heading, style: Style
) -> None:
    out.write(banner(heading))
    for rounds in queries:
        out.write(_sequence_lines(rounds[0].results.models[0]) + "\n")
        rows_before = 1
        for number, each in enumerate(rounds, 1):
            out.writelines(_round_lines(each, style))
            out.write(
                f"\n@@ New targets included:   {len(each.gained)}\n"
                f"@@ New alignment includes: {each.rows} subseqs (was {rows_before}), "
                "including original query\n"
            )
            if each.has_converged:
                out.write(f"@@\n@@ CONVERGED (in {number} rounds). \n@@\n\n")
            elif number < len(rounds):
                out.write(_next_round(each, number + 1))
            rows_before = each.rows
        out.write("//\n")
    out.write("[ok]\n")


def _sequence_lines(model: ModelSummary) -> str:
    return query_lines(Target(model.name, model.description or "", model.length))


def _round_lines(each: RoundReport, style: Style) -> Iterator[str]:
    [ranking] = each.results.rankings
    signs = dict.fromkeys(each.gained, "+") | dict.fromkeys(each.lost, "-")
    marks = [signs.get(match.hit.index, " ") for match in ranking.matches]
    return ranking_lines(ranking, each.results, style, marks)


def _next_round(last: RoundReport, number: int) -> str:
    targets = sum(match.is_included for match in last.results.matches)
    return (
        "@@ Continuing to next round.\n\n@@\n"
        f"@@ Round:                  {number}\n"
        f"@@ Included in MSA:        {last.rows} subsequences "
        f"(query + {last.rows - 1} subseqs from {targets} targets)\n"
        f"@@ Model size:             {last.results.models[0].length} positions\n@@\n\n"
    )
