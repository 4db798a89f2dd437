"""What all figures share: colours, fonts, logarithmic axes, and the way to a file."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from ..io.atomic import replacing

# In inches. The margins are fixed, as matplotlib draws everything twice to find its own.
PANEL = 5.6, 4.6
LEFT, RIGHT, BOTTOM, TOP, TITLE = 0.9, 0.25, 0.55, 0.35, 0.25

# Okabe and Ito's colours, which the colour-blind can tell apart too.
COLOURS = {"symmetric": "#0072b2", "johnson-nedelec": "#d55e00", "bielak-maccamy": "#009e73"}
MARKERS = {"symmetric": "o", "johnson-nedelec": "s", "bielak-maccamy": "^"}
NAMES = {"symmetric": "symmetric", "johnson-nedelec": "Johnson-Nédélec", "bielak-maccamy": "Bielak-MacCamy"}

_SETTINGS = {
    "text.parse_math": False,  # a $ in a user's name is a $
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-3, 5),
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # fixed, as searching for room is slow
    "legend.fontsize": 8.5,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "savefig.dpi": 130,
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextlib.contextmanager
def panels(
    path: Path, columns: int = 1, rows: int = 1, title: str = "", aside: tuple[float, float] = (0, 0)
) -> Iterator[list[Axes]]:
    """A figure's axes, row after row. At the end it is saved in the format of the file's suffix.

    `aside` is the size in inches of some room on the right.
    """
    width, height = columns * PANEL[0] + aside[0], max(rows * PANEL[1] + TITLE * bool(title), aside[1])
    inner = PANEL[0] - LEFT - RIGHT, PANEL[1] - BOTTOM - TOP
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height))
        if title:
            figure.suptitle(title, y=1 - TITLE / height / 2)
        places = [
            (LEFT + column * PANEL[0], height - TITLE * bool(title) - (row + 1) * PANEL[1] + BOTTOM)
            for row in range(rows)
            for column in range(columns)
        ]
        yield [
            figure.add_axes((x / width, y / height, inner[0] / width, inner[1] / height)) for x, y in places
        ]
        with replacing(path) as partial:
            figure.savefig(partial)


def label_decades(axis: Axis) -> None:
    """Ticks for a logarithmic axis whose limits are final, at 2 and 5 too if it is short."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    steps = (1,) if decades > 2 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 4, 5, 6, 8)
    axis.set_major_locator(LogLocator(subs=steps, numticks=9))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value, plain=decades <= 2)))
    axis.set_minor_locator(NullLocator())
    axis.set_minor_formatter(NullFormatter())


def _power(value: float, plain: bool) -> str:
    if plain and 1e-4 <= value < 1e6:
        return f"{value:,.6g}"
    digits, exponent = f"{value:.2e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}·"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
