"""The residues of what a search found: as FASTA, and as an alignment."""

from collections.abc import Iterator
from typing import TextIO

from hmmkit.io.report import oriented
from hmmkit.io.sequences import fasta_record
from hmmkit.io.text import printable
from hmmkit.model.hits import Domain
from hmmkit.model.path import Path
from hmmkit.model.results import Match, ModelSummary, Results


def write_hit_fasta(out: TextIO, results: Results) -> None:
    """Each reported target once, whole, in the order of the input. In a genome, a target is a locus."""
    if results.space.by_position:
        write_domain_fasta(out, results)
        return
    for index, match in sorted({match.hit.index: match for match in results.matches}.items()):
        hit = match.hit
        assert hit.residues is not None
        name = f"{hit.name}_orf{index + 1}" if results.space.is_translated else hit.name
        out.write(
            fasta_record(
                printable(f"{name} {hit.description}".rstrip()), match.model.alphabet.decode(hit.residues)
            )
        )


def write_domain_fasta(out: TextIO, results: Results) -> None:
    """The aligned residues of each reported domain, in the model's direction."""
    for match in results.matches:
        for domain, path in _with_paths(match):
            header = f"{_name_and_range(match, domain)} [{match.model.name}] {match.hit.description}".rstrip()
            out.write(fasta_record(printable(header), match.model.alphabet.decode(path.residues)))


def write_included_alignments(out: TextIO, results: Results) -> None:
    """-A: in Stockholm, an alignment of its included domains for each model that has any."""
    rows: dict[int, list[tuple[Path, str]]] = {}
    for match in results.matches:
        for domain, path in _with_paths(match):
            if match.includes(domain):
                origin = match.hit.description or match.hit.name
                header = f"{_name_and_range(match, domain)} [subseq from] {origin}"
                rows.setdefault(match.model_index, []).append((path, printable(header)))
    for index in sorted(rows):
        _write_stacked(out, results.models[index], rows[index])


def _write_stacked(out: TextIO, model: ModelSummary, rows: list[tuple[Path, str]]) -> None:
    from hmmkit.io.alignments import write_alignment
    from hmmkit.model.stacking import stack_paths

    alignment = stack_paths(model, [path for path, _ in rows], [header for _, header in rows])
    alignment.name, alignment.accession, alignment.description = (
        model.name,
        model.accession,
        model.description,
    )
    write_alignment(out, alignment, "stockholm")


def _with_paths(match: Match) -> Iterator[tuple[Domain, Path]]:
    return ((domain, domain.path) for domain in match.domains if domain.path)


def _name_and_range(match: Match, domain: Domain) -> str:
    first, last = oriented(domain.ali_from, domain.ali_to, domain)
    return f"{match.hit.name}/{first}-{last}"
