"""The layers that stand for the bodies in the air.

The solver's layers carry the error of the finite elements, even of a body that hardly differs from
air. Magnets and conductors with no iron around have sharper ones: the sources in their material.
Beside iron these would spoil the cancellation by which it shields, so they are not used there.
"""

import numpy as np

from ..base.arrays import Floats
from ..coupled.solution import Solution
from ..elements.quadrature import quintic_rule
from ..parallel.exchange import gather
from ..spaces.probing import Layers

NEARLY_AIR = 0.5  # the largest |1 / a - 1|, which is the share of Phi's error that remains


def layers_of(solution: Solution) -> Layers:
    """A body with a constant scalar a, f and P has, in the air, the field of f / a in its volume and
    of q (1 / a - 1) + P . nu / a on its surface, where q is the whole normal flux. Collective.

    Green's formula for w = -f |x|^2 / (2 d a) turns the volume's part into the layers -dw/dnu and -w.
    """
    layers, problem, boundary = solution.layers(), solution.problem, solution.mesh.boundary
    if layers.double is None or (materials := _nearly_air(solution)) is None:
        return layers  # without a double layer, Phi is not the flux
    a, f, P = (materials[boundary.labels, part] for part in (0, 1, slice(2, None)))
    comm, rule = solution.mesh.comm, quintic_rule(boundary.dimension - 1)
    own = np.array_split(np.arange(len(a)), comm.size)[comm.rank]
    flux = solution.phi + gather(comm, problem.phi0.on_facets(boundary, own, rule) @ rule.weights, False)
    areas = np.bincount(boundary.bodies, boundary.measures)
    middles = [np.bincount(boundary.bodies, boundary.measures * x) / areas for x in boundary.centroids.T]
    arms = boundary.corners - np.column_stack(middles)[boundary.bodies, None]
    curvature = f / (boundary.dimension * a)
    sources = P / a[:, None] + curvature[:, None] * arms[:, 0]
    double = np.empty(len(boundary.points))
    double[boundary.facets] = curvature[:, None] * (arms**2).sum(axis=2) / 2
    return layers._replace(
        single=flux * (1 / a - 1) + (sources * boundary.normals).sum(axis=1), double=double
    )


def _nearly_air(solution: Solution) -> Floats | None:
    """Rows a, f, P for each label, if every body is of one such material and has no cavity."""
    problem, mesh, rows = solution.problem, solution.mesh, []
    nowhere = np.zeros((1, mesh.dimension))
    for label in range(len(mesh.bodies)):
        law, f, P = problem.laws[label], solution.discrete.f[label].constant, problem.P[label].constant
        if not law.linear or law.varies or f is None or P is None:
            return None
        tensor = law.tangent(nowhere, nowhere)[0]
        if (tensor != tensor[0, 0] * np.eye(mesh.dimension)).any() or abs(1 / tensor[0, 0] - 1) > NEARLY_AIR:
            return None
        rows.append([tensor[0, 0], f, *P])
    uniform = len(np.unique(np.column_stack([mesh.bodies, rows]), axis=0)) == mesh.bodies.max() + 1
    return np.array(rows) if uniform and not problem.constraints and not mesh.boundary.domains.any() else None
