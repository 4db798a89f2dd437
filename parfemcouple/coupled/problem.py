"""The transmission problem: a mesh, its materials and the data."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from ..base.arrays import Floats
from ..base.checks import require_type
from ..base.errors import InputError
from ..data.exact import Exact
from ..data.fields import BoundaryField, ByRegion, Field, per_label
from ..data.materials import Law, Linear, as_law
from ..fem.interior import Interior
from ..parallel.exchange import gather
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..spaces.constraints import Constrained, Floating, resolve
from .interfaces import require_continuous_flux

if TYPE_CHECKING:
    from .solution import Solution

__all__ = ["Drawing", "Floating", "Problem"]


class Drawing(NamedTuple):
    """What the figure of a solution shows at k points. Labels are plain text, with their units."""

    colours: Floats  # (k,)
    label: str  # of the colours, such as "|B| (T)"
    title: str  # says what the lines are
    contours: Floats | None = None  # (k,) a field whose level lines are drawn
    lines: Floats | None = None  # (k, d) a vector field whose field lines are drawn
    logarithmic: bool = False  # for a magnitude that spans decades
    length_unit: str = ""  # of the points, for the axes


class Problem:
    """-div(A(grad u) - P) = f in the bodies and -Laplace u_ext = 0 outside, where on the boundary
    u - u_ext = u0 and (A(grad u) - P - grad u_ext) . nu = phi0.

    Data are numbers, formulas such as "sin(pi*x)", or functions of the points x (k, d); `phi0`
    may take the normals as a second argument. `A` is also a diagonal, a matrix or a law such as
    `Isotropic`. `A`, `f`, `P` and `phi0` may be dictionaries by region, with the key `...` for all
    other cells. With `exact`, the data that are not given are derived from it.

    `fixed` maps regions or facet groups to the value of u there, or to `Floating`. In 2D a fixed
    value makes u_ext bounded: it tends to the constant that leaves no net flux at infinity.
    Collective.
    """

    weighted = False  # whether the indicators measure the error of the field where A < 1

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
    ) -> None:
        require_type("mesh", mesh, Mesh)
        self.mesh, self.warned = mesh, set[str]()
        self.constraints = resolve(mesh, fixed)
        self.laws = self._laws(A)
        self._given = {"f": f, "P": P, "u0": u0, "phi0": phi0, "exact": exact, "fixed": fixed}
        self._take_data(**self._given)

    def _laws(self, A: Any) -> ByRegion[Law]:
        regions = self.mesh.regions
        given = per_label("A", A, regions, len(self.mesh.bodies), as_law)
        needless = {label for each in self.constraints for label in each.region_labels}
        missing = [label for label, law in enumerate(given) if law is None and label not in needless]
        if missing and any(given):
            names = [name for name, labels in regions.members.items() if missing[0] in labels]
            names.sort(key=lambda name: len(regions.members[name]))
            place = f'region "{names[0]}" has' if names else "some cells are in no region, and have"
            raise InputError(
                f"{place} no material. Give it one, or set one for all other cells "
                "([interior] in a problem file, the key ... in Python)."
            )
        unit = Linear(1.0)
        return ByRegion([law or unit for law in given])

    def _take_data(self, f: Any, P: Any, u0: Any, phi0: Any, exact: Exact | None, fixed: Any) -> None:
        if exact is not None:
            require_type("exact", exact, Exact)
        self.exact, self.constraints = exact, resolve(self.mesh, fixed)
        self.P = self._fields("P", P, (self.mesh.dimension,))
        self.f = self._fields("f", f, (), exact.source if exact else None)
        self.phi0 = phi0
        if not isinstance(phi0, BoundaryField):
            self.phi0 = BoundaryField(self._fields("phi0", phi0, (), exact.flux_jump if exact else None))
        self.u0 = u0
        if not isinstance(u0, BoundaryField):
            jump = exact.jump() if exact and u0 is None else Field("u0", 0.0 if u0 is None else u0)
            self.u0 = BoundaryField(ByRegion([jump] * len(self.mesh.bodies)))
        if exact and (f is None or phi0 is None) and len(self.mesh.bodies) > 1:
            held = self.constrained.sides()
            with agreed(self.mesh.comm):
                require_continuous_flux(self.mesh.piece, self.laws, self.P, exact, held)

    def _fields(
        self,
        name: str,
        given: Any,
        shape: tuple[int, ...],
        derive: Callable[[Law, Field], Field] | None = None,
    ) -> ByRegion[Field]:
        """The given data, and elsewhere derived ones or zero."""
        count = len(self.mesh.bodies)
        fields = per_label(
            name, given, self.mesh.regions, count, lambda name, value: Field(name, value, shape)
        )
        if derive is None:
            zero = Field(name, np.zeros(shape) if shape else 0.0, shape)
            return ByRegion([field or zero for field in fields])
        materials = [(self.laws[label], self.P[label]) for label in range(count)]
        derived = {material: derive(*material) for material in materials}
        return ByRegion([field or derived[material] for field, material in zip(fields, materials)])

    def on(self, mesh: Mesh) -> Self:
        """The same problem on a refinement of its mesh."""
        require_type("mesh", mesh, Mesh)
        if mesh.dimension != self.mesh.dimension:
            raise InputError("that mesh has another dimension than the problem's. Make a new Problem for it.")
        if mesh.regions != self.mesh.regions or len(mesh.bodies) != len(self.mesh.bodies):
            raise InputError("that mesh has other regions than the problem's. Make a new Problem for it.")
        moved = copy.copy(self)
        moved.mesh = mesh
        moved.release()
        return moved

    def replace(self, **data: Any) -> Self:
        """The same mesh and materials with new f, P, u0, phi0, exact or fixed. Collective.

        Solving it reuses the operators and the preconditioner.
        """
        require_replaceable(data, self._given)
        changed = self.on(self.mesh)
        changed._given = self._given | data
        changed._take_data(**changed._given)
        return changed

    def release(self) -> None:
        """Forget what was computed on this mesh."""
        for name in ("interior", "constrained", "source_samples", "polarisation_samples"):
            self.__dict__.pop(name, None)

    @cached_property
    def interior(self) -> Interior:
        return Interior(self.mesh.piece, self.laws)

    @cached_property
    def constrained(self) -> Constrained:
        """Collective on first use."""
        return Constrained(self.mesh, self.constraints)

    @cached_property
    def source_samples(self) -> Floats | None:
        return self.interior.sample(self.f)

    @cached_property
    def polarisation_samples(self) -> Floats | None:
        return self.interior.sample(self.P)

    # What a physics changes to speak its own terms. All of these are collective.

    @property
    def units(self) -> dict[str, str]:
        """The unit of each result that has one, by its name; that of coordinates is under "points"."""
        return {}

    def cases(self) -> list["Problem"]:
        """The problems that `adapt` solves on each level and refines for, this one first."""
        return [self]

    def probe(self, solution: "Solution", points: Floats) -> dict[str, Floats]:
        """The fields at some points, by name."""
        values = solution.evaluate(points)
        return {"u": values.u, "grad": values.gradient}

    def report(self, solutions: list["Solution"]) -> dict[str, Any]:
        """Further results of a level, from the solutions of `cases`, for the summary."""
        if not self.constraints:
            return {}
        return {"fixed": {name: {"source": source} for name, source in solutions[0].sources.items()}}

    def drawn(self, solution: "Solution", points: Floats) -> Drawing:
        """The fields at some points for the figure of the solution."""
        u = solution(points)
        return Drawing(u, "u", "Solution and its level lines", contours=u)

    def pictured(self, solution: "Solution") -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The fields at the nodes and in the cells for a ParaView file, whole on rank 0."""
        comm = self.mesh.comm
        gradients = solution.cell_gradients()[: self.mesh.piece.owned_cells]
        return {"u": gather(comm, solution.u)}, {"gradient": gather(comm, gradients)}


def require_replaceable(data: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    if unknown := data.keys() - known.keys():
        raise InputError(f"{min(unknown)} cannot be replaced, only {', '.join(known)}. Make a new problem.")
