"""The integrals of the field over each label, from equivalent sources and by Gauss's theorem.

They serve at order 1. Above it the cells' own means are as good.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import quintic_rule
from ..mesh.surface import area_vectors, vertices_of_sides
from ..parallel.exchange import add_up, gather_columns
from ..spaces.probing import own_share
from ..spaces.space import Space
from .background import Background
from .layers import OFF_SURFACE, EquivalentSources
from .quantities import dot, scaled, sums_by
from .recovery import neighbouring_cells


class Faces(NamedTuple):
    """Facets that bound a label's cells."""

    corners: Floats  # (k, d, d)
    areas: Floats  # (k, d) outward normals, as long as the facets' measures
    labels: Ints  # (k,)


def gradient_integrals(space: Space, sources: EquivalentSources, background: Background) -> Floats:
    """The integral (labels, d) of the whole gradient over each label. Collective.

    That of grad u is the integral of u nu over the label's surface. The outside sources' gradient
    p has no divergence there, so its integral is that of x (p . nu).
    """
    boundary = space.boundary
    rule = quintic_rule(space.dimension - 1)
    outer_areas = area_vectors(boundary.corners)
    outer = Faces(boundary.corners, outer_areas, boundary.labels)
    corners, areas, labels = _joined(outer, _interfaces(space))

    x = rule.points(corners)
    steps = scaled(OFF_SURFACE * boundary.sizes, boundary.normals)
    x[: len(steps)] -= steps[:, None]
    targets = x.reshape(-1, space.dimension)
    of_targets = labels.repeat(len(rule.weights))
    u, _ = sources.inside(space, targets, of_targets)
    mean_u = u.reshape(len(x), -1) @ rule.weights

    own = own_share(space.comm, len(x))
    terms = scaled(mean_u, areas)[own]
    if background.present:
        centres = sources.centres[labels[own], None]
        arms = rule.points(corners[own] - centres)
        gradients = _background_on(background, own, x[own])
        outflows = dot(gradients, areas[own, None])
        terms += rule.weights @ scaled(outflows, arms)
    integrals = sums_by(labels[own], terms, len(space.bodies))
    return add_up(space.comm, integrals)


def _background_on(background: Background, facets: Ints, x: Floats) -> Floats:
    """Its gradient at points (facets, q, d). The boundary's facets come first, then inner ones."""
    outer = facets < len(background.boundary.facets)
    gradients = np.empty_like(x)
    gradients[outer] = background.on_facets(background.boundary, facets[outer], x[outer])
    inner = x[~outer]
    targets = inner.reshape(-1, x.shape[2])
    domains = np.zeros(len(targets), int)
    at_targets = background.gradient(targets, domains)
    gradients[~outer] = at_targets.reshape(inner.shape)
    return gradients


def _interfaces(space: Space) -> Faces:
    """The facets between labels, once from each side. Collective."""
    piece = space.piece
    cells, sides, across = neighbouring_cells(piece)
    between = piece.labels[cells] != piece.labels[across]
    cells = cells[between]
    sides = sides[between]
    across = across[between]
    nodes = vertices_of_sides(piece.cells[cells], sides)
    corners = piece.points[nodes]
    apexes = piece.cells[cells, sides]
    opposite = piece.points[apexes]
    areas = area_vectors(corners)
    outwards = dot(areas, corners[:, 0] - opposite)
    areas = scaled(np.sign(outwards), areas)
    front = Faces(corners, areas, piece.labels[cells])
    back = Faces(corners, -areas, piece.labels[across])
    own = _joined(front, back)
    return gather_columns(space.comm, own)


def _joined(first: Faces, second: Faces) -> Faces:
    columns = zip(first, second)
    return Faces(*map(np.concatenate, columns))
