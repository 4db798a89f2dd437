"""The flow across gaps that are thinner than their facets."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.quadrature import exact_rule
from ...mesh.surface import Surface
from .clusters import ClusterTree
from .rays import cast_rays
from .sparse import Sparse, by_rows, values_at, weighted

REACH = 2  # in facet sizes; a ray that runs further has left the gap
RAY_DEGREE = 4  # times the surface's degree: that of the rule whose points send the rays


def jumps_across(surface: Surface, tree: ClusterTree, thin: Ints) -> Sparse:
    """The moments (fluxes, nodes) of half the jump across the gap, which is what M / 2 - K is there.

    Each ray adds to the facets at both its ends, so that the two sides cancel as they should even
    if their meshes differ. The rays from the smaller facet are the denser, and count for more.
    """
    degree = RAY_DEGREE * surface.degree + 1
    rule = exact_rule(surface.dimension - 1, degree)
    count = len(thin)
    homes = np.repeat(thin, len(rule.weights))
    barycentric = np.tile(rule.barycentric, (count, 1))
    hits = cast_rays(surface, tree, homes, barycentric)
    targets = hits.facets.clip(0)

    measures = surface.measures[homes]
    areas = measures * np.tile(rule.weights, count)
    ratios = measures / surface.measures[targets]
    shares = 1 / (1 + ratios**2)
    near = hits.distances < REACH * surface.sizes[homes]

    here = values_at(surface, homes, barycentric)
    there = values_at(surface, targets, hits.barycentric)
    weights = near * shares * areas
    jumps = weighted(weights / 2, here - there)
    tests_here = _modes_at(surface, homes, barycentric)
    tests_there = _modes_at(surface, targets, hits.barycentric)
    tests = tests_here - tests_there
    return Sparse(tests.T @ jumps)


def _modes_at(surface: Surface, facets: Ints, barycentric: Floats) -> Sparse:
    """The map from a flux to its polynomial at one point in each of `facets`."""
    values = surface.flux_element.values(barycentric)
    columns = surface.coefficients(facets).reshape(values.shape)
    fluxes = surface.modes * len(surface.facets)
    return by_rows(values, columns, fluxes)
