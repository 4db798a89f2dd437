"""The whole field at points in the air, in the bodies and on their surface."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.problem import ProblemData
from ..coupled.solution import Solution
from ..data.fields import Sample
from ..mesh.contact import Contact, find_contact
from ..parallel.exchange import gather
from ..spaces import probing
from ..spaces.probing import InCells, Values
from ..spaces.space import Space
from .background import Background
from .layers import EquivalentSources, equivalent_sources, layers_of
from .quantities import lengths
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
    x = probing.common_points(space, points)
    cells = _in_cells(solution, x, side)
    on_electrodes = solution.discrete.constrained.boundary_facets()
    contact = find_contact(space.boundary, x, np.flatnonzero(cells.near_face), on_electrodes)
    outside = contact.marked if side is None else np.full(len(contact.rows), side == "outside")

    values = Values(cells.u, cells.gradient, cells.labels, np.full(len(x), -1))
    probing.fill_air(values, space, layers_of(solution), x)
    if sources := equivalent_sources(solution):
        _fill_from_sources(values, space, sources, x, contact)
    else:
        _fill_recovered(values, solution, x)
    u = values.u + background.uniform(x, values.domains)
    gradient = values.gradient + _background_gradient(space, background, x, values.domains)

    seen_from_air = contact.only(outside)
    gradient[seen_from_air.rows] = _gradient_in_air(solution, background, seen_from_air)
    values.labels[seen_from_air.rows] = -1
    fields = PointFields(u, gradient, _flux(solution.problem, x, gradient, values.labels))
    if not sources:
        on_faces = contact.only(~outside & ~contact.marked & contact.smooth)
        in_air = _gradient_in_air(solution, background, on_faces)
        _match_air(fields, solution.problem, on_faces, values.labels[on_faces.rows], in_air)
    return fields


def _in_cells(solution: Solution, x: Floats, side: str | None) -> InCells:
    """A point between an electrode and a dielectric goes to the dielectric, unless it is "inside"."""
    space = solution.space
    cells = probing.in_cells(space, solution.u, x)
    electrodes = solution.discrete.constrained.labels
    rows = np.flatnonzero(cells.near_face & (electrodes[cells.labels] != (side == "inside")))
    if len(rows) and electrodes.any():
        other = probing.in_cells(space, solution.u, x[rows], electrodes == (side == "inside"))
        found = other.labels >= 0
        cells.gradient[rows[found]] = other.gradient[found]
        cells.labels[rows[found]] = other.labels[found]
    return cells


def _fill_from_sources(
    values: Values, space: Space, sources: EquivalentSources, x: Floats, contact: Contact
) -> None:
    """Write the field of the equivalent sources into the rows that lie in the bodies."""
    labels = values.labels
    deep = labels >= 0
    deep[contact.rows] = False
    values.u[deep], values.gradient[deep] = sources.inside(space, x[deep], labels[deep])

    def beside_surface(near: Floats) -> tuple[Floats, Floats]:
        return sources.inside(space, near, labels[contact.rows])

    limits = probing.one_sided_limit(beside_surface, contact, -contact.normals)
    values.u[contact.rows], values.gradient[contact.rows] = limits
    values.domains[:] = 0  # the outside sources are felt everywhere


def _fill_recovered(values: Values, solution: Solution, x: Floats) -> None:
    inside = values.labels >= 0
    if inside.any():
        in_cells = values.gradient[inside]
        values.gradient[inside] = recovered_gradients(solution, x[inside], values.labels[inside], in_cells)


def _background_gradient(space: Space, background: Background, x: Floats, domains: Ints) -> Floats:
    own = probing.own_share(space.comm, len(x))
    return gather(space.comm, background.gradient(x[own], domains[own]), root_only=False)


def _gradient_in_air(solution: Solution, background: Background, contact: Contact) -> Floats:
    space = solution.space
    _, of_layers = probing.outer_limit(space, layers_of(solution), contact)
    domains = space.boundary.domains[contact.facets]
    return of_layers + _background_gradient(space, background, contact.feet, domains)


def _flux(problem: ProblemData, x: Floats, gradient: Floats, labels: Ints) -> Floats:
    flux = gradient.copy()
    for label in np.unique(labels[labels >= 0]):
        here = labels == label
        polarisation = problem.P[label](Sample(x[here]))
        flux[here] = problem.laws[label].flux(x[here], gradient[here]) - polarisation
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
    tensors = _secants(problem, contact.feet, fields.gradient[rows], labels)
    eigenvalues = np.linalg.eigvalsh(tensors + tensors.transpose(0, 2, 1)) / 2

    def normal_part(vectors: Floats) -> Floats:
        return np.einsum("kx,kx->k", vectors, normals)[:, None]

    def correct(change: Floats) -> None:
        fields.gradient[rows] += change
        fields.flux[rows] += np.einsum("kij,kj->ki", tensors, change)

    misfit = in_air - fields.gradient[rows]
    tangential = misfit - normal_part(misfit) * normals
    correct(tangential * (eigenvalues[:, -1:] <= AMPLIFICATION))
    missing_flux = normal_part(in_air - fields.flux[rows])
    stiffness = normal_part(np.einsum("kij,kj->ki", tensors, normals))
    correct(normals * missing_flux / stiffness * (eigenvalues[:, :1] >= 1 / AMPLIFICATION))


def _secants(problem: ProblemData, x: Floats, gradient: Floats, labels: Ints) -> Floats:
    """Tensors (k, d, d) that map the gradient to A(gradient). Saturating iron is isotropic."""
    identity = np.eye(problem.mesh.dimension)
    tensors = np.empty((len(x), *identity.shape))
    for label in np.unique(labels):
        law = problem.laws[label]
        here = np.flatnonzero(labels == label)
        tensors[here] = law.tangent(x[here], gradient[here])
        driven = here[gradient[here].any(axis=1)]
        if not law.linear and len(driven):
            secants = lengths(law.flux(x[driven], gradient[driven])) / lengths(gradient[driven])
            tensors[driven] = secants[:, None, None] * identity
    return tensors
