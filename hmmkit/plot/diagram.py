"""What a state graph shows of a general model, where its states go, and its text for Graphviz."""

from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray
from hmmkit.model.general import GeneralModel

_LAYOUT_STEPS = 300
_LAYOUT_STARTS = 8


class Edge(NamedTuple):
    source: int
    target: int
    probability: float

    @property
    def label(self) -> str:
        """Two digits, or more where those would round to 1."""
        return f"{self.probability:.{5 if self.probability > 0.99 else 2}g}"


def shown_edges(model: GeneralModel, least: float) -> list[Edge]:
    """Those of at least that probability, and each state's likeliest ways in and out, so none is cut off."""
    shown: BoolArray = model.probabilities >= least
    onward = np.where(model.sources == model.targets, 0, model.probabilities)
    likeliest_first = np.argsort(-onward, kind="stable")
    for ends in (model.sources, model.targets):
        shown[likeliest_first[np.unique(ends[likeliest_first], return_index=True)[1]]] = True
    shown &= model.probabilities > 0
    columns = (column[shown].tolist() for column in (model.sources, model.targets, model.probabilities))
    return list(map(Edge, *columns))


def state_lines(model: GeneralModel, state: int, least: float) -> list[str]:
    """The state's name, then its likely letters with their probabilities."""
    emissions = model.emissions[state]
    likely = [code for code in np.argsort(-emissions, kind="stable") if 0 < emissions[code] >= least]
    lines = [f"{model.alphabet.letters[code]} {emissions[code]:.2f}" for code in likely]
    if emissions.any() and not lines:
        lines = [f"all < {least:g}"]
    return [model.states[state], *lines]


def dot_text(model: GeneralModel, least: float) -> str:
    def quoted(lines: list[str]) -> str:
        escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": " "})
        return '"' + "\\n".join(line.translate(escapes) for line in lines) + '"'

    statements = ["rankdir=LR", f"label={quoted([model.name])}"]
    for state, emits in enumerate(model.emitting):
        shape = "shape=box, style=rounded" if emits else "shape=ellipse, style=dashed"
        statements.append(f"{state} [label={quoted(state_lines(model, state, least))}, {shape}]")
    statements += [
        f'{edge.source} -> {edge.target} [label="{edge.label}", penwidth={0.5 + 2 * edge.probability:.2f}]'
        for edge in shown_edges(model, least)
    ]
    return "digraph {\n" + "".join(f"  {statement};\n" for statement in statements) + "}\n"


def layout(state_count: int, edges: list[Edge]) -> FloatArray:
    """(states, 2) places, with linked states about 1 apart and the long axis from left to right."""
    distances = _distances(state_count, edges)
    rng = np.random.default_rng(0)
    along = np.column_stack([distances[0], np.zeros(state_count)])
    trials = [_relaxed(along + rng.normal(size=along.shape), distances) for _ in range(_LAYOUT_STARTS)]
    places = min(trials, key=lambda trial: trial[0])[1]
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    oriented: FloatArray = places * np.where(places[0] > places[-1], -1, 1)
    return oriented


def _distances(state_count: int, edges: list[Edge]) -> FloatArray:
    """The fewest edges between each two states, in either direction."""
    distances = np.where(np.eye(state_count), 0, np.inf)
    for source, target, _ in edges:
        distances[source, target] = distances[target, source] = source != target
    for via in range(state_count):
        np.minimum(distances, distances[:, via, None] + distances[via], out=distances)
    linked = np.isfinite(distances)
    return np.where(linked, distances, distances[linked].max() + 1)


def _relaxed(places: FloatArray, distances: FloatArray) -> tuple[float, FloatArray]:
    """Stress majorisation (Gansner, Koren and North 2004): the stress that remains, and the places."""
    weights = np.where(distances > 0, 1 / distances.clip(1) ** 2, 0)
    solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_LAYOUT_STEPS):
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        pulls = weights * distances / apart.clip(1e-9)
        places = solver @ (np.diag(pulls.sum(axis=1)) - pulls) @ places
    return float((weights * (apart - distances) ** 2).sum()), places
