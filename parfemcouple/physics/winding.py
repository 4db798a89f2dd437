"""A thick coil: four quarter circles, with straight bars between them if it is a racetrack."""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import number, positive, vector
from ..base.errors import InputError
from ..mesh.frames import Frame
from ..mesh.surface import Surface
from . import winding_kernels as kernels
from .coils import SAMPLES, Coil, crossings_of_ring
from .overlap import TOUCHING, Ring, point_in_ring, sag_of_bore
from .polygons import unit_circle
from .quantities import frame, scaled
from .winding_kernels import Bar, bar_fields

QUARTER = np.pi / 2
# Of the way from the inner to the outer radius. A bore's flat facets may cut into the outer half.
CORE = 0.25

_OUTWARDS = np.array([(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)])  # at the start of each arc
_FORWARDS = np.roll(_OUTWARDS, -1, axis=0)
_Z = 2


class Winding(Coil):
    """A thick coil of rectangular section, round or a racetrack, with a uniform current density.

    Args:
        center: The middle of the coil.
        axis: The direction that a positive current circles by the right-hand rule.
        inner_radius: The inner radius of the ring, or of the racetrack's four corners.
        outer_radius: The outer radius there.
        height: The extent along the axis.
        ampere_turns: The current times the number of turns.
        straight: The lengths of the racetrack's straight pieces, along `direction` and across it.
        direction: The direction of the first two straight pieces.
        name: With a name, its flux linkage, force and torque are reported.
        turns: The number of turns. Give it with `current`, in place of `ampere_turns`.
        current: The current in each turn, in A.
    """

    def __init__(
        self,
        center: Any,
        axis: Any,
        inner_radius: float,
        outer_radius: float,
        height: float,
        ampere_turns: float | None = None,
        straight: Any = (0, 0),
        direction: Any = None,
        *,
        name: str | None = None,
        turns: float | None = None,
        current: float | None = None,
    ) -> None:
        super().__init__(ampere_turns, name, turns, current)
        self.center = vector("center", center, 3)
        self._frame = frame(axis, direction)
        self._inner = number("inner_radius", inner_radius)
        self._outer = number("outer_radius", outer_radius)
        self._height = positive("height", height)
        self._half_sides = vector("straight", straight, 2) / 2
        if not 0 <= self._inner < self._outer:
            raise InputError("inner_radius must be 0 or more, and outer_radius must be larger.")
        if self._half_sides.min() < 0:
            raise InputError("straight holds two lengths, which cannot be negative.")
        if self._half_sides.any() and direction is None:
            raise InputError(
                "a racetrack needs the direction of its first straight pieces, such as [1, 0, 0]."
            )
        self._arc_centres = (_OUTWARDS + _FORWARDS) * self._half_sides
        self._bar_lengths = 2 * abs(_FORWARDS) @ self._half_sides  # of the bar that leads into each arc
        self._core_radius = self._inner + CORE * (self._outer - self._inner)

    def unit_field(self, x: Floats) -> Floats:
        return self._fields(x)[0]

    def unit_potential(self, x: Floats) -> Floats:
        return self._fields(x)[1]

    def _fields(self, x: Floats) -> tuple[Floats, Floats]:
        """H and A. The kernels get lengths over the outer radius."""
        unit = self._outer
        local = (x - self.center) @ self._frame.T / unit
        half_height = self._height / (2 * unit)
        bent = Bar(self._inner / unit, 1.0, half_height, is_bent=True)
        if self._half_sides.any():
            field, potential = self._of_racetrack(bent, local, unit)
        else:
            field, potential = _of_circle(bent, local)
        return _in_space(field / unit, self._frame), _in_space(potential, self._frame)

    def _of_racetrack(self, bent: Bar, local: Floats, unit: float) -> Floats:
        """As `_turned` gives them. Each arc, with the bar that leads into it, is turned onto the first."""
        straight = bent._replace(is_bent=False)
        up = local[:, _Z]
        fields = np.zeros((2, 2, len(local)), complex)
        for quarter, centre in enumerate(self._arc_centres / unit):
            start = 1j**quarter
            offsets = (_in_plane(local) - complex(*centre)) / start
            from_middle = np.angle(offsets * np.exp(-0.5j * QUARTER))
            first = -from_middle - QUARTER / 2
            of_arc = bar_fields(bent, abs(offsets), up, first, first + QUARTER)
            arc_across = start * np.exp(-1j * first)
            fields += _turned(of_arc, arc_across)
            if length := self._bar_lengths[quarter] / unit:
                last = -offsets.imag
                of_bar = bar_fields(straight, offsets.real, up, last - length, last)
                fields += _turned(of_bar, start)
        return fields

    @property
    def pieces(self) -> Floats:
        """The four arcs by their angles, and then any bars by their lengths."""
        arcs = [QUARTER] * len(self._arc_centres)
        bars = [length for length in self._bar_lengths if length]
        return np.array([(along, 1.0, 1.0) for along in arcs + bars])

    def elements(self, pieces: Ints, places: Floats) -> tuple[Floats, Floats]:
        along, across, up = np.moveaxis(places, 2, 0)
        arcs = len(self._arc_centres)
        bars = np.flatnonzero(self._bar_lengths)
        by_piece = np.append(np.arange(arcs), bars)
        quarters = by_piece[pieces, None]
        is_arc = pieces[:, None] < arcs
        radii = self._inner + across * (self._outer - self._inner)
        angles = QUARTER * quarters + is_arc * along
        outwards = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        forwards = outwards[..., ::-1] * [-1, 1]

        in_plane = self._arc_centres[quarters] + scaled(radii, outwards)
        before_arc = ~is_arc * along
        in_plane -= scaled(before_arc, forwards)
        heights = (up - 0.5) * self._height
        local = np.dstack([in_plane, heights])
        speeds = np.where(is_arc, radii, 1)
        steps = scaled(speeds, forwards) @ self._frame[:_Z]
        return self.center + local @ self._frame, steps

    def reflected(self, mirror: Frame, ampere_turns: float) -> "Winding":
        direction, _, axis = self._frame @ mirror.rotation
        sizes = self._inner, self._outer, self._height
        center = mirror.origins(self.center)
        return Winding(center, -axis, *sizes, ampere_turns, 2 * self._half_sides, direction)

    def samples(self) -> Floats:
        spokes = unit_circle(SAMPLES)
        in_plane = self._core_radius * spokes + np.sign(spokes) * self._half_sides
        return self.center + in_plane @ self._frame[:_Z]

    def distances(self, x: Floats) -> Floats:
        """From the section's middle, but no less than half its diagonal, as the current is spread over it."""
        local = (x - self.center) @ self._frame.T
        ring = Ring(self._inner, self._outer, self._height / 2, self._half_sides)
        outwards = ring.radii(local) - (ring.inner + ring.outer) / 2
        half_diagonal = np.hypot(ring.outer - ring.inner, self._height) / 2
        return np.maximum(np.hypot(outwards, local[:, _Z]), half_diagonal)

    def crossings(self, starts: Floats, ends: Floats) -> Ints:
        bore = Ring(0, self._core_radius, 0, self._half_sides)
        return crossings_of_ring(bore, self._frame, starts - self.center, ends - self.center)

    def overlap(self, surface: Surface) -> Floats | None:
        """The flat facets of a round bore that fits the winding may cut into its outer half."""
        points = (surface.points - self.center) @ self._frame.T
        local = Surface(points, surface.facets)
        size = max(self._outer, self._height, *(2 * self._half_sides))
        skin = TOUCHING * size
        ring = Ring(
            inner=self._inner + skin,
            outer=self._outer - skin,
            half_height=self._height / 2 - skin,
            half_sides=self._half_sides,
        )
        middle = (ring.inner + ring.outer) / 2
        floor = ring.outer - sag_of_bore(ring, local)
        ring = ring._replace(outer=max(floor, middle))
        point = point_in_ring(ring, local.corners)
        if point is None:
            return None
        return self.center + point @ self._frame


