"""The flux linkage of each named coil, and the force and torque on it."""

from abc import abstractmethod
from typing import Self

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import DualLoad
from ...coupled.linearised import Response, own_response
from ...coupled.outputs import Dual, Solved, shared
from ..base import Physical
from ..circuits import infinite_linkage
from ..coil_forces import coil_load
from ..coils import Circuit, Coil
from ..force_dual import add_reaction
from ..forces import moments
from ..linkage import Drive, drive_of, works
from ..quantities import MU0
from .base import PhysicalOutput
from .bodies import Loads, in_si_units, motion_in_si_units


class WithCoils(Physical):
    """What the magnetic outputs need of a physics."""

    coils: list[Circuit]  # in 3D, in the order of the background's
    inductance: bool  # whether the matrices are wanted

    @abstractmethod
    def driven_by(self, name: str) -> Self:
        """The same materials, with one ampere in one of the coils and no other source."""

    @property
    def named_coils(self) -> dict[str, Circuit]:
        """The coils that have a name."""
        return {coil.name: coil for coil in self.coils if coil.name is not None}

    @property
    def permeability(self) -> float:
        """That of the surrounding medium, in V s / (A m)."""
        return MU0 * self.medium

    @property
    def joules(self) -> float:
        """The work in J, or in the plane in J/m, of a unit integral of the core's flux times its gradient."""
        mirrors = self.mesh.part.mirrors
        of_device = mirrors.device_copies / len(mirrors.copies)
        return of_device * self.metres**self.mesh.body_dimension / self.permeability


@shared
def drives(solved: Solved[WithCoils]) -> dict[str, Drive]:
    """Each named coil at one ampere."""
    problem = solved.problem
    by_name = {}
    for name in problem.named_coils:
        driven = problem.driven_by(name)
        by_name[name] = drive_of(solved.solution, driven)
    return by_name


@shared
def own_field(solved: Solved[WithCoils]) -> Response:
    return own_response(solved.solution)


@shared
def linkages(solved: Solved[WithCoils]) -> dict[str, float]:
    """Of the named coils for which they are finite."""
    problem = solved.problem
    coils = problem.named_coils.items()
    names = [name for name, coil in coils if not infinite_linkage(problem.mesh, coil)]
    if not names:
        return {}
    chosen = [drives(solved)[name] for name in names]
    field = own_field(solved)
    found = works(solved.solution, chosen, [field], [problem.background])
    in_si = problem.joules * found[:, 0]
    return dict(zip(names, in_si.tolist()))


@shared
def _loads(solved: Solved[WithCoils]) -> dict[str, Loads]:
    problem = solved.problem
    loads = {}
    for index, coil in enumerate(problem.coils):
        if coil.name is None:
            continue
        if isinstance(coil, Coil):
            domain = problem.background.coils[index].domain
            integrals = coil_load(solved.solution, problem.background, index, domain)
        else:
            integrals = _lorentz_load(solved, coil.name)
        loads[coil.name] = in_si_units(problem, *integrals)
    return loads


@shared
def _sample_points(solved: Solved[WithCoils]) -> Floats:
    """(m, q, d)"""
    interior = solved.solution.discrete.interior
    x = interior.points(slice(None), interior.rule)
    samples = len(interior.rule.weights)
    return x.reshape(-1, samples, x.shape[1])


def _density(solved: Solved[WithCoils], name: str) -> Floats:
    """Samples (m, 1, 1) of f in a 2D coil at one ampere."""
    density = drives(solved)[name].density
    assert density is not None
    mesh = solved.problem.mesh
    device_labels = len(mesh.part.bodies) * mesh.part.mirrors.device_copies
    in_device = mesh.piece.labels < device_labels
    return density[..., None] * in_device[:, None, None]


def _integral(solved: Solved[WithCoils], samples: Floats) -> Floats:
    """Over the mesh, of samples (m, q, columns). Collective."""
    discrete = solved.solution.discrete
    owned = discrete.space.piece.owned_cells
    means = discrete.interior.mean(samples)[:owned]
    return discrete.label_integrals(means).sum(axis=0)


