"""The one recurrence of general models, in numpy and compiled.

    row[i][v] = emission[x_i][v] + SUM over edges u -> v of row[i - 1][u] * weight     if v emits
    row[i][v] =                    SUM over edges u -> v of row[i][u] * weight         if v is silent

in logarithms, so that no model or sequence is too long. SUM is a maximum in Viterbi's graph.
"""

from collections.abc import Iterator
from importlib import import_module

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, IntArray, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.general_graph import Graph, Level


def sweep(
    graph: Graph, emissions: FloatArray, residues: ByteArray, lengths: IntArray, engine: Engine, *, keep: bool
) -> FloatArray:
    """Fills the rows of sequences that lie end to end. `emissions` is (symbols, nodes), in logarithms.

    With `keep`, returns every row: length + 1 for each sequence, end to end. Otherwise returns
    (sequences,) the last node of each last row.
    """
    result = np.empty((len(residues) + len(lengths), graph.size) if keep else len(lengths))
    if engine.is_compiled:
        nodes = graph.emitting, graph.silent, graph.first, graph.last
        edges = graph.offsets, graph.sources, graph.weights, graph.maximise
        sequences = np.ascontiguousarray(residues), np.ascontiguousarray(lengths)
        import_module("hmmkit.dp._general").sweep(*nodes, *edges, emissions, *sequences, keep, result)
        return result
    first_rows = offsets_of(lengths + 1)
    for position, (active, rows) in enumerate(_rows(graph, emissions, residues, lengths)):
        if keep:
            result[first_rows[active] + position] = rows
        else:
            result[active] = rows[:, graph.last]
    return result


def trace(graph: Graph, rows: FloatArray, engine: Engine) -> IntArray:
    """The node that emits each residue on the best path, from one sequence's Viterbi rows."""
    path = np.empty(len(rows) - 1, dtype=np.int64)
    emits = np.isin(np.arange(graph.size), graph.emitting)
    if engine.is_compiled:
        edges = graph.offsets, graph.sources, graph.weights
        import_module("hmmkit.dp._general").trace(emits, graph.last, *edges, path, rows)
        return path
    node, position = graph.last, len(path)
    while position:
        if emits[node]:
            position -= 1
            path[position] = node
        edges_in = slice(graph.offsets[node], graph.offsets[node + 1])
        sources = graph.sources[edges_in]
        node = sources[(rows[position, sources] + graph.weights[edges_in]).argmax()]
    return path


def _rows(
    graph: Graph, emissions: FloatArray, residues: ByteArray, lengths: IntArray
) -> Iterator[tuple[IntArray, FloatArray]]:
    """For each position from 0, the sequences that reach it and their (sequences, nodes) rows."""
    add = np.maximum if graph.maximise else np.logaddexp

    def inflow(level: Level, rows: FloatArray) -> FloatArray:
        return add.reduceat(rows[:, level.sources] + level.weights, level.starts, axis=1)

    starts, longest_first = offsets_of(lengths), np.argsort(-lengths, kind="stable")
    reaching = np.cumsum(np.bincount(lengths)[::-1])[::-1]
    emitting, *silent = graph.levels
    previous = np.empty((0, graph.size))
    for position, count in enumerate(reaching.tolist()):
        active = longest_first[:count]
        rows = np.full((count, graph.size), -np.inf)
        if position == 0:
            rows[:, graph.first] = 0
        else:
            rows[:, emitting.nodes] = inflow(emitting, previous[:count])
            rows += emissions[residues[starts[active] + position - 1]]
        for level in silent:
            rows[:, level.nodes] = add(rows[:, level.nodes], inflow(level, rows))
        yield active, rows
        previous = rows
