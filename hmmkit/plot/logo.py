"""A profile's sequence logo (Schneider and Stephens 1990), with its insert and delete rates beneath."""

from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, Bbox, BboxTransform

from hmmkit.arrays import LN2, FloatArray, log
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import MI, Profile
from hmmkit.plot import style

_MOST_NODES_IN_A_ROW = 75
_SHORTEST_LETTER = 0.004
"""As a share of the axis. Shorter ones could not be seen."""

_AMINO_GROUPS = {
    "aliphatic": ("AILMV", style.BLACK),
    "aromatic": ("FWY", style.PURPLE),
    "polar": ("CNQST", style.GREEN),
    "basic": ("HKR", style.BLUE),
    "acidic": ("DE", style.VERMILION),
    "glycine, proline": ("GP", style.ORANGE),
}
_BASE_COLOURS = (style.GREEN, style.BLUE, style.ORANGE, style.VERMILION)


def letter_heights(profile: Profile) -> FloatArray:
    """(nodes, letters) in bits: a node's relative entropy, shared out by emission probability."""
    odds = np.where(profile.match > 0, profile.match / profile.alphabet.background, 1)
    heights: FloatArray = profile.match * (profile.match * log(odds)).sum(axis=1, keepdims=True) / LN2
    return heights


def gap_rates(profile: Profile) -> tuple[FloatArray, FloatArray]:
    """(nodes,) the probabilities that a pass through the model inserts after each node, and deletes it."""
    occupancy = profile.occupancy()
    return occupancy * profile.transitions[1:, MI], 1 - occupancy


def sequence_logo(profile: Profile, nodes: range) -> Figure:
    """`nodes` count from 1. They wrap into rows, so that letters keep their size."""
    row_count = -(-len(nodes) // _MOST_NODES_IN_A_ROW)
    row_length = -(-len(nodes) // row_count)
    heights, (inserts, deletes) = letter_heights(profile), gap_rates(profile)
    shown = np.array(nodes) - 1
    top = max(float(heights[shown].sum(axis=1).max()), 0.5) * 1.03
    largest_rate = max(float(np.ceil(10 * max(inserts[shown].max(), deletes[shown].max()))) / 10, 0.1)

    figure = Figure(figsize=(max(1.2 + 0.14 * row_length, 6), 1.3 + 2.1 * row_count))
    figure.suptitle(style.shortened(profile.name))
    panels = figure.subplots(2 * row_count, height_ratios=[2.2, 1] * row_count).reshape(-1, 2)
    for start, (letters, gaps) in zip(range(0, len(nodes), row_length), panels, strict=True):
        row = nodes[start : start + row_length]
        in_row = slice(row.start - 1, row.stop - 1)
        _draw_letters(letters, profile.alphabet, row, heights[in_row], top)
        _draw_gaps(gaps, row, inserts[in_row], deletes[in_row], largest_rate)
        for axes in (letters, gaps):
            axes.set_xlim(row.start - 0.6, row.start + row_length)
    panels[-1, 1].set_xlabel("node")
    if not profile.alphabet.is_nucleic:
        swatches = [Patch(color=colour) for _, colour in _AMINO_GROUPS.values()]
        style.legend_below(figure, swatches, list(_AMINO_GROUPS))
    return figure


def _letter_colours(alphabet: Alphabet) -> dict[str, str]:
    if alphabet.is_nucleic:
        return dict(zip(alphabet.letters, _BASE_COLOURS, strict=True))
    return {letter: colour for letters, colour in _AMINO_GROUPS.values() for letter in letters}


@cache
def _glyph(letter: str) -> Path:
    """Filling the unit square. The monospaced I has serifs, so it does not become a block."""
    outline = TextPath((0, 0), letter, prop=FontProperties(family="DejaVu Sans Mono", weight="bold"))
    return outline.transformed(BboxTransform(outline.get_extents(), Bbox.unit()))


def _draw_letters(axes: Axes, alphabet: Alphabet, nodes: range, heights: FloatArray, top: float) -> None:
    colour_of, outlines, colours = _letter_colours(alphabet), [], []
    for node, column in zip(nodes, heights, strict=True):
        order = np.argsort(column, kind="stable")
        for code, height, above in zip(order, column[order], column[order].cumsum(), strict=True):
            if height >= _SHORTEST_LETTER * top:
                place = Affine2D().scale(0.92, height).translate(node - 0.46, above - height)
                outlines.append(_glyph(alphabet.letters[code]).transformed(place))
                colours.append(colour_of[alphabet.letters[code]])
    axes.add_collection(PathCollection(outlines, facecolors=colours, linewidths=0), autolim=False)
    axes.set(ylim=(0, top), ylabel="bits", xticks=[])


def _draw_gaps(axes: Axes, nodes: range, inserts: FloatArray, deletes: FloatArray, largest: float) -> None:
    """Inserts rise from between the nodes, and deletes hang beneath them."""
    axes.bar(np.array(nodes) + 0.5, inserts, width=0.45, color=style.BLUE)
    axes.bar(nodes, -deletes, width=0.9, color=style.GREY)
    axes.axhline(0, color=style.BLACK, linewidth=0.5)
    axes.set(ylim=(-largest, largest), ylabel="rate")
    axes.set_yticks([-largest, 0, largest], [f"delete {largest:g}", "0", f"insert {largest:g}"], fontsize=7)
    step = 5 if len(nodes) > 10 else 1
    axes.set_xticks([node for node in nodes if node % step == 0 or node == 1])