def _pivot(solved: Solved[WithCoils], name: str) -> Floats:
    """A coil's centre, or in 2D the centroid of its regions."""
    coil = solved.problem.named_coils[name]
    if isinstance(coil, Coil):
        return coil.center
    within = 1.0 * (_density(solved, name) != 0)
    origin = solved.problem.mesh.boundary.points[0]
    arms = _sample_points(solved) - origin
    moment = _integral(solved, within * arms)
    return origin + moment / _integral(solved, within)


def _lorentz_load(solved: Solved[WithCoils], name: str) -> tuple[Floats, Floats]:
    """J x B, which is -f grad u in the units of the core's stress."""
    current = solved.problem.named_coils[name].current
    gradients = solved.solution.gradient_samples()
    resultant = solved.problem.mesh.revolution.resultant
    forces = resultant(-current * _density(solved, name) * gradients)
    arms = resultant(_sample_points(solved) - _pivot(solved, name))
    force = _integral(solved, forces)
    torque = _integral(solved, moments(arms, forces))
    return force, torque[0]


def _finite(value: Floats) -> Floats | None:
    return value if np.isfinite(value).all() else None


class CoilOutput(PhysicalOutput[WithCoils]):
    """One for each named coil."""

    table = ("coils",)
    per_depth = True

    @classmethod
    def items(cls, problem: WithCoils) -> list[str]:
        return list(problem.named_coils)

    def _work_duals(self, solved: Solved[WithCoils], force: Floats, torque: Floats) -> list[Dual]:
        """Those of the sum of its force and its torque with these weights."""
        problem = solved.problem
        current = problem.named_coils[self.item].current
        pivot = _pivot(solved, self.item)
        motion = motion_in_si_units(problem, current * force, current * torque, pivot)
        load = DualLoad(solved.solution)
        if problem.mesh.dimension == 3:
            coil_alone = drives(solved)[self.item].background
            add_reaction(load, coil_alone, motion)
        else:
            velocities = motion(_sample_points(solved))
            load.add_gradient(-_density(solved, self.item) * velocities)
        return [Dual(0, load)]


class FluxLinkage(CoilOutput):
    """The flux through all its turns."""

    quantity = "flux_linkage"
    si_unit = "Wb"

    def value(self, solved: Solved[WithCoils]) -> float | None:
        return linkages(solved).get(self.item)

    def duals(self, solved: Solved[WithCoils], weights: Floats) -> list[Dual]:
        """By reciprocity its dual problem is the coil at one ampere."""
        data = drives(solved)[self.item].data
        if solved.solution.folded and data.circulating is not None:
            return []  # a field that circulates around a ring cannot be folded onto the meshed part
        load = DualLoad(solved.solution)
        weight = solved.problem.joules * float(weights)
        load.add_data(data, weight)
        return [Dual(0, load)]


class CoilForce(CoilOutput):
    quantity = "force"
    si_unit = "N"

    def value(self, solved: Solved[WithCoils]) -> Floats | None:
        return _finite(_loads(solved)[self.item].forces)

    def duals(self, solved: Solved[WithCoils], weights: Floats) -> list[Dual]:
        loads = _loads(solved)[self.item]
        no_torque = np.zeros_like(loads.torques)
        return self._work_duals(solved, weights, no_torque)


class CoilTorque(CoilOutput):
    """About the coil's centre."""

    quantity = "torque"
    si_unit = "N m"

    def value(self, solved: Solved[WithCoils]) -> Floats | None:
        return _finite(_loads(solved)[self.item].torques)

    def duals(self, solved: Solved[WithCoils], weights: Floats) -> list[Dual]:
        no_force = np.zeros(solved.problem.mesh.dimension)
        return self._work_duals(solved, no_force, weights)


COIL_OUTPUTS = (FluxLinkage, CoilForce, CoilTorque)
