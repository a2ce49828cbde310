"""The co-emission probability of two profiles (Lyngsø, Pedersen and Nielsen 1999), in linear memory.

The paper sums over pairs of transitions. Here the first model takes its step and then the second, so
that a cell (i, j) hands on only eight numbers:

    down to (i + 1, j)    the first model is about to enter M, or is in D; the second has emitted from M or I
    right to (i, j + 1)   the second is about to enter M, or is in D; the first is about to emit from M or I
"""

from collections.abc import Sequence

import numpy as np

from hmmkit.arrays import FloatArray, log
from hmmkit.dp.engine import Engine
from hmmkit.dp.lanes import bundles_of
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM, Profile

_LEAST_SMOOTH_PROBABILITY = 1e-30


def is_smooth(profile: Profile) -> bool:
    """Whether nothing that Plan 7 allows is all but impossible.

    Neighbouring cells are then within a double's range of each other, which the kernel relies on.
    """
    transitions = profile.transitions.copy()
    transitions[0, DD] = transitions[-1, [MD, DD]] = 1
    return bool(min(transitions.min(), profile.match.min(), profile.insert.min()) > _LEAST_SMOOTH_PROBABILITY)


def node_table(profile: Profile, features: FloatArray) -> FloatArray:
    """(nodes + 1, 7 + 2 * width): transitions, then match and insert emissions times the features.

    `features` is (letters, width), and two letters agree by the dot product of their rows.
    """
    match = np.pad(profile.match, ((1, 0), (0, 0)))
    return np.hstack([profile.transitions, match @ features, profile.insert @ features])


def log_coemissions(
    firsts: Sequence[FloatArray], seconds: Sequence[FloatArray], engine: Engine
) -> FloatArray:
    """(firsts, seconds) natural logarithms, for the node tables of smooth profiles."""
    if not engine.is_compiled:
        return np.array([[_log_coemission(first, second) for second in seconds] for first in firsts])
    kernel, parts = engine.kernels("coemission").log_coemissions, []
    for bundle in bundles_of(seconds, engine, np.float64):
        parts.append(np.empty((len(firsts), len(bundle.lengths))))
        for first, results in zip(firsts, parts[-1], strict=True):
            kernel(first.shape[1], first, *bundle, results)
    return np.hstack(parts)[:, : len(seconds)]


def _log_coemission(first: FloatArray, second: FloatArray) -> float:
    """By antidiagonals, in logarithms. In a pair such as `mi`, the first model's state comes first."""
    first = np.pad(first, ((0, 1), (0, 0)))  # one more node, whose match state is the end
    t_first, t_second = log(first[:, :7].T), log(second[:, :7].T)
    emit_first, emit_second = (table[:, 7:].reshape(len(table), 2, -1) for table in (first, second))
    down, right = np.full((2, 4, len(first) + 1), -np.inf)
    add = np.logaddexp
    for diagonal in range(len(first) + len(second) - 1):
        i = np.arange(max(0, diagonal - len(second) + 1), min(diagonal + 1, len(first)))
        t, u = t_first[:, i], t_second[:, diagonal - i]
        agree = log(np.einsum("nax,nbx->abn", emit_first[i], emit_second[diagonal - i]).clip(0))
        next_m, next_i, dm, di = down[:, i]
        m_next, m_deleted, i_next, i_deleted = right[:, i]

        mm = agree[0, 0] + m_next if diagonal else np.zeros(1)
        im = agree[1, 0] + i_next
        mi = agree[0, 1] + add(next_m + u[MI], next_i + u[II])
        loop_m = add(t[MI] + mm, t[II] + im)
        laps = -np.log1p(-np.exp(agree[1, 1] + t[II] + u[II]))
        ii = agree[1, 1] + add(loop_m + u[MI], t[MI] + mi + u[II]) + laps
        loop_i = add(t[MI] + mi, t[II] + ii)

        right[:2, i] = _onward(u, next_m, next_i, m_deleted)
        right[2:, i] = _onward(u, loop_m, loop_i, i_deleted)
        down[0::2, i + 1] = _onward(t, mm, im, dm)
        down[1::2, i + 1] = _onward(t, mi, ii, di)
    return float(right[0, len(first) - 1])


def _onward(
    t: FloatArray, match: FloatArray, insert: FloatArray, delete: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From the three states of a node to the match and the delete state of the next."""
    add = np.logaddexp
    return add(add(match + t[MM], insert + t[IM]), delete + t[DM]), add(match + t[MD], delete + t[DD])
