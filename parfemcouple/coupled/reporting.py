"""A problem that also presents its solutions: as outputs, at probes, in figures and for ParaView."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..base.arrays import Floats
from ..base.display import Displayed
from ..base.errors import InputError, notices
from ..mesh.mirrors import IN_PLANE
from ..spaces.probing import as_points
from .dual import Weights
from .outputs import FixedSource, Output, Solved, nested
from .probes import MOST_POINTS, Probe, ProbedField
from .problem import ProblemData
from .solution import Batch, Solution
from .source_outputs import SOURCE_OUTPUTS


class Drawing(NamedTuple):
    """What the figure of a solution shows at k points. Labels are plain text, with their units."""

    colours: Floats  # (k,)
    label: str  # of the colours, such as "|B| (T)"
    title: str  # says what the lines are
    contours: Floats | None = None  # (k,) a field whose level lines are drawn
    lines: Floats | None = None  # (k, d) a vector field whose field lines are drawn
    logarithmic: bool = False  # for a magnitude that spans decades
    length_unit: str = ""  # of the points, for the axes


class Problem(ProblemData, Displayed):
    """The transmission problem between some bodies and the unbounded space around them.

    In the bodies -div(A(grad u) - P) = f, and outside -Laplace u_ext = 0. On the boundary
    u - u_ext = u0 and (A(grad u) - P - grad u_ext) . nu = phi0.

    Data are numbers, formulas such as "sin(pi*x)", or functions of the points x (k, d). `A`, `f`,
    `P` and `phi0` may be dictionaries by region, with the key `...` for all other cells. Collective.

    Numbers, arrays and dictionaries are copied when the problem is made. Functions are called afresh
    in every solve.

    Args:
        mesh: The bodies.
        A: The material: a number, a diagonal, a matrix, or a law such as `Isotropic`. By default 1.
        f: The source in the bodies.
        P: The polarisation, a vector.
        u0: The jump of u across the boundary.
        phi0: The jump of the normal flux. A function may take the normals as a second argument.
        exact: A known solution, from which the data that are not given are derived.
        fixed: Maps regions or facet groups to the value of u there, or to `Floating`. In 2D a fixed
            value makes u_ext bounded: it tends to the constant that leaves no net flux at infinity.
        sources: Point sources, each as {"at": ..., "strength": ...}. In 2D they are lines.
        exterior: The coefficient `A` of the surrounding medium, as a number or as {"A": ...}.
        symmetry: Maps the axes at whose zero the mesh is cut to "tangential" or "normal", which
            says how grad u meets that plane.
        half_space: A plane that bounds the space, such as {"z": 0, "field": "normal"}.
    """

    probes: Mapping[str, Probe] = {}

    # A physics overrides what follows, to speak in its own terms.
    output_kinds: ClassVar[Sequence[type[Output[Any]]]] = (FixedSource, *SOURCE_OUTPUTS)
    probed_fields: Sequence[str] = ("u", "grad")  # what `probe` gives
    standing_tables: ClassVar[Sequence[str]] = ()  # are in every report, even with nothing in them

    def _facts(self) -> dict[str, Any]:
        mesh = self.mesh.part
        return {
            "dimension": mesh.dimension,
            "cells": mesh.cells,
            "regions": ", ".join(mesh.regions.members) or None,
            "linear": all(law.linear for law in self.laws.values),
        }

    @classmethod
    def of(cls, solution: Solution) -> Self:
        """The problem that was solved, on the solution's mesh and with its sources."""
        problem = getattr(solution, "problem", None)
        if not isinstance(problem, cls):
            kind = "Problem" if cls is Problem else f"{cls.__name__} problem"
            raise InputError(f"this needs the Solution of a {kind}, such as level.solution.")
        return problem

    def outputs(self) -> list[Output[Any]]:
        """All that `report` gives, in its order."""
        outputs = []
        for kind in self.output_kinds:
            for item in kind.items(self):
                outputs.append(kind(self, item))
        return outputs

    def probe_outputs(self) -> list[Output[Any]]:
        """Each field of each of its `probes`."""
        outputs: list[Output[Any]] = []
        for name in self.probes:
            for field in self.probed_fields:
                outputs.append(ProbedField(self, name, field))
        return outputs

    def watched(self, probes: Mapping[str, Probe], goals: Sequence[str]) -> Self:
        """A copy that has these probes, but for very large ones, and the outputs that these goals name."""
        for name, probe in probes.items():
            if probe.circle and self.mesh.axisymmetric:
                raise InputError(
                    f'probe "{name}": harmonics are for long magnets, not for round ones. Probe at points.'
                )
            if probe.circle and "Az" not in self.probed_fields:
                raise InputError(f'probe "{name}": harmonics are for magnetostatics. Probe at points.')
        watched = copy.copy(self)
        watched.probes = {name: probe for name, probe in probes.items() if len(probe.points) <= MOST_POINTS}
        return watched

    def field_weights(self, field: str, weights: Floats) -> Weights:
        """Turn weights of a probed field, with a row for each place, into those of the core's quantities."""
        count = len(weights)
        vectors = np.zeros((count, self.mesh.dimension))
        if weights.ndim == 1:
            return Weights(weights, vectors, vectors)
        return Weights(np.zeros(count), weights, vectors)

    def report(self, solutions: list[Solution] | Solution) -> dict[str, Any]:
        """The results of a level, nested as in summary.json. Collective.

        Args:
            solutions: The solution, or `level.solutions`, on any refinement of the mesh. Given
                only the first, the columns of a capacitance matrix are solved for here.
        """
        solutions = solutions if isinstance(solutions, list) else [solutions]
        problem = self.of(solutions[0])
        return problem.report_of(Solved(problem, solutions))

    def report_of(self, solved: Solved[Self]) -> dict[str, Any]:
        """The same, with the work that other users of `solved` have done already. Collective."""
        report = nested(self.outputs(), solved)
        for table in self.standing_tables:
            report.setdefault(table, {})
        return report

    @property
    def units(self) -> dict[str, str]:
        """The unit of each probed field and of each kind of output; "points" has that of coordinates."""
        of_outputs = {kind.quantity: kind.unit_in(self) for kind in self.output_kinds}
        units = self.probe_units | of_outputs
        return {name: unit for name, unit in units.items() if unit}

    @property
    def probe_units(self) -> dict[str, str]:
        """The units of the fields that `probe` gives, and of its "points"."""
        return {}

    def probe(self, solution: Solution, points: Floats, side: str | None = None) -> dict[str, Floats]:
        """The fields `u` and `grad` at some points. Collective.

        Args:
            solution: A solution on any refinement of the mesh.
            points: An array (k, d), the same on all ranks.
            side: "outside" gives u_ext at points on the boundary, and "inside", the default, U.
        """
        values = solution.evaluate(points, side)
        self._warn_beyond_plane(points)
        return {"u": values.u, "grad": values.gradient}

    def _warn_beyond_plane(self, points: Floats) -> None:
        part = self.mesh.part
        plane = part.mirrors.half_space
        if plane is None:
            return
        heights = plane.side_of(part.boundary.points) * plane.heights(as_points(points, part.dimension))
        margin = IN_PLANE * np.ptp(part.boundary.points, axis=0).max()
        if (heights < -margin).any() and self.first_warning("beyond the plane"):
            notices.warning(
                "some points lie beyond %s, where the half-space ends. They get the field of the mirror "
                "images, which is no real one.",
                plane.name,
            )

    def potential_at(self, solution: Solution, points: Floats) -> tuple[Floats, Floats]:
        """The potential that is reported and the core's gradient, at some points. Collective."""
        values = solution.evaluate(points)
        return values.u, values.gradient

    def figure_fields(self, solution: Solution, points: Floats) -> Drawing:
        """The fields at some points, for the figure of the solution. Collective."""
        u = solution(points)
        return Drawing(u, "u", "Solution and its level lines", contours=u)

    def mesh_fields(self, solution: Solution) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The fields at this rank's nodes and in its cells, for ParaView. Collective."""

        def in_cells(batch: Batch) -> dict[str, Floats]:
            regular = batch.interior.mean(batch.gradients)
            return {"gradient": regular + solution.singular_gradients(batch.cells)}

        return {"u": solution.nodal_values()}, solution.by_owned_cell(in_cells)
