"""V, K, W and M as distributed PETSc matrices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import require_type
from ..bem.curl import Curl
from ..parallel.exchange import add_up, gather
from ..parallel.mesh import Mesh
from ..parallel.runtime import Comm, PETSc
from ..spaces.exterior import Exterior, exterior_of
from .matrices import from_rows
from .settings import Method


class BoundaryOperators(NamedTuple):
    """The Galerkin matrices V and K (no identity term), W, and the facet-by-node mass matrix M.

    `facets[i]` holds the mesh's node numbers of the facet with the matrix index i, in outward
    order, and `nodes[j]` is the mesh's number of the node with the matrix index j. In 2D the
    kernel is -log(|z| / length) / (2 pi). Different exterior domains do not interact.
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


def boundary_operators(mesh: Mesh, accuracy: str = "standard", operators: str = "auto") -> BoundaryOperators:
    """The boundary operators of a mesh. Collective.

    Args:
        mesh: The mesh on whose boundary they act.
        accuracy: "standard" or "high", as in `solve`.
        operators: With "dense" the matrices have entries. With "auto" or "fmm" they offer products only.
    """
    require_type("mesh", mesh, Mesh)
    method = Method(accuracy=accuracy, operators=operators)
    comm = mesh.comm
    boundary = mesh.boundary
    PETSc.garbage_cleanup(comm)
    exterior = exterior_of(mesh, method.accuracy, method.operators)
    order = gather(comm, exterior.rows, root_only=False)
    nodes, _ = mesh.piece.own_nodes(boundary.nodes)
    if method.operators == "dense":
        single, double, _, hypersingular = dense_rows(exterior, nodes)
        V = from_rows(comm, single[:, order], len(exterior.rows)).convert("dense")
        K = from_rows(comm, double, len(nodes)).convert("dense")
        W = from_rows(comm, hypersingular, len(nodes)).convert("dense")
    else:
        V, K, W = _products(exterior, nodes)
    M = from_rows(comm, boundary.mass[exterior.rows], len(nodes))
    facets = boundary.nodes[boundary.facets[order]]
    return BoundaryOperators(V, K, W, M, facets, boundary.nodes.copy(), exterior.length)


def _products(exterior: Exterior, nodes: Ints) -> tuple[PETSc.Mat, PETSc.Mat, PETSc.Mat]:
    comm = exterior.comm
    rows = len(exterior.rows)
    no_flux = np.zeros(len(exterior.boundary.facets))

    def whole_trace(g: Floats) -> Floats:
        return gather(comm, g.copy(), root_only=False)

    def single(phi: Floats) -> Floats:
        on_rows, _ = exterior.apply(exterior.whole(phi), None, False)
        return on_rows

    def adjoint(phi: Floats) -> Floats:
        _, on_nodes = exterior.apply(exterior.whole(phi), None, True)
        return on_nodes[nodes]

    def double(g: Floats) -> Floats:
        on_rows, _ = exterior.apply(no_flux, whole_trace(g), False)
        return -on_rows

    def hypersingular(g: Floats) -> Floats:
        _, on_nodes = exterior.apply(no_flux, whole_trace(g), True)
        return on_nodes[nodes]

    V = Shell(single).matrix(comm, rows, rows)
    K = Shell(double, adjoint).matrix(comm, rows, len(nodes))
    W = Shell(hypersingular).matrix(comm, len(nodes), len(nodes))
    return V, K, W


def dense_rows(exterior: Exterior, nodes: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """V and K on this rank's rows, and K^T and W on its boundary `nodes`. Collective.

    Columns follow the boundary's numbering, and the exterior's operators must be dense.
    """
    boundary = exterior.boundary
    rows = exterior.flux_rows
    all_fluxes, all_nodes = boundary.mass.shape
    single = np.zeros((len(rows), all_fluxes))
    double = np.zeros((len(rows), all_nodes))
    first = 0
    for domain, block in zip(exterior.domains, exterior.blocks):
        stop = first + boundary.modes * len(block.rows)
        single[first:stop, domain.fluxes] = block.single  # type: ignore[attr-defined]
        double[first:stop, domain.nodes] = block.double  # type: ignore[attr-defined]
        first = stop
    hypersingular = np.zeros((all_nodes, all_nodes))
    for curl in Curl(boundary).matrices():
        hypersingular += curl[rows].T @ (single @ curl)
    add_up(exterior.comm, hypersingular)
    adjoint = exterior.whole_flux(double).T
    return single, double, adjoint[nodes], hypersingular[nodes]