def _of_circle(bent: Bar, local: Floats) -> Floats:
    """The two halves on either side of a target mirror each other."""
    offsets = _in_plane(local)
    zeros = np.zeros(len(local))
    of_half = bar_fields(bent, abs(offsets), local[:, _Z], zeros, zeros + np.pi)
    of_half[:, [kernels.H_ALONG, kernels.A_ACROSS]] = 0
    across = np.exp(1j * np.angle(offsets))
    return 2 * _turned(of_half, across)


def _in_plane(local: Floats) -> Floats:
    """x + i y"""
    return local[:, 0] + 1j * local[:, 1]


def _turned(columns: Floats, across: Floats | complex) -> Floats:
    """H and A, each as x + i y and z, from a bar's columns and the complex direction across it."""
    field = columns[:, kernels.H_ACROSS] + 1j * columns[:, kernels.H_ALONG]
    potential = columns[:, kernels.A_ACROSS] + 1j * columns[:, kernels.A_ALONG]
    upwards = columns[:, kernels.H_UP]
    H = (across * field, upwards)
    A = (across * potential, 0 * upwards)
    return np.array([H, A])


def _in_space(vectors: Floats, axes: Floats) -> Floats:
    in_plane, upwards = vectors
    return np.column_stack([in_plane.real, in_plane.imag, upwards.real]) @ axes
