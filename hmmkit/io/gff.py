"""Domains as features in GFF3, after the Sequence Ontology's specification, version 1.26."""

import re
from typing import TextIO

from hmmkit.io.text import printable
from hmmkit.model.hits import Domain
from hmmkit.model.results import Match, Results

_NOT_IN_IDENTIFIERS = re.compile(r"[^a-zA-Z0-9.:^*$@!+_?|-]")
_RESERVED_IN_VALUES = "%;=&,"


def write_gff(out: TextIO, results: Results) -> None:
    out.write("##gff-version 3\n")
    features = (
        (match, domain)
        for match in results.matches_in_turn()
        for domain in match.domains
        if domain.ali_from <= domain.ali_to
    )
    for number, (match, domain) in enumerate(features, 1):
        kind = "nucleotide_match" if match.model.alphabet.is_nucleic else "protein_hmm_match"
        strand = domain.strand if results.space.has_strands or match.model.alphabet.is_nucleic else "."
        out.write(
            f"{_identifier(match.hit.name)}\thmmkit\t{kind}\t{domain.ali_from}\t{domain.ali_to}\t"
            f"{domain.score:.3f}\t{strand}\t.\t{_attributes(match, domain, number)}\n"
        )


def _attributes(match: Match, domain: Domain, number: int) -> str:
    model = match.model
    attributes = {
        "ID": f"match{number}",
        "Name": _value(model.name),
        "Target": f"{_identifier(model.name)} {domain.hmm_from} {domain.hmm_to}",
        "Note": _value(model.description or ""),
        "accession": _value(model.accession or ""),
        "evalue": f"{match.evalue(domain):.4g}",
    }
    return ";".join(f"{tag}={value}" for tag, value in attributes.items() if value)


def _identifier(text: str) -> str:
    return _NOT_IN_IDENTIFIERS.sub(lambda found: _encoded(found[0]), text)


def _value(text: str) -> str:
    return "".join(
        _encoded(character)
        if character in _RESERVED_IN_VALUES or printable(character) != character
        else character
        for character in text
    )


def _encoded(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode(errors="replace"))
