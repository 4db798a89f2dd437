"""What magnetostatics and electrostatics share: units, outside sources, means and forces."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.units import METRES, length_unit
from ..coupled.problem import Problem, require_replaceable
from ..coupled.solution import Solution
from ..data.fields import ByRegion, Sample
from ..data.materials import Linear
from ..fem.interior import mean
from ..parallel.exchange import add_up, gather
from ..parallel.mesh import Mesh
from ..spaces.probing import as_points, evaluate
from .background import Background, FluxJump, PotentialJump
from .forces import stress_integrals
from .layers import layers_of
from .recovery import continuous_labels, recovered_gradients


class Whole(NamedTuple):
    """The core's quantities at some points, with the outside sources added."""

    u: Floats  # (k,) without the coils' part
    gradient: Floats  # (k, d)
    flux: Floats  # (k, d) A(gradient) - P
    labels: Ints  # (k,) or -1 in the air


class Physical(Problem, ABC):
    """A problem in SI units, on a mesh that keeps its own unit of length.

    The methods that take a solution accept one on any level of refinement.
    """

    weighted = True
    background: Background

    def __init__(
        self, mesh: Mesh, unit: str, A: Mapping[Any, Any], sources: dict[str, Any], held: Iterable[Any] = ()
    ) -> None:
        spelled = length_unit(unit) if isinstance(unit, str) else None
        if spelled is None:
            raise InputError(
                f"unit must be the mesh's unit of length, one of {', '.join(METRES)}, not {unit!r}."
            )
        self.unit, self.metres, self.sources = spelled, METRES[spelled], sources
        super().__init__(mesh, A=A, fixed=dict.fromkeys(held, 0.0))
        self._take_sources()

    @abstractmethod
    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        """The outside sources, and any of the core's fixed, f and P; the last two by label. Collective."""

    def _take_sources(self) -> None:
        self.background, data = self._translate(**self.sources)
        jumps: dict[str, Any] = {"u0": PotentialJump(self.background), "phi0": FluxJump(self.background)}
        self._take_data(**(dict.fromkeys(self._given) | jumps | {"fixed": data.get("fixed")}))
        self.f = ByRegion([each or self.f[0] for each in data.get("f", [None] * len(self.f.index))])
        self.P = ByRegion([each or self.P[0] for each in data.get("P", [None] * len(self.P.index))])
        self.release()

    def on(self, mesh: Mesh) -> Self:
        moved = super().on(mesh)
        moved.background = self.background.on(mesh)
        moved.u0, moved.phi0 = PotentialJump(moved.background), FluxJump(moved.background)
        return moved

    def replace(self, **data: Any) -> Self:
        """The same mesh and materials with other sources, by the constructor's names. Collective.

        Solving it reuses the operators and the preconditioner.
        """
        require_replaceable(data, self.sources)
        changed = copy.copy(self)
        changed.sources = self.sources | data
        changed._take_sources()
        return changed

    def _at(self, solution: Solution, points: Any, smooth: bool = True) -> Whole:
        """For this problem's own solution. Unless `smooth`, a cell's own gradient will do. Collective."""
        comm, x = self.mesh.comm, as_points(points, self.mesh.dimension)
        u, gradient, labels, domains = evaluate(self.mesh, solution.u, layers_of(solution), x)
        if smooth and (inside := (labels >= 0) & continuous_labels(self)[labels]).any():
            gradient[inside] = recovered_gradients(solution, x[inside], labels[inside])
        own = np.array_split(np.arange(len(x)), comm.size)[comm.rank]
        gradient = gradient + gather(comm, self.background.gradient(x[own], domains[own]), False)
        flux = gradient.copy()
        for label in np.unique(labels[labels >= 0]):
            here = labels == label
            flux[here] = self.laws[label].flux(x[here], gradient[here]) - self.P[label](Sample(x[here]))
        return Whole(u + self.background.uniform(x, domains), gradient, flux, labels)

    def _in_cells(self, solution: Solution) -> tuple[Floats, Floats]:
        """The gradient and the mean flux in the owned cells. Collective."""
        gradients, owned = solution.cell_gradients(), self.mesh.piece.owned_cells
        flux, polarisation = mean(self.interior.flux(gradients)), self.polarisation_samples
        return gradients[:owned], (flux if polarisation is None else flux - mean(polarisation))[:owned]

    def _integrals(self, values: Floats) -> Floats:
        """Over the cells of each label (labels, ...), of values in the owned cells. Collective."""
        piece, count = self.mesh.piece, len(self.mesh.bodies)
        labels, measures = piece.labels[: piece.owned_cells], self.interior.measures[: piece.owned_cells]
        columns = values.T if values.ndim > 1 else [values]
        sums = np.column_stack([np.bincount(labels, measures * column, count) for column in columns])
        return add_up(self.mesh.comm, sums.astype(float)).reshape(count, *values.shape[1:])

    def _measures(self) -> Floats:
        """Of each label, in the mesh's unit. Collective."""
        return self._integrals(np.ones(self.mesh.piece.owned_cells))

    def _regions(self, fields: Mapping[str, Floats]) -> dict[str, dict[str, Any]]:
        """Each region's volume, and its means of fields in the owned cells. Collective."""
        measures, integrals = self._measures(), {key: self._integrals(each) for key, each in fields.items()}
        regions = {}
        for name, members in self.mesh.regions.members.items():
            if measure := measures[list(members)].sum():
                means = {key: each[list(members)].sum(axis=0) / measure for key, each in integrals.items()}
                regions[name] = {"volume": measure * self.metres**self.mesh.dimension, **means}
        return regions

    def _centroids(self) -> tuple[Floats, Floats]:
        """Of the bodies (bodies, d), and their measures. Collective."""
        piece, origin, bodies = self.mesh.piece, self.mesh.boundary.points[0], self.mesh.bodies
        middles = sum(piece.points[nodes] - origin for nodes in piece.cells[: piece.owned_cells].T)
        moments = self._integrals(np.asarray(middles) / (piece.dimension + 1))
        measures = np.bincount(bodies, self._measures())
        return origin + np.column_stack(
            [np.bincount(bodies, each) / measures for each in moments.T]
        ), measures

    def _bodies(self, solution: Solution, pressure: float) -> list[dict[str, Any]]:
        """Force and torque, where Maxwell's stress is `pressure` (p p^T - |p|^2 / 2). Collective."""
        mesh, centroids = self.mesh, self._centroids()[0]
        forces, torques = stress_integrals(solution, self.background, centroids)
        scale = pressure * self.metres ** (mesh.dimension - 1)
        return [
            {
                "regions": [
                    name for name, each in mesh.regions.members.items() if body in mesh.bodies[list(each)]
                ],
                "centroid": self.metres * centroids[body],
                "force": scale * forces[body] + 0.0,
                "torque": scale * self.metres * torques[body] + 0.0,
            }
            for body in range(len(centroids))
        ]

    def _units(self, fixed: Mapping[str, str], per_length: Mapping[str, str]) -> dict[str, str]:
        """The units of the results, of which some count per metre of depth in 2D."""
        flat, amounts = self.mesh.dimension == 2, {"force": "N", "torque": "N m", **per_length}
        shared = {"points": self.unit, "volume": "m^2" if flat else "m^3", "centroid": "m"}
        return {**shared, **fixed, **{name: unit + "/m" * flat for name, unit in amounts.items()}}


