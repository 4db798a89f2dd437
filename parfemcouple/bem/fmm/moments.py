"""Between densities on facets and the expansions of their leaves."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ...mesh.surface import Surface
from .harmonics import LANES, STRIDE, Basis, Recurrence, Table, aligned, evaluate, multiply, table_of
from .tree import Tree, in_space


class Moments(NamedTuple):
    """Galerkin moments of basis functions, each about the centre of a leaf."""

    functions: Ints  # (rows,) facets or nodes
    boxes: Ints  # (rows,)
    values: Floats  # (rows, size)

    def collect(self, densities: Floats, expansions: Floats) -> None:
        """Add the moments of densities (rows, c) to the first c channels of expansions."""
        _collect(self.boxes, self.values, np.ascontiguousarray(densities, float), expansions)

    def test(self, expansions: Floats, channel: int, count: int) -> Floats:
        """The transpose: `count` channels of local expansions tested with each function, (rows, count)."""
        result = np.empty((len(self.boxes), count))
        _test(self.boxes, self.values, expansions, channel, result)
        return result


def moments_of(
    surface: Surface, tree: Tree, leaves: Ints, basis: Basis, rule: Floats
) -> tuple[Moments, Moments]:
    """The integrals of R_i over each facet, and of hat * d R_i / d nu over each of consecutive leaves."""
    boxes = np.repeat(leaves, tree.counts[leaves])
    facets = tree.span(leaves)
    balls = tree.balls[boxes]
    corners = (in_space(surface.corners[facets]) - balls[:, None, :3]) / balls[:, None, 3:]
    measures = surface.measures[facets]
    normals = surface.normals[facets] * (measures / balls[:, 3])[:, None]
    keys, slots = np.unique(
        boxes[:, None] * len(surface.points) + surface.facets[facets], return_inverse=True
    )
    charges = Moments(facets, boxes, np.zeros((len(facets), basis.size)))
    homes, nodes = np.divmod(keys, len(surface.points))
    dipoles = Moments(nodes, homes, np.zeros((len(keys), basis.size)))
    barycentric = np.column_stack([1 - rule[:, :-1].sum(axis=1), rule[:, :-1]])
    facet_data = corners, measures, normals, slots.reshape(normals.shape)
    d = surface.dimension
    scratch = aligned((4, STRIDE)), aligned((d * basis.size, STRIDE)), aligned((d, basis.size, STRIDE))
    slopes = table_of(basis.derivatives.reshape(-1, basis.size))
    _integrate(
        basis.recurrence,
        slopes,
        (barycentric, rule[:, -1].copy()),
        facet_data,
        scratch,
        charges.values,
        dipoles.values,
    )
    return charges, dipoles


@kernel(fastmath=True)
def _integrate(
    recurrence: Recurrence,
    slopes: Table,
    rule: tuple[Floats, Floats],
    facet_data: tuple[Floats, Floats, Floats, Ints],
    scratch: tuple[Floats, Floats, Floats],
    charges: Floats,
    dipoles: Floats,
) -> None:
    """Each lane takes a facet: first the means of hat_j R_i, then their sums and normal derivatives."""
    barycentric, weights = rule
    corners, measures, normals, slots = facet_data
    coordinates, values, means = scratch
    dimension, size = means.shape[:2]
    for start in range(0, len(corners), LANES):
        lanes = min(LANES, len(corners) - start)
        for q in range(len(weights)):
            for lane in range(lanes):
                for axis in range(3):
                    total = 0.0
                    for j in range(dimension):
                        total += barycentric[q, j] * corners[start + lane, j, axis]
                    coordinates[axis, lane] = total
            evaluate(recurrence, coordinates, values)
            for j in range(dimension):
                weight, kept = weights[q] * barycentric[q, j], 1.0 * (q > 0)
                for i in range(size):
                    for lane in range(LANES):
                        means[j, i, lane] = kept * means[j, i, lane] + weight * values[i, lane]
        for j in range(dimension):
            multiply(slopes, np.intp(0), dimension * size, size, means[j], values)
            for lane in range(lanes):
                facet = start + lane
                slot, measure = slots[facet, j], measures[facet]
                for i in range(size):
                    charges[facet, i] += measure * means[j, i, lane]
                for axis in range(dimension):
                    normal, slope = normals[facet, axis], values[axis * size :]
                    for i in range(size):
                        dipoles[slot, i] += normal * slope[i, lane]


@kernel(fastmath=True)
def _collect(boxes: Ints, values: Floats, densities: Floats, expansions: Floats) -> None:
    for row in range(len(boxes)):
        for c in range(densities.shape[1]):
            box, density = boxes[row], densities[row, c]
            for i in range(values.shape[1]):
                expansions[box, c, i] += density * values[row, i]


@kernel(fastmath=True)
def _test(boxes: Ints, values: Floats, expansions: Floats, channel: int, result: Floats) -> None:
    for row in range(len(boxes)):
        for c in range(result.shape[1]):
            box, total = boxes[row], 0.0
            for i in range(values.shape[1]):
                total += expansions[box, channel + c, i] * values[row, i]
            result[row, c] = total


def series_at(basis: Basis, series: Floats, radii: Floats, counts: Ints, offsets: Floats) -> Floats:
    """Local expansions (leaves, c, size), each at its count of offsets (k, d) from its centre, as (k, c)."""
    result = np.empty((len(offsets), series.shape[1]))
    scratch = aligned((4, STRIDE)), aligned((basis.size, STRIDE)), aligned((STRIDE,))
    given = (np.ascontiguousarray(array) for array in (series, radii, counts, offsets))
    _sum_series(basis.recurrence, *given, scratch, result)
    return result


@kernel(fastmath=True)
def _sum_series(
    recurrence: Recurrence,
    series: Floats,
    radii: Floats,
    counts: Ints,
    offsets: Floats,
    scratch: tuple[Floats, Floats, Floats],
    result: Floats,
) -> None:
    coordinates, values, sums = scratch
    stop = 0
    for leaf in range(len(counts)):
        first, stop = stop, stop + counts[leaf]
        for start in range(first, stop, LANES):
            lanes = min(LANES, stop - start)
            for axis in range(offsets.shape[1]):
                for lane in range(lanes):
                    coordinates[axis, lane] = offsets[start + lane, axis] / radii[leaf]
            evaluate(recurrence, coordinates, values)
            for c in range(series.shape[1]):
                for i in range(len(values)):
                    coefficient = series[leaf, c, i]
                    for lane in range(LANES):
                        sums[lane] += coefficient * values[i, lane]
                for lane in range(LANES):
                    if lane < lanes:
                        result[start + lane, c] = sums[lane]
                    sums[lane] = 0.0
