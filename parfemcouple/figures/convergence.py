"""The panels that show how runs converge."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from ..base.arrays import Floats
from ..runs.history import History
from .style import COLOURS, MARKERS, NAMES, label_decades

_PARTS = {"element": ":", "jump": "--", "flux": "-.", "trace": (0, (5, 1, 1, 1, 1, 1)), "oscillation": "-"}
_SHADES = (0.0, 0.5, -0.5, 0.25, -0.25, -0.8)  # towards white, or black, for runs of one coupling and mode
_MORE_MARKERS = "DvP*X<>"
LEGEND_CORNER = (0.6, 0.26)  # the shares of the width and the height that a full legend covers
NEGLIGIBLE = 1e-6  # a part this far below the estimator is rounding, and would only stretch the axis


def draw_run(axes: Axes, run: History, dimension: int | None = None) -> None:
    """The estimator, its parts and the error against the cells, with the best rate of linear elements."""
    curve(axes, run.cells, run.estimator(), label="estimator", **style_of(run))
    curve(axes, run.cells, run.error, label="H¹ error", color="black", marker="D")
    for part, dashes in _PARTS.items():
        values = np.where(run.estimator(part) > NEGLIGIBLE * run.estimator(), run.estimator(part), np.nan)
        marker = "_" if len(values) == 1 else None
        curve(
            axes, run.cells, values, label=part, color="0.55", linewidth=0.9, linestyle=dashes, marker=marker
        )
    if dimension:
        values, factor = (run.error, 0.65) if run.has_error else (run.estimator(), 1.5)
        reference_slope(axes, run.cells, values, Fraction(1, dimension), factor)
    refinement = "one mesh" if run.mode == "none" else f"{run.mode} refinement"
    finish(axes, "cells N", "estimator" + " and error" * run.has_error)
    axes.set_title(f"Convergence: {NAMES[run.coupling]}, {refinement}")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", ncol=2, columnspacing=1)
        _clear_corner(axes)


def _clear_corner(axes: Axes) -> None:
    """Lower the axis until the curves pass above the legend."""
    width, height = LEGEND_CORNER
    x, y = np.log(np.concatenate([np.asarray(line.get_xydata()) for line in axes.lines])).T
    (left, right), (bottom, top) = np.log([axes.get_xlim(), axes.get_ylim()])
    lowest = y[x < left + width * (right - left)].min(initial=top)
    axes.set_ylim(bottom=np.exp(min(bottom, top - (top - lowest) / (1 - height))))


def draw_comparison(panels: Sequence[Axes], runs: Sequence[History]) -> None:
    """The estimators in the first panel, and the errors in the second if there is one."""
    repeats, lines = Counter[tuple[str, str]](), []
    for run in runs:
        style = style_of(run, repeats[run.coupling, run.mode])
        repeats[run.coupling, run.mode] += 1
        for axes, values in zip(panels, (run.estimator(), run.error)):
            curve(axes, run.cells, values, **style)
        lines += panels[0].plot([], [], **style)
    for axes, name in zip(panels, ("estimator", "H¹ error")):
        finish(axes, "cells N", name)
    # Given apart from the lines, a name may start with _, which would otherwise hide it.
    legend = panels[-1].legend(lines, ["name"] * len(runs), loc="upper left", bbox_to_anchor=(1.02, 1))
    for text, run in zip(legend.get_texts(), runs):
        text.set_text(run.name)


def legend_size(runs: Sequence[History]) -> tuple[float, float]:
    """Enough inches for the legend of a comparison."""
    return 0.7 + 0.078 * max(len(run.name) for run in runs), 0.7 + 0.19 * len(runs)


def style_of(run: History, repeat: int = 0) -> dict[str, Any]:
    """The colour tells the coupling, and dashes with open markers tell uniform refinement."""
    shade = _SHADES[repeat % len(_SHADES)]
    colour = (1 - abs(shade)) * np.array(to_rgb(COLOURS[run.coupling])) + max(shade, 0)
    marker = _MORE_MARKERS[(repeat - 1) % len(_MORE_MARKERS)] if repeat else MARKERS[run.coupling]
    uniform = (
        {"linestyle": "--", "markerfacecolor": "white", "markersize": 5} if run.mode == "uniform" else {}
    )
    return {"color": colour, "marker": marker, **uniform}


def curve(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """What a logarithmic axis can show of it."""
    shown = (x > 0) & (y > 0)
    if shown.any():
        axes.plot(x[shown], y[shown], **style)


def reference_slope(axes: Axes, cells: Floats, values: Floats, rate: Fraction, factor: float) -> None:
    """A line like N^-rate along the second half of a curve, `factor` times as high where it is nearest."""
    if len(cells) > 1 and values[-1] > 0:
        ends = np.array([np.sqrt(cells[0] * cells[-1]), cells[-1]])
        constants = (values * cells ** float(rate))[(cells >= ends[0]) & (values > 0)]
        heights = factor * (constants.max() if factor > 1 else constants.min()) * ends ** -float(rate)
        axes.plot(ends, heights, color="black", linewidth=0.7)
        side: dict[str, Any] = {"ha": "left", "va": "bottom"} if factor > 1 else {"ha": "right", "va": "top"}
        middle = np.sqrt(ends.prod()), np.sqrt(heights.prod())
        axes.annotate(f"rate {rate}", middle, (0, np.sign(factor - 1)), textcoords="offset points", **side)


def finish(axes: Axes, across: str, up: str, logarithmic: bool = True) -> None:
    """Scales, ticks and labels, once all curves are there."""
    axes.set(xlabel=across, ylabel=up)
    if not any(len(line.get_xydata()) for line in axes.lines):  # type: ignore[arg-type]
        axes.text(0.5, 0.5, "zero on every level", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log", yscale="log" if logarithmic else "linear")
    for axis in (axes.xaxis, axes.yaxis)[: 1 + logarithmic]:
        label_decades(axis)
    axes.grid(alpha=0.3)
