"""The whole field at points in the air, in the bodies and on their surface."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..coupled.problem import ProblemData
from ..coupled.solution import Solution
from ..data.fields import Sample
from ..data.points import NOWHERE
from ..mesh.contact import Contact, find_contact, onto_surface
from ..parallel.exchange import gather
from ..spaces import probing
from ..spaces.probing import InCells, Values
from ..spaces.space import Space
from .background import Background
from .layers import EquivalentSources, equivalent_sources, layers_of
from .quantities import dot, lengths, scaled
from .recovery import recovered_gradients

AMPLIFICATION = 2  # the air's field on a surface is taken inside, unless its error would grow by more


class PointFields(NamedTuple):
    """The core's quantities at some points, with the outside sources added."""

    u: Floats  # (k,) without the coils' part
    gradient: Floats  # (k, d)
    flux: Floats  # (k, d) A(gradient) - P


def fields_at(solution: Solution, background: Background, points: Any, side: str | None) -> PointFields:
    """The best values that a solution has at some points. Collective.

    Args:
        solution: The solution.
        background: Its outside sources.
        points: An array (k, d), the same on all ranks.
        side: From where a point on a surface is seen: "inside" or "outside". None means outside on
            an electrode, and inside elsewhere.
    """
    probing.require_side(side)
    space = solution.space
    common = probing.common_points(space, points)
    revolution = space.boundary.revolution
    x = onto_surface(space.boundary, revolution.folded(common), side)
    cells = _in_cells(solution, x, side)
    on_electrodes = solution.discrete.constrained.boundary_facets()
    candidates = np.flatnonzero(cells.near_face)
    contact = find_contact(space.boundary, x, candidates, on_electrodes)
    outside = contact.marked
    if side is not None:
        outside = np.full_like(outside, side == "outside")

    domains = np.full(len(x), -1)
    values = Values(cells.u, cells.gradient, cells.labels, domains)
    probing.fill_air(values, space, layers_of(solution), x)
    if sources := equivalent_sources(solution):
        _fill_from_sources(values, space, sources, x, contact)
    elif space.order == 1:
        _fill_recovered(values, solution, x)
    u = values.u + background.uniform(x, domains)
    gradient = values.gradient + _background_gradient(space, background, x, domains)

    if inner := solution.problem.points.inner:
        of_labels = solution.mesh.bodies[values.labels]
        bodies = np.where(values.labels >= 0, of_labels, NOWHERE)
        singular = inner.field(x, bodies)
        u += singular.u
        gradient += singular.gradient

    seen_from_air = contact.only(outside)
    gradient[seen_from_air.rows] = _gradient_in_air(solution, background, seen_from_air)
    values.labels[seen_from_air.rows] = -1
    flux = _flux(solution.problem, x, gradient, values.labels)
    fields = PointFields(u, gradient, flux)
    if not sources:
        on_faces = contact.only(~outside & ~contact.marked & contact.smooth)
        in_air = _gradient_in_air(solution, background, on_faces)
        labels = values.labels[on_faces.rows]
        _match_air(fields, solution.problem, on_faces, labels, in_air)
    of_potential, of_gradient = revolution.parities(common)
    return PointFields(of_potential * u, of_gradient * gradient, of_gradient * flux)


def _in_cells(solution: Solution, x: Floats, side: str | None) -> InCells:
    """A point between an electrode and a dielectric goes to the dielectric, unless it is "inside"."""
    cells = _with_remainder(solution, x)
    electrodes = solution.discrete.constrained.labels
    preferred = electrodes if side == "inside" else ~electrodes
    doubtful = cells.near_face & ~preferred[cells.labels]
    rows = np.flatnonzero(doubtful)
    if len(rows) and electrodes.any():
        other = _with_remainder(solution, x[rows], preferred)
        found = other.labels >= 0
        rows = rows[found]
        cells.gradient[rows] = other.gradient[found]
        cells.labels[rows] = other.labels[found]
    return cells


def _with_remainder(solution: Solution, x: Floats, among: Mask | None = None) -> InCells:
    """At a high contrast, what rounding took from U holds much of its gradient."""
    cells = probing.in_cells(solution.space, solution.u, x, among, solution.problem.cuts)
    if solution.u_remainder is not None:
        remainder = probing.in_cells(solution.space, solution.u_remainder, x, among)
        cells.gradient[:] += remainder.gradient
    return cells


