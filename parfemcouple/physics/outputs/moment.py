"""The electric dipole moment."""

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import DualLoad
from ...coupled.outputs import Dual, Solved
from ...elements.quadrature import exact_rule
from .base import PhysicalOutput
from .bodies import body_centroids, body_measures
from .electrodes import WithElectrodes


class DipoleMoment(PhysicalOutput[WithElectrodes]):
    """Of all charges about the centroid of the mesh, from the layers that face the outside."""

    quantity = "dipole_moment"
    si_unit = "C m"
    per_depth = True

    @classmethod
    def items(cls, problem: WithElectrodes) -> list[None]:
        """A half-space has charges of its own, without end."""
        return [] if problem.mesh.part.mirrors.half_space else [None]

    def value(self, solved: Solved[WithElectrodes]) -> Floats:
        problem = solved.problem
        boundary = solved.solution.space.boundary
        layers = solved.solution.layers()
        centroid = _centroid(solved)
        outer = np.flatnonzero(boundary.domains == 0)
        factors = 4 if boundary.revolution else 3  # each of the surface's degree
        degree = factors * boundary.degree - 1
        rule = exact_rule(boundary.dimension - 1, degree)
        measure = boundary.measure(outer, rule)
        single = boundary.flux_values(layers.single, outer, measure)
        densities = single[..., None] * (measure.x - centroid)
        if layers.double is not None:
            nodes = boundary.facets[outer]
            double = measure.values(layers.double[nodes])
            densities -= double[..., None] * measure.normals
        moment = measure.integral(densities).sum(axis=0)
        for charge in problem.points:
            if charge.domain == 0:
                moment += charge.strength * (charge.at - centroid)
        return problem.coulombs * problem.metres * boundary.revolution.resultant(moment)

    def duals(self, solved: Solved[WithElectrodes], weights: Floats) -> list[Dual]:
        """Its dual problem has a uniform applied field."""
        problem = solved.problem
        boundary = solved.solution.space.boundary
        slope = problem.coulombs * problem.metres * boundary.revolution.resultant(weights)
        outer = np.flatnonzero(boundary.domains == 0)
        nodes = np.unique(boundary.facets[outer])
        arms = boundary.points[nodes] - _centroid(solved)
        values = arms @ slope
        load = DualLoad(solved.solution)
        own, measure = load.shared_measure(outer)
        moments = measure.moments(measure.normals @ slope)
        load.add_field(nodes, values, own, moments)
        return [Dual(0, load)]


def _centroid(solved: Solved[WithElectrodes]) -> Floats:
    measures = body_measures(solved)
    return measures @ body_centroids(solved) / measures.sum()
