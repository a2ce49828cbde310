"""The domains along each sequence."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon

from hmmkit.plot import style

_FILLS = (style.SKY, style.ORANGE, style.GREEN, style.PURPLE, "#F0E442", style.VERMILION)
_HATCHES = ("", "///", "...", "\\\\\\", "xxx")
_WIDTH_INCHES, _LANE_INCHES = 9, 0.27
_CHARACTERS_ACROSS = 105
_HALF_HEIGHT = 0.36


class Span(NamedTuple):
    """A domain, 1-based and inclusive. It has a strand only on a nucleotide sequence."""

    first: int
    last: int
    model: str
    strand: str = ""


class Track(NamedTuple):
    length: int
    spans: Sequence[Span]


def domain_map(tracks: Mapping[str, Track]) -> Figure:
    lanes = {name: _lanes(track.spans) for name, track in tracks.items()}
    lane_count = sum(map(len, lanes.values()))
    figure, (axes,) = style.stacked_panels(1, _WIDTH_INCHES, 0.7 + _LANE_INCHES * lane_count)
    models = dict.fromkeys(span.model for track in tracks.values() for span in track.spans)
    looks = {model: _look(number) for number, model in enumerate(models)}
    longest = max(track.length for track in tracks.values())

    rows = [0]
    for name, track in tracks.items():
        axes.plot(
            [0.5, track.length + 0.5], [rows[-1]] * 2, color=style.GREY, solid_capstyle="butt", zorder=0
        )
        for row, lane in enumerate(lanes[name], rows[-1]):
            for span in lane:
                _draw_span(axes, span, row, longest, looks[span.model])
        rows.append(rows[-1] + len(lanes[name]))
    axes.set_yticks(rows[:-1], [style.shortened(name) for name in tracks])
    axes.set(xlim=(0, 1.005 * longest + 1), ylim=(lane_count - 0.3, -0.7), xlabel="position in the sequence")
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    style.plain_numbers(axes.xaxis)
    style.legend_below(figure, [Patch(**look) for look in looks.values()], list(looks))
    return figure


def _look(number: int) -> dict[str, Any]:
    hatch, fill = divmod(number, len(_FILLS))
    return {
        "facecolor": _FILLS[fill],
        "hatch": _HATCHES[hatch % len(_HATCHES)],
        "edgecolor": "#333333",
        "lw": 0.5,
    }


def _lanes(spans: Iterable[Span]) -> list[list[Span]]:
    """Domains that overlap go on separate lines."""
    lanes: list[list[Span]] = []
    for span in sorted(spans):
        free = next((lane for lane in lanes if lane[-1].last < span.first), None)
        if free is None:
            lanes.append([span])
        else:
            free.append(span)
    return lanes


def _draw_span(axes: Axes, span: Span, row: int, longest: int, look: dict[str, Any]) -> None:
    """A box, pointed if it has a strand, and wide enough to be seen even on a chromosome."""
    middle, width = (span.first + span.last) / 2, max(span.last - span.first + 1, longest / 130)
    left, right, point = middle - width / 2, middle + width / 2, min(width, longest / 100)
    inner_left, inner_right = left + point * (span.strand == "-"), right - point * (span.strand == "+")
    top, bottom = row - _HALF_HEIGHT, row + _HALF_HEIGHT
    xs = [left, inner_left, inner_right, right, inner_right, inner_left]
    axes.add_patch(Polygon(list(zip(xs, [row, top, top, row, bottom, bottom], strict=True)), **look))
    if len(span.model) + 1 <= _CHARACTERS_ACROSS * width / longest:
        backing = {"facecolor": look["facecolor"], "edgecolor": "none", "pad": 0.5}
        axes.text(middle, row, span.model, ha="center", va="center", size=7.5, bbox=backing)
