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
        self._action, self._transposed = action, transposed or action

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.setArray(self._action(x.array_r))

    def multTranspose(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.setArray(self._transposed(x.array_r))

    apply = mult

    def matrix(self, comm: Comm, rows: int, columns: int) -> PETSc.Mat:
        matrix = PETSc.Mat().createPython(((rows, None), (columns, None)), self, comm)
        matrix.setUp()
        return matrix


def boundary_operators(mesh: Mesh, accuracy: str = "standard", operators: str = "auto") -> BoundaryOperators:
    """The boundary operators of a mesh. Collective.

    With `operators="dense"` the matrices have entries; otherwise they offer products only.
    """
    require_type("mesh", mesh, Mesh)
    method = Method(accuracy=accuracy, operators=operators)
    comm, boundary = mesh.comm, mesh.boundary
    exterior = exterior_of(mesh, method.accuracy, method.operators)
    order = gather(comm, exterior.rows, root_only=False)
    nodes, _ = mesh.piece.own_nodes(boundary.nodes)
    if method.operators == "dense":
        single, double, _, hypersingular = dense_rows(exterior, nodes)
        blocks = (single[:, order], len(exterior.rows)), (double, len(nodes)), (hypersingular, len(nodes))
        V, K, W = (from_rows(comm, *block).convert("dense") for block in blocks)
    else:
        V, K, W = _products(exterior, nodes)
    M = from_rows(comm, boundary.mass[exterior.rows], len(nodes))
    return BoundaryOperators(
        V, K, W, M, boundary.nodes[boundary.facets[order]], boundary.nodes.copy(), exterior.length
    )


def _products(exterior: Exterior, nodes: Ints) -> tuple[PETSc.Mat, PETSc.Mat, PETSc.Mat]:
    comm, rows = exterior.comm, len(exterior.rows)

    def of_facets(phi: Floats, nodal: bool) -> tuple[Floats, Floats]:
        return exterior.apply(exterior.whole(phi), None, nodal)

    def of_nodes(g: Floats, nodal: bool) -> tuple[Floats, Floats]:
        return exterior.apply(np.zeros(len(exterior.boundary.facets)), gather(comm, g.copy(), False), nodal)

    single = Shell(lambda phi: of_facets(phi, False)[0])
    double = Shell(lambda g: -of_nodes(g, False)[0], lambda phi: of_facets(phi, True)[1][nodes])
    hypersingular = Shell(lambda g: of_nodes(g, True)[1][nodes])
    return (
        single.matrix(comm, rows, rows),
        double.matrix(comm, rows, len(nodes)),
        hypersingular.matrix(comm, len(nodes), len(nodes)),
    )


def dense_rows(exterior: Exterior, nodes: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """V and K on this rank's rows, and K^T and W on its boundary `nodes`. Collective.

    Columns follow the boundary's numbering, and the exterior's operators must be dense.
    """
    boundary, rows = exterior.boundary, exterior.flux_rows
    single, double = (np.zeros((len(rows), count)) for count in boundary.mass.shape)
    first = 0
    for domain, block in zip(exterior.domains, exterior.blocks):
        own = slice(first, first := first + boundary.modes * len(block.rows))
        single[own, domain.fluxes], double[own, domain.nodes] = block.single, block.double  # type: ignore[attr-defined]
    hypersingular = np.zeros((len(boundary.nodes),) * 2)
    for curl in Curl(boundary).matrices():
        hypersingular += curl[rows].T @ (single @ curl)
    return single, double, exterior.whole_flux(double).T[nodes], add_up(exterior.comm, hypersingular)[nodes]
