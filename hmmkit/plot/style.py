"""What the pictures share: colours, lettering, axes and file formats."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from hmmkit.errors import warn

# Okabe and Ito's palette, whose colours stay apart in the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000",
)  # fmt: skip
GREY = "#8C8C8C"

_DASHES = ("solid", "dashed", "dashdot", "dotted")
_LONGEST_NAME = 40
_DOTS_PER_INCH = 150
_MOST_DOTS = 20_000

_SETTINGS = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "hmmkit",
    "pdf.fonttype": 42,
}
_WITHOUT_DATES: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(draw: Callable[[], Figure], file_format: str) -> bytes:
    """Draws in hmmkit's style, whatever the user's own. The same picture gives the same bytes."""
    picture = io.BytesIO()
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = draw()
        resolution = min(_DOTS_PER_INCH, _MOST_DOTS / max(figure.get_size_inches()))
        figure.savefig(picture, format=file_format, dpi=resolution, metadata=_WITHOUT_DATES[file_format])
    for message in dict.fromkeys(_reworded(str(warning.message)) for warning in caught):
        warn(message)
    return picture.getvalue()


def _reworded(warning: str) -> str:
    if "missing from font" in warning:
        return "the font lacks some characters of a name; in SVG your viewer's fonts supply them"
    return warning


def line_style(number: int) -> dict[str, Any]:
    """Lines differ in their dashes too, so colour is never the only cue."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    name = "".join(character if character.isprintable() else "?" for character in name)
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def plain_numbers(axis: Axis) -> None:
    """A logarithmic axis would otherwise write its numbers as mathematics, which is turned off."""
    axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    labels = [shortened(name) for name in names]
    inches = [0.65 + 0.075 * len(label) for label in labels]
    room = figure.get_figwidth()
    columns = len(labels) if sum(inches) <= room else max(int(room / max(inches)), 1)
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def stacked_panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """`height` is each panel's, in inches."""
    figure = Figure(figsize=(width, height * count))
    return figure, list(figure.subplots(count, squeeze=False)[:, 0])
