"""Magnets, iron and currents.

The core's gradient and flux are in tesla. In 3D they are -mu0 H and -B, so u is a scalar potential.
In 2D u is the vector potential Az, and they are B and mu0 H turned to the left.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats
from ..base.checks import number, vector
from ..base.errors import InputError
from ..coupled.reporting import Drawing
from ..coupled.solution import Solution
from ..data.fields import ByLabel, Field, Sample, Spread, per_label
from ..data.materials import Law, Linear
from ..parallel.exchange import gather
from ..parallel.mesh import Mesh
from ..spaces.probing import as_points
from .background import Background, middle_of, place
from .base import Physical, by_region, linear_material, titled, with_vacuum
from .coils import Coil
from .curves import BHCurve
from .outputs.bodies import BODY_OUTPUTS
from .outputs.regions import BeyondTable, MeanB, MeanH, Volume
from .outputs.sections import SectionFlux
from .quantities import MU0, lengths
from .sections import Section

_LEFT = np.array([[0.0, 1.0], [-1.0, 0.0]])  # turns rows of vectors by a right angle


class Magnetostatics(Physical):
    """Magnets, iron and currents in open space. Lengths are in `unit`, and all else is in SI.

    `mu_r` is a number, a diagonal or a tensor; `bh` a `BHCurve`; `Br` a remanence in T;
    `current` a total in A along z, in 2D only. Each may be a dictionary by region,
    with the key `...` for all other cells. A region with only `Br` or `current` has mu_r = 1.
    `applied` is a uniform B in T, and `coils` are `Loop`, `Polyline` and `Winding`, in 3D only.

    `sections` names surfaces whose flux `report` gives: two points in 2D, and in 3D the corners
    of a convex polygon or {"center", "axis", "radius"}. Collective.
    """

    output_kinds = (Volume, MeanB, MeanH, BeyondTable, *BODY_OUTPUTS, SectionFlux)

    def __init__(
        self,
        mesh: Mesh,
        unit: str,
        *,
        mu_r: Any = None,
        bh: Any = None,
        Br: Any = None,
        current: Any = None,
        applied: Any = None,
        coils: Sequence[Coil] = (),
        sections: Mapping[str, Any] | None = None,
    ) -> None:
        curves = {region: _curve(each) for region, each in by_region(bh).items()}
        laws: dict[Any, Law] = {region: curve.law(mesh.dimension) for region, curve in curves.items()}
        for region, value in by_region(mu_r).items():
            if region in curves:
                raise InputError(
                    f"{titled('bh', region)} and its mu_r contradict each other. Give one of them."
                )
            laws[region] = _linear_law(titled("mu_r", region), value, mesh.dimension)
        materials = with_vacuum(mesh, laws, [*by_region(Br), *by_region(current)])
        tables = {region: curves.get(region) for region in materials}
        self.curves = per_label("the material", tables, mesh.regions, len(mesh.bodies), lambda _, each: each)
        self.sections = {
            name: _section(name, each, mesh.dimension) for name, each in (sections or {}).items()
        }
        super().__init__(
            mesh, unit, materials, {"Br": Br, "current": current, "applied": applied, "coils": coils}
        )

    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        mesh, d, coils = self.mesh, self.mesh.dimension, list(sources["coils"] or ())
        if d == 2 and coils:
            raise InputError("coils are for 3D meshes. In 2D, mesh each conductor and give it a current.")
        if d == 3 and by_region(sources["current"]):
            raise InputError(
                "a region can carry a current in 2D only. In 3D, give coils, which are not meshed."
            )
        if not all(isinstance(coil, Coil) for coil in coils):
            raise InputError("coils must be a list of Loop, Polyline and Winding.")
        B = np.zeros(d) if sources["applied"] is None else vector("the applied B", sources["applied"], d)
        placed = place(mesh, coils, -MU0 / self.metres)
        background = Background(mesh, -B if d == 3 else B @ _LEFT, middle_of(mesh), placed)
        return background, {"f": self._densities(sources["current"]), "P": self._polarisations(sources["Br"])}

    def on(self, mesh: Mesh) -> Self:
        moved = super().on(mesh)
        if by_region(self.sources["current"]):  # the conductors' areas may differ on that mesh
            moved.f = moved._fields("f", moved._densities(self.sources["current"]), ())
        return moved

    def _densities(self, current: Any) -> ByLabel:
        """mu0 Jz times the unit of length, by label."""

        def density(name: str, amperes: Any) -> Field:
            return Spread(name, MU0 * number(name, amperes) / self.metres)

        return ByLabel(per_label("current", current, self.mesh.regions, len(self.mesh.bodies), density))

    def _polarisations(self, Br: Any) -> ByLabel:
        """P by label, which is Br in 3D and A (-Br_y, Br_x) in 2D."""
        mesh, shape = self.mesh, (self.mesh.dimension,)
        fields = per_label("Br", Br, mesh.regions, len(mesh.bodies), lambda name, Br: Field(name, Br, shape))
        for field, curve in zip(fields, self.curves):
            if field and curve:
                raise InputError(f"{field.name} is set where bh is, but magnets are linear. Give them mu_r.")
        if mesh.dimension == 2:
            fields = [field and _turned(field, self.laws[label]) for label, field in enumerate(fields)]
        return ByLabel(fields)

    def _fields_of(self, gradient: Floats, flux: Floats) -> dict[str, Floats]:
        if self.mesh.dimension == 3:
            return {"B": 0.0 - flux, "H": 0.0 - gradient / MU0}
        return {"B": gradient @ _LEFT.T, "H": flux @ _LEFT.T / MU0}

    def cell_fields(self, solution: Solution) -> dict[str, Floats]:
        return self._fields_of(*self.in_cells(solution))

    @property
    def stress_scale(self) -> float:
        """Turning a plane field by a right angle reverses its stress."""
        return 1 / MU0 if self.mesh.dimension == 3 else -1 / MU0

    @property
    def probe_units(self) -> dict[str, str]:
        potential = {"Az": "T m"} if self.mesh.dimension == 2 else {}
        return {"points": self.unit, "B": "T", "H": "A/m"} | potential

    def probe(self, solution: Solution, points: Floats) -> dict[str, Floats]:
        """B in T and H in A/m at points (k, d), and in 2D Az in T m. Collective."""
        problem, x = self.of(solution), as_points(points, self.mesh.dimension)
        for placed in problem.background.coils:
            placed.coil.warn_on_wire(x)
        whole = problem.at_points(solution, x)
        potential = {"Az": self.metres * whole.u} if self.mesh.dimension == 2 else {}
        return self._fields_of(whole.gradient, whole.flux) | potential

    def figure_fields(self, solution: Solution, points: Floats) -> Drawing:
        whole = self.of(solution).at_points(solution, points)
        B = self._fields_of(whole.gradient, whole.flux)["B"]
        lines = {"contours": whole.u} if self.mesh.dimension == 2 else {"lines": B}
        title = "Flux density and field lines"
        return Drawing(lengths(B), "|B| (T)", title, logarithmic=True, length_unit=self.unit, **lines)

    def mesh_fields(self, solution: Solution) -> tuple[dict[str, Floats], dict[str, Floats]]:
        problem, comm = self.of(solution), self.mesh.comm
        fields = problem.cell_fields(solution)
        H, labels = lengths(fields["H"]), solution.mesh.piece.labels[: len(fields["H"])]
        fields["saturation"] = np.zeros(len(H))
        for label, curve in enumerate(self.curves):
            if curve:
                fields["saturation"][labels == label] = curve.saturation(H[labels == label])
        at_nodes = {"Az": gather(comm, self.metres * solution.u)} if self.mesh.dimension == 2 else {}
        return at_nodes, {name: gather(comm, values) for name, values in fields.items()}


def _curve(given: Any) -> BHCurve:
    if not isinstance(given, BHCurve):
        raise InputError(f"bh must be a BHCurve, such as read_bh gives, not {type(given).__name__}.")
    return given


def _linear_law(name: str, mu_r: Any, dimension: int) -> Linear:
    """A = mu_r in 3D, and mu_r^T / det mu_r in 2D."""
    law = linear_material(name, mu_r, dimension)

    def turned(x: Floats) -> Floats:
        tensors = law.tangent(x, x)
        return tensors.transpose(0, 2, 1) / np.linalg.det(tensors)[:, None, None]

    return law if dimension == 3 else Linear(turned if law.varies else turned(np.zeros((1, 2)))[0], name)


def _turned(Br: Field, law: Law) -> Field:
    def polarisation(x: Floats) -> Floats:
        return law.flux(x, Br(Sample(x)) @ _LEFT)

    varies = law.varies or Br.constant is None
    return Field(Br.name, polarisation if varies else polarisation(np.zeros((1, 2)))[0], (2,))


def _section(name: str, given: Any, dimension: int) -> Section | Floats:
    try:
        if dimension == 3:
            return Section(given)
        if isinstance(given, Mapping) or len(given) != 2:
            raise InputError("a section in 2D is a line, given by its two ends.")
        return np.array([vector("an end", end, 2) for end in given])
    except InputError as error:
        raise InputError(f'section "{name}": {error}') from None
