"""A domain's alignment to its model, as the report shows it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray
from hmmkit.model.hits import Domain
from hmmkit.model.results import ModelSummary
from hmmkit.model.stacking import posterior_symbols

_NARROWEST = 40
_NOTE_TAGS = ("CS", "RF", "MM")
_DOT, _DASH, _SPACE, _PLUS = b".- +"


class _Display(NamedTuple):
    """Lines of equal length, with a column for each state on the path."""

    notes: dict[str, str]
    model: str
    agreement: str
    target: str
    posteriors: str | None
    nodes_before: list[int]
    """For each column and for the end, how many nodes come before it."""


def alignment_lines(
    model: ModelSummary, domain: Domain, names: tuple[str, str], width: int | None, step: int = 1
) -> Iterator[str]:
    """In blocks, each with a blank line after it. A residue takes `step` positions: 3 if translated."""
    display = _display(model, domain)
    name_width = max(map(len, names))
    number_width = len(str(max(domain.hmm_to, domain.ali_to)))
    indent = " " * (name_width + number_width + 4)
    columns = len(display.model)
    room = max(columns if width is None else width - name_width - 2 * number_width - 5, _NARROWEST)
    position, direction = (domain.ali_to, -1) if domain.strand == "-" else (domain.ali_from, 1)

    def numbered(name: str, first: int | str, letters: str, last: int | str) -> str:
        return f"  {name:>{name_width}} {first:>{number_width}} {letters} {last:<{number_width}}\n"

    for start in range(0, columns, room):
        stop = min(start + room, columns)
        for tag, line in display.notes.items():
            yield f"{indent}{line[start:stop]} {tag}\n"
        nodes = display.nodes_before[start] + 1, display.nodes_before[stop]
        yield numbered(names[0], nodes[0], display.model[start:stop], nodes[1])
        yield f"{indent}{display.agreement[start:stop]}\n"
        letters = display.target[start:stop]
        following = position + direction * step * (len(letters) - letters.count("-"))
        if following == position:
            yield numbered(names[1], "-", letters, "-")
        else:
            yield numbered(names[1], position, letters, following - direction)
        position = following
        if display.posteriors is not None:
            yield f"{indent}{display.posteriors[start:stop]} PP\n"
        yield "\n"


def _display(model: ModelSummary, domain: Domain) -> _Display:
    path, alphabet = domain.path, model.alphabet
    assert path is not None and model.favoured is not None
    is_match = path.states > 0
    # A residue's column follows every earlier node, deleted or not, and every earlier insertion.
    places = np.abs(path.states) - domain.hmm_from + np.cumsum(~is_match)
    inserted, matched, residues = places[~is_match], places[is_match], path.residues[is_match]
    is_node = np.ones(domain.hmm_to - domain.hmm_from + 1 + len(inserted), dtype=np.bool_)
    is_node[inserted] = False

    def line(fill: int, where: np.ndarray, characters: ByteArray) -> str:
        cells = np.full(len(is_node), fill, dtype=np.uint8)
        cells[where] = characters
        return cells.tobytes().decode()

    def along_nodes(text: str) -> str:
        return line(_DOT, is_node, _codes(text[domain.hmm_from - 1 : domain.hmm_to]))

    nodes = path.states[is_match] - 1
    consensus = _codes(model.consensus)[nodes]
    signs = np.where(model.favoured[residues, nodes], np.uint8(_PLUS), np.uint8(_SPACE))
    letters = _codes(alphabet.symbols.lower() + alphabet.symbols).reshape(2, -1)
    return _Display(
        {tag: along_nodes(model.node_notes[tag]) for tag in _NOTE_TAGS if tag in model.node_notes},
        along_nodes(model.consensus),
        line(_SPACE, matched, np.where(alphabet.codes[consensus] == residues, consensus, signs)),
        line(_DASH, places, letters[is_match.view(np.uint8), path.residues]),
        None if path.posteriors is None else line(_DOT, places, posterior_symbols(path.posteriors)),
        [domain.hmm_from - 1, *(np.cumsum(is_node) + domain.hmm_from - 1).tolist()],
    )


def _codes(text: str) -> ByteArray:
    return np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)
