"""The known field of point charges, where results need it beside the solver's."""

from collections.abc import Mapping

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..coupled.solution import Solution
from ..data.points import PointSources
from ..elements.quadrature import exact_rule
from ..mesh.measure import Measure
from ..mesh.surface import Boundary, vertices_of_sides
from ..parallel.failure import from_root
from ..parallel.mesh import Mesh
from .background import Background
from .groups import Group
from .quantities import scaled, sums_by

RULE_DEGREE = 10  # of the rule on the surfaces of regions


class ChargedBackground(Background):
    """An applied field together with the charges in the air. The solver adds their jumps by itself."""

    def __init__(self, mesh: Mesh, applied: Background, sources: PointSources) -> None:
        super().__init__(mesh, applied.slope, applied.origin)
        self._applied = applied
        self._outer = sources.outer

    @property
    def uncharged(self) -> Background:
        return self._applied

    @property
    def present(self) -> bool:
        return True

    def uniform(self, x: Floats, domains: Ints) -> Floats:
        of_charges = self._outer.field(x, domains=domains)
        return super().uniform(x, domains) + of_charges.u

    def gradient(self, x: Floats, domains: Ints) -> Floats:
        of_charges = self._outer.field(x, domains=domains)
        return super().gradient(x, domains) + of_charges.gradient

    def on_facets(self, boundary: Boundary, facets: Ints, x: Floats) -> Floats:
        domains = boundary.domains[facets, None]
        of_charges = self._outer.field(x, domains=domains)
        return super().on_facets(boundary, facets, x) + of_charges.gradient


def allows_contact(sources: PointSources) -> bool:
    """Whether forces across a contact can be had, which takes all charges to be outside."""
    return all(source.domain == 0 for source in sources)


def require_whole_bodies(mesh: Mesh, groups: Mapping[str, Group], sources: PointSources) -> None:
    for name, group in groups.items():
        if group.whole_bodies(mesh) is None and not allows_contact(sources):
            raise InputError(
                f'the force "{name}": with a point charge in a body or a cavity, its regions must touch '
                "nothing else. Leave a gap, or name all regions of the body."
            )


def singular_integrals(solution: Solution) -> Floats:
    """The integrals (labels, d) of the inner charges' gradient, from their surfaces. Collective."""
    mesh = solution.mesh
    space = solution.space

    def integrate() -> Floats:
        straight = mesh.require_whole()
        curved = space.whole
        assert curved is not None
        originals = mesh.original_labels[straight.labels]
        across = straight.neighbours
        is_interface = originals[across] != originals[:, None]
        cells, sides = np.nonzero((across < 0) | is_interface)
        vertices = np.arange(mesh.dimension + 1)
        corners = np.tile(vertices, (len(cells), 1))
        of_sides = vertices_of_sides(corners, sides)
        places = space.element.nodes_on(of_sides)
        numbers = curved.cells[cells[:, None], places]
        nodes = curved.points[numbers]
        rule = exact_rule(mesh.dimension - 1, RULE_DEGREE)
        measure = Measure(space.boundary.element, nodes, rule, mesh.revolution)

        labels = straight.labels[cells]
        bodies = mesh.bodies[labels, None]
        u = solution.problem.points.field(measure.x, bodies=bodies).u
        outwards = (-1) ** (sides * mesh.dimension) * straight.orientations(cells)
        integrals = measure.integral(u[..., None] * measure.normals)
        return sums_by(labels, scaled(outwards, integrals), len(mesh.bodies))

    return from_root(mesh.comm, integrate)
