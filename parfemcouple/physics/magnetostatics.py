"""Magnets, iron and currents.

The core's gradient and flux are in tesla. In 3D they are -mu0 H and -B, so u is a scalar potential.
In 2D u is the vector potential Az, and they are B and mu0 H turned to the left. Around an axis
the potential Aphi points into the page, so they are turned to the right. In a surrounding medium, its
permeability stands for mu0 throughout.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats
from ..base.checks import number, require_type, vector
from ..base.errors import InputError
from ..coupled.planes import with_planes
from ..coupled.probes import Probe
from ..coupled.reporting import Drawing
from ..coupled.solution import Batch, Solution
from ..data.arrays import Placed
from ..data.carrying import carried_fields
from ..data.fields import ByLabel, Field, Sample, Spread
from ..data.materials import Law, Linear
from ..data.medium import coefficient_of, rescaled_law
from ..data.regions import per_label
from ..parallel.mesh import Mesh
from ..spaces.probing import as_points
from . import doubts
from .background import Background, FluxJump, PotentialJump, middle_of
from .base import by_region, linear_materials, titled, with_vacuum
from .circuits import checked_coils, region_currents, require_inductances
from .coils import Circuit, Coil, Wire
from .curves import BHCurve
from .mirroring import broken_by_coils, with_image_coils
from .outputs.bodies import BODY_OUTPUTS
from .outputs.coils import COIL_OUTPUTS, WithCoils
from .outputs.groups import GROUP_OUTPUTS
from .outputs.inductance import INDUCTANCE_OUTPUTS
from .outputs.magnetic_energy import ENERGY_OUTPUTS
from .outputs.regions import BeyondTable, MeanB, MeanH, Volume
from .outputs.sections import SectionFlux
from .placement import place
from .quantities import lengths
from .sections import Section
from .uniformity import uniform_values

FEEBLE = 0.1  # a material whose mu_r is this close to 1 is not drawn by a magnet to speak of

_LEFT = np.array([[0.0, 1.0], [-1.0, 0.0]])  # turns rows of vectors by a right angle
_ANYWHERE = np.zeros((1, 2))  # a point at which to evaluate constant data


class Magnetostatics(WithCoils):
    """Magnets, iron and currents in open space. Lengths are in `unit`, and all else is in SI.

    `mu_r`, `bh`, `Br` and `current` may each be a dictionary by region, with the key `...` for all
    other cells. A region with only `Br` or `current` has mu_r = 1. Collective.

    Args:
        mesh: The parts, without the air.
        unit: The mesh's unit of length, such as "mm".
        mu_r: The relative permeability: a number, a diagonal or a tensor.
        bh: In its place, the `BHCurve` of saturating iron.
        Br: A magnet's remanence in T.
        current: In 2D, a region's total current in A along z. On an axisymmetric mesh it circles the
            y axis by the right-hand rule.
        applied: A uniform B in T. On an axisymmetric mesh it must lie along the axis.
        coils: A list of `Loop`, `Polyline` and `Winding`, or in 2D of `Conductors`.
        inductance: Whether `report` gives the inductance matrices of the named coils.
        sections: By name, surfaces whose flux `report` gives: two points in 2D, and in 3D the
            corners of a convex polygon or {"center", "axis", "radius"}. On an axisymmetric mesh the
            line between the two points goes around the axis.
        forces: By name, groups whose force and torque `report` gives: a list of regions, or
            {"regions", "about"} with the torque's pivot. They may touch other regions.
        exterior: The `mu_r` of the surrounding medium, as a number or as {"mu_r": ...}.
        symmetry: Maps the axes at whose zero the mesh is cut to "tangential" or "normal", which
            says how B meets that plane.
        half_space: An iron floor or a wall that keeps the flux out, such as {"z": 0, "field": "normal"}.
    """

    output_kinds = (
        Volume,
        MeanB,
        MeanH,
        BeyondTable,
        *BODY_OUTPUTS,
        *GROUP_OUTPUTS,
        SectionFlux,
        *COIL_OUTPUTS,
        *INDUCTANCE_OUTPUTS,
        *ENERGY_OUTPUTS,
    )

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
        coils: Sequence[Circuit] = (),
        inductance: bool = False,
        sections: Mapping[str, Any] | None = None,
        forces: Mapping[str, Any] | None = None,
        exterior: Any = None,
        symmetry: Mapping[str, str] | None = None,
        half_space: Mapping[str, Any] | None = None,
    ) -> None:
        dimension = mesh.dimension
        self._is_turned = dimension == 2
        mesh = with_planes(mesh, symmetry, half_space, self._is_turned)
        self._turn = -_LEFT if mesh.axisymmetric else _LEFT  # takes B to the gradient, in 2D
        self._potential = "Aphi" if mesh.axisymmetric else "Az"
        curves = _curves(bh)
        permeabilities = linear_materials("mu_r", mu_r, mesh)
        laws = _core_laws(curves, permeabilities, dimension)
        currents = region_currents(checked_coils(mesh, coils), by_region(current))
        materials = with_vacuum(mesh, laws, by_region(Br) | currents)
        require_type("inductance", inductance, bool)
        self.inductance = inductance
        tables = {region: curves.get(region) for region in materials}
        curves_by_label = _by_label(mesh, "the material", tables, lambda _, curve: curve)
        self.curves = curves_by_label[: len(mesh.part.bodies)] * len(mesh.part.mirrors.copies)
        self.sections = _sections(sections or {}, mesh)
        sources = {"Br": Br, "current": current, "applied": applied, "coils": coils}
        super().__init__(mesh, unit, materials, sources, forces, coefficient_of(exterior, "mu_r"))
        self.potential_scale = self.metres
        self.probed_fields = ("B", "H", self._potential) if dimension == 2 else ("B", "H")
        self._doubt_materials("mu_r", permeabilities, doubts.PERMEABILITY)

    def _relative(self, law: Law) -> Law:
        if self.mesh.dimension == 3:
            return rescaled_law(law, 3, inner=1 / self.medium)
        return rescaled_law(law, 2, outer=self.medium)

    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        self.coils = checked_coils(self.mesh, sources["coils"])
        if self.inductance:
            require_inductances(self.mesh, self.coils)
        background = self._background(sources["applied"])
        densities = self._densities(region_currents(self.coils, by_region(sources["current"])))
        polarisations = self._polarisations(sources["Br"])
        return background, {"f": densities, "P": polarisations}

    def watched(self, probes: Mapping[str, Probe], goals: Sequence[str]) -> Self:
        """A goal on an inductance matrix switches both on."""
        watched = super().watched(probes, goals)
        if not self.inductance and any(goal.startswith("inductance.") for goal in goals):
            require_inductances(self.mesh, self.coils)
            watched.inductance = True
        return watched

    def cases(self) -> list[Self]:
        """With `inductance` and no saturation, each named coil is also driven alone."""
        if not self.inductance or any(self.curves):
            return [self]
        driven = [self.driven_by(name) for name in self.named_coils]
        if self.mesh.part.mirrors and any(
            each.cuts or broken_by_coils(self.mesh, each.background) for each in driven
        ):
            return [self]  # their fields are then found on all mirror images together
        return [self, *driven]

    def driven_by(self, name: str) -> Self:
        coil = self.named_coils[name]
        case = copy.copy(self)
        case.inductance = False
        case.coils = [coil.at_one_ampere()]
        case.sources = dict.fromkeys(self.sources) | {"coils": case.coils}
        if isinstance(coil, Coil):  # it has been placed already
            case.background = self.background.alone(self.coils.index(coil), self._coil_scale * coil.turns)
        else:
            case.background = case._background(applied=None)
        densities = self._densities(region_currents(case.coils, {}))
        case._take_data(f=densities, u0=PotentialJump(case.background), phi0=FluxJump(case.background))
        return case

    @property
    def _coil_scale(self) -> float:
        """The core's gradient, over H in amperes per unit of length."""
        return -self.permeability / self.metres

    def _background(self, applied: Any) -> Background:
        mesh = self.mesh
        B = np.zeros(mesh.dimension)
        if applied is not None:
            B = vector("the applied B", applied, mesh.dimension)
        if mesh.axisymmetric and B[0]:
            raise InputError(
                f"the applied B has the radial part {B[0]:g}, but only a field along the axis is "
                "axisymmetric. Give it as [0, B], or solve in 3D."
            )
        size = float(lengths(B))
        doubts.warn_of_size(self, "the applied B", size, doubts.APPLIED_B)
        slope = -B if mesh.dimension == 3 else B @ self._turn
        unmeshed = [coil for coil in self.coils if isinstance(coil, Coil)]
        placed, links = place(mesh, with_image_coils(mesh, unmeshed), self._coil_scale)
        return Background(mesh, slope, middle_of(mesh), placed, links)

    def _densities(self, current: Any) -> ByLabel:
        """mu0 Jz times the unit of length, by label."""
        if self.mesh.dimension == 3 and by_region(current):
            raise InputError(
                "a region can carry a current in 2D only. In 3D, give coils, which are not meshed."
            )

        def density(name: str, amperes: Any) -> Field:
            return Spread(name, self.permeability * number(name, amperes) / self.metres)

        return ByLabel(_by_label(self.mesh, "current", current, density))

    def _polarisations(self, Br: Any) -> ByLabel:
        """P by label, which is Br in 3D and A (-Br_y, Br_x) in 2D."""
        mesh = self.mesh
        vector_field = partial(Field, shape=(mesh.dimension,))
        fields = _by_label(mesh, "Br", Br, vector_field)
        fields = carried_fields(fields, mesh.frames)
        magnets: dict[Field, list[int]] = {}
        for label, field in enumerate(fields):
            if field is None:
                continue
            if self.curves[label]:
                raise InputError(f"{field.name} is set where bh is, but magnets are linear. Give them mu_r.")
            magnets.setdefault(field, []).append(label)
            if mesh.dimension == 2:
                fields[label] = _turned(field, self.laws[label], self._turn)
        for field, labels in magnets.items():
            if isinstance(field.given, Placed) and len(labels) == len(mesh.part.bodies):
                size = field.given.largest()  # which spares each new array a search for its cells
            else:
                size = doubts.largest(mesh, labels, partial(_sizes, field), field.constant is None)
            doubts.warn_of_size(self, field.name, size, doubts.REMANENCE)
        return ByLabel(fields)

    def _fields_of(self, gradient: Floats, flux: Floats) -> dict[str, Floats]:
        if self.mesh.dimension == 3:
            B = 0.0 - flux  # a plain minus would turn 0.0 into -0.0
            H = 0.0 - gradient / self.permeability
        else:
            B = gradient @ self._turn.T
            H = flux @ self._turn.T / self.permeability
        return {"B": B, "H": H}

    @property
    def stress_scale(self) -> float:
        """Turning a plane field by a right angle reverses its stress."""
        sign = 1 if self.mesh.dimension == 3 else -1
        return sign / self.permeability

    def attracting_labels(self, solution: Solution) -> list[int]:
        """Magnets and iron, unless an applied field is all that drives them. Collective."""
        tensors, f, P = uniform_values(solution.discrete)
        magnets = P.any(axis=1)
        has_currents = f.any() or self.background.coils
        if not (magnets.any() or has_currents):
            return []
        feeble = abs(tensors - np.eye(self.mesh.dimension)) <= FEEBLE
        iron = ~feeble.all(axis=(1, 2))
        return np.flatnonzero(magnets | iron).tolist()

    @property
    def probe_units(self) -> dict[str, str]:
        units = {"points": self.unit, "B": "T", "H": "A/m"}
        if self.mesh.dimension == 2:
            units[self._potential] = "T m"
        return units

    def probe(self, solution: Solution, points: Floats, side: str | None = None) -> dict[str, Floats]:
        """`B` in T and `H` in A/m at some points, and in 2D `Az` or `Aphi` in T m. Collective.

        Args:
            solution: A solution on any refinement of the mesh.
            points: An array (k, d), the same on all ranks.
            side: "outside" gives the air's values at points on a surface, and "inside", the
                default, those of the part.
        """
        problem = self.of(solution)
        x = as_points(points, self.mesh.dimension)
        for placed in problem.background.coils:
            if isinstance(placed.coil, Wire):
                placed.coil.warn_on_wire(x)
        u, gradient, flux = problem.at_points(solution, x, side)
        fields = self._fields_of(gradient, flux)
        if self.mesh.dimension == 2:
            fields[self._potential] = self.metres * u
        return fields

    def figure_fields(self, solution: Solution, points: Floats) -> Drawing:
        u, gradient, flux = self.of(solution).at_points(solution, points)
        B = self._fields_of(gradient, flux)["B"]
        is_plane = self.mesh.dimension == 2
        return Drawing(
            colours=lengths(B),
            label="|B| (T)",
            title="Flux density and field lines",
            contours=self.mesh.revolution.swept(u, points) if is_plane else None,
            lines=None if is_plane else B,
            logarithmic=True,
            length_unit=self.unit,
        )

    def mesh_fields(self, solution: Solution) -> tuple[dict[str, Floats], dict[str, Floats]]:
        problem = self.of(solution)

        def in_cells(batch: Batch) -> dict[str, Floats]:
            fields = problem._batch_fields(solution, batch)
            H = lengths(fields["H"])
            fields["saturation"] = np.zeros(len(H))
            for label, curve in enumerate(self.curves):
                if curve:
                    here = batch.interior.piece.labels == label
                    fields["saturation"][here] = curve.saturation(H[here])
            return fields

        at_nodes = {}
        if solution.mesh.dimension == 2:
            at_nodes[self._potential] = self.metres * solution.nodal_values()
        return at_nodes, solution.by_owned_cell(in_cells)


