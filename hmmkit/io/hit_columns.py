"""The columns of a search's own tables, with a row for each hit or for each domain."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from hmmkit.io.tables import Cell, from_log, rounded
from hmmkit.model.hits import Domain, Hit
from hmmkit.model.results import Match, Results
from hmmkit.stats.significance import log_bound


class Row(NamedTuple):
    match: Match
    found: Hit | Domain
    """Whose score and E-value the row shows."""
    domains: list[Domain]
    """The row's own domain, or all that are reported for the hit."""
    number: int | None = None


def _bits(score: float) -> Cell:
    return rounded(score, ".3f")


def _chance(value: float) -> Cell:
    return rounded(value, ".4g")


def _share(value: float) -> Cell:
    return rounded(value, ".4f")


def _edge(name: str) -> Callable[[Row], Cell]:
    outermost = min if name.endswith("from") else max
    return lambda row: outermost((getattr(domain, name) for domain in row.domains), default=None)


def _of_domain(cell: Callable[[Match, Domain], Cell]) -> Callable[[Row], Cell]:
    """For a hit, that of its best reported domain."""
    return lambda row: cell(row.match, max(row.domains, key=lambda d: d.score)) if row.domains else None


def _logodds(row: Row) -> float:
    return row.found.logodds if isinstance(row.found, Hit) else row.found.score + row.found.bias


def _is_included(row: Row) -> bool:
    return row.match.is_included if isinstance(row.found, Hit) else row.match.includes(row.found)


COORDINATES = ("hmm_from", "hmm_to", "ali_from", "ali_to", "env_from", "env_to")

COLUMNS: dict[str, Callable[[Row], Cell]] = {
    "model": lambda row: row.match.model.name,
    "accession": lambda row: row.match.model.accession,
    "model_description": lambda row: row.match.model.description,
    "model_length": lambda row: row.match.model.length,
    "sequence": lambda row: row.match.hit.name,
    "description": lambda row: row.match.hit.description,
    "length": lambda row: row.match.hit.length,
    "score": lambda row: _bits(row.found.score),
    "bias": lambda row: _bits(row.found.bias),
    "logodds": _logodds,
    "loglik": lambda row: row.match.hit.loglik,
    "pvalue": lambda row: _chance(from_log(row.found.log_pvalue)),
    "evalue": lambda row: _chance(row.match.evalue(row.found)),
    "placements": lambda row: row.match.placements,
    "bound": lambda row: _chance(from_log(log_bound(row.found.score, row.match.placements))),
    "z": lambda row: _bits(row.match.hit.z),
    "included": lambda row: int(_is_included(row)),
    "sequence_score": lambda row: _bits(row.match.hit.score),
    "sequence_evalue": lambda row: _chance(row.match.evalue(row.match.hit)),
    "domains": lambda row: len(row.match.domains),
    "domain": lambda row: row.number,
    "conditional_evalue": _of_domain(lambda match, domain: _chance(match.conditional_evalue(domain))),
    "accuracy": _of_domain(lambda _match, domain: _share(domain.accuracy)),
    "strand": _of_domain(lambda _match, domain: domain.strand),
    **{name: _edge(name) for name in COORDINATES},
    "model_coverage": lambda row: _share(row.match.model_coverage(row.domains)),
    "sequence_coverage": lambda row: _share(row.match.sequence_coverage(row.domains)),
    "identity": lambda row: _share(row.match.identity(row.domains)),
}


def default_columns(results: Results, each_domain: bool) -> tuple[str, ...]:
    """Where a row is one place in a sequence, that place is added before the description."""
    strand = ("strand",) if results.space.has_strands else ()
    place = COORDINATES if each_domain else ("ali_from", "ali_to") if results.space.has_strands else ()
    return "model", "sequence", "score", "bias", "evalue", "bound", "domains", *strand, *place, "description"


def table_rows(results: Results, columns: Sequence[str], each_domain: bool) -> Iterator[list[Cell]]:
    cells = [COLUMNS[name] for name in columns]
    for match in results.matches_in_turn():
        if each_domain:
            rows = [Row(match, domain, [domain], number) for number, domain in enumerate(match.domains, 1)]
        else:
            rows = [Row(match, match.hit, match.domains)]
        for row in rows:
            yield [cell(row) for cell in cells]
