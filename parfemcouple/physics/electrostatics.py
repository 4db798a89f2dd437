"""Dielectrics, charges and electrodes. The core's u is the potential in volts, up to a constant."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats
from ..base.checks import number, vector
from ..base.errors import InputError
from ..coupled.discretisation import Discretisation
from ..coupled.reporting import Drawing
from ..coupled.solution import Solution
from ..data.fields import ByLabel, Field, Sample, per_label
from ..parallel.exchange import gather
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..spaces.constraints import Floating
from .background import Background, middle_of
from .base import by_region, linear_material, titled, with_vacuum
from .outputs.bodies import BODY_OUTPUTS
from .outputs.capacitance import CAPACITANCE_OUTPUTS
from .outputs.electrodes import Charge, Voltage, WithElectrodes
from .outputs.energy import Energy
from .outputs.moment import DipoleMoment
from .outputs.regions import MeanE, Volume
from .quantities import EPS0, lengths

NEUTRAL = 1e-3  # a net charge below this share of all charges is put down to the faceting of regions


class Electrostatics(WithElectrodes):
    """Dielectrics and electrodes in open space. Lengths are in `unit`, and all else is in SI.

    `eps_r` is a number, a diagonal or a tensor, and `charge_density` is in C/m^3. Each may be a
    dictionary by region, with the key `...` for all other cells. Electrodes are regions or facet
    groups: `voltage` maps them to volts, and `charge` maps floating ones to coulombs, per metre in
    2D. `applied` is a uniform E in V/m, whose potential vanishes at `origin`.

    With `capacitance`, `report` gives the Maxwell matrix of all electrodes, and `adapt` refines
    for each of its columns. Collective.
    """

    output_kinds = (Voltage, Charge, Energy, DipoleMoment, Volume, MeanE, *BODY_OUTPUTS, *CAPACITANCE_OUTPUTS)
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
        applied: Any = None,
        origin: Any = None,
        capacitance: bool = False,
    ) -> None:
        d, self.capacitance = mesh.dimension, capacitance
        laws = {key: linear_material(titled("eps_r", key), each, d) for key, each in by_region(eps_r).items()}
        sources = {"charge_density": charge_density, "voltage": voltage, "charge": charge}
        sources |= {"applied": applied, "origin": origin}
        materials = with_vacuum(mesh, laws, by_region(charge_density))
        super().__init__(mesh, unit, materials, sources)
        self.cases()  # refuses electrodes that touch, if the matrix would set them apart

    @property
    def coulombs(self) -> float:
        """The charge of a unit source of the core."""
        return EPS0 * self.metres ** (self.mesh.dimension - 2)

    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        mesh, d = self.mesh, self.mesh.dimension
        fixed = {
            name: Floating(value.source / self.coulombs) if isinstance(value, Floating) else value
            for name, value in _electrodes(sources["voltage"], sources["charge"]).items()
        }
        E = np.zeros(d) if sources["applied"] is None else vector("the applied E", sources["applied"], d)
        origin = np.zeros(d) if sources["origin"] is None else vector("origin", sources["origin"], d)
        # Only in 3D does a voltage refer to the applied potential; elsewhere that may be centred.
        slope, driven = -E * self.metres, bool(sources["voltage"])
        centre = origin if driven and d == 3 else middle_of(mesh)
        self.voltage_shift = 0.0 if driven else float(slope @ (centre - origin))
        f = per_label(
            "charge_density", sources["charge_density"], mesh.regions, len(mesh.bodies), self._source
        )
        return Background(mesh, slope, centre), {"f": ByLabel(f), "fixed": fixed}

    def _source(self, name: str, density: Any) -> Field:
        field, scale = Field(name, density), self.metres**2 / EPS0
        if field.constant is not None:
            return Field(name, float(scale * field.constant))
        return Field(name, lambda x: scale * field(Sample(x)))

    def _take_data(self, *data: Any, **named: Any) -> None:
        super()._take_data(*data, **named)
        discrete = Discretisation(self)  # refuses electrodes that touch, before anything is solved
        for each in self.constraints:
            if any(self.f[label].constant != 0 for label in each.region_labels):
                raise InputError(
                    f'electrode "{each.name}" cannot hold a charge_density, as its charge is on its surface. '
                    "Set the density for the other regions only."
                )
        if self.mesh.dimension == 2 and not self.sources["voltage"]:
            self._require_neutral(discrete)
        if self.capacitance:
            self._require_matrix()

    def _require_neutral(self, discrete: Discretisation) -> None:
        with agreed(self.mesh.comm):
            samples, owned = discrete.source, self.mesh.piece.owned_cells
        density = np.zeros(owned) if samples is None else discrete.interior.mean(samples)[:owned]
        charges = np.array(
            [each.value.source for each in self.constraints if isinstance(each.value, Floating)]
        )
        net = discrete.label_integrals(density).sum() + charges.sum()
        if abs(net) > NEUTRAL * (discrete.label_integrals(abs(density)).sum() + abs(charges).sum()):
            raise InputError(
                f"the charges add up to {net * self.coulombs:.4g} C/m, and in 2D a net charge has no "
                "solution with a finite potential. Balance it, or add an electrode at a voltage, which "
                "takes the opposite charge."
            )

    def _require_matrix(self) -> None:
        if len(self.constraints) < (2 if self.mesh.dimension == 2 else 1):
            raise InputError(
                "a capacitance needs an electrode, and in 2D two: there a lone conductor has no solution "
                "with a finite voltage against infinity. Add the return conductor."
            )

    def own_column(self) -> str | None:
        """The electrode whose column of the matrix this problem gives itself, being the only source."""
        live = [str(name) for name, volts in (self.sources["voltage"] or {}).items() if volts]
        others = (
            self.sources["charge"] or by_region(self.sources["charge_density"]) or self.background.present
        )
        return live[0] if len(live) == 1 and not others else None

    def cases(self) -> list[Self]:
        """With `capacitance`, each electrode is also put at 1 V with all others grounded."""
        names = [each.name for each in self.constraints] if self.capacitance else []
        alone = dict.fromkeys(("charge", "charge_density", "applied"))
        driven = [name for name in names if name != self.own_column()]
        return [
            self,
            *(self.replace(voltage={n: float(n == name) for n in names}, **alone) for name in driven),
        ]

    def cell_fields(self, solution: Solution) -> dict[str, Floats]:
        gradients, _ = self.in_cells(solution)
        return {"E": 0.0 - gradients / self.metres}

    @property
    def stress_scale(self) -> float:
        return EPS0 / self.metres**2

    @property
    def probe_units(self) -> dict[str, str]:
        return {"points": self.unit, "V": "V", "E": "V/m"}

    def probe(self, solution: Solution, points: Floats) -> dict[str, Floats]:
        """V in volts and E in V/m at points (k, d). Collective."""
        problem = self.of(solution)
        whole = problem.at_points(solution, points)
        return {"V": whole.u + problem.voltage_shift, "E": 0.0 - whole.gradient / self.metres}

    def figure_fields(self, solution: Solution, points: Floats) -> Drawing:
        fields, title = self.probe(solution, points), "Field strength and equipotentials"
        return Drawing(lengths(fields["E"]), "|E| (V/m)", title, fields["V"], length_unit=self.unit)

    def mesh_fields(self, solution: Solution) -> tuple[dict[str, Floats], dict[str, Floats]]:
        problem, comm = self.of(solution), self.mesh.comm
        E = problem.cell_fields(solution)["E"]
        return {"V": gather(comm, solution.u + problem.voltage_shift)}, {"E": gather(comm, E)}


def _electrodes(voltage: Any, charge: Any) -> dict[str, float | Floating]:
    """Volts, or floating with coulombs."""
    if not all(isinstance(each or {}, Mapping) for each in (voltage, charge)):
        raise InputError('voltage and charge are dictionaries by electrode, such as {"pad": 5.0}.')
    electrodes: dict[str, float | Floating] = {}
    for name, volts in (voltage or {}).items():
        electrodes[str(name)] = number(f'the voltage of "{name}"', volts)
    for name, coulombs in (charge or {}).items():
        if str(name) in electrodes:
            raise InputError(
                f'electrode "{name}" has a voltage and a charge. Give one; the other is a result.'
            )
        electrodes[str(name)] = Floating(number(f'the charge of "{name}"', coulombs))
    return electrodes
