"""The co-emission probability of whole models, and the measures made from it (Lyngsø et al. 1999)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, FloatArray, log
from hmmkit.compare.forms import Form
from hmmkit.compare.tiles import ONE_THREAD, Pairs, Runner, Tile, check_alphabets
from hmmkit.dp.coemission import is_smooth, log_coemissions, node_table
from hmmkit.dp.coemission_general import WIDE, Ordered, coemission, ordered
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError
from hmmkit.model.as_general import as_general
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.parallel import Progress, no_progress

_CLOSE = -1e-3
"""Above this log_s1, the difference of logarithms has too few digits, and the sums are done again wide."""


@dataclass(frozen=True, eq=False)
class Measures:
    """Each measure is a (first models, second models) array. Only `log_a` exists in an asymmetric form."""

    log_a: FloatArray
    """ln A(a, b), the co-emission probability."""
    log_s1: FloatArray
    """ln of A(a, b) over the geometric mean of A(a, a) and A(b, b)."""
    log_s2: FloatArray
    """ln of A(a, b) over their arithmetic mean."""
    log_total: FloatArray
    """ln(A(a, a) + A(b, b))."""

    @property
    def s1(self) -> FloatArray:
        return np.exp(self.log_s1)

    @property
    def s2(self) -> FloatArray:
        return np.exp(self.log_s2)

    @property
    def d_angle(self) -> FloatArray:
        """arccos(s1), in a form that keeps small angles."""
        return 2 * np.arcsin(np.sqrt(np.abs(np.expm1(self.log_s1)) / 2))

    @property
    def d_log(self) -> FloatArray:
        """-ln(s1): no metric, but it still tells profiles apart whose angles all round to a right one."""
        return np.abs(self.log_s1)

    @property
    def log_d_diff(self) -> FloatArray:
        return (self.log_total + log(-np.expm1(self.log_s2))) / 2

    @property
    def d_diff(self) -> FloatArray:
        return np.exp(self.log_d_diff)


def compare_models(
    firsts: Sequence[Model],
    seconds: Sequence[Model] | None,
    form: Form,
    engine: Engine,
    runner: Runner = ONE_THREAD,
    progress: Progress = no_progress,
) -> Measures:
    """Every first model with every second one, or without `seconds`, with every first one."""
    check_alphabets([*firsts, *(seconds or ())])
    form = replace(form, through_b=form.through_a) if seconds is None else form
    setting = _Setting(form, form.features(firsts[0].alphabet.size), engine)
    prepare = partial(_Job, firsts, seconds, setting)
    mirrored = seconds is None and form.is_symmetric
    seconds = firsts if seconds is None else seconds
    return Measures(*Pairs(firsts, seconds, mirrored).tables(prepare, 4, runner, progress))


class _Setting(NamedTuple):
    form: Form
    features: FloatArray
    engine: Engine


class _Side:
    """A model as one side of the sum. What it needs is worked out once, by the thread that first asks."""

    def __init__(self, model: Model, setting: _Setting, *, is_first: bool) -> None:
        self.model, self.setting, self.is_first = model, setting, is_first

    @cached_property
    def table(self) -> FloatArray | None:
        """For the fast recurrence, if it applies."""
        model, form = self.model, self.setting.form
        is_plain = form.is_symmetric and not (form.through_a if self.is_first else form.through_b)
        if is_plain and isinstance(model, Profile) and is_smooth(model):
            return node_table(model, self.setting.features)
        return None

    @cached_property
    def automaton(self) -> Ordered:
        form, features, _ = self.setting
        automaton = ordered(form.automaton(as_general(self.model), features, is_first=self.is_first))
        if automaton is None:
            through = form.through_a if self.is_first else form.through_b
            by_way = f" through {', '.join(through)}" if through else ""
            raise InputError(f"{self.model.name} can never reach its end{by_way}; check its transitions")
        return automaton

    @cached_property
    def with_itself(self) -> Decimal:
        return self.with_other(self)

    @cached_property
    def log_with_itself(self) -> float:
        if self.table is None:
            return float(self.with_itself.ln(WIDE))
        return float(log_coemissions([self.table], [self.table], self.setting.engine)[0, 0])

    def with_other(self, other: "_Side") -> Decimal:
        total = coemission(self.automaton, other.automaton, self.setting.engine)
        if total.is_nan():
            raise InputError(
                f"the sum for {self.model.name} and {other.model.name} does not converge; "
                "look for cycles that are almost never left"
            )
        return max(total, Decimal(0))


class _Job:
    """Gives the (4, rows, columns) fields of `Measures` for a tile."""

    def __init__(self, firsts: Sequence[Model], seconds: Sequence[Model] | None, setting: _Setting) -> None:
        self.setting = setting
        self.firsts = self.seconds = [_Side(model, self.setting, is_first=True) for model in firsts]
        if seconds is not None or not setting.form.is_symmetric:
            self.seconds = [_Side(model, self.setting, is_first=False) for model in seconds or firsts]

    def __call__(self, tile: Tile) -> FloatArray:
        rows, columns = [self.firsts[i] for i in tile.rows], [self.seconds[j] for j in tile.columns]
        values = np.full((4, len(rows), len(columns)), np.nan)
        fast_rows, fast_columns = (
            {place: side.table for place, side in enumerate(sides) if side.table is not None}
            for sides in (rows, columns)
        )
        if fast_rows and fast_columns:
            cross = log_coemissions([*fast_rows.values()], [*fast_columns.values()], self.setting.engine)
            down = np.array([[rows[i].log_with_itself] for i in fast_rows])
            across = np.array([columns[j].log_with_itself for j in fast_columns])
            total = np.logaddexp(down, across)
            fields = cross, cross - (down + across) / 2, cross + LN2 - total, total
            values[np.ix_(range(4), list(fast_rows), list(fast_columns))] = fields
        for i, j in np.argwhere(tile.wanted & ~(values[1] < _CLOSE)).tolist():
            if i in fast_rows and j in fast_columns and np.array_equal(fast_rows[i], fast_columns[j]):
                values[1:3, i, j] = 0
            else:
                values[:, i, j] = self._wide(rows[i], columns[j])
        return values

    def _wide(self, first: _Side, second: _Side) -> list[float]:
        cross = first.with_other(second)
        with localcontext(WIDE):
            if not self.setting.form.is_symmetric:
                return [float(cross.ln()), np.nan, np.nan, np.nan]
            total = first.with_itself + second.with_itself
            log_s1 = min(cross * cross / (first.with_itself * second.with_itself), Decimal(1)).ln() / 2
            log_s2 = min(2 * cross / total, Decimal(1)).ln()
            return [float(value) for value in (cross.ln(), log_s1, log_s2, total.ln())]
