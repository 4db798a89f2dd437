"""Dielectrics, charges and electrodes. The core's u is the potential in volts, up to a constant."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.checks import number, vector
from ..base.errors import InputError
from ..coupled.problem import Drawing, Problem
from ..coupled.solution import Solution, solve
from ..data.fields import Field, Sample, per_label
from ..fem.interior import mean
from ..parallel.exchange import add_up, gather, total
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..spaces.constraints import Floating
from .background import Background, middle_of
from .base import Physical, by_region, linear_material, own_problem, titled, with_vacuum
from .quantities import EPS0, lengths

NEUTRAL = 1e-3  # a net charge below this share of all charges is put down to the faceting of regions


class Electrostatics(Physical):
    """Dielectrics and electrodes in open space. Lengths are in `unit`, and all else is in SI.

    `eps_r` is a number, a diagonal or a tensor, and `charge_density` is in C/m^3. Each may be a
    dictionary by region, with the key `...` for all other cells. Electrodes are regions or facet
    groups: `voltage` maps them to volts, and `charge` maps floating ones to coulombs, per metre in
    2D. `applied` is a uniform E in V/m, whose potential vanishes at `origin`.

    With `capacitance`, `report` gives the Maxwell matrix of all electrodes, and `adapt` refines
    for each of its columns. Collective.
    """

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
        super().__init__(mesh, unit, materials, sources, _electrodes(voltage, charge))
        if capacitance:
            self._require_matrix()

    @property
    def _coulombs(self) -> float:
        """The charge of a unit source of the core."""
        return EPS0 * self.metres ** (self.mesh.dimension - 2)

    def _translate(self, **sources: Any) -> tuple[Background, dict[str, Any]]:
        mesh, d = self.mesh, self.mesh.dimension
        fixed = {
            name: Floating(value.source / self._coulombs) if isinstance(value, Floating) else value
            for name, value in _electrodes(sources["voltage"], sources["charge"]).items()
        }
        E = np.zeros(d) if sources["applied"] is None else vector("the applied E", sources["applied"], d)
        origin = np.zeros(d) if sources["origin"] is None else vector("origin", sources["origin"], d)
        # Only in 3D does a voltage refer to the applied potential; elsewhere that may be centred.
        slope, driven = -E * self.metres, bool(sources["voltage"])
        centre = origin if driven and d == 3 else middle_of(mesh)
        self._shift = 0.0 if driven else float(slope @ (centre - origin))
        f = per_label(
            "charge_density", sources["charge_density"], mesh.regions, len(mesh.bodies), self._source
        )
        return Background(mesh, slope, centre), {"f": f, "fixed": fixed}

    def _source(self, name: str, density: Any) -> Field:
        field, scale = Field(name, density), self.metres**2 / EPS0
        if field.constant is not None:
            return Field(name, float(scale * field.constant))
        return Field(name, lambda x: scale * field(Sample(x)))

    def _take_sources(self) -> None:
        super()._take_sources()
        self.constrained  # noqa: B018 (refuses electrodes that touch, before anything is solved)
        for each in self.constraints:
            if any(self.f[label].constant != 0 for label in each.region_labels):
                raise InputError(
                    f'electrode "{each.name}" cannot hold a charge_density, as its charge is on its surface. '
                    "Set the density for the other regions only."
                )
        if self.mesh.dimension == 2 and not self.sources["voltage"]:
            self._require_neutral()

    def _require_neutral(self) -> None:
        with agreed(self.mesh.comm):
            samples, owned = self.source_samples, self.mesh.piece.owned_cells
        density = np.zeros(owned) if samples is None else mean(samples)[:owned]
        charges = np.array(
            [each.value.source for each in self.constraints if isinstance(each.value, Floating)]
        )
        net = self._integrals(density).sum() + charges.sum()
        if abs(net) > NEUTRAL * (self._integrals(abs(density)).sum() + abs(charges).sum()):
            raise InputError(
                f"the charges add up to {net * self._coulombs:.4g} C/m, and in 2D a net charge has no "
                "solution with a finite potential. Balance it, or add an electrode at a voltage, which "
                "takes the opposite charge."
            )

    def _require_matrix(self) -> None:
        if len(self.constraints) < (2 if self.mesh.dimension == 2 else 1):
            raise InputError(
                "a capacitance needs an electrode, and in 2D two: there a lone conductor has no solution "
                "with a finite voltage against infinity. Add the return conductor."
            )
        self.cases()

    def _own_column(self) -> str | None:
        """The electrode whose column of the matrix this problem gives itself, being the only source."""
        live = [str(name) for name, volts in (self.sources["voltage"] or {}).items() if volts]
        others = (
            self.sources["charge"] or by_region(self.sources["charge_density"]) or self.background.present
        )
        return live[0] if len(live) == 1 and not others else None

    def cases(self) -> list[Problem]:
        """With `capacitance`, each electrode is also put at 1 V with all others grounded."""
        names = [each.name for each in self.constraints] if self.capacitance else []
        alone = dict.fromkeys(("charge", "charge_density", "applied"))
        driven = [name for name in names if name != self._own_column()]
        return [
            self,
            *(self.replace(voltage={n: float(n == name) for n in names}, **alone) for name in driven),
        ]

    @property
    def units(self) -> dict[str, str]:
        fixed = {"V": "V", "voltage": "V", "E": "V/m", "mean_E": "V/m"}
        return self._units(fixed, {"charge": "C", "energy": "J", "matrix": "F", "dipole_moment": "C m"})

    def probe(self, solution: Solution, points: Floats) -> dict[str, Floats]:
        """V in volts and E in V/m at points (k, d). Collective."""
        problem = own_problem(solution, Electrostatics)
        whole = problem._at(solution, points)
        return {"V": whole.u + problem._shift, "E": 0.0 - whole.gradient / self.metres}

    def report(self, solutions: list[Solution] | Solution) -> dict[str, Any]:
        """Electrodes, energy, dipole moment, means by region, forces and the capacitances. Collective.

        Given only the problem's own solution, it solves for the matrix on the same mesh.
        """
        solutions = solutions if isinstance(solutions, list) else [solutions]
        return own_problem(solutions[0], Electrostatics)._report(solutions)

    def _report(self, solutions: list[Solution]) -> dict[str, Any]:
        solution = solutions[0]
        volts, charges = self._voltages(solution), self._charges(solution)
        report = {
            "electrodes": {
                each.name: {"voltage": volts[index], "charge": charges[index]}
                for index, each in enumerate(self.constraints)
            },
            "energy": None if self.background.present else (volts @ charges + self._work(solution)) / 2,
            "dipole_moment": self._dipole_moment(solution),
            "regions": self._regions({"mean_E": 0.0 - self._in_cells(solution)[0] / self.metres}),
            "bodies": self._bodies(solution, EPS0 / self.metres**2),
        }
        return report | ({"capacitance": self._matrices(solutions)} if self.capacitance else {})

    def _charges(self, solution: Solution) -> Floats:
        return self._coulombs * np.array([solution.sources[each.name] for each in self.constraints])

    def _voltages(self, solution: Solution) -> Floats:
        owners, count = self.constrained.owners + 1, len(self.constraints) + 1
        sums = np.array([np.bincount(owners, each, count) for each in (solution.u, None)], dtype=float)
        totals, nodes = add_up(self.mesh.comm, sums)[:, 1:]
        given = [each.value.constant if isinstance(each.value, Field) else None for each in self.constraints]
        found = totals / np.maximum(nodes, 1) + self._shift
        return np.array([each if volts is None else volts for volts, each in zip(given, found)], dtype=float)

    def _work(self, solution: Solution) -> float:
        """The integral of the charge density times V."""
        samples = self.source_samples
        own = 0.0 if samples is None else self.interior.weak_source(samples) @ solution.u
        return self._coulombs * total(self.mesh.comm, own)

    def _dipole_moment(self, solution: Solution) -> Floats:
        """Of all charges about the centroid of the mesh, from the layers that face the outside."""
        boundary, layers = self.mesh.boundary, solution.layers()
        centroids, measures = self._centroids()
        densities = layers.single[:, None] * (boundary.centroids - measures @ centroids / measures.sum())
        if layers.double is not None:
            densities -= layers.double[boundary.facets].mean(axis=1, keepdims=True) * boundary.normals
        return self._coulombs * self.metres * ((boundary.measures * (boundary.domains == 0)) @ densities)

    def _matrices(self, solutions: list[Solution]) -> dict[str, Any]:
        """The Maxwell matrix, and under "reduced" what is left of it while the floating electrodes float."""
        first, names = solutions[0], [each.name for each in self.constraints]
        columns = solutions[1:] or [solve(case, **asdict(first.method)) for case in self.cases()[1:]]
        charges = [self._charges(each) for each in columns]
        if (own := self._own_column()) is not None:
            charges.insert(names.index(own), self._charges(first) / self._voltages(first)[names.index(own)])
        matrix = np.column_stack(charges)
        free = np.array([isinstance(each.value, Floating) for each in self.constraints])
        if free.all() or not free.any():
            return {"names": names, "matrix": matrix}
        induced = np.linalg.solve(matrix[free][:, free], matrix[free][:, ~free])
        reduced = matrix[~free][:, ~free] - matrix[~free][:, free] @ induced
        driven = [name for name, floats in zip(names, free) if not floats]
        return {"names": names, "matrix": matrix, "reduced": {"names": driven, "matrix": reduced}}

    def drawn(self, solution: Solution, points: Floats) -> Drawing:
        fields, title = self.probe(solution, points), "Field strength and equipotentials"
        return Drawing(lengths(fields["E"]), "|E| (V/m)", title, fields["V"], length_unit=self.unit)

    def pictured(self, solution: Solution) -> tuple[dict[str, Floats], dict[str, Floats]]:
        problem, comm = own_problem(solution, Electrostatics), self.mesh.comm
        E = 0.0 - problem._in_cells(solution)[0] / self.metres
        return {"V": gather(comm, solution.u + problem._shift)}, {"E": gather(comm, E)}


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
