"""The panel that shows how a goal's value settles within its error bar."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

from ..base.arrays import Floats
from ..base.readings import reading
from ..io.records import with_unit
from ..runs.history import History
from .style import COLOURS, label_decades

MOST_DECADES = 6  # that the axis spans on each side of zero
HEADROOM = 4  # the axis reaches so much further than the widest bar

_BLUE = COLOURS["symmetric"]
_TOLERANCE: dict[str, Any] = {"color": "#009e73", "alpha": 0.25, "linewidth": 0, "label": "tolerance"}
_BAND: dict[str, Any] = {"color": _BLUE, "alpha": 0.15, "linewidth": 0}
_VALUES: dict[str, Any] = {"color": _BLUE, "marker": "o", "capsize": 3, "label": "value and error bar"}


def draw_goal(axes: Axes, run: History, name: str) -> None:
    """Each level's difference from the last value, with the band of its bar and that of the tolerance.

    The axis is linear within the tolerance and logarithmic beyond, so that all levels can be seen.
    """
    goal = run.summary["goals"][name]
    last = goal["value"] or 0.0
    last_error = goal["error"] or 0.0
    scale = 1.0
    unit = goal["unit"]
    if abs(last) > last_error:  # a value that may be zero has no per cent
        scale = 100 / abs(last)
        unit = "%"
    values = run.goal(name, "value")
    errors = run.goal(name, "error")
    differences = scale * (values - last)
    bars = scale * errors
    tolerance = scale * (goal["tolerance"] or 0)

    low = differences - bars
    high = differences + bars
    axes.axhspan(-tolerance, tolerance, **_TOLERANCE)
    axes.fill_between(run.cells, low, high, **_BAND)
    axes.errorbar(run.cells, differences, bars, **_VALUES)

    axes.set_xscale("log")
    label_decades(axes.xaxis)
    extents = abs(differences) + bars
    _scale_both_ways(axes, extents, tolerance)
    axes.set_xlabel("cells N")
    label = with_unit("difference from the last value", unit)
    axes.set_ylabel(label)
    axes.set_title(_title(name, goal))
    axes.legend(loc="upper right")
    axes.grid(alpha=0.3)


def _title(name: str, goal: dict[str, Any]) -> str:
    result = reading(goal["value"], goal["error"], goal["unit"])
    title = name + " = " + result
    return title if goal["met"] else title + ", goal missed"


def _scale_both_ways(axes: Axes, extents: Floats, tolerance: float) -> None:
    finite = extents[np.isfinite(extents)]
    widest = finite.max(initial=tolerance) or 1.0
    limit = HEADROOM * widest
    narrowest = max(tolerance, limit / 10**MOST_DECADES)
    lowest = round(math.log10(narrowest))
    highest = math.floor(math.log10(limit))
    decades = 10.0 ** np.arange(lowest, highest + 1)
    ticks = sorted([0, *decades, *-decades])
    axes.set_yscale("symlog", linthresh=decades[0])
    axes.set_ylim(-limit, limit)
    axes.yaxis.set_major_locator(FixedLocator(ticks))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())
