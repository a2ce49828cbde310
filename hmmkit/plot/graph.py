"""A general model's states and transitions, after the figures of Mamitsuka (1997)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from hmmkit.arrays import FloatArray
from hmmkit.errors import InputError
from hmmkit.model.general import GeneralModel
from hmmkit.plot import style
from hmmkit.plot.diagram import Edge, layout, shown_edges, state_lines

_MOST_STATES = 150
_LINE_INCHES, _CHARACTER_INCHES = 0.135, 0.068
_SHORTEST_ARROW = 0.6
_LOOP_INCHES, _LABEL_INCHES = 0.4, 0.18
_BEND = 0.12
"""How far an arrow that has an opposite bows out, as a share of its length."""


def state_graph(model: GeneralModel, least: float) -> Figure:
    """Leaves out transitions and letters of a probability below `least`. Lengths are in inches."""
    if len(model.states) > _MOST_STATES:
        raise InputError(f"{model.name} has {len(model.states)} states, too many to draw; try --format dot")
    edges = shown_edges(model, least)
    texts = [
        list(map(style.shortened, state_lines(model, state, least))) for state in range(len(model.states))
    ]
    extents = [(_CHARACTER_INCHES * max(map(len, lines)), _LINE_INCHES * len(lines)) for lines in texts]
    radii = np.array([np.hypot(*extent) / 2 + 0.05 for extent in extents]).clip(0.25)
    places = _spread(layout(len(texts), edges), radii)

    figure, axes = _canvas(places, float(radii.max()) + _LOOP_INCHES + 0.2)
    omitted = f" (most probabilities below {least:g} are left out)" if least else ""
    figure.suptitle(style.shortened(model.name) + omitted, size=10, wrap=True)
    for place, radius, lines, emits in zip(places, radii, texts, model.emitting, strict=True):
        _draw_state(axes, place, radius, lines, emits)
    curves = _curves(edges, places, radii)
    for curve, label_place, edge in zip(curves, _label_places(curves), edges, strict=True):
        _draw_arrow(axes, curve, label_place, edge)
    return figure


def _curves(edges: list[Edge], places: FloatArray, radii: FloatArray) -> FloatArray:
    """(edges, 4, 2) the points of cubic Bezier curves."""
    linked = {(edge.source, edge.target) for edge in edges}
    return np.array(
        [
            _loop(places[edge.source], radii[edge.source], _free_side(edge.source, places, edges))
            if edge.source == edge.target
            else _link(edge, places, radii, _BEND if (edge.target, edge.source) in linked else 0)
            for edge in edges
        ]
    )


def _label_places(curves: FloatArray) -> list[FloatArray]:
    """On each curve, the point nearest its middle that is clear of the other curves, or else the clearest."""
    t = np.linspace(0, 1, 21)[:, None]
    points = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ curves
    middle_first = [10, 9, 11, 8, 12, 7, 13, 6, 14, 5, 15, 4, 3]
    places: list[FloatArray] = []
    for number, own in enumerate(points[:, middle_first]):
        others = np.delete(points, number, axis=0).reshape(-1, 2)
        clearance = np.linalg.norm(own[:, None] - others, axis=2).min(axis=1, initial=_LABEL_INCHES)
        if places:
            clearance *= np.linalg.norm(own[:, None] - places, axis=2).min(axis=1) > 1.5 * _LABEL_INCHES
        places.append(own[clearance.argmax()])
    return places


def _spread(places: FloatArray, radii: FloatArray) -> FloatArray:
    """Scaled until there is room for an arrow between the nearest two states."""
    first, second = np.triu_indices(len(places), 1)
    apart = np.linalg.norm(places[first] - places[second], axis=1).clip(0.1)
    return places * float(((radii[first] + radii[second] + _SHORTEST_ARROW) / apart).max())


def _canvas(places: FloatArray, margin: float) -> tuple[Figure, Axes]:
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin + [0, 0.3]
    figure = Figure(figsize=tuple(high - low))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    return figure, axes


def _draw_state(axes: Axes, place: FloatArray, radius: float, lines: list[str], emits: bool) -> None:
    fill, outline = ("#DCEEF9", "solid") if emits else ("white", "dashed")
    axes.add_patch(
        Circle(tuple(place), radius, facecolor=fill, edgecolor=style.BLUE, linestyle=outline, zorder=2)
    )
    for number, line in enumerate(lines):
        height = place[1] + _LINE_INCHES * ((len(lines) - 1) / 2 - number)
        axes.text(
            place[0], height, line, ha="center", va="center", size=8, weight="normal" if number else "bold"
        )


def _direction(angles: FloatArray | float) -> FloatArray:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _free_side(state: int, places: FloatArray, edges: list[Edge]) -> float:
    """The angle farthest from the state's other arrows; upwards, if that is as good."""
    neighbours = {end for edge in edges if state in edge[:2] for end in edge[:2]} - {state}
    towards = places[sorted(neighbours)] - places[state]
    towards /= np.linalg.norm(towards, axis=1, keepdims=True).clip(1e-9)
    angles = np.pi / 2 + np.linspace(0, 2 * np.pi, 24, endpoint=False)
    crowding = (_direction(angles) @ towards.T).max(axis=1, initial=-1).clip(0.3)
    return float(angles[crowding.argmin()])


def _loop(place: FloatArray, radius: float, angle: float) -> FloatArray:
    reaches = radius + np.array([[0], [1], [1], [0]]) * 1.5 * _LOOP_INCHES
    points: FloatArray = place + reaches * _direction(angle + np.array([0.35, 0.45, -0.45, -0.35]))
    return points


def _link(edge: Edge, places: FloatArray, radii: FloatArray, bend: float) -> FloatArray:
    """From rim to rim."""
    start, end = places[edge.source], places[edge.target]
    bow = (start + end) / 2 + bend * (end - start)[::-1] * [-1, 1]
    start, end = (
        centre + radius * (bow - centre) / np.linalg.norm(bow - centre).clip(1e-9)
        for centre, radius in ((start, radii[edge.source]), (end, radii[edge.target]))
    )
    return np.array([start, (start + 2 * bow) / 3, (end + 2 * bow) / 3, end])


def _draw_arrow(axes: Axes, curve: FloatArray, label_place: FloatArray, edge: Edge) -> None:
    shape = Path(curve, [Path.MOVETO, *[Path.CURVE4] * 3])
    width = 0.5 + 1.5 * edge.probability
    axes.add_patch(
        FancyArrowPatch(path=shape, arrowstyle="-|>", mutation_scale=10, color="#555555", lw=width)
    )
    x, y = label_place
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
    axes.text(x, y, edge.label, ha="center", va="center", size=7, bbox=backing, zorder=1.5)
