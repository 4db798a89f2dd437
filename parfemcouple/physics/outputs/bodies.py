"""The regions and the centroid of each connected body, and the force and torque on it."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask
from ...coupled.dual import DualLoad
from ...coupled.outputs import Dual, Headline, Solved, shared
from ...parallel.mesh import Mesh
from ..base import Physical
from ..charges import allows_contact
from ..coil_forces import hidden_loads
from ..contact_forces import Parting
from ..doubts import warn_of_contact
from ..force_dual import Motion, add_work, rigid_motion
from ..forces import stress_integrals
from ..quantities import sums_by
from .base import PhysicalOutput
from .regions import label_measures


class Loads(NamedTuple):
    """On each body, in SI units."""

    forces: Floats  # (bodies, d)
    torques: Floats  # (bodies, 3), or (bodies,) in 2D


@shared
def body_measures(solved: Solved[Physical]) -> Floats:
    """(bodies,) in the mesh's unit."""
    return np.bincount(solved.problem.mesh.bodies, label_measures(solved))


@shared
def label_moments(solved: Solved[Physical]) -> tuple[Floats, Floats]:
    """A point near the mesh, so that map coordinates cost no digits, and each label's moment about it."""
    discrete = solved.solution.discrete
    mesh = solved.problem.mesh
    origin = mesh.revolution.resultant(mesh.boundary.points[0])
    centroids = mesh.revolution.resultant(discrete.interior.centroids(origin))
    return origin, discrete.label_integrals(centroids)


@shared
def body_centroids(solved: Solved[Physical]) -> Floats:
    """(bodies, d) in the mesh's unit."""
    origin, by_label = label_moments(solved)
    measures = body_measures(solved)
    moments = sums_by(solved.problem.mesh.bodies, by_label, len(measures))
    return origin + moments / measures[:, None]


@shared
def body_loads(solved: Solved[Physical]) -> Loads:
    problem = solved.problem
    if not problem.force_groups:
        warn_of_contact(problem, problem.attracting_labels(solved.solution))
    centroids = body_centroids(solved)
    forces, torques = stress_integrals(solved.solution, problem.background, centroids)
    if problem.background.coils:
        hidden_forces, hidden_torques = hidden_loads(solved.solution, problem.background, centroids)
        forces += hidden_forces
        torques += hidden_torques
    return in_si_units(problem, forces, torques)


def _newtons(problem: Physical) -> float:
    """The force of a unit integral of the core's stress."""
    return problem.stress_scale * problem.metres ** (problem.mesh.body_dimension - 1)


def motion_in_si_units(problem: Physical, force: Floats, torque: Floats, centre: Floats) -> Motion:
    """That whose work in the core's stress is the sum of a force and a torque with these weights."""
    newtons = _newtons(problem)
    motion = rigid_motion(newtons * force, newtons * problem.metres * torque, centre)
    resultant = problem.mesh.revolution.resultant
    return lambda x: resultant(motion(resultant(x)))


def in_si_units(problem: Physical, forces: Floats, torques: Floats) -> Loads:
    """From the integrals of the core's stress. Adding 0.0 turns -0.0 into 0.0."""
    newtons = _newtons(problem)
    return Loads(newtons * forces + 0.0, newtons * problem.metres * torques + 0.0)


@shared
def _region_names(solved: Solved[Physical]) -> dict[int, list[str]]:
    return _regions_by_body(solved.problem.mesh)


def _regions_by_body(mesh: Mesh) -> dict[int, list[str]]:
    """A body that is a mirror image of another has that one's regions, marked as images."""
    names: dict[int, list[str]] = {}
    for name, labels in mesh.regions.members.items():
        bodies = mesh.bodies[list(labels)]
        for body in set(bodies.tolist()):
            names.setdefault(body, []).append(name)
    by_copy = mesh.bodies.reshape(-1, len(mesh.part.bodies))
    originals = np.resize(by_copy[0], by_copy.size).tolist()
    images = by_copy.ravel().tolist()
    for original, image in zip(originals, images):
        if image not in names:
            names[image] = [f"image of {name}" for name in names.get(original, [])]
    return names


def _device_labels(mesh: Mesh) -> Mask:
    """All labels but those of the images in a half-space's plane."""
    count = len(mesh.part.bodies) * mesh.part.mirrors.device_copies
    return np.arange(len(mesh.bodies)) < count


@shared
def parting(solved: Solved[Physical]) -> Parting:
    return Parting(solved.solution, solved.problem.background)


