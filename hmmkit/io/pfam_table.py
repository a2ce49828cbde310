"""HMMER's --pfamtblout: for each query a table of its hits, and then one of their domains, best first."""

from collections.abc import Iterator
from typing import TextIO

from hmmkit.io.hmmer_tables import trailer
from hmmkit.io.report import Heading
from hmmkit.io.text import printable
from hmmkit.model.results import Match, Results


def write_pfam_table(out: TextIO, results: Results, heading: Heading) -> None:
    for ranking in results.rankings:
        targets = [match.model if results.space.by_sequence else match.hit for match in ranking.matches]
        width = max([20, *(len(printable(target.name)) for target in targets)])
        labelled = [
            (match, printable(target.name).ljust(width), printable(target.description or "-"))
            for match, target in zip(ranking.matches, targets, strict=True)
        ]
        out.writelines(_hit_lines(labelled, width))
        out.writelines(_domain_lines(labelled, width))
    out.write(trailer(heading))


def _hit_lines(labelled: list[tuple[Match, str, str]], width: int) -> Iterator[str]:
    yield (
        "# Sequence scores\n# ---------------\n#\n"
        f"# {'name':<{width - 1}}   bits   E-value   n   exp  bias    description\n"
        f"# {'-' * 19:>{width - 1}} ------ --------- --- ----- -----    ---------------------\n"
    )
    for match, name, description in labelled:
        hit = match.hit
        expected = hit.survey.expected if hit.survey else len(hit.domains)
        yield (
            f"{name}  {hit.score:6.1f} {match.evalue(hit):9.2g} {len(hit.domains):3d} "
            f"{expected:5.1f} {hit.bias:5.1f}    {description}\n"
        )


def _domain_lines(labelled: list[tuple[Match, str, str]], width: int) -> Iterator[str]:
    yield (
        "\n# Domain scores\n# -------------\n#\n"
        f"# {' name':<{width - 1}}   bits   E-value   hit  bias env-st env-en ali-st ali-en hmm-st hmm-en"
        "     description\n"
        f"# {'-' * 19:>{width - 1}} ------ --------- ----- ----- ------ ------ ------ ------ ------ ------"
        "      ---------------------\n"
    )
    rows = [(domain, number, *each) for each in labelled for number, domain in enumerate(each[0].domains, 1)]
    for domain, number, match, name, description in sorted(rows, key=lambda row: row[0].log_pvalue):
        places = (
            domain.env_from,
            domain.env_to,
            domain.ali_from,
            domain.ali_to,
            domain.hmm_from,
            domain.hmm_to,
        )
        yield (
            f"{name}  {domain.score:6.1f} {match.evalue(domain):9.2g} {number:5d} {domain.bias:5.1f} "
            f"{' '.join(f'{place:6d}' for place in places)}     {description}\n"
        )
