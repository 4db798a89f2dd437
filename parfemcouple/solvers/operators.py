"""V, K, W and M as distributed PETSc matrices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import require_type
from ..parallel.exchange import add_up, gather
from ..parallel.mesh import Mesh
from ..parallel.runtime import Comm, PETSc
from ..spaces.exterior import Exterior, exterior_of
from ..spaces.space import space_of
from .matrices import from_rows
from .settings import Method, chosen_order


class BoundaryOperators(NamedTuple):
    """The Galerkin matrices V and K (no identity term), W, and the facet-by-node mass matrix M.

    `facets[i]` holds the node numbers of the facet with the matrix index i, in outward order, and
    `nodes[j]` is the number of the node with the matrix index j. In 2D the
    kernel is -log(|z| / length) / (2 pi). Different exterior domains do not interact.

    At order 1 the nodes are the mesh's. Above it they are all Lagrange nodes, in a numbering of their
    own, and each facet has one index for each of its orthonormal polynomials, the constant first.
    """

    V: PETSc.Mat
    K: PETSc.Mat
    W: PETSc.Mat
    M: PETSc.Mat
    facets: Ints
    nodes: Ints
    length: float


class Shell:
    """The context of a PETSc matrix or preconditioner whose action is a function of arrays."""

    def __init__(
        self, action: Callable[[Floats], Floats], transposed: Callable[[Floats], Floats] | None = None
    ):
        self._action = action
        self._transposed = transposed or action

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.setArray(self._action(x.array_r))

    def multTranspose(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.setArray(self._transposed(x.array_r))

    apply = mult

    def matrix(self, comm: Comm, rows: int, columns: int) -> PETSc.Mat:
        sizes = (rows, None), (columns, None)
        matrix = PETSc.Mat().createPython(sizes, self, comm)
        matrix.setUp()
        return matrix


def boundary_operators(
    mesh: Mesh, accuracy: str = "standard", operators: str = "auto", order: int | str = 1
) -> BoundaryOperators:
    """The boundary operators of a mesh. Collective.

    Args:
        mesh: The mesh on whose boundary they act.
        accuracy: "standard" or "high", as in `solve`.
        operators: With "dense" the matrices have entries. With "auto" or "fmm" they offer products only.
        order: The degree of the traces. The fluxes have one less.
    """
    require_type("mesh", mesh, Mesh)
    mesh = mesh.part
    method = Method(accuracy=accuracy, operators=operators, order=chosen_order(order))
    space = space_of(mesh, method.order)
    comm = mesh.comm
    boundary = space.boundary
    PETSc.garbage_cleanup(comm)
    exterior = exterior_of(mesh, method.accuracy, method.operators, method.order)
    rows = exterior.flux_rows
    facet_order = gather(comm, exterior.rows, root_only=False)
    nodes, _ = space.piece.own_nodes(boundary.nodes)
    if method.operators == "dense":
        single, double, _, hypersingular = dense_rows(exterior, nodes)
        columns = boundary.coefficients(facet_order)
        V = _dense(comm, single[:, columns], len(rows))
        K = _dense(comm, double, len(nodes))
        W = _dense(comm, hypersingular, len(nodes))
    else:
        V, K, W = _products(exterior, nodes)
    own_masses = boundary.mass[rows]
    M = from_rows(comm, own_masses, len(nodes))
    facet_nodes = boundary.facets[facet_order]
    facets = boundary.nodes[facet_nodes]
    return BoundaryOperators(V, K, W, M, facets, boundary.nodes.copy(), exterior.length)


def _dense(comm: Comm, rows: Floats, own_columns: int) -> PETSc.Mat:
    sparse = from_rows(comm, rows, own_columns)
    return sparse.convert("dense")


def _products(exterior: Exterior, nodes: Ints) -> tuple[PETSc.Mat, PETSc.Mat, PETSc.Mat]:
    comm = exterior.comm
    rows = len(exterior.flux_rows)
    fluxes, _ = exterior.boundary.mass.shape
    no_flux = np.zeros(fluxes)
    columns = len(nodes)

    def whole_trace(g: Floats) -> Floats:
        return gather(comm, g.copy(), root_only=False)

    def single(phi: Floats) -> Floats:
        flux = exterior.whole_flux(phi)
        on_rows, _ = exterior.apply(flux, None, False)
        return on_rows

    def adjoint(phi: Floats) -> Floats:
        flux = exterior.whole_flux(phi)
        _, on_nodes = exterior.apply(flux, None, True)
        return on_nodes[nodes]

    def double(g: Floats) -> Floats:
        trace = whole_trace(g)
        on_rows, _ = exterior.apply(no_flux, trace, False)
        return -on_rows

    def hypersingular(g: Floats) -> Floats:
        trace = whole_trace(g)
        _, on_nodes = exterior.apply(no_flux, trace, True)
        return on_nodes[nodes]

    V = Shell(single).matrix(comm, rows, rows)
    K = Shell(double, adjoint).matrix(comm, rows, columns)
    W = Shell(hypersingular).matrix(comm, columns, columns)
    return V, K, W


def dense_rows(exterior: Exterior, nodes: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """V and K on this rank's rows, and K^T and W on its boundary `nodes`. Collective.

    Columns follow the boundary's numbering, and the exterior's operators must be dense.
    """
    boundary = exterior.boundary
    rows = exterior.flux_rows
    all_fluxes, all_nodes = boundary.mass.shape
    count = len(rows)
    single = np.zeros((count, all_fluxes))
    double = np.zeros((count, all_nodes))
    hypersingular = np.zeros((all_nodes, all_nodes))
    first = 0
    for domain, block in zip(exterior.domains, exterior.dense_blocks):
        stop = first + boundary.modes * len(block.rows)
        V, K, W = block.entries()
        single[first:stop, domain.fluxes] = V
        double[first:stop, domain.nodes] = K
        among_nodes = np.ix_(domain.nodes, domain.nodes)
        hypersingular[among_nodes] += W
        first = stop
    add_up(exterior.comm, hypersingular)
    adjoint = exterior.whole_flux(double).T
    return single, double, adjoint[nodes], hypersingular[nodes]