@shared
def _standing_loads(solved: Solved[Physical]) -> dict[int, Loads]:
    """Those on the bodies that stand on the plane of a half-space, and so touch their images."""
    mesh = solved.problem.mesh
    in_device = _device_labels(mesh)
    loads = {}
    standing = np.intersect1d(mesh.bodies[in_device], mesh.bodies[~in_device])
    for body in standing.tolist():
        labels = in_device & (mesh.bodies == body)
        centroid = _device_centroid(solved, body)
        integrals = parting(solved).stress_integrals(labels, centroid)
        loads[body] = in_si_units(solved.problem, *integrals)
    return loads


def _device_centroid(solved: Solved[Physical], body: int) -> Floats:
    mesh = solved.problem.mesh
    labels = _device_labels(mesh) & (mesh.bodies == body)
    origin, by_label = label_moments(solved)
    moment = by_label[labels].sum(axis=0)
    measure = label_measures(solved)[labels].sum()
    return origin + moment / measure


class BodyOutput(PhysicalOutput[Physical]):
    """One for each connected body."""

    table = ("bodies",)

    @classmethod
    def items(cls, problem: Physical) -> range:
        bodies = problem.mesh.bodies[_device_labels(problem.mesh)]
        return range(bodies.max() + 1)

    def _has_loads(self, problem: Physical) -> bool:
        """One that stands on a half-space's plane has none while there are charges in the bodies."""
        images = problem.mesh.bodies[~_device_labels(problem.mesh)]
        return self.item not in images or allows_contact(problem.points)

    def _loads(self, solved: Solved[Physical]) -> Loads:
        if self.item in _standing_loads(solved):
            return _standing_loads(solved)[self.item]
        forces, torques = body_loads(solved)
        return Loads(forces[self.item], torques[self.item])

    def other_names(self, problem: Physical) -> list[str]:
        """A body goes by any of its regions."""
        regions = _regions_by_body(problem.mesh).get(self.item, [])
        return [f"bodies.{region}.{self.quantity}" for region in regions]

    def _work_duals(self, solved: Solved[Physical], force: Floats, torque: Floats) -> list[Dual]:
        """Those of the sum of its force and its torque with these weights."""
        problem = solved.problem
        centroid = _device_centroid(solved, self.item)
        motion = motion_in_si_units(problem, force, torque, centroid)
        body_count = problem.mesh.bodies.max() + 1
        moving = np.arange(body_count) == self.item
        load = DualLoad(solved.solution)
        if self.item in _standing_loads(solved):
            labels = _device_labels(problem.mesh) & moving[problem.mesh.bodies]
            parting(solved).add_work(load, labels, motion)
        else:
            add_work(load, problem.background, moving, motion)
        return [Dual(0, load)]


class BodyRegions(BodyOutput):
    """The names of the regions that have cells in the body."""

    quantity = "regions"
    has_error = False

    def value(self, solved: Solved[Physical]) -> list[str]:
        return _region_names(solved).get(self.item, [])


class Centroid(BodyOutput):
    quantity = "centroid"
    si_unit = "m"

    def value(self, solved: Solved[Physical]) -> Floats:
        return solved.problem.metres * _device_centroid(solved, self.item)


class Force(BodyOutput):
    quantity = "force"
    si_unit = "N"
    per_depth = True

    @classmethod
    def headline_in(cls, problem: Physical) -> Headline | None:
        """A lone body in a uniform field feels no force, so its column would show rounding.

        Named groups take the column over.
        """
        if problem.force_groups:
            return None
        if problem.mesh.bodies.any() or problem.background.coils or problem.mesh.part.mirrors.half_space:
            return Headline("force", 4, lambda force: math.hypot(*force))
        return None

    def value(self, solved: Solved[Physical]) -> Floats | None:
        return self._loads(solved).forces if self._has_loads(solved.problem) else None

    def duals(self, solved: Solved[Physical], weights: Floats) -> list[Dual]:
        no_torque = np.zeros_like(self._loads(solved).torques)
        return self._work_duals(solved, weights, no_torque)


class Torque(BodyOutput):
    """About the body's centroid."""

    quantity = "torque"
    si_unit = "N m"
    per_depth = True

    def value(self, solved: Solved[Physical]) -> Floats | None:
        return self._loads(solved).torques if self._has_loads(solved.problem) else None

    def duals(self, solved: Solved[Physical], weights: Floats) -> list[Dual]:
        no_force = np.zeros(solved.problem.mesh.dimension)
        return self._work_duals(solved, no_force, weights)


BODY_OUTPUTS = (BodyRegions, Centroid, Force, Torque)
