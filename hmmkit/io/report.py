"""The report of a search, in the layout of HMMER's, which many programs parse.

It holds no times and no dates, so the same search gives the same bytes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

from hmmkit import __version__
from hmmkit.io.programs import PURPOSES
from hmmkit.io.text import printable
from hmmkit.model.hits import Domain, Hit
from hmmkit.model.results import Match, ModelSummary, Ranking, Results, Target

HMMER_VERSION = "3.4"
"""The release whose layout this is."""

_RULE = "#" + " -" * 36 + "\n"
_DOMAIN_HEADER = (
    "   #    score  bias  c-Evalue  i-Evalue hmmfrom  hmm to    alifrom  ali to    envfrom  env to     acc\n"
    " ---   ------ ----- --------- --------- ------- -------    ------- -------    ------- -------    ----\n"
)
_NO_ROWS = "   [No individual domains that satisfy reporting thresholds (although complete target did)]\n\n"
_NARROWEST_DESCRIPTION = 32
_NO_DOMAIN = Domain(-math.inf, 0.0, 0.0, 0, 0, 0, 0, 0, 0)


class Heading(NamedTuple):
    """What the report and the tables say of the run."""

    program: str
    """One of HMMER's: parsers tell from it which side is the query."""
    query_file: str
    target_file: str
    lines: Sequence[tuple[str, str]] = ()
    """Under the banner: labels, without their colons, and values."""
    command: str = ""


class Style(NamedTuple):
    alignments: bool = True
    width: int | None = 120
    prefer_accessions: bool = False

    def label(self, model: ModelSummary) -> str:
        return printable((self.prefer_accessions and model.accession) or model.name)

    def fitted(self, description: str, columns_taken: int) -> str:
        room = None if self.width is None else max(self.width - columns_taken, _NARROWEST_DESCRIPTION)
        return printable(description)[:room]


def write_report(out: TextIO, results: Results, heading: Heading, style: Style) -> None:
    out.write(banner(heading))
    for ranking in results.rankings:
        out.write(query_lines(ranking.query))
        out.writelines(ranking_lines(ranking, results, style))
        out.write("//\n")
    out.write("[ok]\n")


def banner(heading: Heading) -> str:
    return title(heading.program) + settings_lines(heading.lines)


def title(program: str) -> str:
    return (
        f"# {program} :: {PURPOSES[program]}\n"
        f"# HMMER {HMMER_VERSION} layout, written by hmmkit {__version__}; http://hmmer.org/\n{_RULE}"
    )


def settings_lines(lines: Sequence[tuple[str, str]]) -> str:
    return "".join(f"# {label + ':':<32} {printable(value)}\n" for label, value in lines) + _RULE + "\n"


def query_lines(query: ModelSummary | Target) -> str:
    is_model = isinstance(query, ModelSummary)
    text = f"Query:       {printable(query.name)}  [{'M' if is_model else 'L'}={query.length}]\n"
    if isinstance(query, ModelSummary) and query.accession:
        text += f"Accession:   {printable(query.accession)}\n"
    if query.description:
        text += f"Description: {printable(query.description)}\n"
    return text


def ranking_lines(
    ranking: Ranking, results: Results, style: Style, marks: Sequence[str] = ()
) -> Iterator[str]:
    """All that stands between a query's name and its `//`."""
    yield from hit_list(ranking, results, style, marks)
    yield "\n\n"
    yield from domain_annotation(ranking, results, style)
    yield "\n\n"
    yield statistics(ranking, results)


def best_domain(hit: Hit) -> Domain:
    return max(hit.domains, key=lambda domain: domain.score, default=_NO_DOMAIN)


def oriented(first: int, last: int, domain: Domain) -> tuple[int, int]:
    """HMMER shows a span on the reverse strand from its high end."""
    return (last, first) if domain.strand == "-" else (first, last)


def accuracy(domain: Domain) -> float:
    """Parsers want a number, also where no posteriors were computed."""
    return 0.0 if math.isnan(domain.accuracy) else domain.accuracy


def _target(match: Match, results: Results, style: Style) -> tuple[str, str]:
    if results.space.by_sequence:
        return style.label(match.model), match.model.description or ""
    return printable(match.hit.name), match.hit.description


