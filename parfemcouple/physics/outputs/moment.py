"""The electric dipole moment."""

from ...base.arrays import Floats
from ...coupled.outputs import Solved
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
        boundary = problem.mesh.boundary
        layers = solved.solution.layers()
        measures = body_measures(solved)
        centroid = measures @ body_centroids(solved) / measures.sum()
        densities = layers.single[:, None] * (boundary.centroids - centroid)
        if layers.double is not None:
            facet_means = layers.double[boundary.facets].mean(axis=1, keepdims=True)
            densities -= facet_means * boundary.normals
        outer_measures = boundary.measures * (boundary.domains == 0)
        return problem.coulombs * problem.metres * (outer_measures @ densities)
