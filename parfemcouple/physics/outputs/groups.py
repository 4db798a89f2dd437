"""The force and the torque on each named group of regions."""

import math

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import DualLoad
from ...coupled.outputs import Dual, Headline, Solved, shared
from ..base import Physical
from ..force_dual import add_work
from ..forces import moments
from ..groups import Group
from .base import PhysicalOutput
from .bodies import Loads, body_centroids, body_loads, in_si_units, label_moments, motion_in_si_units, parting
from .regions import label_measures


@shared
def _group_loads(solved: Solved[Physical]) -> dict[str, Loads]:
    groups = solved.problem.force_groups
    return {name: _loads_on(solved, group) for name, group in groups.items()}


def _pivot(solved: Solved[Physical], group: Group) -> Floats:
    if group.about is not None:
        return group.about
    origin, by_label = label_moments(solved)
    measure = group.labels @ label_measures(solved)
    return origin + group.labels @ by_label / measure


def _loads_on(solved: Solved[Physical], group: Group) -> Loads:
    problem = solved.problem
    pivot = _pivot(solved, group)
    bodies = group.whole_bodies(problem.mesh)
    if bodies is None:
        integrals = parting(solved).stress_integrals(group.labels, pivot)
        return in_si_units(problem, *integrals)
    forces, torques = body_loads(solved)
    arms = problem.metres * (body_centroids(solved) - pivot)
    about_pivot = torques + moments(arms, forces).reshape(torques.shape)
    return Loads(bodies @ forces, bodies @ about_pivot)


class GroupOutput(PhysicalOutput[Physical]):
    """One for each entry of the problem's `forces`."""

    table = ("forces",)
    per_depth = True

    @classmethod
    def items(cls, problem: Physical) -> list[str]:
        return list(problem.force_groups)

    def _work_duals(self, solved: Solved[Physical], force: Floats, torque: Floats) -> list[Dual]:
        """Those of the sum of its force and its torque with these weights."""
        problem = solved.problem
        group = problem.force_groups[self.item]
        pivot = _pivot(solved, group)
        motion = motion_in_si_units(problem, force, torque, pivot)
        load = DualLoad(solved.solution)
        bodies = group.whole_bodies(problem.mesh)
        if bodies is None:
            parting(solved).add_work(load, group.labels, motion)
        else:
            add_work(load, problem.background, bodies, motion)
        return [Dual(0, load)]


class GroupForce(GroupOutput):
    quantity = "force"
    si_unit = "N"

    @classmethod
    def headline_in(cls, problem: Physical) -> Headline:
        return Headline("force", 4, lambda force: math.hypot(*force))

    def value(self, solved: Solved[Physical]) -> Floats:
        return _group_loads(solved)[self.item].forces

    def duals(self, solved: Solved[Physical], weights: Floats) -> list[Dual]:
        torque = _group_loads(solved)[self.item].torques
        no_torque = np.zeros_like(torque)
        return self._work_duals(solved, weights, no_torque)


class GroupTorque(GroupOutput):
    quantity = "torque"
    si_unit = "N m"

    @classmethod
    def headline_in(cls, problem: Physical) -> Headline | None:
        """A group with a pivot of its own is a part that turns."""
        if all(group.about is None for group in problem.force_groups.values()):
            return None
        return Headline("torque", 4, lambda torque: float(np.linalg.norm(torque)))

    def value(self, solved: Solved[Physical]) -> Floats:
        return _group_loads(solved)[self.item].torques

    def duals(self, solved: Solved[Physical], weights: Floats) -> list[Dual]:
        no_force = np.zeros(solved.problem.mesh.dimension)
        return self._work_duals(solved, no_force, weights)


GROUP_OUTPUTS = (GroupForce, GroupTorque)
