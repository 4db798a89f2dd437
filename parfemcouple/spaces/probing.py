"""A solution's values at points inside and outside the bodies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..bem.select import layer_potential
from ..fem.kernels import differentiate
from ..mesh.location import locate
from ..parallel.exchange import add_up, gather
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI
from .exterior import domains_of, kernel_length

_SAME = 1e-12  # of the largest coordinate; processors of different kinds may round differently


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


def evaluate(mesh: Mesh, nodal: Floats, layers: Layers, points: ArrayLike) -> Values:
    """Collective, with the same points and results on all ranks."""
    comm, targets = mesh.comm, _common_points(mesh, points)
    table, labels = _inside(mesh, nodal, targets)
    outside = np.flatnonzero(labels < 0)
    own_table, own_domains = _outside(mesh, layers, targets[np.array_split(outside, comm.size)[comm.rank]])
    domains = np.full(len(targets), -1)
    table[outside], domains[outside] = gather(comm, own_table, False), gather(comm, own_domains, False)
    return Values(table[:, 0], table[:, 1:], labels, domains)


def _common_points(mesh: Mesh, points: ArrayLike) -> Floats:
    """Rank 0's points, unless another rank has others. Collective."""
    with agreed(mesh.comm):
        own = as_points(points, mesh.dimension)
    if mesh.comm.size == 1:
        return own
    common = mesh.comm.bcast(own)
    with agreed(mesh.comm):
        if own.shape != common.shape or (abs(own - common) > _SAME * abs(common).max(initial=0)).any():
            raise InputError(
                f"rank {mesh.comm.rank} asks for other points than rank 0. "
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
    if targets.ndim != 2 or targets.shape[1] != dimension or not np.isfinite(targets).all():
        raise InputError(
            f"points must be finite, and of shape (k, {dimension}) on this mesh; these are {targets.shape}."
        )
    return targets


def _inside(mesh: Mesh, nodal: Floats, targets: Floats) -> tuple[Floats, Ints]:
    """Rows of U and its gradient, and the labels. The lowest cell that holds a point answers."""
    comm, piece, values = mesh.comm, mesh.piece, mesh.halo.extend(nodal)
    cells, barycentric = locate(piece.points, piece.cells[: piece.owned_cells], targets)
    holders = np.where(cells >= 0, comm.rank, comm.size).astype(np.int32)
    comm.Allreduce(MPI.IN_PLACE, holders, MPI.MIN)
    own = np.flatnonzero(holders == comm.rank)
    nodes, gradients = piece.cells[cells[own]], np.empty((len(own), piece.dimension))
    differentiate(piece.points, nodes, piece.axes, values, gradients)
    table, labels = np.zeros((len(targets), 1 + piece.dimension)), np.zeros(len(targets), np.int32)
    table[own, 0], table[own, 1:] = np.einsum("kj,kj->k", barycentric[own], values[nodes]), gradients
    labels[own] = piece.labels[cells[own]] + 1
    return add_up(comm, table), add_up(comm, labels) - 1


def _outside(mesh: Mesh, layers: Layers, targets: Floats) -> tuple[Floats, Ints]:
    """Rows of u_ext and its gradient, and the exterior domains."""
    length, domains = kernel_length(mesh.boundary), domains_of(mesh.boundary)
    table, homes = np.empty((len(targets), 1 + mesh.dimension)), np.zeros(len(targets), int)
    for number, (surface, facets, nodes) in enumerate(domains[1:], 1):
        boxed = ((targets > surface.points.min(axis=0)) & (targets < surface.points.max(axis=0))).all(axis=1)
        if boxed.any():  # DL 1 is one in the cavity and zero elsewhere
            constant = np.zeros(len(facets)), -np.ones(len(nodes))
            winding, _ = layer_potential(surface, length, "standard", "auto", *constant, targets[boxed])
            homes[np.flatnonzero(boxed)[winding > 0.5]] = number
    for number in np.unique(homes):
        (surface, facets, nodes), here = domains[number], homes == number
        densities = layers.single[facets], None if layers.double is None else layers.double[nodes]
        values, gradients = layer_potential(
            surface, length, layers.accuracy, layers.operators, *densities, targets[here]
        )
        table[here] = np.column_stack([values + layers.offset, gradients])
    return table, homes
