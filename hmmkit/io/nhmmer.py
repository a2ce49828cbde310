"""nhmmer's report and its two tables. A hit is one locus, so it has one domain."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

from hmmkit.io.hmmer_tables import trailer, word
from hmmkit.io.report import Heading, Style, accuracy, banner, oriented, query_lines
from hmmkit.io.report_alignments import alignment_lines
from hmmkit.io.text import printable
from hmmkit.model.results import Match, Ranking, Results

_TITLES = ("alifrom", "ali to", "envfrom", "env to", "sq len")
_DFAM_TITLES = ("ali-st", "ali-en", "env-st", "env-en", "sq-len")
_RULES = ("-------",) * 5


class _Locus(NamedTuple):
    """Spans on the reverse strand run downwards."""

    match: Match
    name: str
    hmm: tuple[int, int]
    ali: tuple[int, int]
    env: tuple[int, int]
    strand: str

    @classmethod
    def of(cls, match: Match) -> "_Locus":
        domain = match.hit.domains[0]
        ali, env = (
            oriented(domain.ali_from, domain.ali_to, domain),
            oriented(domain.env_from, domain.env_to, domain),
        )
        return cls(
            match, printable(match.hit.name), (domain.hmm_from, domain.hmm_to), ali, env, domain.strand
        )

    @property
    def scores(self) -> tuple[str, str, str]:
        """E-value, score and bias."""
        hit = self.match.hit
        return f"{self.match.evalue(hit):9.2g}", f"{hit.score:6.1f}", f"{hit.bias:5.1f}"

    def places(self, width: int) -> str:
        return _spaced((*self.ali, *self.env, self.match.hit.length), width)


def _loci(ranking: Ranking) -> list[_Locus]:
    return [_Locus.of(match) for match in ranking.matches]


def _widths(loci: list[_Locus], least_name: int, least_position: int) -> tuple[int, int]:
    name = max([least_name, *(len(locus.name) for locus in loci)])
    return name, max([least_position, *(len(str(max(locus.ali))) for locus in loci)])


def write_locus_report(out: TextIO, results: Results, heading: Heading, style: Style) -> None:
    out.write(banner(heading))
    for ranking in results.rankings:
        loci = _loci(ranking)
        out.write(query_lines(ranking.query))
        out.writelines(_hit_list(loci, style))
        out.write(f"\n\nAnnotation for each hit {' (and alignments)' if style.alignments else ''}:\n")
        for locus in loci:
            out.writelines(_annotation(locus, style))
        if not loci:
            out.write("\n   [No targets detected that satisfy reporting thresholds]\n")
        out.write(f"\n\n{_statistics(ranking, loci, results.space.filters)}//\n")
    out.write("[ok]\n")


def _hit_list(loci: list[_Locus], style: Style) -> Iterator[str]:
    name_width, width = _widths(loci, 8, 6)

    def place(name: str, first: object, last: object) -> str:
        return f"{name:<{name_width}} {first:>{width}} {last:>{width}}"

    yield (
        "Scores for complete hits:\n"
        f"    E-value  score  bias  {place('Sequence', 'start', 'end')}  Description\n"
        f"    ------- ------ -----  {place('--------', '-----', '-----')}  -----------\n"
    )
    first_left_out = next((locus for locus in loci if not locus.match.is_included), None)
    for locus in loci:
        if locus is first_left_out:
            yield "  ------ inclusion threshold ------\n"
        yield (
            f"  {' '.join(locus.scores)}  {place(locus.name, *locus.ali)} "
            f"{style.fitted(locus.match.hit.description, name_width + 2 * width + 32)}\n"
        )
    if not loci:
        yield "\n   [No hits detected that satisfy reporting thresholds]\n"


def _annotation(locus: _Locus, style: Style) -> Iterator[str]:
    match, (evalue, score, bias) = locus.match, locus.scores
    hit, domain = match.hit, match.hit.domains[0]

    def span(first: int, last: int, length: int) -> str:
        return f"{first:9d} {last:9d} {'[' if first == 1 else '.'}{']' if last == length else '.'}"

    yield (
        f">> {locus.name}  {style.fitted(hit.description, len(locus.name) + 5)}\n"
        "    score  bias    Evalue   hmmfrom    hmm to     alifrom    ali to      envfrom    env to"
        "       sq len      acc\n"
        "   ------ ----- ---------   -------   -------    --------- ---------    --------- ---------"
        "    ---------    ----\n"
        f" {'!' if match.is_included else '?'} {score} {bias} {evalue} "
        f"{span(*locus.hmm, match.model.length)} {span(*locus.ali, hit.length)} "
        f"{span(*locus.env, hit.length)} {hit.length:9d}    {accuracy(domain):4.2f}\n\n"
    )
    if style.alignments:
        yield f"  Alignment:\n  score: {hit.score:.1f} bits\n"
        yield from alignment_lines(match.model, domain, (style.label(match.model), locus.name), style.width)


def _statistics(ranking: Ranking, loci: list[_Locus], pvalues: tuple[float, float, float]) -> str:
    tally, residues = ranking.tally, max(ranking.tally.residues, 1)
    passed = tally.passed_ungapped, tally.passed_bias, tally.passed_viterbi, tally.passed_forward
    covered = sum(abs(locus.ali[1] - locus.ali[0]) + 1 for locus in loci)
    rows = [
        ("Query model(s):", 1, f"({ranking.query.length} nodes)"),
        ("Target sequences:", tally.sequences, f"({tally.residues} residues searched)"),
        *(
            (f"Residues passing {stage} filter:", count, f"({count / residues:.3g}); expected ({pvalue:.3g})")
            for stage, count, pvalue in zip(
                ("SSV", "bias", "Vit", "Fwd"), passed, (pvalues[0], *pvalues), strict=True
            )
        ),
        ("Total number of hits:", len(loci), f"({covered / residues:.3g})"),
    ]
    lines = "".join(f"{label:<29}{count:15d}  {remark}\n" for label, count, remark in rows)
    return f"Internal pipeline statistics summary:\n{'-' * 37}\n{lines}"


def write_locus_table(out: TextIO, results: Results, heading: Heading) -> None:
    """--tblout. Columns are as wide as each query needs, and the header has the widths of the first."""
    for number, (model, ranking) in enumerate(zip(results.models, results.rankings, strict=True)):
        loci = _loci(ranking)
        name_width, width = _widths(loci, 20, 7)
        name, accession = word(model.name).ljust(20), word(model.accession).ljust(10)
        if number == 0:
            out.write(
                f"{'# target name':<{name_width}} accession  {'query name':<{len(name)}} "
                f"{'accession':<{len(accession)}} hmmfrom hmm to {_spaced(_TITLES, width)} "
                "strand   E-value  score  bias  description of target\n"
                f"#{'-' * 19:>{name_width - 1}} ---------- {'-' * 20:<{len(name)}} "
                f"{'-' * 10:<{len(accession)}} ------- ------- {_spaced(_RULES, width)} "
                "------ --------- ------ ----- ---------------------\n"
            )
        for locus in loci:
            out.write(
                f"{locus.name:<{name_width}} {'-':<10} {name} {accession} {_spaced(locus.hmm, 7)} "
                f"{locus.places(width)}    {locus.strand}   {' '.join(locus.scores)}  {_description(locus)}\n"
            )
    out.write(trailer(heading))


def write_dfam_table(out: TextIO, results: Results, _heading: Heading) -> None:
    """--dfamtblout."""
    for model, ranking in zip(results.models, results.rankings, strict=True):
        loci = _loci(ranking)
        name_width, width = _widths(loci, 20, 7)
        name, accession = word(model.name).ljust(20), word(model.accession).ljust(20)
        out.write(
            "# hit scores\n# ----------\n#\n"
            f"# {'target name':<{name_width - 1}} {'acc':<20} {'query name':<{len(name)}}   bits   e-value  "
            f"bias  hmm-st  hmm-en strand {_spaced(_DFAM_TITLES, width)}   description of target\n"
            f"# {'-' * 19:<{name_width - 1}} {'-' * 19:<20} {'-' * 19:<{len(name)}} ------ --------- ----- "
            f"------- ------- ------ {_spaced(_RULES, width)}   ---------------------\n"
        )
        for locus in loci:
            evalue, score, bias = locus.scores
            out.write(
                f"{locus.name:<{name_width}}  {accession} {name} {score} {evalue} {bias} "
                f"{_spaced(locus.hmm, 7)}    {locus.strand}   {locus.places(width)}   {_description(locus)}\n"
            )


def _spaced(fields: Sequence[object], width: int) -> str:
    return " ".join(f"{field:>{width}}" for field in fields)


def _description(locus: _Locus) -> str:
    return printable(locus.match.hit.description or "-")
