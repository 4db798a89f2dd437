"""Composite Gauss rules on [0, 1] for integrands whose complex singularities are known.

Gauss converges as fast as the largest ellipse around a panel that is free of singularities allows.
Each panel is made as long as keeps them outside the ellipse whose major axis is `clearance` times
the panel. A gap of relative width w therefore costs O(log w) panels.
"""

import math

import numpy as np

from ..base.arrays import Floats
from ..base.jit import helper
from ..elements.quadrature import gauss
from .workspace import NODE, POLE, TILE, WEIGHT

SHORTEST_PANEL = 1e-11  # steps over a singularity on the line itself, at a hundredth of this error
_AT_START = 1e-9  # a singularity this close to zero is the one that the logarithmic rule covers

# Nodes and weights of the rule that is exact for s^k and s^k log s up to k = 7.
LOGARITHMIC_RULE = np.array(
    [
        (0.0010906939419218229, 0.004124301185198343),
        (0.01544065354637409, 0.029270379674687295),
        (0.06943486210070215, 0.08311406745317),
        (0.18744324425543704, 0.15372167034228773),
        (0.373304421343093, 0.21349760952226085),
        (0.6004940136993973, 0.23187027244357505),
        (0.8168773397346666, 0.19053623904036773),
        (0.962839759269448, 0.09386546033845297),
    ]
)
# The Gauss rule has as many points. Every clearance was measured for this number.
PANEL_POINTS = len(LOGARITHMIC_RULE)
_GAUSS = gauss(PANEL_POINTS)
GAUSS_RULE = np.column_stack([_GAUSS.barycentric[:, 1], _GAUSS.weights])


@helper(inline=True)
def store_pole(work: Floats, pole: int, real: float, squared_imaginary: float) -> None:
    """Write a singularity into POLE."""
    place = POLE + 2 * pole
    work[place] = real
    work[place + 1] = squared_imaginary


@helper(fastmath=True)
def fill_panels(
    work: Floats, poles: int, start: float, clearance: float, singular: bool
) -> tuple[int, float]:
    """Make the panels from `start` on, as many as fit into a tile.

    Reads so many `poles` from POLE, and writes NODE and WEIGHT. `singular` says that the integrand
    has a logarithm at zero. Returns the number of nodes and the position reached, which is one at
    the end.
    """
    count = 0
    squared_clearance = clearance * clearance
    while start < 1 and count + PANEL_POINTS <= TILE:
        logarithmic = singular and start == 0
        room = squared_clearance  # more than reaches the end
        for pole in range(poles):
            place = POLE + 2 * pole
            ahead = work[place] - start
            distance = math.sqrt(ahead * ahead + work[place + 1])
            if distance > _AT_START or not logarithmic:
                room = min(room, clearance * distance - ahead)
        step = 2 * room / (squared_clearance - 1)
        step = max(step, SHORTEST_PANEL)
        end = start + step if step < 1 - start else 1.0
        width = end - start
        rule = LOGARITHMIC_RULE if logarithmic else GAUSS_RULE
        for j in range(PANEL_POINTS):
            work[NODE + count + j] = start + width * rule[j, 0]
            work[WEIGHT + count + j] = width * rule[j, 1]
        count += PANEL_POINTS
        start = end
    return count, start
