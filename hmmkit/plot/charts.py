"""Charts of the tables that `calibrate`, `evaluate`, `compare` and `train` write."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hmmkit.arrays import FloatArray, IntArray
from hmmkit.plot import style

_MOST_NAMED_MODELS = 120


class Histogram(NamedTuple):
    """Bins of scores in bits, with their counts. `expected` is NaN where the fit says nothing."""

    score_from: FloatArray
    score_to: FloatArray
    observed: FloatArray
    expected: FloatArray

    def score_at(self, pvalue: float) -> float:
        """The score that the fit gives this chance of being passed; NaN if its tail does not fall.

        Past the last bin, the tail goes on falling at that bin's rate, as an exponential or Gumbel tail does.
        """
        fitted = self.expected > 0
        counts, edges = self.expected[fitted], self.score_from[fitted]
        if len(counts) < 2 or counts[-1] >= counts[-2]:
            return float("nan")
        ratio, wanted = counts[-1] / counts[-2], np.log(pvalue * self.observed.sum())
        log_above = np.log(counts[::-1].cumsum() + counts[-1] * ratio / (1 - ratio))
        beyond = min(wanted - log_above[0], 0) / np.log(ratio) * (edges[-1] - edges[-2])
        return float(np.interp(wanted, log_above, edges[::-1]) + beyond)


class Curve(NamedTuple):
    false_positives: FloatArray
    false_negatives: FloatArray
    specificity: FloatArray
    sensitivity: FloatArray


class Run(NamedTuple):
    iteration: FloatArray
    objective: FloatArray


def score_histograms(histograms: Mapping[str, Histogram], evalue: float, targets: float | None) -> Figure:
    """The cut is where `evalue` chance hits are expected among `targets`, or as many as were counted."""
    figure, panels = style.stacked_panels(len(histograms), 7, 3.2)
    for axes, (title, histogram) in zip(panels, histograms.items(), strict=True):
        left, right, observed, expected = histogram
        bars = axes.bar(left, observed, right - left, align="edge", color=style.SKY)
        (fit,) = axes.plot((left + right) / 2, expected, color=style.BLACK)
        size = targets or observed.sum()
        if np.isfinite(cut := histogram.score_at(evalue / size)):
            axes.axvline(cut, color=style.VERMILION, linestyle="dashed")
            label = f"{cut:.1f} bits: E = {evalue:g} \nin {size:,.0f} sequences "
            axes.text(cut, 0.97, label, transform=axes.get_xaxis_transform(), ha="right", va="top")
        axes.set(title=title, xlabel="score (bits)", ylabel="sequences")
        axes.set(yscale="log", ylim=(0.3, 5 * max(observed.max(), 1)))
        style.plain_numbers(axes.yaxis)
    style.legend_below(figure, [bars[0], fit], ["observed", "fitted"])
    return figure


def error_curves(curves: Mapping[str, Curve]) -> Figure:
    """Barrett et al.'s (1997) plot of the two kinds of error, and sensitivity against specificity."""
    figure = Figure(figsize=(9, 3.8))
    errors, rates = figure.subplots(1, 2)
    for number, curve in enumerate(curves.values()):
        look = {"marker": ".", "markevery": [-1], "clip_on": False, **style.line_style(number)}
        errors.plot(curve.false_positives, curve.false_negatives, **look)
        rates.plot(curve.specificity, curve.sensitivity, **look)
    most_false = max(curve.false_positives.max() for curve in curves.values())
    errors.set_xscale("symlog", linthresh=1, linscale=0.4)
    errors.set(xlim=(0, max(most_false, 10)), xlabel="false positives", ylabel="false negatives")
    errors.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    style.plain_numbers(errors.xaxis)
    rates.set(xlabel="specificity", ylabel="sensitivity", ylim=(0, 1.02))
    rates.ticklabel_format(useOffset=False)
    rates.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    rates.set_xlim(1, min(rates.get_xlim()[0], 1 - 1e-6))
    for axes in (errors, rates):
        axes.grid(alpha=0.3)
        axes.spines["left"].set_position(("outward", 5))
    style.legend_below(figure, errors.get_lines(), list(curves))
    return figure


def heat_map(models_a: Sequence[str], models_b: Sequence[str], values: FloatArray, measure: str) -> Figure:
    """A pair with several values shows the highest, and one with no finite value is grey."""
    rows, columns = list(dict.fromkeys(models_a)), list(dict.fromkeys(models_b))
    if set(rows) == set(columns):
        columns = rows
    matrix = np.full((len(rows), len(columns)), np.nan)
    np.fmax.at(matrix, (_places(rows, models_a), _places(columns, models_b)), values)

    width, height = (min(2.8 + 0.16 * len(names), 18) for names in (columns, rows))
    figure, (axes,) = style.stacked_panels(1, width + 1.2, height)
    colours = matplotlib.colormaps["viridis"].with_extremes(bad="#DDDDDD")
    image = axes.imshow(np.ma.masked_invalid(matrix), cmap=colours, aspect="auto", interpolation="nearest")
    figure.colorbar(image, ax=axes, label=measure, aspect=30)
    for axis, names, rotation in ((axes.xaxis, columns, 90), (axes.yaxis, rows, 0)):
        step = -(-len(names) // _MOST_NAMED_MODELS)
        labels = [style.shortened(name) for name in names[::step]]
        axis.set_ticks(range(0, len(names), step), labels, rotation=rotation, size=8)
    axes.set(xlabel="model_b", ylabel="model_a")
    return figure


def _places(distinct: Sequence[str], names: Sequence[str]) -> IntArray:
    place_of = {name: place for place, name in enumerate(distinct)}
    return np.array([place_of[name] for name in names])


def training_trace(stages: Mapping[str, Mapping[str, Run]]) -> Figure:
    """A panel for each stage, since their objectives differ, and in it a line for each start."""
    figure, panels = style.stacked_panels(len(stages), 7, 2.8)
    starts = list(dict.fromkeys(start for runs in stages.values() for start in runs))
    lines = {}
    for axes, (stage, runs) in zip(panels, stages.items(), strict=True):
        for start, run in runs.items():
            (lines[start],) = axes.plot(
                *run, marker=".", markersize=4, **style.line_style(starts.index(start))
            )
        _label_trace(axes, stage)
    style.legend_below(figure, [lines[start] for start in starts], [f"start {start}" for start in starts])
    return figure


def _label_trace(axes: Axes, stage: str) -> None:
    axes.set(title=stage, xlabel="iteration", ylabel="objective (nats)")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
