"""The potential of point sources and coils on the boundary and on electrodes, as a least-squares fit.

That potential peaks on the facets near a source, and so does the dual's flux of whatever the source feels.
The interpolant's error would enter such an output in full, and one more order would gain less on it than the
error bars expect. The best fit's error is orthogonal to all traces, so it enters only in a product of errors.
"""

from collections.abc import Callable

import numpy as np
import scipy  # loads scipy.sparse.linalg on first use

from ..base.arrays import Floats, Ints
from ..elements.quadrature import Rule, exact_rule
from ..elements.simplex import side_vertices
from ..mesh.surface import Surface, compacted
from ..parallel.exchange import add_up
from ..parallel.failure import agreed, from_root
from ..spaces.space import Space
from .discretisation import Discretisation

SPARE_DEGREES = 9  # of a rule for the sources' fields, beyond the product of two traces

Sampler = Callable[[Ints, Rule], Floats]  # (k, q), on the facets (k,) at a rule's points


def source_rule(surface: Surface) -> Rule:
    """For the field of point sources and coils on the facets, above order 1."""
    return exact_rule(surface.dimension - 1, 2 * surface.degree + SPARE_DEGREES)


def fitted_jump(discrete: Discretisation, interpolant: Floats) -> Floats:
    """u0 at all boundary nodes. Collective."""
    boundary = discrete.space.boundary

    def jump(facets: Ints, rule: Rule) -> Floats:
        return discrete.u0.on_facets(boundary, facets, rule)

    return interpolant + _corrections(discrete.space, boundary, interpolant, jump)


def fitted_fixed_values(discrete: Discretisation) -> Floats:
    """Those at the owned nodes, which lack the potential of the sources in their body. Collective."""
    space = discrete.space
    sources = discrete.problem.points.inner
    values = discrete.constrained.values.copy()
    if not sources or not (discrete.constrained.labels.any() or discrete.constrained.tagged.any()):
        return values
    surface, nodes, bodies = from_root(space.comm, lambda: _held_surface(discrete))

    def potential(facets: Ints, rule: Rule) -> Floats:
        return sources.field(surface.measure(facets, rule).x, bodies[facets, None]).u

    bodies_of_nodes = np.empty(len(nodes), int)
    bodies_of_nodes[surface.facets] = bodies[:, None]
    interpolant = sources.field(surface.points, bodies_of_nodes).u
    corrections = _corrections(space, surface, interpolant, potential)
    owned, in_piece = space.piece.own_nodes(nodes)
    values[in_piece] -= corrections[owned]
    return values


def _held_surface(discrete: Discretisation) -> tuple[Surface, Ints, Ints]:
    """Where the constraints end, with its nodes' numbers in the space and its facets' bodies. For rank 0."""
    space = discrete.space
    whole = space.whole
    assert whole is not None
    is_held = discrete.constrained.labels[whole.labels]
    is_free_across = (whole.neighbours >= 0) & ~is_held[whole.neighbours]
    is_surface = is_held[:, None] & is_free_across
    is_surface[space.boundary.cells, space.boundary.sides] = is_held[space.boundary.cells]
    held_facets = discrete.constrained.tagged
    is_surface[space.tagged.cells[held_facets], space.tagged.sides[held_facets]] = True

    cells, sides = np.nonzero(is_surface)
    places = space.element.nodes_on(side_vertices(sides, space.dimension + 1))
    nodes, facets = compacted(whole.cells[cells[:, None], places])
    surface = Surface(whole.points[nodes], facets, revolution=space.boundary.revolution)
    return surface, nodes, space.bodies[whole.labels[cells]]


def _corrections(space: Space, surface: Surface, interpolant: Floats, function: Sampler) -> Floats:
    """What takes a function's values at the nodes to those of its best fit. Collective."""
    comm = space.comm
    own_facets = np.arange(comm.rank, len(surface.facets), comm.size)
    own_nodes = surface.facets[own_facets]
    rule = source_rule(surface)
    measure = surface.measure(own_facets, rule)
    with agreed(comm):
        misses = function(own_facets, rule) - measure.values(interpolant[own_nodes])
    own_moments = np.bincount(own_nodes.ravel(), measure.moments(misses).ravel(), len(interpolant))
    moments = add_up(comm, own_moments.astype(float))

    is_free = np.ones(len(interpolant), bool)
    for mirror in space.boundary.mirrors.odd:  # the potential vanishes there
        is_free &= ~mirror.holds(surface.points, surface.facets)
    mass = _trace_mass(surface)[is_free][:, is_free]
    jacobi = scipy.sparse.diags(1 / mass.diagonal())
    corrections = np.zeros(len(interpolant))
    corrections[is_free], _ = scipy.sparse.linalg.cg(mass, moments[is_free], M=jacobi, atol=0)
    return corrections


def _trace_mass(surface: Surface) -> scipy.sparse.csr_matrix:
    """The integrals of the products of the nodes' basis functions."""
    rule = exact_rule(surface.dimension - 1, 2 * surface.degree + 2)
    measure = surface.measure(slice(None), rule)
    products = np.einsum("qi,qj->qij", measure.basis, measure.basis)
    entries = np.tensordot(measure.weights, products, 1)
    size = surface.element.size
    rows = surface.facets.repeat(size, axis=1)
    columns = np.tile(surface.facets, size)
    return scipy.sparse.csr_matrix((entries.ravel(), (rows.ravel(), columns.ravel())))
