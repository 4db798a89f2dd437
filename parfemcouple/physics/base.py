"""What magnetostatics and electrostatics share: units, outside sources, and fields with them."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.units import METRES, length_unit
from ..coupled.problem import require_replaceable
from ..coupled.reporting import Problem
from ..coupled.solution import Solution
from ..data.fields import Sample, snapshot
from ..data.materials import Linear
from ..parallel.exchange import gather
from ..parallel.mesh import Mesh
from ..spaces.probing import as_points, evaluate
from .background import Background, FluxJump, PotentialJump
from .curves import BHCurve
from .layers import layers_of
from .recovery import continuous_labels, recovered_gradients
from .sections import Section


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
    standing_tables: ClassVar[Sequence[str]] = ("regions",)
    background: Background
    curves: Sequence[BHCurve | None] = ()  # by label
    sections: Mapping[str, Section | Floats] = {}  # in 2D, the two ends of a line

    def __init__(self, mesh: Mesh, unit: str, A: Mapping[Any, Any], sources: dict[str, Any]) -> None:
        spelled = length_unit(unit) if isinstance(unit, str) else None
        if spelled is None:
            raise InputError(
                f"unit must be the mesh's unit of length, one of {', '.join(METRES)}, not {unit!r}."
            )
        self.unit = spelled
        self.metres = METRES[spelled]
        self.sources = snapshot(sources)
        super().__init__(mesh, A=A)

    @abstractmethod
    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        """The outside sources, and any of the core's fixed, f and P. Collective."""

    @property
    @abstractmethod
    def stress_scale(self) -> float:
        """Maxwell's stress in pascals is this times p p^T - |p|^2 / 2, for the core's gradient p."""

    @abstractmethod
    def cell_fields(self, solution: Solution) -> dict[str, Floats]:
        """The fields in the owned cells, by name and in SI units. Collective."""

    def _data(self) -> dict[str, Any]:
        self.background, data = self._translate(**self.sources)
        return data | {"u0": PotentialJump(self.background), "phi0": FluxJump(self.background)}

    def on(self, mesh: Mesh) -> Self:
        moved = super().on(mesh)
        moved.background = self.background.on(mesh)
        moved.u0, moved.phi0 = PotentialJump(moved.background), FluxJump(moved.background)
        return moved

    def replace(self, **data: Any) -> Self:
        """The same mesh and materials with other sources, by the constructor's names. Collective.

        Solving it reuses the operators and the preconditioner.

        Args:
            data: The new sources, such as `applied`.
        """
        require_replaceable(data, self.sources)
        changed = copy.copy(self)
        changed.sources = self.sources | snapshot(data)
        changed._take_data(**changed._data())
        return changed

    def at_points(self, solution: Solution, points: Any, smooth: bool = True) -> Whole:
        """For this problem's own solution. Unless `smooth`, a cell's own gradient will do. Collective."""
        comm, x = self.mesh.comm, as_points(points, self.mesh.dimension)
        u, gradient, labels, domains = evaluate(solution.space, solution.u, layers_of(solution), x)
        if smooth and (inside := (labels >= 0) & continuous_labels(self)[labels]).any():
            gradient[inside] = recovered_gradients(solution, x[inside], labels[inside])
        own = np.array_split(np.arange(len(x)), comm.size)[comm.rank]
        gradient = gradient + gather(comm, self.background.gradient(x[own], domains[own]), False)
        flux = gradient.copy()
        for label in np.unique(labels[labels >= 0]):
            here = labels == label
            flux[here] = self.laws[label].flux(x[here], gradient[here]) - self.P[label](Sample(x[here]))
        return Whole(u + self.background.uniform(x, domains), gradient, flux, labels)

    def in_cells(self, solution: Solution) -> tuple[Floats, Floats]:
        """The gradient and the mean flux in the owned cells. Collective."""
        discrete = solution.discrete
        gradients = solution.gradient_samples()
        flux = discrete.flux(gradients)
        owned = slice(self.mesh.piece.owned_cells)
        return discrete.interior.mean(gradients)[owned], discrete.interior.mean(flux)[owned]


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
