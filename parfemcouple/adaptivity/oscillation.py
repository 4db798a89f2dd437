"""The estimator's terms for data that the space only interpolates: the jump u0, and fixed values."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.discretisation import Discretisation
from ..data.fields import Field, Sample
from ..elements.lagrange import lagrange
from ..elements.quadrature import Rule, exact_rule
from ..mesh.measure import Measure
from ..spaces.constraints import Constraint

BUBBLE = 10  # ||e'||^2 h^2 / ||e||^2 for the interpolation error e of a parabola on a segment of length h
ROUNDING = 1e-14  # an interpolation error below this share of the values is none


def jump_oscillation(discrete: Discretisation, facets: Ints) -> Floats:
    """h_E ||grad (u0 - U0)||^2 on some boundary facets.

    The interpolant of the next degree stands in for u0, so users need give no derivative. Where
    that is blind, a lower bound from the values between the nodes takes over.
    """
    boundary = discrete.space.boundary
    u0 = discrete.u0
    if u0.vanishes:
        return np.zeros(len(facets))
    dimension = boundary.dimension
    nodal = u0.at_nodes(boundary)[boundary.facets[facets]]
    richer = lagrange(dimension - 1, boundary.degree + 1)
    between = richer.barycentric[dimension:]
    exact = u0.on_facets(boundary, facets, Rule(between, np.zeros(len(between))))
    bulges = exact - nodal @ boundary.element.values(between).T

    rule = exact_rule(dimension - 1, 2 * boundary.degree + 2)
    measure = boundary.measure(facets, rule)
    slopes = np.tensordot(bulges, richer.slopes(rule.barycentric)[:, dimension:], (1, 1))
    gradients = measure.chained(slopes)
    seen = measure.integral(measure.envelope**2 * np.einsum("kqx,kqx->kq", gradients, gradients))
    least = _steepness(measure, nodal, u0.on_facets(boundary, facets, rule))
    return boundary.sizes[facets] / boundary.degree * np.maximum(seen, least)


def fixed_oscillation(discrete: Discretisation) -> Floats:
    """For each owned cell, the squared energy error from interpolating fixed values in it or on its sides."""
    indicators = np.zeros(discrete.space.piece.owned_cells)
    for constraint in discrete.problem.constraints:
        value = constraint.value
        if isinstance(value, Field) and value.constant is None:
            _add_regions(indicators, discrete, constraint, value)
            _add_facets(indicators, discrete, constraint, value)
    return indicators


def _add_regions(indicators: Floats, discrete: Discretisation, constraint: Constraint, value: Field) -> None:
    piece = discrete.space.piece
    labels = piece.labels[: piece.owned_cells]
    cells = np.flatnonzero(np.isin(labels, constraint.region_labels))
    rule = exact_rule(piece.dimension, 2 * discrete.space.order + 3)
    indicators[cells] += _interpolation_energy(piece.measure(cells, rule), value)


def _add_facets(indicators: Floats, discrete: Discretisation, constraint: Constraint, value: Field) -> None:
    space = discrete.space
    piece = space.piece
    held = np.flatnonzero(np.isin(space.tagged.labels, constraint.facet_labels))
    own, cells = piece.own_cells(space.tagged.cells[held])
    vertices = space.tagged.nodes[held[own], : piece.dimension]
    places = space.element.nodes_on(piece.places_of_whole(vertices, cells))
    nodes = piece.points[piece.cells[cells[:, None], places]]
    rule = exact_rule(piece.dimension - 1, 2 * space.order + 3)
    measure = Measure(space.boundary.element, nodes, rule)
    widths = measure.weights.sum(axis=1) ** (1 / (piece.dimension - 1)) / space.order
    np.add.at(indicators, cells, widths * _interpolation_energy(measure, value))


def _interpolation_energy(measure: Measure, value: Field) -> Floats:
    """About ||grad e||^2 on each simplex, for the error e of the field's interpolant."""

    def at(x: Floats) -> Floats:
        return value(Sample(x.reshape(-1, x.shape[2]))).reshape(x.shape[:2])

    if not len(measure.nodes):
        return np.zeros(0)
    return BUBBLE * _steepness(measure, at(measure.nodes), at(measure.x))


def _steepness(measure: Measure, nodal: Floats, exact: Floats) -> Floats:
    """||e||^2 over the squared distance between nodes, for e = `exact` - the interpolant of `nodal`."""
    errors = exact - measure.values(nodal)
    errors[abs(errors) <= ROUNDING * abs(exact)] = 0
    extents = np.ptp(measure.nodes.swapaxes(0, 1).copy(), axis=0)  # faster than along a short axis
    spacings = np.linalg.norm(extents, axis=1) / measure.element.degree
    return measure.integral((measure.envelope * errors) ** 2) / spacings**2
