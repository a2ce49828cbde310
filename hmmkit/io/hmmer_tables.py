"""HMMER's two tables, --tblout and --domtblout: fields split by spaces, and then free text."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TextIO

from hmmkit import __version__
from hmmkit.io.report import HMMER_VERSION, Heading, accuracy, best_domain, oriented
from hmmkit.io.text import printable
from hmmkit.model.hits import DomainSurvey
from hmmkit.model.results import Match, ModelSummary, Ranking, Results, Target


class _Side(NamedTuple):
    """The target or the query of a row."""

    name: str
    accession: str
    length: int
    description: str


class _Widths(NamedTuple):
    name: int
    accession: int

    @classmethod
    def of(cls, sides: list[_Side]) -> "_Widths":
        return cls(
            max([20, *(len(side.name) for side in sides)]),
            max([10, *(len(side.accession) for side in sides)]),
        )

    def fill(self, name: str, accession: str) -> str:
        return f"{name:<{self.name}} {accession:<{self.accession}}"


def write_hit_table(out: TextIO, results: Results, heading: Heading) -> None:
    """--tblout."""
    _write(out, results, _hit_header, _hit_rows)
    out.write(trailer(heading))


def write_domain_table(out: TextIO, results: Results, heading: Heading) -> None:
    """--domtblout."""
    _write(out, results, _domain_header, _domain_rows)
    out.write(trailer(heading))


def trailer(heading: Heading) -> str:
    lines = {
        "Program": heading.program,
        "Version": f"{HMMER_VERSION} (hmmkit {__version__})",
        "Pipeline mode": "SCAN" if heading.program == "hmmscan" else "SEARCH",
        "Query file": heading.query_file,
        "Target file": heading.target_file,
        "Option settings": heading.command,
    }
    text = "".join(f"# {label + ':':<16} {printable(value)}\n" for label, value in lines.items() if value)
    return f"#\n{text}# [ok]\n"


def _write(
    out: TextIO,
    results: Results,
    header: Callable[[_Widths, _Widths], str],
    rows: Callable[[Match, str, _Side, str, _Side], Iterator[str]],
) -> None:
    """Columns are as wide as each query needs. The header has the widths of the first."""
    if not results.rankings:
        out.write(header(_Widths.of([]), _Widths.of([])))
    for number, ranking in enumerate(results.rankings):
        query, targets = _side(ranking.query), _targets(ranking, results)
        target_widths, query_widths = _Widths.of(targets), _Widths.of([query])
        if number == 0:
            out.write(header(target_widths, query_widths))
        query_names = query_widths.fill(query.name, query.accession)
        for match, target in zip(ranking.matches, targets, strict=True):
            out.writelines(
                rows(match, target_widths.fill(target.name, target.accession), target, query_names, query)
            )


def _targets(ranking: Ranking, results: Results) -> list[_Side]:
    if results.space.by_sequence:
        return [_side(match.model) for match in ranking.matches]
    return [
        _side(Target(match.hit.name, match.hit.description, match.hit.length)) for match in ranking.matches
    ]


def _side(item: ModelSummary | Target) -> _Side:
    accession = item.accession if isinstance(item, ModelSummary) else None
    return _Side(word(item.name), word(accession), item.length, printable(item.description or "-"))


def word(text: str | None) -> str:
    """A space would shift every later field."""
    return printable(text).replace(" ", "_") if text else "-"


def _names_header(target: _Widths, query: _Widths) -> tuple[str, str, str, str]:
    """The titles of the target's columns and of the query's, and then their underlines."""
    return (
        target.fill("# target name", "accession"),
        query.fill("query name", "accession"),
        target.fill("#" + ("-" * 19).rjust(target.name - 1), "-" * 10),
        query.fill("-" * 20, "-" * 10),
    )


def _hit_header(target: _Widths, query: _Widths) -> str:
    target_titles, query_titles, target_rules, query_rules = _names_header(target, query)
    return (
        f"#{' ' * (len(target_titles) + len(query_titles) + 1)}"
        "--- full sequence ---- --- best 1 domain ---- --- domain number estimation ----\n"
        f"{target_titles} {query_titles}   E-value  score  bias   E-value  score  bias "
        "  exp reg clu  ov env dom rep inc description of target\n"
        f"{target_rules} {query_rules} --------- ------ ----- --------- ------ ----- "
        "  --- --- --- --- --- --- --- --- ---------------------\n"
    )


def _hit_rows(
    match: Match, target_names: str, target: _Side, query_names: str, _query: _Side
) -> Iterator[str]:
    hit, best, count = match.hit, best_domain(match.hit), len(match.hit.domains)
    expected, regions, clustered, overlaps, envelopes = hit.survey or DomainSurvey(count, count, 0, 0, count)
    yield (
        f"{target_names} {query_names} {match.evalue(hit):9.2g} {hit.score:6.1f} {hit.bias:5.1f} "
        f"{match.evalue(best):9.2g} {best.score:6.1f} {best.bias:5.1f} {expected:5.1f} {regions:3d} "
        f"{clustered:3d} {overlaps:3d} {envelopes:3d} {count:3d} {len(match.domains):3d} "
        f"{sum(map(match.includes, hit.domains)):3d} {target.description}\n"
    )


def _domain_header(target: _Widths, query: _Widths) -> str:
    target_titles, query_titles, target_rules, query_rules = _names_header(target, query)
    return (
        f"#{' ' * (len(target_titles) + len(query_titles) + 14)}--- full sequence --- "
        "-------------- this domain -------------   hmm coord   ali coord   env coord\n"
        f"{target_titles}  tlen {query_titles}  qlen   E-value  score  bias   #  of  c-Evalue  i-Evalue "
        " score  bias  from    to  from    to  from    to  acc description of target\n"
        f"{target_rules} ----- {query_rules} ----- --------- ------ ----- --- --- --------- --------- "
        "------ ----- ----- ----- ----- ----- ----- ----- ---- ---------------------\n"
    )


def _domain_rows(
    match: Match, target_names: str, target: _Side, query_names: str, query: _Side
) -> Iterator[str]:
    hit = match.hit
    start = (
        f"{target_names} {target.length:5d} {query_names} {query.length:5d} "
        f"{match.evalue(hit):9.2g} {hit.score:6.1f} {hit.bias:5.1f}"
    )
    for number, domain in enumerate(match.domains, 1):
        # The % operator formats this many numbers twice as fast as an f-string does.
        yield "%s %3d %3d %9.2g %9.2g %6.1f %5.1f %5d %5d %5d %5d %5d %5d %4.2f %s\n" % (  # noqa: UP031
            start, number, len(match.domains), match.conditional_evalue(domain), match.evalue(domain),
            domain.score, domain.bias, domain.hmm_from, domain.hmm_to,
            *oriented(domain.ali_from, domain.ali_to, domain),
            *oriented(domain.env_from, domain.env_to, domain), accuracy(domain), target.description,
        )  # fmt: skip