def _by_label(mesh: Mesh, name: str, given: Any, make: Any) -> list[Any]:
    return per_label(name, given, mesh.regions, len(mesh.bodies), make)


def _sizes(field: Field, x: Floats) -> Floats:
    return lengths(field(Sample(x)))


def _curves(given: Any) -> dict[Any, BHCurve]:
    curves = by_region(given)
    for curve in curves.values():
        if not isinstance(curve, BHCurve):
            raise InputError(f"bh must be a BHCurve, such as read_bh gives, not {type(curve).__name__}.")
    return curves


def _core_laws(
    curves: dict[Any, BHCurve], permeabilities: dict[Any, Linear], dimension: int
) -> dict[Any, Law]:
    """A by region."""
    laws: dict[Any, Law] = {}
    for region, curve in curves.items():
        laws[region] = curve.law(dimension)
    for region, mu_r in permeabilities.items():
        if region in curves:
            raise InputError(f"{titled('bh', region)} and its mu_r contradict each other. Give one of them.")
        name = titled("mu_r", region)
        laws[region] = mu_r if dimension == 3 else _reluctivity(name, mu_r)
    return laws


def _reluctivity(name: str, mu_r: Linear) -> Linear:
    """A in 2D, which is mu_r^T / det mu_r."""

    def tensors_at(x: Floats) -> Floats:
        tensors = mu_r.tangent(x, x)
        determinants = np.linalg.det(tensors)[:, None, None]
        return tensors.transpose(0, 2, 1) / determinants

    if mu_r.varies:
        return Linear(tensors_at, name)
    constant = tensors_at(_ANYWHERE)[0]
    return Linear(constant, name)


def _turned(Br: Field, law: Law, turn: Floats) -> Field:
    """P in 2D."""

    def polarisation(x: Floats) -> Floats:
        return law.flux(x, Br(Sample(x)) @ turn)

    if law.varies or Br.constant is None:
        return Field(Br.name, polarisation, (2,))
    constant = polarisation(_ANYWHERE)[0]
    return Field(Br.name, constant, (2,))


def _sections(given: Mapping[str, Any], mesh: Mesh) -> dict[str, Section | Floats]:
    sections: dict[str, Section | Floats] = {}
    for name, shape in given.items():
        try:
            sections[name] = Section(shape) if mesh.dimension == 3 else _line(shape, mesh.axisymmetric)
        except InputError as error:
            raise InputError(f'section "{name}": {error}') from None
    return sections


def _line(ends: Any, is_round: bool) -> Floats:
    if isinstance(ends, Mapping) or len(ends) != 2:
        raise InputError("a section in 2D is a line, given by its two ends.")
    points = np.array([vector("an end", end, 2) for end in ends])
    if is_round and (points[:, 0] < 0).any():
        raise InputError("x is the radius, and cannot be negative. For a whole disc, start at x = 0.")
    return points