def _fill_from_sources(
    values: Values, space: Space, sources: EquivalentSources, x: Floats, contact: Contact
) -> None:
    """Write the field of the equivalent sources into the rows that lie in the bodies."""
    labels = values.labels
    deep = labels >= 0
    deep[contact.rows] = False
    u, gradient = sources.inside(space, x[deep], labels[deep])
    values.u[deep] = u
    values.gradient[deep] = gradient

    def beside_surface(near: Floats) -> tuple[Floats, Floats]:
        return sources.inside(space, near, labels[contact.rows])

    u, gradient = probing.one_sided_limit(beside_surface, contact, -contact.normals)
    values.u[contact.rows] = u
    values.gradient[contact.rows] = gradient
    values.domains[:] = 0  # the outside sources are felt everywhere


def _fill_recovered(values: Values, solution: Solution, x: Floats) -> None:
    inside = values.labels >= 0
    if inside.any():
        in_cells = values.gradient[inside]
        labels = values.labels[inside]
        values.gradient[inside] = recovered_gradients(solution, x[inside], labels, in_cells)


def _background_gradient(space: Space, background: Background, x: Floats, domains: Ints) -> Floats:
    own = probing.own_share(space.comm, len(x))
    gradient = background.gradient(x[own], domains[own])
    return gather(space.comm, gradient, root_only=False)


def _gradient_in_air(solution: Solution, background: Background, contact: Contact) -> Floats:
    space = solution.space
    _, of_layers = probing.outer_limit(space, layers_of(solution), contact)
    domains = space.boundary.domains[contact.facets]
    return of_layers + _background_gradient(space, background, contact.feet, domains)


def _flux(problem: ProblemData, x: Floats, gradient: Floats, labels: Ints) -> Floats:
    flux = gradient.copy()
    for label in np.unique(labels[labels >= 0]):
        here = labels == label
        points = x[here]
        polarisation = problem.P[label](Sample(points))
        law = problem.laws[label]
        flux[here] = law.flux(points, gradient[here]) - polarisation
    return flux


def _match_air(
    fields: PointFields, problem: ProblemData, contact: Contact, labels: Ints, in_air: Floats
) -> None:
    """Give points just inside a face the air's tangential gradient and normal flux.

    Both are continuous, and the layers know them better than the cells on one side do. But a large
    A would amplify the error of the first, and a small A that of the second.
    """
    rows = contact.rows
    normals = contact.normals
    gradient = fields.gradient[rows]
    flux = fields.flux[rows]
    tensors = _secants(problem, contact.feet, gradient, labels)
    symmetric = (tensors + tensors.swapaxes(1, 2)) / 2
    eigenvalues = np.linalg.eigvalsh(symmetric)
    takes_gradient = eigenvalues[:, -1] <= AMPLIFICATION
    takes_flux = eigenvalues[:, 0] >= 1 / AMPLIFICATION

    def response(vectors: Floats) -> Floats:
        return dot(tensors, vectors[:, None])

    misfit = in_air - gradient
    normal_misfit = dot(misfit, normals)
    misfit -= scaled(normal_misfit, normals)
    change = scaled(takes_gradient, misfit)
    flux_misfit = in_air - flux - response(change)
    missing = dot(flux_misfit, normals)
    stiffness = dot(response(normals), normals)
    change += scaled(takes_flux * missing / stiffness, normals)
    fields.gradient[rows] += change
    fields.flux[rows] += response(change)


def _secants(problem: ProblemData, x: Floats, gradient: Floats, labels: Ints) -> Floats:
    """Tensors (k, d, d) that map the gradient to A(gradient). Saturating iron is isotropic."""
    identity = np.eye(problem.mesh.dimension)
    tensors = np.empty((len(x), *identity.shape))
    strengths = lengths(gradient)
    for label in np.unique(labels):
        law = problem.laws[label]
        here = labels == label
        tensors[here] = law.tangent(x[here], gradient[here])
        driven = here & (strengths > 0)
        if not law.linear and driven.any():
            flux = law.flux(x[driven], gradient[driven])
            secants = lengths(flux) / strengths[driven]
            tensors[driven] = np.multiply.outer(secants, identity)
    return tensors
