"""Dielectrics, charges and electrodes. The core's u is the potential in volts, up to a constant."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats
from ..base.checks import number, vector
from ..base.errors import InputError, notices
from ..coupled.discretisation import Discretisation
from ..coupled.images import copies_of
from ..coupled.planes import with_planes
from ..coupled.point_sources import read_sources
from ..coupled.probes import Probe
from ..coupled.reporting import Drawing
from ..coupled.solution import Batch, Solution
from ..data.carrying import carried_fields
from ..data.fields import ByLabel, Field, Sample
from ..data.medium import coefficient_of
from ..data.regions import per_label
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..spaces.constraints import Floating
from . import doubts
from .background import Background, middle_of
from .base import by_region, linear_materials, with_vacuum
from .charges import ChargedBackground, require_whole_bodies, singular_integrals
from .groups import require_no_foil_between
from .outputs.bodies import BODY_OUTPUTS
from .outputs.capacitance import CAPACITANCE_OUTPUTS
from .outputs.charges import CHARGE_OUTPUTS
from .outputs.electrodes import Charge, Voltage, WithElectrodes
from .outputs.energy import Energy
from .outputs.groups import GROUP_OUTPUTS
from .outputs.moment import DipoleMoment
from .outputs.regions import MeanE, Volume
from .quantities import EPS0, lengths

NEUTRAL = 1e-3  # a net charge below this share of all charges is put down to the faceting of regions
MOST_VOLTS = 1e8  # a charge that would raise the whole device further is probably not in coulombs

_OWN_OUTPUTS = (Voltage, Charge, Energy, DipoleMoment, Volume, MeanE)


class Electrostatics(WithElectrodes):
    """Dielectrics and electrodes in open space. Lengths are in `unit`, and all else is in SI.

    `eps_r` and `charge_density` may each be a dictionary by region, with the key `...` for all
    other cells. Electrodes are regions or facet groups. Collective.

    Args:
        mesh: The parts, without the air.
        unit: The mesh's unit of length, such as "mm".
        eps_r: The relative permittivity: a number, a diagonal or a tensor.
        charge_density: A space charge in C/m^3.
        voltage: Maps electrodes to volts.
        charge: Maps floating electrodes to coulombs, per metre in 2D.
        charges: Point charges, each as {"at": ..., "charge": ...}. In 2D they are lines.
        applied: A uniform E in V/m.
        origin: Where the potential of the applied field vanishes.
        capacitance: Whether `report` gives the Maxwell matrix of all electrodes. `adapt` then
            refines for each of its columns.
        forces: By name, groups whose force and torque `report` gives: a list of regions, or
            {"regions", "about"} with the torque's pivot. They may touch other regions.
        exterior: The `eps_r` of the surrounding medium, as a number or as {"eps_r": ...}.
        symmetry: Maps the axes at whose zero the mesh is cut to "tangential" or "normal", which
            says how E meets that plane.
        half_space: A ground plane at 0 V or an insulating wall, such as {"z": 0, "field": "normal"}.
    """

    probed_fields = ("V", "E")
    output_kinds = (*_OWN_OUTPUTS, *BODY_OUTPUTS, *GROUP_OUTPUTS, *CHARGE_OUTPUTS, *CAPACITANCE_OUTPUTS)
    standing_tables = ("electrodes", "regions")

    def __init__(
        self,
        mesh: Mesh,
        unit: str,
        *,
        eps_r: Any = None,
        charge_density: Any = None,
        voltage: Mapping[Any, float] | None = None,
        charge: Mapping[Any, float] | None = None,
        charges: Sequence[Mapping[str, Any]] | None = None,
        applied: Any = None,
        origin: Any = None,
        capacitance: bool = False,
        forces: Mapping[str, Any] | None = None,
        exterior: Any = None,
        symmetry: Mapping[str, str] | None = None,
        half_space: Mapping[str, Any] | None = None,
    ) -> None:
        mesh = with_planes(mesh, symmetry, half_space)
        self.capacitance = capacitance
        laws = linear_materials("eps_r", eps_r, mesh)
        materials = with_vacuum(mesh, laws, by_region(charge_density))
        sources = {
            "charge_density": charge_density,
            "voltage": voltage,
            "charge": charge,
            "charges": charges,
            "applied": applied,
            "origin": origin,
        }
        super().__init__(mesh, unit, materials, sources, forces, coefficient_of(exterior, "eps_r"))
        self.cases()  # refuses electrodes that touch, if the matrix would set them apart
        self._doubt_materials("eps_r", laws, doubts.PERMITTIVITY)

    @property
    def coulombs(self) -> float:
        """The charge of a unit source of the core."""
        return EPS0 * self.medium * self.metres ** (self.mesh.body_dimension - 2)

    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        mesh = self.mesh
        voltage = sources["voltage"] or {}
        charge = sources["charge"] or {}
        fixed = self._electrodes(voltage, charge)
        slope = -self.metres * self._vector("the applied E", sources["applied"])
        if mesh.axisymmetric and slope[0]:
            raise InputError(
                "an applied E across the axis is not axisymmetric. Give it as [0, E], or solve in 3D."
            )
        origin = self._vector("origin", sources["origin"])
        if sources["origin"] is None:
            origin = mesh.part.mirrors.corner(mesh.dimension)
        # Only in 3D does a voltage refer to the applied potential; elsewhere that may be centred.
        driven = bool(voltage)
        is_anchored = (driven and mesh.body_dimension == 3) or mesh.part.mirrors.odd
        centre = origin if is_anchored else middle_of(mesh)
        self.voltage_shift = 0.0 if driven else float(slope @ (centre - origin))
        density = sources["charge_density"]
        f = per_label("charge_density", density, mesh.regions, len(mesh.bodies), self._source)
        f = carried_fields(f, mesh.frames)
        background = Background(mesh, slope, centre)
        charges = read_sources(sources["charges"], "charge", "charge", mesh.dimension, self.coulombs)
        largest = abs(charges.strengths).max(initial=0) * self.coulombs
        doubts.warn_of_size(self, "a point charge", largest, self._plausible_charge())
        return background, {"f": ByLabel(f), "fixed": fixed, "sources": charges}

    def _vector(self, name: str, given: Any) -> Floats:
        dimension = self.mesh.dimension
        return np.zeros(dimension) if given is None else vector(name, given, dimension)

    def _electrodes(self, voltage: Any, charge: Any) -> dict[str, float | Floating]:
        """The core's `fixed`."""
        if not isinstance(voltage, Mapping) or not isinstance(charge, Mapping):
            raise InputError('voltage and charge are dictionaries by electrode, such as {"pad": 5.0}.')
        electrodes: dict[str, float | Floating] = {}
        for name, volts in voltage.items():
            title = f'the voltage of "{name}"'
            electrodes[str(name)] = number(title, volts)
        for name, given in charge.items():
            if str(name) in electrodes:
                raise InputError(
                    f'electrode "{name}" has a voltage and a charge. Give one; the other is a result.'
                )
            title = f'the charge of "{name}"'
            coulombs = number(title, given)
            doubts.warn_of_size(self, title, abs(coulombs), self._plausible_charge())
            electrodes[str(name)] = Floating(coulombs / self.coulombs)
        return electrodes

    def _plausible_charge(self) -> doubts.Plausible:
        """It is judged by the capacitance of a ball or a wire as large as the whole mesh."""
        dimension = self.mesh.body_dimension
        extent = np.ptp(self.mesh.boundary.points, axis=0)
        diameter = float(lengths(extent))
        farads = 2 * np.pi * self.coulombs * diameter ** (dimension - 2)
        unit = " C" if dimension == 3 else " C/m"
        advice = "which would put it above 100 MV. Give it in coulombs: 1 pC is 1e-12"
        return doubts.Plausible(0, MOST_VOLTS * farads, unit, advice)

    def _source(self, name: str, density: Any) -> Field:
        field = Field(name, density)
        scale = self.metres**2 / (EPS0 * self.medium)
        if field.constant is not None:
            return Field(name, float(scale * field.constant))
        return Field(name, lambda x: scale * field(Sample(x)))

    def _take_data(self, *data: Any, **named: Any) -> None:
        super()._take_data(*data, **named)
        if self.points:
            self.background = ChargedBackground(self.mesh, self.background, self.points)
            require_whole_bodies(self.mesh, self.force_groups, self.points)
        discrete = Discretisation(self)  # refuses electrodes that touch, before anything is solved
        require_no_foil_between(self.mesh, discrete.constrained, self.force_groups)
        for electrode in self.constraints:
            densities = [self.f[label] for label in electrode.region_labels]
            if any(density.constant != 0 for density in densities):
                raise InputError(
                    f'electrode "{electrode.name}" cannot hold a charge_density, as its charge is on its '
                    "surface. Set the density for the other regions only."
                )
        if self.mesh.is_planar and not (self.sources["voltage"] or self.mesh.part.mirrors.odd):
            self._require_neutral(discrete)
        if self.capacitance:
            self._require_matrix()

    def _require_neutral(self, discrete: Discretisation) -> None:
        owned = self.mesh.piece.owned_cells
        with agreed(self.mesh.comm):
            samples = discrete.source
        density = np.zeros(owned)
        if samples is not None:
            density = discrete.interior.mean(samples)[:owned]
        net = discrete.label_integrals(density).sum()
        gross = discrete.label_integrals(abs(density)).sum()
        net += sum(charge.strength for charge in self.points)
        gross += sum(abs(charge.strength) for charge in self.points)
        for electrode in self.constraints:
            if isinstance(electrode.value, Floating):
                charge = electrode.value.source * self.repeats(electrode)
                net += charge
                gross += abs(charge)
        if abs(net) > NEUTRAL * gross:
            raise InputError(
                f"the charges add up to {net * self.coulombs:.4g} C/m, and in 2D a net charge has no "
                "solution with a finite potential. Balance it, or add an electrode at a voltage, which "
                "takes the opposite charge."
            )

    def _require_matrix(self) -> None:
        needed = 2 if self.mesh.is_planar and not self.mesh.part.mirrors.odd else 1
        if len(self.constraints) < needed:
            raise InputError(
                "a capacitance needs an electrode, and in 2D two: there a lone conductor has no solution "
                "with a finite voltage against infinity. Add the return conductor."
            )
        for electrode in self.constraints:
            is_whole = len(copies_of(self.mesh, electrode)) == self.mesh.part.mirrors.device_copies
            if not is_whole and self.first_warning("driven images"):
                notices.warning(
                    'electrode "%s" has a mirror image, which the capacitance matrix drives along with it: '
                    "equally where the field is tangential, and oppositely where it is normal.",
                    electrode.name,
                )

    def own_column(self) -> str | None:
        """The electrode whose column of the matrix this problem gives itself, being the only source."""
        sources = self.sources
        has_charges = sources["charge"] or by_region(sources["charge_density"])
        if has_charges or self.background.present:
            return None
        voltages = sources["voltage"] or {}
        live = [name for name in voltages if voltages[name]]
        return str(live[0]) if len(live) == 1 else None

    def watched(self, probes: Mapping[str, Probe], goals: Sequence[str]) -> Self:
        """A goal on the capacitance matrix switches it on."""
        watched = super().watched(probes, goals)
        if not self.capacitance and any(goal.startswith("capacitance.") for goal in goals):
            watched.capacitance = True
            watched._require_matrix()
        return watched

    def cases(self) -> list[Self]:
        """With `capacitance`, each electrode is also put at 1 V with all others grounded."""
        cases = [self]
        for name in self.electrodes if self.capacitance else []:
            if name != self.own_column():
                voltage = dict.fromkeys(self.electrodes, 0.0) | {name: 1.0}
                no_others = dict.fromkeys(["charge", "charges", "charge_density", "applied"])
                cases.append(self.replace(voltage=voltage, **no_others))
        return cases

    def _fields_of(self, gradient: Floats, flux: Floats) -> dict[str, Floats]:
        return {"E": 0.0 - gradient / self.metres}  # a plain minus would turn 0.0 into -0.0

    @property
    def stress_scale(self) -> float:
        return EPS0 * self.medium / self.metres**2

    def attracting_labels(self, solution: Solution) -> list[int]:
        """All, if there are charges that face each other and the capacitance is not the aim."""
        space_charge = by_region(self.sources["charge_density"])
        facing = len(self.constraints) > 1 or space_charge
        if self.capacitance or not facing:
            return []
        return list(range(len(self.mesh.bodies)))

    @property
    def probe_units(self) -> dict[str, str]:
        return {"points": self.unit, "V": "V", "E": "V/m"}

    def probe(self, solution: Solution, points: Floats, side: str | None = None) -> dict[str, Floats]:
        """`V` in volts and `E` in V/m at some points. Collective.

        Args:
            solution: A solution on any refinement of the mesh.
            points: An array (k, d), the same on all ranks.
            side: From where a point on a surface is seen, "inside" or "outside". By default it is
                outside on an electrode, and inside elsewhere.
        """
        problem = self.of(solution)
        u, gradient, flux = problem.at_points(solution, points, side)
        return {"V": u + problem.voltage_shift} | self._fields_of(gradient, flux)

    def potential_at(self, solution: Solution, points: Floats) -> tuple[Floats, Floats]:
        u, gradient, _ = self.at_points(solution, points)
        return u + self.voltage_shift, gradient

    def field_integrals(self, solution: Solution) -> dict[str, Floats]:
        integrals = super().field_integrals(solution)
        if self.points.inner:
            integrals["E"] -= singular_integrals(solution) / self.metres
        return integrals

    def figure_fields(self, solution: Solution, points: Floats) -> Drawing:
        fields = self.probe(solution, points)
        return Drawing(
            colours=lengths(fields["E"]),
            label="|E| (V/m)",
            title="Field strength and equipotentials",
            contours=fields["V"],
            length_unit=self.unit,
        )

    def mesh_fields(self, solution: Solution) -> tuple[dict[str, Floats], dict[str, Floats]]:
        problem = self.of(solution)

        def in_cells(batch: Batch) -> dict[str, Floats]:
            regular = problem._batch_fields(solution, batch)["E"]
            return {"E": regular - solution.singular_gradients(batch.cells) / self.metres}

        return {"V": solution.nodal_values() + problem.voltage_shift}, solution.by_owned_cell(in_cells)
