"""From densities on facets to the expansions of their leaves, and back."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...elements.quadrature import Rule
from ...mesh.measure import Measure
from ...mesh.surface import Surface
from .harmonics import Basis, Recurrence, evaluate
from .lanes import LANES, SparseRows, multiply, scratch
from .tree import BallTree


class LeafPoints:
    """A rule on some facets, which lie in the leaves `homes`. `measure` has their centres as origins."""

    def __init__(self, surface: Surface, tree: BallTree, facets: Ints, homes: Ints, rule: Rule) -> None:
        self.facets = facets
        self.homes = homes
        self.nodes = surface.facets[self.facets]
        centres = tree.centres[self.homes, None, : surface.dimension]
        offsets = surface.points[self.nodes] - centres
        self.measure = Measure(surface.element, offsets, rule)
        self._radii = tree.radii[self.homes]

    def add_charges(self, basis: Basis, weights: Floats, rows: Ints, moments: Floats) -> None:
        """Add sums of R_i, with weights (facets, functions, q), to `rows` (facets, functions) of moments."""
        no_normals = np.empty((len(rows), 0, 0))
        self._add(basis, no_normals, weights, rows, moments)

    def add_dipoles(self, basis: Basis, weights: Floats, rows: Ints, moments: Floats) -> None:
        """The same for d R_i / d nu."""
        normals = np.ascontiguousarray(self.measure.normals)
        self._add(basis, normals, weights, rows, moments)

    def _add(self, basis: Basis, normals: Floats, weights: Floats, rows: Ints, moments: Floats) -> None:
        weights = np.ascontiguousarray(weights, float)
        rows = np.ascontiguousarray(rows, np.intp)
        points = _Points(self.measure.x, normals, self._radii, weights, rows)
        room = _Room(
            coordinates=scratch(4),
            factors=scratch(3),
            values=scratch(basis.size),
            slopes=scratch(basis.dimension * basis.size),
            sums=scratch(rows.shape[1], basis.size),
        )
        _integrate(basis.recurrence, basis.slopes, points, room, moments)


class Moments(NamedTuple):
    """Galerkin moments of basis functions, each about the centre of a leaf."""

    functions: Ints  # (rows,) coefficients of a flux, or nodes
    boxes: Ints  # (rows,)
    values: Floats  # (rows, size)

    def collect(self, densities: Floats, expansions: Floats) -> None:
        """Add the moments of densities (rows, c) to the first c channels of expansions."""
        densities = np.ascontiguousarray(densities, float)
        _collect(self.boxes, self.values, densities, expansions)

    def test(self, expansions: Floats, channel: int, count: int) -> Floats:
        """The transpose: `count` channels of local expansions tested with each function, (rows, count)."""
        result = np.empty((len(self.boxes), count))
        _test(self.boxes, self.values, expansions, channel, result)
        return result


def flux_moments(surface: Surface, points: LeafPoints, basis: Basis) -> Moments:
    """The integrals of R_i times each basis function of the flux."""
    rule = points.measure.rule
    modes = surface.flux_element.values(rule.barycentric)
    measures = surface.measures[points.facets, None, None]
    weights = measures * (modes.T * rule.weights)
    functions = surface.coefficients(points.facets)
    rows = np.arange(len(functions)).reshape(-1, surface.modes)
    values = np.zeros((len(functions), basis.size))
    points.add_charges(basis, weights, rows, values)
    boxes = points.homes.repeat(surface.modes)
    return Moments(functions, boxes, values)


def trace_moments(surface: Surface, points: LeafPoints, basis: Basis) -> Moments:
    """The integrals over each leaf of d R_i / d nu times each of its nodes' Lagrange functions."""
    node_count = len(surface.points)
    keys = points.homes[:, None] * node_count + points.nodes
    distinct, rows = np.unique(keys, return_inverse=True)
    boxes, nodes = np.divmod(distinct, node_count)
    measure = points.measure
    weights = measure.weights[:, None] * measure.basis.T
    values = np.zeros((len(nodes), basis.size))
    points.add_dipoles(basis, weights, rows.reshape(keys.shape), values)
    return Moments(nodes, boxes, values)


