"""The responses to other sources of a problem whose materials are linearised at a solution."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..data.materials import Law
from ..data.regions import ByRegion
from ..fem.interior import Interior
from ..parallel.failure import agreed
from ..solvers.equations import Data, Equations
from ..solvers.krylov import solve_linear
from .assembly import system_of
from .solution import Solution


class Response(NamedTuple):
    """A field on the space of a solution."""

    u: Floats  # at the owned nodes
    g: Floats  # at all boundary nodes
    flux: Floats  # samples in the owned and ghost cells


def own_response(solution: Solution) -> Response:
    """The solution itself. Collective."""
    gradients = solution.gradient_samples()
    with agreed(solution.mesh.comm):
        flux = solution.discrete.flux(gradients)
    return Response(solution.u, solution.g, flux)


def responses(solution: Solution, sources: Sequence[Data], is_frozen: bool) -> list[Response]:
    """One for each source, with the solution's operators. Collective.

    Args:
        solution: The state at which the materials are taken.
        sources: The data of each linear problem.
        is_frozen: Whether an isotropic law gives way to its secant, and not to its tangent.
    """
    system = system_of(solution.discrete, solution.method)
    if not system.interior.linear:
        stand_in = _frozen(system.interior) if is_frozen else None
        system.linearise(solution.gradient_samples(), stand_in)
    found = []
    for data in sources:
        equations = Equations(system, data, is_tangent=True)
        rtol = solution.method.rtol
        x = solve_linear(equations, equations.zero(), rtol).x
        nodal = equations.nodal(x)
        _, own_fluxes = system.split(x.value)
        trace, _ = system.blocks.share(nodal.value, own_fluxes)
        gradients = equations.gradients(nodal)
        flux = system.stiffness.tensors.times(gradients)
        g = trace - data.jump
        found.append(Response(nodal.value, g, flux))
    return found


class _Frozen(Law):
    """An isotropic law, whose tangent is replaced by its secant |A(p)| / |p|."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self.varies = law.varies

    def flux(self, x: Floats, p: Floats) -> Floats:
        return self._law.flux(x, p)

    def tangent(self, x: Floats, p: Floats) -> Floats:
        strengths = np.linalg.norm(p, axis=1)
        fluxes = np.linalg.norm(self.flux(x, p), axis=1)
        tangents = self._law.tangent(x, np.zeros_like(p))
        at_rest = tangents[:, 0, 0]
        secants = np.divide(fluxes, strengths, out=at_rest, where=strengths > 0)
        identity = np.eye(p.shape[1])
        return np.multiply.outer(secants, identity)


def _frozen(interior: Interior) -> Interior:
    laws = interior.laws
    replaced = [law if law.linear else _Frozen(law) for law in laws.values]
    frozen = copy.copy(interior)
    frozen.laws = ByRegion([replaced[index] for index in laws.index])
    return frozen
