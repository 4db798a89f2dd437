"""A problem with planes is stated for all copies of its mesh, and solved on the first alone.

Its solution is then extended to all copies, so that outputs, probes and files need not know of planes.
"""

import copy
import dataclasses

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.fields import BoundaryField, Field
from ..data.regions import ByRegion
from ..elements.quadrature import Rule
from ..mesh.surface import Boundary
from ..mesh.unfolding import facet_label_count
from ..parallel.mesh import Mesh
from ..spaces.constraints import Constraint, Floating
from ..spaces.folding import folding_of
from ..spaces.space import space_of
from .discretisation import Discretisation
from .images import copies_of, original_of
from .problem import ProblemData
from .solution import Solution


def folded(problem: ProblemData) -> ProblemData:
    """The problem on the part that was meshed. It serves to solve, and reports nothing."""
    mesh = problem.mesh
    if mesh.part is mesh:
        return problem
    labels = range(len(mesh.part.bodies))
    part = copy.copy(problem)
    part.mesh = mesh.part
    part.laws = ByRegion([problem.laws[label] for label in labels])
    part.f = ByRegion([problem.f[label] for label in labels])
    part.P = ByRegion([problem.P[label] for label in labels])
    part.u0 = OnPart(problem.u0, mesh, problem.has_gauge)
    part.phi0 = OnPart(problem.phi0, mesh)
    part.constraints = []
    for constraint in problem.constraints:
        if 0 in copies_of(mesh, constraint):
            part.constraints.append(_on_part(mesh, constraint))
    for mirror in mesh.part.mirrors.odd:
        zero = Field(mirror.name, 0.0)
        ground = Constraint(mirror.name, zero, (), (), mirror)
        part.constraints.append(ground)
    return part


def unfolded(solution: Solution, problem: ProblemData) -> Solution:
    """The solution of a problem, given that of the `folded` one. Collective."""
    mesh = problem.mesh
    if mesh.part is mesh:
        return solution
    order = solution.method.order
    folding = folding_of(mesh, order)
    remainder = solution.u_remainder
    sources = {}
    for constraint in problem.constraints:
        original = original_of(mesh, constraint, problem.constraints) or constraint
        in_part = solution.sources[original.name]
        sources[constraint.name] = net_copies(mesh, constraint) * in_part
    return dataclasses.replace(
        solution,
        discrete=Discretisation(problem, order),
        u=folding.nodal(solution.u),
        phi=folding.flux(solution.phi),
        g=folding.trace(solution.g),
        sources=sources,
        u_remainder=None if remainder is None else folding.nodal(remainder),
        folded=solution,
    )


def folded_weights(problem: ProblemData, weights: Floats) -> dict[str, float]:
    """Weights of the net sources of fixed parts and of the values of floating ones, as the part's by name."""
    mesh = problem.mesh
    by_name: dict[str, float] = {}
    for constraint, weight in zip(problem.constraints, weights):
        original = original_of(mesh, constraint, problem.constraints) or constraint
        copies = net_copies(mesh, constraint)
        is_floating = isinstance(constraint.value, Floating)
        factor = np.sign(copies) if is_floating else copies
        by_name[original.name] = by_name.get(original.name, 0.0) + factor * weight
    return by_name


def net_copies(mesh: Mesh, constraint: Constraint) -> float:
    """A constraint's net source over that in the part. It is zero if an odd plane cuts it."""
    copies = copies_of(mesh, constraint)
    signs = mesh.part.mirrors.signs[copies]
    return float(signs.sum())


class OnPart(BoundaryField):
    """Data of the unfolded boundary, whose first facets are those of the part.

    A potential that `is_gauged` has arbitrary constants, which are chosen here to fit the planes.
    """

    def __init__(self, field: BoundaryField, mesh: Mesh, is_gauged: bool = False) -> None:
        self._is_gauged = is_gauged
        self._field = field
        self._mesh = mesh

    def prepare(self, boundary: Boundary) -> None:
        folding_of(self._mesh, boundary.degree)
        self._field.prepare(self._unfolded(boundary))

    def at_nodes(self, boundary: Boundary) -> Floats:
        return self._given_at_nodes(boundary) + self._shifts(boundary)

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        values = self._field.on_facets(self._unfolded(boundary), facets, rule)
        if not self._is_gauged:
            return values
        nodes = boundary.facets[facets]
        shifts = self._shifts(boundary)[nodes]
        basis = boundary.element.values(rule.barycentric)
        return values + shifts @ basis.T

    def _given_at_nodes(self, boundary: Boundary) -> Floats:
        values = self._field.at_nodes(self._unfolded(boundary))
        folding = folding_of(self._mesh, boundary.degree)
        of_part = folding.boundary_nodes[0]
        return values[of_part]

    def _shifts(self, boundary: Boundary) -> Floats:
        """What takes the values at the nodes to the mean of their signed images."""
        if not self._is_gauged:
            return np.zeros(len(boundary.points))
        values = self._field.at_nodes(self._unfolded(boundary))
        folding = folding_of(self._mesh, boundary.degree)
        sums = folding.with_images(values)
        means = sums / len(boundary.mirrors.copies)
        return means - self._given_at_nodes(boundary)

    def _unfolded(self, boundary: Boundary) -> Boundary:
        """`prepare` has built it, so this does not communicate."""
        return space_of(self._mesh, boundary.degree).boundary


def _on_part(mesh: Mesh, constraint: Constraint) -> Constraint:
    value = constraint.value
    if isinstance(value, Floating):
        copies = net_copies(mesh, constraint)
        grounded = Field(constraint.name, 0.0)
        value = Floating(value.source / copies) if copies else grounded
    region_count = len(mesh.part.bodies)
    facet_count = facet_label_count(mesh.part.facet_groups)
    regions = tuple(label for label in constraint.region_labels if label < region_count)
    facets = tuple(label for label in constraint.facet_labels if label < facet_count)
    return Constraint(constraint.name, value, regions, facets)
