"""The panels that show how runs converge."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from ..base.arrays import Floats
from ..runs.experiments import error_or_estimator
from ..runs.history import History
from .style import COLOURS, MARKERS, NAMES, label_decades

LEGEND_WIDTH = 0.6  # the share of a panel that a full legend covers
LEGEND_HEIGHT = 0.26
NEGLIGIBLE = 1e-6  # a part this far below the estimator is rounding, and would only stretch the axis
BELOW = 0.65  # how high a reference slope lies, relative to its curve
ABOVE = 1.5

_DASH_DOT_DOT = (0, (5, 1, 1, 1, 1, 1))
_PARTS = {"element": ":", "jump": "--", "flux": "-.", "trace": _DASH_DOT_DOT, "oscillation": "-"}
_SHADES = (0.0, 0.5, -0.5, 0.25, -0.25, -0.8)  # towards white, or black, for runs of one coupling and mode
_MORE_MARKERS = "DvP*X<>"
_GREY = "0.55"
_LETTER_WIDTH = 0.078  # in inches, in a legend
_ROW_HEIGHT = 0.19
_LEGEND_PADDING = 0.7


def draw_run(axes: Axes, run: History, dimension: int | None = None) -> None:
    """The estimator, its parts and the error against the cells, with the best rate of the run's order."""
    cells = run.cells
    estimator = run.estimator()
    style = style_of(run)
    curve(axes, cells, estimator, label="estimator", **style)
    curve(axes, cells, run.error, label="H¹ error", color="black", marker="D")
    _draw_parts(axes, run)
    if dimension:
        rate = Fraction(run.order, dimension)
        side = BELOW if run.has_error else ABOVE
        values = error_or_estimator(run)
        reference_slope(axes, cells, values, rate, side)
    shown = "estimator and error" if run.has_error else "estimator"
    finish(axes, "cells N", shown)
    axes.set_title(_title(run))
    handles, _ = axes.get_legend_handles_labels()
    if handles:
        axes.legend(loc="lower left", ncol=2, columnspacing=1)
        _clear_corner(axes)


def _title(run: History) -> str:
    words = [NAMES[run.coupling]]
    if run.order > 1:
        words.append(f"order {run.order}")
    if run.mode == "none":
        words.append("one mesh")
    else:
        words.append(run.mode + " refinement")
    return "Convergence: " + ", ".join(words)


def _draw_parts(axes: Axes, run: History) -> None:
    floor = NEGLIGIBLE * run.estimator()
    marker = "_" if len(floor) == 1 else None
    thin = {"color": _GREY, "linewidth": 0.9, "marker": marker}
    for part, dashes in _PARTS.items():
        values = run.estimator(part)
        values[values <= floor] = np.nan
        curve(axes, run.cells, values, label=part, linestyle=dashes, **thin)


def _clear_corner(axes: Axes) -> None:
    """Lower the axis until the curves pass above the legend. All places here are logarithms."""
    curves = [np.asarray(line.get_xydata()) for line in axes.lines]
    points = np.concatenate(curves)
    x, y = np.log(points).T
    left, right = np.log(axes.get_xlim())
    bottom, top = np.log(axes.get_ylim())
    width = right - left
    is_over_legend = x < left + LEGEND_WIDTH * width
    lowest = y[is_over_legend].min(initial=top)
    height = (top - lowest) / (1 - LEGEND_HEIGHT)
    bottom = min(bottom, top - height)
    axes.set_ylim(bottom=np.exp(bottom))


def draw_comparison(panels: Sequence[Axes], runs: Sequence[History]) -> None:
    """The estimators in the first panel, and the errors in the second if there is one."""
    repeats: Counter[tuple[str, str]] = Counter()
    handles = []
    for run in runs:
        kind = (run.coupling, run.mode)
        style = style_of(run, repeats[kind])
        repeats[kind] += 1
        quantities = (run.estimator(), run.error)
        for axes, values in zip(panels, quantities):
            curve(axes, run.cells, values, **style)
        handles += panels[0].plot([], [], **style)
    for axes, name in zip(panels, ("estimator", "H¹ error")):
        finish(axes, "cells N", name)

    # The names are set afterwards, as a legend would hide one that starts with _.
    placeholders = ["name"] * len(runs)
    last = panels[-1]
    legend = last.legend(handles, placeholders, loc="upper left", bbox_to_anchor=(1.02, 1))
    for text, run in zip(legend.get_texts(), runs):
        text.set_text(run.name)


def legend_size(runs: Sequence[History]) -> tuple[float, float]:
    """Enough inches for the legend of a comparison."""
    letters = max(len(run.name) for run in runs)
    width = _LEGEND_PADDING + _LETTER_WIDTH * letters
    height = _LEGEND_PADDING + _ROW_HEIGHT * len(runs)
    return width, height


def style_of(run: History, repeat: int = 0) -> dict[str, Any]:
    """The colour tells the coupling, and dashes with open markers tell uniform refinement."""
    shade = _SHADES[repeat % len(_SHADES)]
    pure = to_rgb(COLOURS[run.coupling])
    purity = 1 - abs(shade)
    white = max(shade, 0)
    colour = purity * np.array(pure) + white
    marker = MARKERS[run.coupling]
    if repeat:
        turn = (repeat - 1) % len(_MORE_MARKERS)
        marker = _MORE_MARKERS[turn]
    style = {"color": colour, "marker": marker}
    if run.mode == "uniform":
        style.update(linestyle="--", markerfacecolor="white", markersize=5)
    return style


def curve(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """What a logarithmic axis can show of it."""
    shown = (x > 0) & (y > 0)
    if shown.any():
        axes.plot(x[shown], y[shown], **style)


def reference_slope(axes: Axes, cells: Floats, values: Floats, rate: Fraction, factor: float) -> None:
    """A line like N^-rate along the second half of a curve, `factor` times as high where it is nearest."""
    if len(cells) < 2 or not values[-1] > 0:
        return
    exponent = float(rate)
    end = cells[-1]
    start = np.sqrt(cells[0] * end)
    beside = (cells >= start) & (values > 0)
    constants = values[beside] * cells[beside] ** exponent
    if factor > 1:
        nearest = constants.max()
        label_place: dict[str, Any] = {"xytext": (0, 1), "ha": "left", "va": "bottom"}
    else:
        nearest = constants.min()
        label_place = {"xytext": (0, -1), "ha": "right", "va": "top"}
    ends = np.array([start, end])
    heights = factor * nearest / ends**exponent
    axes.plot(ends, heights, color="black", linewidth=0.7)
    x = np.sqrt(ends.prod())
    y = np.sqrt(heights.prod())
    axes.annotate(f"rate {rate}", (x, y), textcoords="offset points", **label_place)


def finish(axes: Axes, across: str, up: str, logarithmic: bool = True) -> None:
    """Scales, ticks and labels, once all curves are there."""
    axes.set(xlabel=across, ylabel=up)
    sizes = [np.size(line.get_xydata()) for line in axes.lines]
    if not any(sizes):
        axes.text(0.5, 0.5, "zero on every level", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set_xscale("log")
    if logarithmic:
        axes.set_yscale("log")
        label_decades(axes.yaxis)
    label_decades(axes.xaxis)
    axes.grid(alpha=0.3)
