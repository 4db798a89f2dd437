"""What magnetostatics and electrostatics share: units, outside sources, and fields with them."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.units import METRES, length_unit
from ..coupled.array_data import placed
from ..coupled.dual import Weights
from ..coupled.outputs import Output
from ..coupled.problem import require_replaceable
from ..coupled.reporting import Problem
from ..coupled.solution import Batch, Solution
from ..data.carrying import carried_laws
from ..data.fields import snapshot
from ..data.materials import Linear
from ..data.regions import ByRegion
from ..mesh.cuts import Cuts
from ..parallel.mesh import Mesh
from . import harmonics
from .background import Background, FluxJump, PotentialJump
from .curves import BHCurve
from .doubts import Plausible, largest_response, warn_of_size
from .groups import force_groups
from .layers import equivalent_sources
from .means import gradient_integrals
from .mirroring import require_fitting_background
from .probes import PointFields, fields_at
from .quantities import scaled
from .sections import Section


class Physical(Problem, ABC):
    """A problem in SI units, on a mesh that keeps its own unit of length.

    The methods that take a solution accept one on any level of refinement.
    """

    weighted = True
    standing_tables: ClassVar[Sequence[str]] = ("regions",)
    potential_scale = 1.0  # the probed potential over the core's u
    background: Background
    curves: Sequence[BHCurve | None] = ()  # by label
    sections: Mapping[str, Section | Floats] = {}  # in 2D, the two ends of a line

    def __init__(
        self, mesh: Mesh, unit: str, A: Mapping[Any, Any], sources: dict[str, Any], forces: Any, medium: float
    ) -> None:
        spelled = length_unit(unit) if isinstance(unit, str) else None
        if spelled is None:
            raise InputError(
                f"unit must be the mesh's unit of length, one of {', '.join(METRES)}, not {unit!r}."
            )
        if mesh.unit not in (None, spelled):
            raise InputError(
                f'the unit is "{unit}", but the mesh is in {mesh.unit}, as its file says. '
                f'Give "{mesh.unit}", or convert it with read_mesh(path, unit="{spelled}").'
            )
        self.unit = spelled
        self.metres = METRES[spelled]
        self.force_groups = force_groups(mesh, forces)
        self.sources = snapshot(placed(mesh, sources))
        self._material_regions = list(A)
        super().__init__(mesh, A=A, exterior=medium)

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"unit": self.unit}

    @abstractmethod
    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        """The outside sources, and any of the core's fixed, f and P. Collective."""

    @abstractmethod
    def _fields_of(self, gradient: Floats, flux: Floats) -> dict[str, Floats]:
        """The physics' fields by name and in SI units. They are linear in the core's."""

    @property
    @abstractmethod
    def stress_scale(self) -> float:
        """Maxwell's stress in pascals is this times p p^T - |p|^2 / 2, for the core's gradient p."""

    @abstractmethod
    def attracting_labels(self, solution: Solution) -> list[int]:
        """The labels whose force on each other a user may be after."""

    @property
    def has_gauge(self) -> bool:  # type: ignore[override]
        return bool(self.background.coils)

    @property
    def coil_distances(self) -> Callable[[Floats], Floats] | None:
        return self.background.coil_distances if self.background.coils else None

    @property
    def source_scale(self) -> float:
        """A physics has the medium in its own units."""
        return 1.0

    def _data(self) -> dict[str, Any]:
        self.background, data = self._translate(**self.sources)
        require_fitting_background(self.mesh, self.background)
        data["u0"] = PotentialJump(self.background)
        data["phi0"] = FluxJump(self.background)
        return data

    @property
    def cuts(self) -> Cuts | None:
        return self.background.cuts

    def on(self, mesh: Mesh) -> Self:
        moved = super().on(mesh)
        moved.background = self.background.on(moved.mesh)
        moved.u0 = PotentialJump(moved.background.uncharged)
        moved.phi0 = FluxJump(moved.background.uncharged)
        return moved

    def replace(self, **data: Any) -> Self:
        """The same mesh and materials with other sources, by the constructor's names. Collective.

        Solving it reuses the operators and the preconditioner.

        Args:
            data: The new sources. In magnetostatics they are `Br`, `current`, `applied` or `coils`, and in
                electrostatics `voltage`, `charge`, `charge_density`, `charges`, `applied` or `origin`.
        """
        require_replaceable(data, self.sources)
        changed = copy.copy(self)
        changed.sources = self.sources | snapshot(placed(self.mesh, data))
        changed._take_data(**changed._data())
        return changed

    def probe_outputs(self) -> list[Output[Any]]:
        outputs = super().probe_outputs()
        for name, probe in self.probes.items():
            if probe.circle:
                outputs += [harmonics.Harmonics(self, name, field) for field in harmonics.FIELDS]
        return outputs

    @property
    def units(self) -> dict[str, str]:
        has_harmonics = any(probe.circle for probe in self.probes.values())
        return super().units | dict.fromkeys(harmonics.FIELDS if has_harmonics else (), "T")

    def at_points(self, solution: Solution, points: Any, side: str | None = None) -> PointFields:
        """The core's whole fields, for this problem's own solution. Collective."""
        self._warn_beyond_plane(points)
        return fields_at(solution, self.background, points, side)

    def field_weights(self, field: str, weights: Floats) -> Weights:
        if weights.ndim == 1:
            return super().field_weights(field, self.potential_scale * weights)
        units = np.eye(self.mesh.dimension)
        of_gradient = self._fields_of(units, 0 * units)[field]
        of_flux = self._fields_of(0 * units, units)[field]
        return Weights(np.zeros(len(weights)), weights @ of_gradient.T, weights @ of_flux.T)

    def cell_fields(self, solution: Solution) -> dict[str, Floats]:
        """The means of the fields in the owned cells, by name and in SI units. Collective."""
        return solution.by_owned_cell(lambda batch: self._batch_fields(solution, batch))

    def _batch_fields(self, solution: Solution, batch: Batch) -> dict[str, Floats]:
        cells, interior, gradients = batch
        flux = interior.flux(gradients)
        polarisation = solution.discrete.polarisation
        if polarisation is not None:
            flux = flux - polarisation[cells]
        return self._fields_of(interior.mean(gradients), interior.mean(flux))

    def field_integrals(self, solution: Solution) -> dict[str, Floats]:
        """The integrals (labels, d) of the fields over each label, by name. Collective."""
        discrete = solution.discrete
        sources = equivalent_sources(solution) if solution.space.order == 1 else None
        if sources is None:
            fields = self.cell_fields(solution)
            return {name: discrete.label_integrals(values) for name, values in fields.items()}
        gradients = gradient_integrals(solution.space, sources, self.background)
        polarisations = scaled(discrete.label_measures(), sources.P)
        fluxes = scaled(sources.a, gradients) - polarisations
        return self._fields_of(gradients, fluxes)

    def _labels_of(self, region: Any, regions: Iterable[Any]) -> list[int]:
        """Those of one key of a dictionary by region, where `...` stands for the rest."""
        if region is not ...:
            return list(self.mesh.regions.labels(region))
        named = _named_labels(self.mesh, regions)
        labels = range(len(self.mesh.bodies))
        return sorted(set(labels) - named)

    def _doubt_materials(self, name: str, laws: Mapping[Any, Linear], plausible: Plausible) -> None:
        """Warn of relative constants that look like absolute ones. Collective."""
        for region, law in laws.items():
            labels = self._labels_of(region, self._material_regions)
            carried = ByRegion(carried_laws([law] * len(self.mesh.bodies), self.mesh.frames))
            for moved, which in carried.split(np.array(labels, int)):
                assert moved is not None
                size = largest_response(self.mesh, np.array(labels)[which].tolist(), moved)
                warn_of_size(self, titled(name, region), size, plausible)