def hit_list(ranking: Ranking, results: Results, style: Style, marks: Sequence[str] = ()) -> Iterator[str]:
    """`marks` has a character to put before each match, as jackhmmer marks those that are new."""
    is_scan = results.space.by_sequence
    targets = [_target(match, results, style) for match in ranking.matches]
    width = max([8, *(len(name) for name, _ in targets)])
    yield (
        f"Scores for complete sequence{'' if is_scan else 's'} (score includes all domains):\n"
        "   --- full sequence ---   --- best 1 domain ---    -#dom-\n"
        "    E-value  score  bias    E-value  score  bias    exp  N  "
        f"{'Model' if is_scan else 'Sequence':<{width}} Description\n"
        f"    ------- ------ -----    ------- ------ -----   ---- --  {'--------':<{width}} -----------\n"
    )
    is_above_line = True
    for number, (match, (name, description)) in enumerate(zip(ranking.matches, targets, strict=True)):
        if is_above_line and not match.is_included:
            is_above_line = False
            yield "  ------ inclusion threshold ------\n"
        hit, best = match.hit, best_domain(match.hit)
        yield (
            f"{marks[number] if marks else ' '} {match.evalue(hit):9.2g} {hit.score:6.1f} {hit.bias:5.1f}  "
            f"{match.evalue(best):9.2g} {best.score:6.1f} {best.bias:5.1f}  "
            f"{hit.survey.expected if hit.survey else len(hit.domains):5.1f} {len(match.domains):2d}  "
            f"{name:<{width}}  {style.fitted(description, width + 61)}\n"
        )
    if not ranking.matches:
        yield "\n   [No hits detected that satisfy reporting thresholds]\n"


def domain_annotation(ranking: Ranking, results: Results, style: Style) -> Iterator[str]:
    side = "model" if results.space.by_sequence else "sequence"
    yield f"Domain annotation for each {side}{' (and alignments)' if style.alignments else ''}:\n"
    for match in ranking.matches:
        name, description = _target(match, results, style)
        yield f">> {name}  {style.fitted(description, len(name) + 5)}\n"
        if not match.domains:
            yield _NO_ROWS
            continue
        yield _DOMAIN_HEADER
        for number, domain in enumerate(match.domains, 1):
            yield _domain_row(match, domain, number)
        if style.alignments and all(domain.path for domain in match.domains):
            yield from _alignments(match, results, style)
        else:
            yield "\n"
    if not ranking.matches:
        yield "\n   [No targets detected that satisfy reporting thresholds]\n"


def _domain_row(match: Match, domain: Domain, number: int) -> str:
    length = match.hit.length
    return (
        f" {number:3d} {'!' if match.includes(domain) else '?'} {domain.score:6.1f} {domain.bias:5.1f} "
        f"{match.conditional_evalue(domain):9.2g} {match.evalue(domain):9.2g} "
        f"{span(domain.hmm_from, domain.hmm_to, match.model.length)} "
        f"{span(*oriented(domain.ali_from, domain.ali_to, domain), length)} "
        f"{span(*oriented(domain.env_from, domain.env_to, domain), length)} {accuracy(domain):4.2f}\n"
    )


def span(first: int, last: int, length: int) -> str:
    """With a bracket at each end that is flush with the whole."""
    return f"{first:7d} {last:7d} {'[' if first == 1 else '.'}{']' if last == length else '.'}"


def _alignments(match: Match, results: Results, style: Style) -> Iterator[str]:
    from hmmkit.io.report_alignments import alignment_lines

    yield "\n  Alignments for each domain:\n"
    names = style.label(match.model), printable(match.hit.name)
    for number, domain in enumerate(match.domains, 1):
        yield (
            f"  == domain {number}  score: {domain.score:.1f} bits;  "
            f"conditional E-value: {match.conditional_evalue(domain):.2g}\n"
        )
        yield from alignment_lines(
            match.model, domain, names, style.width, 3 if results.space.is_translated else 1
        )


def statistics(ranking: Ranking, results: Results) -> str:
    query, tally, space = ranking.query, ranking.tally, results.space
    if isinstance(query, Target):
        nodes = sum(model.length for model in results.models)
        rows = [
            ("Query sequence(s):", 1, f"({query.length} residues searched)"),
            ("Target model(s):", len(results.models), f"({nodes} nodes)"),
        ]
    else:
        rows = [
            ("Query model(s):", 1, f"({query.length} nodes)"),
            ("Target sequences:", tally.sequences, f"({tally.residues} residues searched)"),
        ]
        tried = tally.residues if space.by_position else tally.sequences
        passed = tally.passed_ungapped, tally.passed_bias, tally.passed_viterbi, tally.passed_forward
        pvalues = space.filters[0], *space.filters
        for stage, count, pvalue in zip(("MSV", "bias", "Vit", "Fwd"), passed, pvalues, strict=True):
            remark = f"({count / max(tried, 1):.6g}); expected {pvalue * tried:.1f} ({pvalue:.6g})"
            rows.append((f"Passed {stage} filter:", count, remark))
    counted, reported = "actual number of targets", "number of targets reported over threshold"
    return (
        "Internal pipeline statistics summary:\n-------------------------------------\n"
        + "".join(f"{label:<29}{count:15d}  {remark}\n" for label, count, remark in rows)
        + f"Initial search space (Z):    {ranking.targets:15.0f}  "
        f"[{counted if space.targets is None else 'as set by --Z on cmdline'}]\n"
        f"Domain search space  (domZ): {ranking.domain_targets:15.0f}  "
        f"[{reported if space.domain_targets is None else 'as set by --domZ on cmdline'}]\n"
    )
