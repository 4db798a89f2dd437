"""The identity K1 = -+1/2, as a check on the quadrature and as a correction of K."""

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..base.errors import notices
from ..mesh.surface import Surface
from .sharing import Team

LARGE_DEFECT = 1e-2  # per facet measure; quadrature alone stays well below it


def row_sum_correction(surface: Surface, rows: Ints, sums: Floats, team: Team) -> sparse.csr_matrix:
    """What to add to rows of K, whose sums are given, so that K1 = -+1/2 holds to rounding.

    `sums` has an entry for each mode of each facet in `rows`. The result (rows * modes, nodes) has
    entries on each facet's own nodes. Collective over the team.
    """
    modes = surface.modes
    measures = surface.measures[rows, None]
    means = sums.reshape(-1, modes) / measures
    defects = _defects(means)
    worst = np.abs(defects).max(axis=1)
    report_defects(surface, rows, worst, team)

    width = surface.element.size
    shares = defects * measures / width
    entries = shares.repeat(width)
    nodes = surface.facets[rows]
    columns = nodes.repeat(modes, axis=0).ravel()
    height = len(sums)
    starts = width * np.arange(height + 1)
    shape = height, len(surface.points)
    return sparse.csr_matrix((entries, columns, starts), shape)


def corrected_residual(surface: Surface, rows: Ints, residual: Floats, sums: Floats, g: Floats) -> Floats:
    """The same correction of the tested V phi - K g, where `sums` is the tested K1.

    Both are means (rows, modes) over the reference facets.
    """
    nodes = surface.facets[rows]
    levels = g[nodes].mean(axis=1, keepdims=True)
    return residual - levels * _defects(sums)


def _defects(means: Floats) -> Floats:
    """What the means (rows, modes) of each mode times K1 lack.

    K1 is -1/2 seen from outside and +1/2 in a cavity, so each facet takes the nearer one.
    """
    defects = -means
    of_constant = means[:, 0]
    defects[:, 0] += np.copysign(0.5, of_constant)
    return defects


def report_defects(surface: Surface, rows: Ints, defects: Floats, team: Team) -> None:
    """Every member warns of the team's worst defect, if it is large."""
    worst = np.zeros((team.size, 1 + surface.dimension))  # each member's largest defect, and its place
    if len(rows):
        row = defects.argmax()
        corners = surface.points[surface.vertices[rows[row]]]
        worst[team.member] = defects[row], *corners.mean(axis=0)
    team.add_up(worst)
    defect, *centroid = max(worst.tolist())
    if defect > LARGE_DEFECT:
        notices.warning(
            "the boundary integrals miss the identity K1 = -1/2 by %.2g near (%s), so results there are "
            "doubtful. Look for bodies that overlap or touch, or for degenerate facets.",
            defect,
            ", ".join(f"{x:.6g}" for x in centroid),
        )
