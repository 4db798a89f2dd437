"""The data of the transmission problem: a mesh, its materials, sources and constraints."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats
from ..base.checks import require_type
from ..base.errors import InputError, notices
from ..data.carrying import carried_fields, carried_laws
from ..data.exact import Exact
from ..data.fields import BoundaryField, ByLabel, Field, snapshot
from ..data.materials import Law, Linear, as_law
from ..data.medium import coefficient_of, rescaled_field, rescaled_law
from ..data.regions import ByRegion, as_mapping, per_label, unreached
from ..mesh.cuts import Cuts
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..spaces.constraints import Constrained, resolve
from ..spaces.space import space_of
from .array_data import placed
from .images import fields_with_images, laws_with_images, require_symmetric_surface_data
from .interfaces import require_continuous_flux
from .planes import with_planes
from .point_sources import Given, placed_sources, read_sources

_WHERE_MATERIALS_HOLD = (
    "A fixed or floating region has no material, the space outside has its own, and in a problem file "
    "a region with Br or current has mu_r = 1 unless it gives its own."
)


class ProblemData:
    """All that assembly, solvers and estimator know of a problem. Collective.

    `Problem` describes the arguments, and adds what is reported of a solution.
    """

    weighted = False  # whether the indicators measure the error of the field where A < 1
    has_gauge = False  # whether u0 is known only up to a constant on each closed surface
    _is_turned = False  # whether the field is at right angles to the gradient of u
    sources: Mapping[str, Any] = {}  # the data in a physics' own terms

    def __init__(
        self,
        mesh: Mesh,
        A: Any = None,
        f: Any = None,
        P: Any = None,
        u0: Any = None,
        phi0: Any = None,
        exact: Exact | None = None,
        fixed: Mapping[Any, Any] | None = None,
        *,
        sources: Sequence[Mapping[str, Any]] | None = None,
        exterior: Any = None,
        symmetry: Mapping[str, str] | None = None,
        half_space: Mapping[str, Any] | None = None,
    ) -> None:
        self.mesh = with_planes(mesh, symmetry, half_space, self._is_turned)
        self.warned: set[str] = set()  # shared with all copies, on refinements and with other data
        self.medium = coefficient_of(exterior, "A")  # all data are kept relative to it
        self._take_materials(**placed(self.mesh, {"A": A}))
        data = {"f": f, "P": P, "u0": u0, "phi0": phi0, "exact": exact, "fixed": fixed, "sources": sources}
        self._given = snapshot(placed(self.mesh, data))
        self._take_data(**self._data())

    @property
    def cuts(self) -> Cuts | None:
        """The surfaces across which u jumps, if its gradient circulates around a ring."""
        return None

    @property
    def source_scale(self) -> float:
        """The sources and fluxes that are given or reported, over those that the solver works with."""
        return self.medium

    def on(self, mesh: Mesh) -> Self:
        """The same problem on another mesh. Collective.

        Args:
            mesh: A refinement of the problem's mesh. Facet groups are matched by name.
        """
        require_type("mesh", mesh, Mesh)
        remedy = "Make a new Problem for it."
        if mesh.dimension != self.mesh.dimension:
            raise InputError(f"that mesh has another dimension than the problem's. {remedy}")
        if mesh.axisymmetric != self.mesh.axisymmetric:
            raise InputError(f"only one of that mesh and the problem's is axisymmetric. {remedy}")
        mesh = mesh.revolved(self.mesh.revolution).unfolded(self.mesh.part.mirrors)
        if mesh.regions != self.mesh.regions or len(mesh.bodies) != len(self.mesh.bodies):
            raise InputError(f"that mesh has other regions than the problem's. {remedy}")
        if mesh.frames != self.mesh.frames:
            raise InputError(f"bodies have moved between the problem's mesh and that one. {remedy}")
        moved = copy.copy(self)
        moved.mesh = mesh
        if mesh.facet_groups != self.mesh.facet_groups:
            moved.constraints = resolve(mesh, self._fixed, self.source_scale)
        return moved

    def replace(self, **data: Any) -> Self:
        """The same mesh and materials with other data. Collective.

        Solving it reuses the operators and the preconditioner.

        Args:
            data: New values for any of `f`, `P`, `u0`, `phi0`, `exact`, `fixed` and `sources`.
        """
        require_replaceable(data, self._given)
        changed = copy.copy(self)
        changed._given = self._given | snapshot(placed(self.mesh, data))
        changed._take_data(**changed._data())
        return changed

    def cases(self) -> list[Self]:
        """The problems that `adapt` solves on each level and refines for, this one first."""
        return [self]

    @property
    def coil_distances(self) -> Callable[[Floats], Floats] | None:
        """If unmeshed coils give the jumps: how far (k,) points (k, d) are from the nearest."""
        return None

    @property
    def has_peaked_jumps(self) -> bool:
        """Whether sources beside the surface give the jumps, which may then peak within a facet."""
        return bool(self.points or self.coil_distances)

    def first_warning(self, subject: str) -> bool:
        """Whether nobody has yet warned of this, for the problem or any of its copies."""
        is_new = subject not in self.warned
        self.warned.add(subject)
        return is_new

    def _take_materials(self, A: Any) -> None:
        given = per_label("A", A, self.mesh.regions, len(self.mesh.bodies), as_law)
        given = carried_laws(given, self.mesh.frames)
        bare = [label for label in range(len(self.mesh.part.bodies)) if given[label] is None]
        self._materials = dict(as_mapping(A))
        self._bare_labels = bare if any(given) else []
        unit = Linear(1.0)
        relative = {law: self._relative(law or unit) for law in set(given)}
        self.laws = laws_with_images(self.mesh, ByRegion([relative[law] for law in given]))

    def _relative(self, law: Law) -> Law:
        """A material in units of the surrounding medium."""
        return rescaled_law(law, self.mesh.dimension, outer=1 / self.medium)

    def _data(self) -> dict[str, Any]:
        """The arguments of `_take_data`. A physics translates them from its own terms."""
        return self._given

    def _take_data(
        self,
        f: Any = None,
        P: Any = None,
        u0: Any = None,
        phi0: Any = None,
        exact: Exact | None = None,
        fixed: Mapping[Any, Any] | None = None,
        sources: Any = None,
    ) -> None:
        self._fixed = fixed
        self.constraints = resolve(self.mesh, fixed, self.source_scale)
        self._require_materials()
        if exact is not None:
            require_type("exact", exact, Exact)
        self.exact = exact
        self.P = fields_with_images(self.mesh, self._fields("P", P, (self.mesh.dimension,)))
        derive_source = partial(exact.source, axisymmetric=self.mesh.axisymmetric) if exact else None
        self.f = fields_with_images(self.mesh, self._fields("f", f, (), derive_source))
        self.phi0 = self._flux_jump(phi0)
        self.u0 = self._jump(u0)
        if not isinstance(sources, Given):
            sources = read_sources(sources, "source", "strength", self.mesh.dimension, self.source_scale)
        self.given_points: Given = sources
        self.points = placed_sources(self.mesh, sources, self.laws, self._held_labels())
        if exact and self.points:
            raise InputError(
                "an exact solution cannot be combined with point sources. Leave one of them out."
            )
        require_symmetric_surface_data(self.mesh, self.u0, self.phi0, self.constraints)
        self._warn_of_idle_data()
        derives_sources = f is None or phi0 is None
        if exact and derives_sources and len(self.mesh.part.bodies) > 1:
            held = Constrained(space_of(self.mesh), self.constraints).sides()
            with agreed(self.mesh.comm):
                require_continuous_flux(self.mesh.piece, self.laws, self.P, exact, held)

    def _require_materials(self) -> None:
        """Once any cell has a material, all need one, but for those in which u is fixed or floats."""
        held = self._held_labels()
        missing = [label for label in self._bare_labels if label not in held]
        if not missing:
            return
        members = self.mesh.regions.members
        names = [name for name, labels in members.items() if missing[0] in labels]
        names.sort(key=lambda name: len(members[name]))
        place = f'region "{names[0]}" has' if names else "some cells are in no region, and have"
        raise InputError(
            f"{place} no material. Give it one, or set one for all other cells "
            "([interior] in a problem file, the key ... in Python)."
        )

    def _held_labels(self) -> set[int]:
        return {label for each in self.constraints for label in each.region_labels}

    def _warn_of_idle_data(self) -> None:
        """Of a material or a source that reaches no cell. A fixed or floating region has no material."""
        regions = self.mesh.regions
        labels = set(range(len(self.mesh.part.bodies)))
        vacuum = Linear(1.0).key()
        for region in unreached(self._materials, regions, labels - self._held_labels()):
            law = as_law("A", self._materials[region])
            if law.key() != vacuum:
                self._warn_of_idle("material", region, _WHERE_MATERIALS_HOLD)
        for name, given in {**self._given, **self.sources}.items():
            if isinstance(given, Mapping) and ... in given:
                for region in unreached(given, regions, labels):
                    self._warn_of_idle(name, region, "It holds only where no region has its own.")

    def _warn_of_idle(self, name: str, region: Any, explanation: str) -> None:
        place = f'region "{region}"'
        if region is ...:
            place = "all other cells ([interior] in a problem file)"
        subject = f"the {name} of {place}"
        if self.first_warning(subject):
            notices.warning("%s reaches no cell, so it has no effect. %s", subject, explanation)

    def _jump(self, u0: Any) -> BoundaryField:
        if isinstance(u0, BoundaryField):
            return u0
        field = Field("u0", 0.0 if u0 is None else u0)
        if self.exact and u0 is None:
            field = self.exact.jump()
        return BoundaryField(ByRegion([field] * len(self.mesh.bodies)))

    def _flux_jump(self, phi0: Any) -> BoundaryField:
        if isinstance(phi0, BoundaryField):
            return phi0
        derive = self.exact.flux_jump if self.exact else None
        return BoundaryField(self._fields("phi0", phi0, (), derive))

    def _fields(
        self,
        name: str,
        given: Any,
        shape: tuple[int, ...],
        derive: Callable[[Law, Field], Field] | None = None,
    ) -> ByRegion[Field]:
        """The given data, and elsewhere derived ones or zero."""
        count = len(self.mesh.bodies)
        fields = given
        if not isinstance(given, ByLabel):
            fields = per_label(name, given, self.mesh.regions, count, partial(Field, shape=shape))
            fields = carried_fields(fields, self.mesh.frames)
            relative = {each: rescaled_field(each, 1 / self.source_scale) for each in set(fields) if each}
            fields = [relative[each] if each else None for each in fields]
        if derive is None:
            zero = Field(name, np.zeros(shape), shape)
            return ByRegion([field or zero for field in fields])
        materials = [(self.laws[label], self.P[label]) for label in range(count)]
        derived = {material: derive(*material) for material in materials}
        return ByRegion([field or derived[material] for field, material in zip(fields, materials)])


def require_problem(problem: Any) -> None:
    """The check of a public function's argument, whose class users know as Problem."""
    if not isinstance(problem, ProblemData):
        raise InputError(f"problem must be of type Problem, not {type(problem).__name__}.")


def require_replaceable(data: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    if unknown := data.keys() - known.keys():
        raise InputError(f"{min(unknown)} cannot be replaced, only {', '.join(known)}. Make a new problem.")
