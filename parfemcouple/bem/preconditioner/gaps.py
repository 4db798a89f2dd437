"""The flow across gaps that are thinner than their facets."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.quadrature import exact_rule
from ...mesh.surface import Surface
from .clusters import ClusterTree
from .rays import cast_rays
from .sparse import Sparse, by_rows, values_at, weighted

REACH = 2  # in facet sizes; a ray that runs further has left the gap
RAY_DEGREE = 4  # times the surface's degree: that of the rule whose points send the rays


class Jumps(NamedTuple):
    """The moments of half the jump across thin gaps. For a trace that is what M / 2 - K is there."""

    of_trace: Sparse  # (fluxes, nodes)
    of_flux: Sparse  # (fluxes, fluxes)


def jumps_across(surface: Surface, tree: ClusterTree, thin: Ints) -> Jumps:
    """Follow rays from the `thin` facets across their gap.

    Each ray adds to the facets at both its ends, so that the two sides cancel as they should even
    if their meshes differ. The rays from the smaller facet are the denser, and count for more.
    """
    degree = RAY_DEGREE * surface.degree + 1
    rule = exact_rule(surface.dimension - 1, degree)
    count = len(thin)
    rays = len(rule.weights)
    homes = np.repeat(thin, rays)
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
    modes_here = _modes_at(surface, homes, barycentric)
    modes_there = _modes_at(surface, targets, hits.barycentric)
    of_modes = modes_here - modes_there
    weights = near * shares * areas
    tests = weighted(weights / 2, of_modes).T.tocsr()
    return Jumps(tests @ (here - there), tests @ of_modes)


def _modes_at(surface: Surface, facets: Ints, barycentric: Floats) -> Sparse:
    """The map from a flux to its polynomial at one point in each of `facets`."""
    values = surface.flux_element.values(barycentric)
    coefficients = surface.coefficients(facets)
    columns = coefficients.reshape(values.shape)
    fluxes = surface.modes * len(surface.facets)
    return by_rows(values, columns, fluxes)
