"""A domain's alignment to its model, as the report shows it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from hmmkit.arrays import ByteArray
from hmmkit.model.hits import Domain
from hmmkit.model.results import ModelSummary
from hmmkit.model.stacking import posterior_symbols

_NARROWEST = 40
_NOTE_TAGS = ("CS", "RF", "MM")
_SPACE, _PLUS = b" +"
_DELETION = np.frombuffer(b" -.", dtype=np.uint8)[:, None]
"""In the lines of agreement, target and posteriors."""


class _Lettering:
    """The characters that one model's alignments are made of. Column 0 stands for any insert state."""

    def __init__(self, model: ModelSummary) -> None:
        assert model.favoured is not None
        alphabet, consensus = model.alphabet, _codes(model.consensus)
        self.tags = [tag for tag in _NOTE_TAGS if tag in model.node_notes]
        texts = [*(model.node_notes[tag] for tag in self.tags), model.consensus.replace(".", "x")]
        self._of_node = np.array([_codes("." + text) for text in texts])

        symbols = np.arange(len(alphabet.symbols))[:, None]
        signs = np.where(
            alphabet.codes[consensus] == symbols, consensus, np.where(model.favoured, _PLUS, _SPACE)
        )
        # (2, symbols, nodes + 1): what a residue in a state shows in the line of agreement, and as itself.
        self._of_residue = np.full((2, len(symbols), model.length + 1), _SPACE, dtype=np.uint8)
        self._of_residue[0, :, 1:] = signs
        self._of_residue[1] = _codes(alphabet.symbols)[:, None]
        self._of_residue[1, :, 0] = _codes(alphabet.symbols.lower())

    def lines(self, domain: Domain) -> list[str]:
        """Notes, model, agreement, target and posteriors (dots if there are none), of equal length."""
        path = domain.path
        assert path is not None
        is_insert = path.states <= 0
        # A residue's column follows every earlier node, deleted or not, and every earlier insertion.
        places = np.abs(path.states) + is_insert.cumsum() - domain.hmm_from
        inserted = places[is_insert]
        is_node = np.ones(domain.hmm_to - domain.hmm_from + 1 + len(inserted), dtype=np.int64)
        is_node[inserted] = 0

        cells = np.empty((len(self._of_node) + 3, len(is_node)), dtype=np.uint8)
        cells[:-3] = self._of_node.take((is_node.cumsum() + (domain.hmm_from - 1)) * is_node, axis=1)
        cells[-3:] = _DELETION
        cells[-3:-1, places] = self._of_residue[:, path.residues, np.maximum(path.states, 0)]
        if path.posteriors is not None:
            cells[-1, places] = posterior_symbols(path.posteriors)
        text, width = cells.tobytes().decode(), len(is_node)
        return [text[row * width : (row + 1) * width] for row in range(len(cells))]


_lettering = lru_cache(maxsize=1024)(_Lettering)


def alignment_lines(
    model: ModelSummary, domain: Domain, names: tuple[str, str], width: int | None, step: int = 1
) -> Iterator[str]:
    """In blocks, each with a blank line after it. A residue takes `step` positions: 3 if translated."""
    lettering = _lettering(model)
    *notes, consensus, agreement, target, posteriors = lettering.lines(domain)
    has_posteriors = domain.path is not None and domain.path.posteriors is not None
    name_width, number_width = max(map(len, names)), len(str(max(domain.hmm_to, domain.ali_to)))
    indent = " " * (name_width + number_width + 4)
    room = max(len(target) if width is None else width - name_width - 2 * number_width - 5, _NARROWEST)
    position, direction = (domain.ali_to, -1) if domain.strand == "-" else (domain.ali_from, 1)
    node = domain.hmm_from

    def numbered(name: str, first: int | str, letters: str, last: int | str) -> str:
        return f"  {name:>{name_width}} {first:>{number_width}} {letters} {last:<{number_width}}\n"

    for start in range(0, len(target), room):
        part = slice(start, start + room)
        letters = target[part]
        next_node = node + len(letters) - consensus[part].count(".")
        next_position = position + direction * step * (len(letters) - letters.count("-"))
        first, last = (position, next_position - direction) if next_position != position else ("-", "-")
        yield (
            "".join(
                [f"{indent}{line[part]} {tag}\n" for tag, line in zip(lettering.tags, notes, strict=True)]
            )
            + numbered(names[0], node, consensus[part], next_node - 1)
            + f"{indent}{agreement[part]}\n"
            + numbered(names[1], first, letters, last)
            + (f"{indent}{posteriors[part]} PP\n\n" if has_posteriors else "\n")
        )
        node, position = next_node, next_position


def _codes(text: str) -> ByteArray:
    return np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)
