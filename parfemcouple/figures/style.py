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
PANEL_WIDTH = 5.6
PANEL_HEIGHT = 4.6
LEFT = 0.9
RIGHT = 0.25
BOTTOM = 0.55
TOP = 0.35
TITLE = 0.25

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
    path: Path | None, columns: int = 1, rows: int = 1, title: str = "", aside: tuple[float, float] = (0, 0)
) -> Iterator[list[Axes]]:
    """A figure's axes, row after row. At the end it is saved, if there is a path, in its suffix's format.

    `aside` is the size in inches of some room on the right.
    """
    aside_width, aside_height = aside
    heading = TITLE if title else 0
    width = columns * PANEL_WIDTH + aside_width
    height = max(rows * PANEL_HEIGHT + heading, aside_height)
    inner_width = (PANEL_WIDTH - LEFT - RIGHT) / width
    inner_height = (PANEL_HEIGHT - BOTTOM - TOP) / height
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height))
        if title:
            figure.suptitle(title, y=1 - TITLE / height / 2)
        axes = []
        for row in range(1, rows + 1):
            bottom = height - heading - row * PANEL_HEIGHT + BOTTOM
            for column in range(columns):
                left = LEFT + column * PANEL_WIDTH
                place = (left / width, bottom / height, inner_width, inner_height)
                axes.append(figure.add_axes(place))
        yield axes
        if path:
            with replacing(path) as partial:
                figure.savefig(partial)


def label_decades(axis: Axis) -> None:
    """Ticks for a logarithmic axis whose limits are final, at 2 and 5 too if it is short."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    is_long = decades > 2
    steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 6, 8)
    if is_long:
        steps = (1,)
    elif decades > 0.7:
        steps = (1, 2, 5)

    def label(value: float, _: int) -> str:
        if is_long or not 1e-4 <= value < 1e6:
            return _power_of_ten(value)
        return format(value, ",.6g")

    axis.set_major_locator(LogLocator(subs=steps, numticks=9))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())
    axis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float) -> str:
    digits, exponent = format(value, ".2e").split("e")
    factor = float(digits)
    superscript = str(int(exponent)).translate(_SUPERSCRIPTS)
    power = "10" + superscript
    return power if factor == 1 else f"{factor:g}·{power}"
