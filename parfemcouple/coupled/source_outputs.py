"""What each point source feels: the potential of all else, and the force on it."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..data.points import PointSources
from .dual import DualLoad, Weights
from .outputs import Dual, Output, Solved, shared


class Felt(NamedTuple):
    """The field at each source, without its own singular part."""

    u: Floats  # (k,)
    gradient: Floats  # (k, d)
    direct: Floats  # (k,) the part of u that comes straight from the other sources in the same material


@shared
def _felt(solved: Solved[Any]) -> Felt:
    problem = solved.problem
    count = len(problem.given_points.strengths)
    given = PointSources(problem.points[:count])
    x = problem.given_points.places
    u, gradient = problem.potential_at(solved.solution, x)
    direct = np.zeros(len(given))
    tensors = np.array([source.tensor for source in given])
    hosts = np.array([(source.body, source.domain) for source in given])
    for source, host in zip(given, hosts):
        same_host = (hosts == host).all(axis=1)
        same_material = (tensors == source.tensor).all(axis=(1, 2))
        alike = same_host & same_material
        direct[alike] += source.field(x[alike]).u
    return Felt(u, gradient, direct)


class SourceOutput(Output[Any]):
    """One for each point source, in the order in which they were listed."""

    table: ClassVar[tuple[str, ...]] = ("sources",)

    @classmethod
    def items(cls, problem: Any) -> range:
        return range(len(problem.given_points.strengths))

    def _duals(self, solved: Solved[Any], of_u: float, of_gradient: Floats | float) -> list[Dual]:
        x = solved.problem.given_points.places[[self.item]]
        load = DualLoad(solved.solution)
        gradient_weights = of_gradient * np.ones_like(x)
        weights = Weights(np.array([of_u]), gradient_weights, np.zeros_like(x))
        load.add_points(x, weights)
        return [Dual(0, load)]


class SourcePotential(SourceOutput):
    """That of everything but the source itself."""

    quantity = "potential"

    def value(self, solved: Solved[Any]) -> float:
        return float(_felt(solved).u[self.item])

    def duals(self, solved: Solved[Any], weights: Floats) -> list[Dual]:
        return self._duals(solved, float(weights), 0.0)


class ReactionPotential(SourcePotential):
    """The same without the direct part of the other sources that share its body and its material."""

    quantity = "reaction_potential"

    def value(self, solved: Solved[Any]) -> float:
        felt = _felt(solved)
        return float(felt.u[self.item] - felt.direct[self.item])


class SourceForce(SourceOutput):
    """Minus its strength times the gradient of everything else."""

    quantity = "force"

    def _factor(self, problem: Any) -> float:
        return -problem.medium * problem.given_points.strengths[self.item]

    def value(self, solved: Solved[Any]) -> Floats:
        gradient = _felt(solved).gradient[self.item]
        return self._factor(solved.problem) * gradient + 0.0

    def duals(self, solved: Solved[Any], weights: Floats) -> list[Dual]:
        of_gradient = self._factor(solved.problem) * weights
        return self._duals(solved, 0.0, of_gradient)


SOURCE_OUTPUTS = (SourcePotential, ReactionPotential, SourceForce)
