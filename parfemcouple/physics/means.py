"""The integrals of the field over each label, from equivalent sources and by Gauss's theorem."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import quintic_rule
from ..mesh.surface import area_vectors, vertices_of_sides
from ..parallel.exchange import add_up, gather
from ..spaces.probing import own_share
from ..spaces.space import Space
from .background import Background
from .layers import OFF_SURFACE, EquivalentSources


def gradient_integrals(space: Space, sources: EquivalentSources, background: Background) -> Floats:
    """The integral (labels, d) of the whole gradient over each label. Collective.

    That of grad u is the integral of u nu over the label's surface. The outside sources' gradient
    p has no divergence there, so its integral is that of x (p . nu).
    """
    boundary = space.boundary
    rule = quintic_rule(space.dimension - 1)
    inner_corners, inner_areas, inner_labels = _interfaces(space)
    corners = np.concatenate([boundary.corners, inner_corners])
    areas = np.concatenate([area_vectors(boundary.corners), inner_areas])
    labels = np.concatenate([boundary.labels, inner_labels])

    x = rule.points(corners)
    steps = OFF_SURFACE * boundary.sizes[:, None] * boundary.normals
    x[: len(steps)] -= steps[:, None]
    u, _ = sources.inside(space, x.reshape(-1, space.dimension), labels.repeat(len(rule.weights)))
    mean_u = u.reshape(len(x), -1) @ rule.weights

    own = own_share(space.comm, len(x))
    terms = mean_u[own, None] * areas[own]
    if background.present:
        arms = rule.points(corners[own] - sources.centres[labels[own], None])
        gradients = _background_on(background, own, x[own])
        terms += np.einsum("q,kqx,kqy,ky->kx", rule.weights, arms, gradients, areas[own], optimize=True)
    integrals = np.zeros((len(space.bodies), space.dimension))
    np.add.at(integrals, labels[own], terms)
    return add_up(space.comm, integrals)


def _background_on(background: Background, facets: Ints, x: Floats) -> Floats:
    """Its gradient at points (facets, q, d). The boundary's facets come first, then inner ones."""
    outer = facets < len(background.boundary.facets)
    inner_points = x[~outer].reshape(-1, x.shape[2])
    inner = background.gradient(inner_points, np.zeros(len(inner_points), int))
    on_boundary = background.on_facets(facets[outer], x[outer])
    return np.concatenate([on_boundary, inner.reshape(-1, *x.shape[1:])])


def _interfaces(space: Space) -> tuple[Floats, Floats, Ints]:
    """The facets between labels, once from each side: corners, outward area vectors and labels."""
    piece = space.piece
    cells, sides = np.nonzero(piece.neighbours > np.arange(piece.owned_cells)[:, None])
    pairs = piece.labels[np.column_stack([cells, piece.neighbours[cells, sides]])]
    between = pairs[:, 0] != pairs[:, 1]
    nodes = piece.cells[cells[between]]
    corners = piece.points[vertices_of_sides(nodes, sides[between])]
    opposite = piece.points[piece.cells[cells[between], sides[between]]]
    areas = area_vectors(corners)
    areas *= np.sign(np.einsum("kx,kx->k", areas, corners[:, 0] - opposite))[:, None]

    def from_both_sides(first: Floats, second: Floats) -> Floats:
        return gather(space.comm, np.concatenate([first, second]), root_only=False)

    return (
        from_both_sides(corners, corners),
        from_both_sides(areas, -areas),
        from_both_sides(*pairs[between].T),
    )
