"""A domain's alignment to its model, as the report shows it."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib import import_module

import numpy as np

from hmmkit.arrays import ByteArray
from hmmkit.dp.engine import available_engines
from hmmkit.model.hits import Domain
from hmmkit.model.path import Path
from hmmkit.model.results import ModelSummary
from hmmkit.model.stacking import posterior_symbols

_NARROWEST = 40
_NOTE_TAGS = ("CS", "RF", "MM")
_SPACE, _PLUS = b" +"
_DELETION = np.frombuffer(b" -.", dtype=np.uint8)[:, None]
"""In the lines of agreement, target and posteriors."""


class Lettering:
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
        is_compiled = available_engines()[0].is_compiled
        self._kernel = import_module("hmmkit.io._report_alignments") if is_compiled else None

    def lines(self, domain: Domain) -> list[str]:
        """Notes, model, agreement, target and posteriors (dots if there are none), of equal length."""
        assert domain.path is not None
        text = self.spell(domain.path, domain.hmm_from, domain.hmm_to).decode()
        count = len(self._of_node) + 3
        width = len(text) // count
        return [text[row * width : (row + 1) * width] for row in range(count)]

    def spell(self, path: Path, first_node: int, last_node: int) -> bytes:
        """Those lines, end to end."""
        if self._kernel:
            tables = len(self._of_node), *self._of_residue.shape[1:], self._of_node, self._of_residue
            with suppress(ValueError):  # it takes only ordinary paths
                return bytes(self._kernel.spell(*tables, first_node, last_node, *path[1:]))
        return self.spell_plainly(path, first_node, last_node)

    def spell_plainly(self, path: Path, first_node: int, last_node: int) -> bytes:
        is_insert = path.states <= 0
        # A residue's column follows every earlier node, deleted or not, and every earlier insertion.
        places = np.abs(path.states) + is_insert.cumsum() - first_node
        inserted = places[is_insert]
        is_node = np.ones(last_node - first_node + 1 + len(inserted), dtype=np.int64)
        is_node[inserted] = 0

        cells = np.empty((len(self._of_node) + 3, len(is_node)), dtype=np.uint8)
        cells[:-3] = self._of_node.take((is_node.cumsum() + (first_node - 1)) * is_node, axis=1)
        cells[-3:] = _DELETION
        cells[-3:-1, places] = self._of_residue[:, path.residues, np.maximum(path.states, 0)]
        if path.posteriors is not None:
            cells[-1, places] = posterior_symbols(path.posteriors)
        return cells.tobytes()


_lettering = lru_cache(maxsize=1024)(Lettering)


def alignment_lines(
    model: ModelSummary, domain: Domain, names: tuple[str, str], width: int | None, step: int = 1
) -> Iterator[str]:
    """In blocks, each with a blank line after it. A residue takes `step` positions: 3 if translated."""
    lettering = _lettering(model)
    *notes, consensus, agreement, target, posteriors = lettering.lines(domain)
    has_posteriors = domain.path is not None and domain.path.posteriors is not None
    name_width, digits = max(map(len, names)), len(str(max(domain.hmm_to, domain.ali_to)))
    model_name, target_name = names[0].rjust(name_width), names[1].rjust(name_width)
    indent = " " * (name_width + digits + 4)
    room = max(len(target) if width is None else width - name_width - 2 * digits - 5, _NARROWEST)
    position, direction = (domain.ali_to, -1) if domain.strand == "-" else (domain.ali_from, 1)
    node = domain.hmm_from
    for start in range(0, len(target), room):
        part = slice(start, start + room)
        nodes, letters = consensus[part], target[part]
        next_node = node + len(nodes) - nodes.count(".")
        next_position = position + direction * step * (len(letters) - letters.count("-"))
        first, last = (position, next_position - direction) if next_position != position else ("-", "-")
        for tag, line in zip(lettering.tags, notes, strict=True):
            yield f"{indent}{line[part]} {tag}\n"
        yield (
            f"  {model_name} {str(node).rjust(digits)} {nodes} {str(next_node - 1).ljust(digits)}\n"
            f"{indent}{agreement[part]}\n"
            f"  {target_name} {str(first).rjust(digits)} {letters} {str(last).ljust(digits)}\n"
        ) + (f"{indent}{posteriors[part]} PP\n\n" if has_posteriors else "\n")
        node, position = next_node, next_position


def _codes(text: str) -> ByteArray:
    return np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)