def by_region(given: Any) -> dict[Any, Any]:
    """A value for all cells, or none, as a dictionary by region."""
    return dict(given) if isinstance(given, Mapping) else {} if given is None else {...: given}


def titled(name: str, region: Any) -> str:
    return name if region is ... else f'{name} of region "{region}"'


def with_vacuum(mesh: Mesh, materials: dict[Any, Any], regions: Iterable[Any]) -> dict[Any, Any]:
    """Regions that hold a source need no material of their own."""
    covered = {label for region in materials if region is not ... for label in mesh.regions.labels(region)}
    bare = [each for each in regions if each is ... or covered.isdisjoint(mesh.regions.labels(each))]
    return materials if ... in materials else materials | dict.fromkeys(bare, 1.0)


def linear_material(name: str, value: Any, dimension: int) -> Linear:
    """A scalar, a diagonal or a tensor, refused here if it is constant and not positive."""
    law, nowhere = Linear(value, name), np.zeros((1, dimension))
    if not law.varies:
        tensor = law.tangent(nowhere, nowhere)[0]
        if np.linalg.eigvalsh(tensor + tensor.T)[0] <= 0:
            raise InputError(f"{name} must be above 0, or a positive definite tensor.")
    return law


def own_problem(solution: Solution, kind: type[Any]) -> Any:
    """The problem on the solution's level, with the solution's sources."""
    if not isinstance(getattr(solution, "problem", None), kind):
        raise InputError(f"this needs the Solution of a {kind.__name__} problem, such as level.solution.")
    return solution.problem
