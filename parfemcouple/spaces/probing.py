"""A solution's values at points inside, outside and on the surface of the bodies."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..bem.select import layer_potential
from ..elements.quadrature import Rule
from ..mesh.contact import Contact, find_contact, onto_surface
from ..mesh.curved_location import locate_curved
from ..mesh.cuts import Cuts
from ..mesh.measure import Measure
from ..mesh.revolution import Revolution
from ..parallel.exchange import add_up, gather
from ..parallel.failure import agreed
from ..parallel.runtime import MPI, Comm
from .domains import domains_of, kernel_length
from .space import Space

SIDES = ("inside", "outside")

_SAME = 1e-12  # of the largest coordinate; processors of different kinds may round differently
_NEAR_FACE = 1e-3  # a point with a barycentric coordinate below this may lie on the boundary
_STEP = 1e-7  # of a facet's size: how far from the surface a one-sided limit is taken
_LEAST_STEP = 1e-13  # of a point's largest coordinate, so that rounding cannot undo the step
_RESOLVED = 0.1  # of a facet's size: from this distance on, the field does not show the mesh's edges


class Layers(NamedTuple):
    """u_ext = offset + SL single - DL double, each exterior domain with its own surface."""

    single: Floats
    double: Floats | None
    offset: float
    accuracy: str
    operators: str


class Values(NamedTuple):
    u: Floats  # (k,)
    gradient: Floats  # (k, d)
    labels: Ints  # (k,) of the cell that holds the point, or -1
    domains: Ints  # (k,) the exterior domain that holds it, or -1


class InCells(NamedTuple):
    """The finite elements at some points. Those in no cell have zeros."""

    u: Floats  # (k,)
    gradient: Floats  # (k, d)
    labels: Ints  # (k,) or -1
    near_face: Mask  # (k,) whether the point is close to a face of its cell


def evaluate(
    space: Space,
    nodal: Floats,
    layers: Layers,
    points: ArrayLike,
    side: str | None = None,
    cuts: Cuts | None = None,
) -> Values:
    """U or u_ext at some points. Collective, with the same points and results on all ranks.

    A point on the boundary counts as inside, unless `side` is "outside".
    """
    require_side(side)
    boundary = space.boundary
    asked = common_points(space, points)
    x = onto_surface(boundary, asked, side)
    u, gradient, labels, near_face = in_cells(space, nodal, x, cuts=cuts)
    domains = np.full(len(x), -1)
    values = Values(u, gradient, labels, domains)
    fill_air(values, space, layers, x)
    if side == "outside":
        unmarked = np.zeros(len(boundary.facets), bool)
        candidates = np.flatnonzero(near_face)
        contact = find_contact(boundary, x, candidates, unmarked)
        rows = contact.rows
        u[rows], gradient[rows] = outer_limit(space, layers, contact)
        labels[rows] = -1
        domains[rows] = boundary.domains[contact.facets]
    return values


def require_side(side: object) -> None:
    if side is None:
        return
    if not isinstance(side, str) or side not in SIDES:
        raise InputError(f'side must be "inside" or "outside", not {side!r}.')


def common_points(space: Space, points: ArrayLike) -> Floats:
    """Rank 0's points, unless another rank has others. Collective."""
    with agreed(space.comm):
        own = as_points(points, space.dimension)
    if space.comm.size == 1:
        return own
    common = space.comm.bcast(own)
    tolerance = _SAME * abs(common).max(initial=0)
    with agreed(space.comm):
        if own.shape != common.shape or (abs(own - common) > tolerance).any():
            raise InputError(
                f"rank {space.comm.rank} asks for other points than rank 0. "
                "Pass the same ones on all ranks; random points need a seed."
            )
    return common


def as_points(points: ArrayLike, dimension: int) -> Floats:
    """A user's points as finite rows (k, d)."""
    try:
        targets = np.array(points, dtype=float, ndmin=2, order="C")
    except (TypeError, ValueError):
        raise InputError(f"points must be rows of {dimension} numbers.") from None
    if targets.size == 0:
        return targets.reshape(0, dimension)
    is_table = targets.shape[1:] == (dimension,)
    if not is_table or not np.isfinite(targets).all():
        raise InputError(
            f"points must be finite, and of shape (k, {dimension}) on this mesh; these are {targets.shape}."
        )
    return targets


def own_share(comm: Comm, count: int) -> Ints:
    """This rank's positions among so many items that all ranks know."""
    shares = np.array_split(np.arange(count), comm.size)
    return shares[comm.rank]


