"""How the panels along a curve are graded, and so how many samples one curve can need.

With a clearance c and q = (c + 1) / (c - 1), a panel that a pole limits divides the distance to the pole's
real part by at least q on the way there, and multiplies it by at least q beyond. A span is at most 1 long. So
on each side of a pole at most 1 + log_q(1 / SHORTEST_PANEL) such panels start, and one more nearer than
SHORTEST_PANEL. Every other panel is as long as the bend allows, ends the span, or ends at a logarithm.
"""

import math

from ..panels import PANEL_POINTS, SHORTEST_PANEL

CLEARANCES = {"standard": 2.0, "high": 2.4}
BENT_CLEARANCE = 0.5  # the share by which a bend raises them at most
MOST_BENDS = 16  # panels that a curve's bend alone may ask for

_WIDEST = max(CLEARANCES.values()) * (1 + BENT_CLEARANCE)
_SLOWEST_GROWTH = (_WIDEST + 1) / (_WIDEST - 1)
_BESIDE_POLE = 2 + math.floor(math.log(1 / SHORTEST_PANEL, _SLOWEST_GROWTH))
_POLE_SIDES = 4  # a curve has at most two poles,
_SPANS = 2  # two spans
_LOGARITHMS = 2  # and two logarithms
MOST_SAMPLES = PANEL_POINTS * (_POLE_SIDES * _BESIDE_POLE + MOST_BENDS + _SPANS + _LOGARITHMS)
