"""A thin wire in straight pieces."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import vector
from ..base.errors import InputError
from ..base.jit import helper, kernel
from ..mesh.frames import Frame
from ..mesh.surface import Surface
from .coils import ON_WIRE, SAMPLES, Wire
from .overlap import point_on_segments
from .polygons import distinct_corners
from .quantities import following, lengths, scaled

# Of the wire's extent, from its centre: the tip of the cone that spans it. No mesh is aligned with that.
_APEX = np.array([math.sqrt(2), math.sqrt(3), math.sqrt(5)]) / 100

Vector = tuple[float, float, float]


class Polyline(Wire):
    """A thin wire in straight pieces.

    Args:
        points: Its corners (k, 3), in the direction of the current. The last is joined to the first.
        ampere_turns: The current times the number of turns.
        name: With a name, its flux linkage, force and torque are reported.
        turns: The number of turns. Give it with `current`, in place of `ampere_turns`.
        current: The current in each turn, in A.
        wire_radius: The radius of the wire, or of the bundle of its turns. A self-inductance needs one.
    """

    def __init__(
        self,
        points: Any,
        ampere_turns: float | None = None,
        *,
        name: str | None = None,
        turns: float | None = None,
        current: float | None = None,
        wire_radius: float | None = None,
    ) -> None:
        super().__init__(ampere_turns, name, turns, current)
        given = [vector("a point", point, 3) for point in points]
        corners = np.reshape(given, (-1, 3))
        self._starts = distinct_corners(corners)
        self._ends = following(self._starts)
        if len(self._starts) < 3:
            raise InputError(
                "a polyline needs three different points or more, as the current must return. "
                "For a straight wire, put the other corners far away."
            )
        sizes = lengths(self._ends - self._starts)
        self.center = sizes @ (self._starts + self._ends) / (2 * sizes.sum())
        self._extent = float(lengths(np.ptp(self._starts, axis=0)))
        self._take_radius(wire_radius, self._extent / 2)

    def unit_field(self, x: Floats, softening: float = 0.0) -> Floats:
        return self._summed(x, softening, is_potential=False)[0]

    def unit_potential(self, x: Floats, softening: float = 0.0) -> Floats:
        return self._summed(x, softening, is_potential=True)[0]

    def holds(self, x: Floats) -> Mask:
        return self._summed(x, 0.0, is_potential=False)[1]

    def _summed(self, x: Floats, softening: float, is_potential: bool) -> tuple[Floats, Mask]:
        sums = np.zeros((len(x), 3))
        held = np.zeros(len(x), bool)
        targets = np.array(x, float, order="C")
        _add_pieces(self._starts, self._ends, targets, float(softening) ** 2, is_potential, sums, held)
        return sums / (4 * np.pi), held

    @property
    def pieces(self) -> Floats:
        return np.ones((len(self._starts), 1))

    def elements(self, pieces: Ints, places: Floats) -> tuple[Floats, Floats]:
        starts = self._starts[pieces, None]
        steps = self._ends[pieces, None] - starts
        x = starts + scaled(places[..., 0], steps)
        return x, np.broadcast_to(steps, x.shape)

    def reflected(self, mirror: Frame, ampere_turns: float) -> "Polyline":
        return Polyline(mirror.origins(self._starts), ampere_turns, wire_radius=self.wire_radius)

    def samples(self) -> Floats:
        on_each_piece = 2 + SAMPLES // len(self._starts)
        points = np.linspace(self._starts, self._ends, on_each_piece)
        return points.reshape(-1, 3)

    def distances(self, x: Floats) -> Floats:
        least = np.full(len(x), np.inf)
        for start, step in zip(self._starts, self._ends - self._starts):
            offsets = x - start
            shares = np.clip(offsets @ step / (step @ step), 0, 1)
            least = np.minimum(least, lengths(offsets - np.outer(shares, step)))
        return least

    def crossings(self, starts: Floats, ends: Floats) -> Ints:
        apex = self.center + self._extent * _APEX
        counts = np.zeros(len(starts), np.int64)
        _count_crossings(self._starts - apex, self._ends - apex, starts - apex, ends - apex, counts)
        return counts

    def overlap(self, surface: Surface) -> Floats | None:
        segments = np.stack([self._starts, self._ends], axis=1)
        return point_on_segments(segments, surface.corners)


@kernel
def _add_pieces(
    starts: Floats, ends: Floats, x: Floats, softening: float, is_potential: bool, sums: Floats, held: Mask
) -> None:
    """Adds 4 pi H or 4 pi A to `sums`. A piece that a point lies on is left out, and sets `held`.

    With a, b from the ends of a piece l to the point, H has (|a| + |b|) a x b / (|a| |b| (|a| |b| + a . b)),
    and A has log((|a| + |b| + |l|) / (|a| + |b| - |l|)) l / |l|. `softening` is added to squared distances.
    """
    for target in range(len(x)):
        point = _row(x, target)
        for piece in range(len(starts)):
            step = _minus(_row(ends, piece), _row(starts, piece))
            a = _minus(point, _row(starts, piece))
            b = _minus(point, _row(ends, piece))
            square = _dot(step, step)
            to_start = math.sqrt(_dot(a, a) + softening)
            to_end = math.sqrt(_dot(b, b) + softening)
            inner = _dot(a, b) + softening
            normal = _cross(step, a)
            opening = to_start * to_end + inner
            nearest = min(to_start, to_end) ** 2
            if inner <= 0:  # beside the piece that sum would cancel
                nearest = _dot(normal, normal) / square + softening
                opening = nearest * square / (to_start * to_end - inner)
            if nearest <= ON_WIRE**2 * square:
                held[target] = True
                continue
            direction = normal
            size = (1 / to_start + 1 / to_end) / opening
            if is_potential:
                length = math.sqrt(square)
                direction = step
                size = math.log1p(length * (to_start + to_end + length) / opening) / length
            for axis in range(3):
                sums[target, axis] += size * direction[axis]


@kernel
def _count_crossings(firsts: Floats, seconds: Floats, starts: Floats, ends: Floats, counts: Ints) -> None:
    """Adds to `counts` the signed passages of segments through the triangles (0, first, second)."""
    for triangle in range(len(firsts)):
        first = _row(firsts, triangle)
        second = _row(seconds, triangle)
        normal = _cross(first, second)
        whole = _dot(normal, normal)
        for segment in range(len(starts)):
            start = _row(starts, segment)
            end = _row(ends, segment)
            before = _dot(start, normal)
            after = _dot(end, normal)
            if (before > 0) == (after > 0):
                continue
            share = before / (before - after)
            step = _minus(start, end)
            point = _minus(start, (share * step[0], share * step[1], share * step[2]))
            of_first = _dot(_cross(point, second), normal)
            of_second = _dot(_cross(first, point), normal)
            if of_first > 0 and of_second > 0 and of_first + of_second < whole:
                counts[segment] += 1 if after > 0 else -1


@helper(inline=True)
def _row(vectors: Floats, row: int) -> Vector:
    return vectors[row, 0], vectors[row, 1], vectors[row, 2]


@helper(inline=True)
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper(inline=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper(inline=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