def by_region(given: Any) -> dict[Any, Any]:
    """A value for all cells, or none, as a dictionary by region."""
    if isinstance(given, Mapping):
        return dict(given)
    return {} if given is None else {...: given}


def titled(name: str, region: Any) -> str:
    return name if region is ... else f'{name} of region "{region}"'


def with_vacuum(mesh: Mesh, materials: dict[Any, Any], regions: Iterable[Any]) -> dict[Any, Any]:
    """Regions that hold a source need no material of their own."""
    if ... in materials:
        return materials
    covered = _named_labels(mesh, materials)
    completed = dict(materials)
    for region in regions:
        if region is ... or covered.isdisjoint(mesh.regions.labels(region)):
            completed[region] = 1.0
    return completed


def _named_labels(mesh: Mesh, regions: Iterable[Any]) -> set[int]:
    labels: set[int] = set()
    for region in regions:
        if region is not ...:
            labels.update(mesh.regions.labels(region))
    return labels


def linear_materials(name: str, given: Any, mesh: Mesh) -> dict[Any, Linear]:
    """By region: a scalar, a diagonal or a tensor, refused here if it is constant and not positive."""
    given = placed(mesh, {name: given})[name]
    nowhere = np.zeros((1, mesh.dimension))
    laws = {}
    for region, value in by_region(given).items():
        title = titled(name, region)
        laws[region] = law = Linear(value, title)
        if not law.varies:
            tensor = law.tangent(nowhere, nowhere)[0]
            if np.linalg.eigvalsh(tensor + tensor.T)[0] <= 0:
                raise InputError(f"{title} must be above 0, or a positive definite tensor.")
    return laws
