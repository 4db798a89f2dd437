"""The electric dipole moment."""

import numpy as np

from ...base.arrays import Floats
from ...coupled.outputs import Solved
from ...elements.quadrature import exact_rule
from .base import PhysicalOutput
from .bodies import body_centroids, body_measures
from .electrodes import WithElectrodes


class DipoleMoment(PhysicalOutput[WithElectrodes]):
    """Of all charges about the centroid of the mesh, from the layers that face the outside."""

    quantity = "dipole_moment"
    si_unit = "C m"
    per_depth = True

    def value(self, solved: Solved[WithElectrodes]) -> Floats:
        problem = solved.problem
        boundary = solved.solution.space.boundary
        layers = solved.solution.layers()
        measures = body_measures(solved)
        centroid = measures @ body_centroids(solved) / measures.sum()
        outer = np.flatnonzero(boundary.domains == 0)
        degree = 3 * boundary.degree - 1
        rule = exact_rule(boundary.dimension - 1, degree)
        measure = boundary.measure(outer, rule)
        single = boundary.flux_values(layers.single, outer, measure)
        densities = single[..., None] * (measure.x - centroid)
        if layers.double is not None:
            double = measure.values(layers.double[boundary.facets[outer]])
            densities -= double[..., None] * measure.normals
        moment = measure.integral(densities).sum(axis=0)
        return problem.coulombs * problem.metres * moment