def in_cells(
    space: Space, nodal: Floats, x: Floats, among: Mask | None = None, cuts: Cuts | None = None
) -> InCells:
    """U at the points x, from the lowest cell that holds each. Collective.

    `among` is a mask of the labels whose cells may answer; by default all do. The gradient
    includes that of the offsets of any `cuts`.
    """
    comm = space.comm
    piece = space.piece
    values = space.halo.extend(nodal)
    allowed: Ints | slice = slice(piece.owned_cells)
    if among is not None:
        owned_labels = piece.labels[allowed]
        allowed = np.flatnonzero(among[owned_labels])
    candidates = piece.cells[allowed]
    cells, barycentric = locate_curved(space.element, piece.points, candidates, x, generous=among is not None)
    ranks = np.where(cells >= 0, comm.rank, comm.size)
    holders = ranks.astype(np.int32)
    comm.Allreduce(MPI.IN_PLACE, holders, MPI.MIN)

    own = np.flatnonzero(holders == comm.rank)
    found = cells[own]
    nodes = candidates[found]
    in_own_cells = Rule.at(barycentric[own])
    measure = Measure(space.element, piece.points[nodes], in_own_cells, piece.revolution)
    at_nodes = values[nodes]
    u = measure.field(at_nodes)
    gradient = measure.gradient(at_nodes)
    if cuts:
        offsets = cuts.at_nodes(space.element, measure.nodes)
        gradient += measure.gradient(offsets)

    def on_all_ranks(own_rows: Floats) -> Floats:
        shape = (len(x), *own_rows.shape[1:])
        rows = np.zeros(shape, own_rows.dtype)
        rows[own] = own_rows
        return add_up(comm, rows)

    labels = piece.labels[allowed][found]
    near_face = barycentric[own].min(axis=1) < _NEAR_FACE
    return InCells(
        u=on_all_ranks(u[:, 0]),
        gradient=on_all_ranks(gradient[:, 0]),
        labels=on_all_ranks(labels + 1) - 1,
        near_face=on_all_ranks(near_face.astype(np.int8)) > 0,
    )


def fill_air(values: Values, space: Space, layers: Layers, x: Floats) -> None:
    """Write u_ext, its gradient and the exterior domain into the rows without a label. Collective."""
    air = np.flatnonzero(values.labels < 0)
    points = x[air]
    domains = exterior_domains(space, points)
    u, gradient = layer_field(space, layers, points, domains)
    values.u[air] = u
    values.gradient[air] = gradient
    values.domains[air] = domains


def exterior_domains(space: Space, x: Floats) -> Ints:
    """The cavity that holds each of the points x in the air, or 0 for the outside. Collective."""
    length = kernel_length(space.boundary)
    own = x[own_share(space.comm, len(x))]
    domains = np.zeros(len(own), int)
    _, *cavities = domains_of(space.boundary)
    for number, cavity in enumerate(cavities, 1):
        surface, facets, nodes = cavity
        lowest = surface.points.min(axis=0)
        if surface.revolution:
            surface = replace(surface, revolution=Revolution.SCALAR)
            lowest[0] = -np.inf
        above = own > lowest
        below = own < surface.points.max(axis=0)
        in_box = (above & below).all(axis=1)
        boxed = np.flatnonzero(in_box)
        if len(boxed):  # DL 1 is one in the cavity and zero elsewhere
            single = np.zeros(len(facets) * surface.modes)
            double = -np.ones(len(nodes))
            targets = own[boxed]
            winding, _ = layer_potential(surface, length, "standard", "auto", single, double, targets)
            enclosed = boxed[winding > 0.5]
            domains[enclosed] = number
    return gather(space.comm, domains, root_only=False)


def layer_field(space: Space, layers: Layers, x: Floats, domains: Ints) -> tuple[Floats, Floats]:
    """The potential and the gradient at each point x of the layers of its domain. Collective."""
    own = own_share(space.comm, len(x))
    settings = kernel_length(space.boundary), layers.accuracy, layers.operators
    parts = domains_of(space.boundary) if len(own) else []
    u = np.empty(len(own))
    gradient = np.empty((len(own), space.dimension))
    own_domains = domains[own]
    for number in np.unique(own_domains):
        domain = parts[number]
        here = own_domains == number
        targets = x[own[here]]
        densities = domain.densities(layers.single, layers.double)
        u[here], gradient[here] = layer_potential(domain.surface, *settings, *densities, targets)
    u = gather(space.comm, u, root_only=False)
    gradient = gather(space.comm, gradient, root_only=False)
    return u + layers.offset, gradient


def outer_limit(space: Space, layers: Layers, contact: Contact) -> tuple[Floats, Floats]:
    """u_ext and its gradient at points on the boundary. Collective."""
    domains = space.boundary.domains[contact.facets]

    def field(x: Floats) -> tuple[Floats, Floats]:
        return layer_field(space, layers, x, domains)

    return one_sided_limit(field, contact, contact.normals)


def beside(x: Floats, directions: Floats, sizes: Floats) -> Floats:
    """Points (..., d) on facets of these sizes (...), moved just off them."""
    return x + _steps(x, sizes) * directions


def _steps(x: Floats, sizes: Floats) -> Floats:
    least = _LEAST_STEP * abs(x).max(axis=-1)
    steps = np.maximum(_STEP * sizes, least)
    return steps[..., None]


def one_sided_limit(
    field: Callable[[Floats], tuple[Floats, Floats]], contact: Contact, directions: Floats
) -> tuple[Floats, Floats]:
    """The limits of a layer potential and its gradient at the surface, coming against `directions`.

    Where the densities jump, as on the mesh's edges, the gradient grows like the logarithm of the
    distance. Two close points give that term, and it is taken at a distance that the mesh resolves.
    """
    steps = _steps(contact.feet, contact.sizes)
    u, nearer = field(contact.feet + steps * directions)
    _, farther = field(contact.feet + np.e * steps * directions)
    resolved = _RESOLVED * contact.sizes[:, None]
    logarithms = np.log(resolved / steps)
    return u, nearer + (farther - nearer) * logarithms
