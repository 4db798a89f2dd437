"""B-H curves: checked, interpolated monotonically, and turned into material laws."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.errors import InputError, notices
from ..data.materials import Isotropic
from ..data.splines import Spline
from .quantities import MU0

# Of mu0. Rounded tables fall a little short of 1; the cubics keep B rising from 2/3 on.
LEAST_SLOPE = 0.75
SATURATED_SLOPE = 10  # of mu0; a table that ends steeper has left out part of the magnetisation
ROUNDING = 1e-12  # of a column's largest value; what is smaller is a spreadsheet's zero
INVERSE_PIECES = 32  # cubics of H(B) for each interval of the table; they invert B(H) to about 1e-6


class BHCurve:
    """The magnetisation curve of soft iron, from rows of H in A/m and B in T.

    The polarisation J = B - mu0 H is interpolated by monotone cubics, whose slope at zero is the
    first secant, and stays constant past the last row.

    Args:
        H: The field strengths in A/m.
        B: The flux densities in T.
        lines: The rows' places in a file, for the messages that refuse one.
    """

    def __init__(self, H: ArrayLike, B: ArrayLike, lines: Sequence[int] | None = None) -> None:
        from scipy.interpolate import PchipInterpolator  # slow to import, and only iron needs it

        self.H, self.B = _checked(H, B, lines)
        h = MU0 * self.H
        polarisation = PchipInterpolator(h, self.B - h)
        slopes = 1 + polarisation(h, 1)
        slopes[0] = self.B[1] / h[1]
        self._forward = _Rising(h, self.B, slopes)

        starts = np.linspace(h[:-1], h[1:], INVERSE_PIECES, endpoint=False)
        fine_h = np.append(starts.T, h[-1])
        fine_slopes = self._forward(fine_h, 1)
        fine_slopes[-1] = slopes[-1]  # from the left, where the table ends
        fine_B = self._forward(fine_h)
        self._inverse = _Rising(fine_B, fine_h, 1 / fine_slopes)

    def __call__(self, H: ArrayLike) -> Floats:
        """B in T, at H in A/m."""
        size = self._forward(MU0 * np.abs(H))
        return np.sign(H) * size

    def law(self, dimension: int) -> Isotropic:
        """In tesla: from mu0 H to B for the scalar potential of 3D, and back for the vector potential.

        Args:
            dimension: 2 or 3.
        """
        function = self._forward if dimension == 3 else self._inverse
        return function.law()

    def coenergy(self, H: Floats) -> Floats:
        """The integral of B dH from zero, in J/m^3.

        Args:
            H: Field strengths in A/m.
        """
        return self._forward.integral(MU0 * np.abs(H)) / MU0

    def saturation(self, H: Floats) -> Floats:
        """The polarisation, over that of the last row.

        Args:
            H: Field strengths in A/m.
        """
        last = self.B[-1] - MU0 * self.H[-1]
        if last <= 0:
            return np.zeros_like(H)
        return (self(H) - MU0 * H) / last

    def warn_if_unsaturated(self, name: str) -> None:
        """Warn if the table ends while B still rises steeply.

        Args:
            name: What the warning calls the table.
        """
        slopes = np.diff(self.B) / np.diff(MU0 * self.H)
        if slopes[-1] > SATURATED_SLOPE:
            notices.warning(
                "%s ends before saturation, at %.6g A/m and %.4g T with the slope %.3g mu0. From there B "
                'rises with mu0 only, which is too little. "beyond_table" in the results tells how much '
                "iron is affected.",
                name,
                self.H[-1],
                self.B[-1],
                slopes[-1],
            )


class _Rising:
    """A rising cubic spline through the origin, which goes on with slope 1."""

    def __init__(self, x: Floats, y: Floats, slopes: Floats) -> None:
        from scipy.interpolate import CubicHermiteSpline

        secants = np.diff(y) / np.diff(x)
        to_right = np.append(secants, np.inf)
        to_left = np.append(np.inf, secants)
        steepest = 3 * np.minimum(to_right, to_left)  # beyond this a cubic would overshoot
        limited = np.minimum(slopes, steepest)
        self._spline = CubicHermiteSpline(x, y, limited)
        straight_line = np.array([0, 0, 1, y[-1]])
        beyond_end = 2 * x[-1:]
        self._spline.extend(straight_line[:, None], beyond_end)

    def __call__(self, x: Floats, derivative: int = 0) -> Floats:
        return self._spline(x, derivative)

    def integral(self, x: Floats) -> Floats:
        """From zero."""
        return self._spline.antiderivative()(x)

    def law(self) -> Spline:
        return Spline(self._spline.x[:-1], self._spline.c.T)


def _checked(H: ArrayLike, B: ArrayLike, lines: Sequence[int] | None) -> tuple[Floats, Floats]:
    """The columns H and B from the origin upwards, with each row once."""
    rows = _as_rows(H, B)
    if lines is None:
        places = [f"row {row + 1}" for row in range(len(rows))]
    else:
        places = [f"line {line}" for line in lines]
    steps_of_H = np.diff(rows[:, 0])
    runs_downwards = (steps_of_H <= 0).all()
    if runs_downwards:
        rows = rows[::-1]
        places.reverse()
    if len(rows) and rows[0].any():
        notices.info("the B-H table does not start at (0, 0), so that point is added")
    rows = np.vstack([[0, 0], rows])
    places.insert(0, "the origin")
    is_new = np.diff(rows, axis=0).any(axis=1)
    kept = np.flatnonzero([True, *is_new])
    if len(kept) < 2:
        raise InputError("a B-H table needs a row with H and B above zero.")
    for before, row in itertools.pairwise(kept):
        fault = _fault(*rows[before], *rows[row])
        if fault:
            raise InputError(f"{places[row]}: {fault}")
    return rows[kept, 0], rows[kept, 1]


def _as_rows(H: ArrayLike, B: ArrayLike) -> Floats:
    try:
        rows = np.array([H, B], dtype=float).T
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or not np.isfinite(rows).all():
        raise InputError("H and B must be two lists of finite numbers, of one length.")
    sizes = abs(rows)
    largest = sizes.max(axis=0, initial=0)
    rows[sizes <= ROUNDING * largest] = 0
    return rows


def _fault(H_before: float, B_before: float, H: float, B: float) -> str | None:
    """What is wrong with the step from one row to the next."""
    is_remanent = H == 0 and H_before == 0
    if min(H, B) < 0 or is_remanent:
        return (
            f"H = {H:.7g} A/m with B = {B:.7g} T is not on a first magnetisation curve, which rises from "
            "(0, 0). Hysteresis is not modelled; give a magnet by Br and mu_r."
        )
    if H_before >= H:
        return f"H goes from {H_before:.7g} to {H:.7g} A/m. It must rise from row to row; correct the row."
    if B_before > B:
        return (
            f"B falls from {B_before:.7g} to {B:.7g} T as H rises to {H:.7g} A/m. "
            "It must rise; correct or delete the wrong row."
        )
    slope = (B - B_before) / (H - H_before) / MU0
    if slope < LEAST_SLOPE:
        return (
            f"B rises with only {slope:.2g} mu0 up to H = {H:.7g} A/m, and even saturated iron has mu0. "
            "If the column is the polarisation B - mu0 H, name it J; otherwise check the units."
        )
    return None
