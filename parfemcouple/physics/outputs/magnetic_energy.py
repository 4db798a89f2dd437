"""The magnetic energy and co-energy: the integrals over all space of H dB and of B dH.

Their sum is that of each current times its flux linkage, and they differ only in magnets and in
saturating iron. Both count from H = 0, so a magnet's energy is zero at its remanence.
"""

import numpy as np

from ...base.arrays import Floats
from ...coupled.outputs import Dual, Solved, shared
from ...parallel.exchange import add_up, total
from ...parallel.failure import agreed
from ..circuits import infinite_linkage
from ..coils import Coil
from ..conductors import BALANCED
from ..linkage import Drive, drive_of, works
from ..quantities import dot, lengths
from .base import PhysicalOutput
from .coils import WithCoils, linkages, own_field


@shared
def _sum(solved: Solved[WithCoils]) -> float | None:
    """The integral of B . H. It is infinite with an applied field, a thin wire, or a net current in 2D."""
    problem = solved.problem
    live = [coil for coil in problem.coils if coil.current]
    if problem.background.slope.any():
        return None
    if any(isinstance(coil, Coil) and infinite_linkage(problem.mesh, coil) for coil in live):
        return None
    if problem.mesh.dimension == 3 and all(coil.name for coil in live):
        return sum((coil.current * linkages(solved)[str(coil.name)] for coil in live), 0.0)
    drive = drive_of(solved.solution, problem)
    if problem.mesh.part.boundary.is_logarithmic and _has_net_current(solved, drive):
        return None
    work = works(solved.solution, [drive], [own_field(solved)], [problem.background])
    return problem.joules * float(work[0, 0])


def _has_net_current(solved: Solved[WithCoils], drive: Drive) -> bool:
    load = drive.data.load
    own_sums = np.array([load.sum(), abs(load).sum()])
    net, gross = add_up(solved.problem.mesh.comm, own_sums)
    return bool(abs(net) > BALANCED * gross)


@shared
def _difference(solved: Solved[WithCoils]) -> float:
    """The co-energy less the energy."""
    problem = solved.problem
    discrete = solved.solution.discrete
    interior = discrete.interior
    if discrete.interior.linear and discrete.polarisation is None:
        return 0.0
    gradients = solved.solution.gradient_samples()
    flux = own_field(solved).flux
    # B and mu0 H, both reversed in 3D and both turned in 2D.
    B, h = (flux, gradients) if problem.mesh.dimension == 3 else (gradients, flux)
    with agreed(problem.mesh.comm):
        densities = np.zeros(flux.shape[:2]) + _of_magnets(solved, h)
    for label, curve in enumerate(problem.curves):
        if curve:
            here = interior.piece.labels == label
            H = lengths(h[here]) / problem.permeability
            coenergy = problem.permeability * curve.coenergy(H)
            products = dot(B[here], h[here])
            densities[here] = 2 * coenergy - products
    owned = slice(interior.piece.owned_cells)
    means = interior.mean(densities)
    own = means[owned] @ interior.measures[owned]
    return problem.joules * total(problem.mesh.comm, own)


def _of_magnets(solved: Solved[WithCoils], h: Floats) -> Floats | float:
    """Samples of Br . mu0 H."""
    discrete = solved.solution.discrete
    P = discrete.polarisation
    if P is None:
        return 0.0
    if solved.problem.mesh.dimension == 3:
        return -dot(P, h)
    reluctivities = discrete.interior.tangent()
    inverses = np.linalg.inv(reluctivities.table)
    permeabilities = reluctivities._replace(table=inverses)
    return dot(permeabilities.times(P), h)


class MagneticEnergy(PhysicalOutput[WithCoils]):
    quantity = "energy"
    si_unit = "J"
    per_depth = True
    _sign = -1

    def value(self, solved: Solved[WithCoils]) -> float | None:
        both = _sum(solved)
        if both is None:
            return None
        return (both + self._sign * _difference(solved)) / 2

    def duals(self, solved: Solved[WithCoils], weights: Floats) -> list[Dual]:
        factor = solved.problem.joules * float(weights) / 2
        return [Dual(0, factor)]


class Coenergy(MagneticEnergy):
    """At constant currents its derivative by a position is the force."""

    quantity = "coenergy"
    _sign = 1


ENERGY_OUTPUTS = (MagneticEnergy, Coenergy)
