"""The panel that shows how a goal's value settles within its error bar."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from ..base.arrays import Floats
from ..runs.history import History
from ..runs.readings import reading
from .style import COLOURS, label_decades

MOST_DECADES = 6  # that the axis spans on each side of zero
HEADROOM = 4  # the axis reaches so much further than the widest bar
_TOLERANCE = "#009e73"


def draw_goal(axes: Axes, run: History, name: str) -> None:
    """Each level's difference from the last value, with the band of its bar and that of the tolerance.

    The axis is linear within the tolerance and logarithmic beyond, so that all levels can be seen.
    """
    goal = run.summary["goals"][name]
    values = run.goal(name, "value")
    errors = run.goal(name, "error")
    last = goal["value"] or 0.0
    is_relative = abs(last) > (goal["error"] or 0)
    scale = 100 / abs(last) if is_relative else 1.0
    differences = scale * (values - last)
    bars = scale * errors
    tolerance = scale * (goal["tolerance"] or 0)

    cells = run.cells
    colour = COLOURS["symmetric"]
    low = differences - bars
    high = differences + bars
    axes.axhspan(-tolerance, tolerance, color=_TOLERANCE, alpha=0.25, linewidth=0, label="tolerance")
    axes.fill_between(cells, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.errorbar(cells, differences, bars, color=colour, marker="o", capsize=3, label="value and error bar")

    axes.set_xscale("log")
    label_decades(axes.xaxis)
    _scale_both_ways(axes, abs(differences) + bars, tolerance)
    unit = "%" if is_relative else goal["unit"]
    label = "difference from the last value"
    axes.set(xlabel="cells N", ylabel=f"{label} ({unit})" if unit else label)
    result = reading(goal["value"], goal["error"], goal["unit"])
    verdict = "" if goal["met"] else ", goal missed"
    axes.set_title(f"{name} = {result}{verdict}")
    axes.legend(loc="upper right")
    axes.grid(alpha=0.3)


def _scale_both_ways(axes: Axes, extents: Floats, tolerance: float) -> None:
    widest = extents[np.isfinite(extents)].max(initial=tolerance) or 1.0
    limit = HEADROOM * widest
    highest = math.floor(math.log10(limit))
    narrowest = max(tolerance, limit / 10**MOST_DECADES)
    lowest = math.floor(math.log10(narrowest) + 0.5)
    decades = 10.0 ** np.arange(lowest, highest + 1)
    axes.set_yscale("symlog", linthresh=10.0**lowest)
    axes.set_ylim(-limit, limit)
    axes.yaxis.set_major_locator(FixedLocator([*-decades[::-1], 0, *decades]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: format(value, "g")))
    axes.yaxis.set_minor_locator(NullLocator())
