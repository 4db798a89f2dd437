"""Warns of a given source that is zero wherever a mesh samples it.

It may lie between the quadrature points, where neither the solution nor the estimator sees it.
"""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats
from ..base.errors import notices
from ..data.fields import BoundaryField, Derived, Field, Sample
from ..data.regions import ByRegion
from ..elements.quadrature import quintic_rule
from ..mesh.surface import vertices_of_sides
from ..parallel.exchange import add_up
from ..parallel.failure import agreed
from ..spaces.constraints import Constraint
from .discretisation import Discretisation

Finding = tuple[Field, bool | np.bool_]  # a source, and whether this rank found it other than zero


def warn_of_missed_sources(discrete: Discretisation) -> None:
    """Once for each source of a problem and its refinements. Collective."""
    comm = discrete.space.comm
    with agreed(comm):
        findings = list(_findings(discrete))
    if not findings:
        return
    found_here = [found for _, found in findings]
    ranks = add_up(comm, np.array(found_here, float))
    for (field, _), count in zip(findings, ranks):
        if not count and discrete.problem.first_warning(f"zero {field.name}"):
            notices.warning(
                "%s is zero at every point tried, so it has no effect on this mesh. "
                "Check where it lies. If it is small, mesh it as a region, or start from a finer mesh.",
                field.name,
            )


def _findings(discrete: Discretisation) -> Iterator[Finding]:
    problem = discrete.problem
    yield from _in_cells(discrete, problem.f, discrete.source)
    yield from _in_cells(discrete, problem.P, discrete.polarisation)
    yield from _on_boundary(discrete, problem.u0, at_nodes=True)
    yield from _on_boundary(discrete, problem.phi0, at_nodes=False)
    for index, constraint in enumerate(problem.constraints):
        value = constraint.value
        if isinstance(value, Field) and _may_hide(value):
            constrained = discrete.constrained
            is_held = constrained.owners == index
            found = constrained.values[is_held].any()
            yield value, found or _between_nodes(discrete, constraint, value)


def _may_hide(field: Field) -> bool:
    """Data that are derived from an exact solution may vanish with good reason."""
    return field.constant is None and not isinstance(field, Derived)


def _in_cells(discrete: Discretisation, fields: ByRegion[Field], samples: Floats | None) -> Iterator[Finding]:
    labels = discrete.space.piece.labels
    for index, field in enumerate(fields.values):
        if samples is not None and _may_hide(field):
            own_cells = fields.index[labels] == index if len(fields.values) > 1 else slice(None)
            yield field, samples[own_cells].any()


def _on_boundary(discrete: Discretisation, data: BoundaryField, at_nodes: bool) -> Iterator[Finding]:
    """Here a constant is missed too, if its region does not reach the boundary."""
    if type(data) is not BoundaryField:  # a physics has computed it
        return
    comm = discrete.space.comm
    boundary = discrete.space.boundary
    rule = quintic_rule(boundary.dimension - 1)
    field_of_facet = data.fields.index[boundary.labels]
    for index, field in enumerate(data.fields.values):
        facets = np.flatnonzero(field_of_facet == index)
        if _may_hide(field):
            own_facets = facets[comm.rank :: comm.size]
            found = at_nodes and data.at_nodes(boundary).any()
            yield field, found or data.on_facets(boundary, own_facets, rule).any()
        elif field.constant:
            yield field, len(facets) > 0


def _between_nodes(discrete: Discretisation, constraint: Constraint, value: Field) -> bool:
    """Whether a fixed value is other than zero within its facets or cells, where the estimator looks."""
    piece = discrete.space.piece
    tagged = discrete.space.tagged
    if constraint.region_labels:
        is_held = np.isin(piece.labels, constraint.region_labels)
        corners = piece.corners(np.flatnonzero(is_held))
    else:
        is_held = np.isin(tagged.labels, constraint.facet_labels)
        which, cells = piece.own_cells(tagged.cells[is_held])
        sides = tagged.sides[is_held][which]
        vertices = piece.cells[cells, : piece.dimension + 1]
        facets = vertices_of_sides(vertices, sides)
        corners = piece.points[facets]
    if not len(corners):
        return False
    rule = quintic_rule(corners.shape[1] - 1)
    x = rule.points(corners).reshape(-1, piece.dimension)
    return bool(value(Sample(x)).any())