class _Points(NamedTuple):
    x: Floats  # (facets, q, d) from the centre of the facet's leaf
    normals: Floats  # (facets, n, d), with n = q, or n = 1 at degree 1, or n = 0 for charges
    radii: Floats  # (facets,) of that leaf
    weights: Floats  # (facets, functions, q)
    rows: Ints  # (facets, functions)


class _Room(NamedTuple):
    """Scratch arrays, with a lane for each facet."""

    coordinates: Floats
    factors: Floats  # a normal, or a weight
    values: Floats  # of the harmonics, or of their normal derivatives
    slopes: Floats
    sums: Floats


@kernel(fastmath=True)
def _integrate(
    recurrence: Recurrence, slopes: SparseRows, points: _Points, room: _Room, moments: Floats
) -> None:
    """Add each function's weighted sum over its facet's points to its row of `moments`."""
    x, normals, radii, weights, rows = points
    coordinates, factors, values, spare, sums = room
    facets, functions, count = weights.shape
    size = len(values)
    curved = normals.shape[1] > 1
    flat = normals.shape[1] == 1  # then the sums are differentiated, in place of each term
    for start in range(0, facets, LANES):
        lanes = min(LANES, facets - start)
        for q in range(count):
            _load(x, radii, start, lanes, q, coordinates)
            evaluate(recurrence, coordinates, values)
            if curved:
                _load(normals, radii, start, lanes, q, factors)
                _differentiate(slopes, factors, values, spare)
            kept = 1.0 if q > 0 else 0.0
            for function in range(functions):
                for lane in range(lanes):
                    factors[0, lane] = weights[start + lane, function, q]
                for i in range(size):
                    for lane in range(LANES):
                        term = factors[0, lane] * values[i, lane]
                        earlier = kept * sums[function, i, lane]
                        sums[function, i, lane] = earlier + term
        for function in range(functions):
            if flat:
                _load(normals, radii, start, lanes, np.intp(0), factors)
                _differentiate(slopes, factors, sums[function], spare)
            for lane in range(lanes):
                row = rows[start + lane, function]
                for i in range(size):
                    moments[row, i] += sums[function, i, lane]


@helper(fastmath=True)
def _load(vectors: Floats, radii: Floats, start: int, lanes: int, q: int, rows: Floats) -> None:
    """Write the vectors at point q of some facets, over their leaves' radii, into the first d `rows`."""
    dimension = vectors.shape[2]
    for lane in range(lanes):
        facet = start + lane
        scale = 1 / radii[facet]
        for axis in range(dimension):
            rows[axis, lane] = scale * vectors[facet, q, axis]


@helper(fastmath=True)
def _differentiate(matrix: SparseRows, directions: Floats, values: Floats, slopes: Floats) -> None:
    """Replace the harmonics' `values` by their derivatives along `directions`. `slopes` is scratch."""
    size = len(values)
    multiply(matrix, np.intp(0), len(slopes), size, values, slopes)
    for i in range(size):
        for lane in range(LANES):
            values[i, lane] = directions[0, lane] * slopes[i, lane]
        for axis in range(1, len(slopes) // size):
            row = axis * size + i
            for lane in range(LANES):
                values[i, lane] += directions[axis, lane] * slopes[row, lane]


@kernel(fastmath=True)
def _collect(boxes: Ints, values: Floats, densities: Floats, expansions: Floats) -> None:
    """Add each row of `values`, times its densities, to its box's `expansions`."""
    channels = densities.shape[1]
    size = values.shape[1]
    for row in range(len(boxes)):
        box = boxes[row]
        for channel in range(channels):
            density = densities[row, channel]
            for i in range(size):
                expansions[box, channel, i] += density * values[row, i]


@kernel(fastmath=True)
def _test(boxes: Ints, values: Floats, expansions: Floats, first_channel: int, result: Floats) -> None:
    """Write into `result` the products of each row of `values` with some of its box's expansions."""
    columns = result.shape[1]
    size = values.shape[1]
    for row in range(len(boxes)):
        box = boxes[row]
        for column in range(columns):
            channel = first_channel + column
            total = 0.0
            for i in range(size):
                total += expansions[box, channel, i] * values[row, i]
            result[row, column] = total
