"""A problem's plain equations as PETSc objects, for users' own solvers and studies."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..elements.quadrature import exact_rule
from ..parallel.exchange import add_up, gather, starts_of
from ..parallel.runtime import PETSc
from ..solvers.direct import coupled_matrix
from ..solvers.matrices import from_rows
from ..solvers.operators import Shell
from ..solvers.settings import Method, chosen_order
from ..solvers.system import System
from ..spaces.space import Space
from .assembly import assemble
from .discretisation import Discretisation
from .folding import folded
from .problem import ProblemData, require_problem


class LinearSystem(NamedTuple):
    """The equations `matrix` x = `rhs`, neither scaled nor stabilised. The arrays are whole on every rank.

    Attributes:
        matrix, rhs: The coupled equations. Each rank holds its unknowns of U and then those of Phi.
        stiffness, mass: The integrals of A grad v . grad w and of v w, for all nodes, fixed or not.
        points: The nodes (n, d), in the order of those two matrices. At order 1 they are those of
            `mesh.gather()`.
        u_indices: The entry of x for each node. It is -1 at a fixed node, and the nodes of a floating
            part share one.
        phi_indices: The entries of x for each facet of `solution.gather()`. A facet has one for each of
            its orthonormal polynomials, with the constant first.
    """

    matrix: PETSc.Mat
    rhs: PETSc.Vec
    stiffness: PETSc.Mat
    mass: PETSc.Mat
    points: Floats
    u_indices: Ints
    phi_indices: Ints


def system(
    problem: ProblemData,
    coupling: str = "symmetric",
    *,
    order: int | str = 1,
    accuracy: str = "standard",
    operators: str = "dense",
) -> LinearSystem:
    """The `matrix`, `rhs`, `stiffness` and `mass` of a linear problem, as PETSc objects. Collective.

    Args:
        problem: One with linear materials. With planes, the system is that of the meshed part.
        coupling, order, accuracy: As for `solve`.
        operators: With "dense" the matrix has entries. With "auto" or "fmm" it offers products only.
    """
    require_problem(problem)
    if not all(law.linear for law in problem.laws.values):
        raise InputError("a problem with a nonlinear material has no matrix. Give it linear materials.")
    method = Method(coupling, accuracy=accuracy, operators=operators, order=chosen_order(order))
    discrete = Discretisation(folded(problem), method.order)
    equations = assemble(discrete, method)
    coupled = equations.system
    space = discrete.space
    matrix = _matrix(coupled, is_dense=operators == "dense")
    rhs = matrix.createVecLeft()
    rhs.setArray(equations.right_side())
    stiffness = coupled.matrices.matrix(coupled.stiffness.plain_entries())
    own_points = space.piece.points[: space.piece.owned_nodes]
    points = gather(space.comm, own_points.copy(), root_only=False)
    return LinearSystem(matrix, rhs, stiffness.copy(), _mass(space), points, *_indices(coupled))


def _matrix(coupled: System, is_dense: bool) -> PETSc.Mat:
    if is_dense:
        blocks = coupled.blocks
        return coupled_matrix(blocks, coupled.matrices, coupled.stiffness, coupled.unknowns, blocks.exterior)
    size = len(coupled.scale)
    product = Shell(lambda x: coupled.multiply(x) / coupled.scale, _refuse_transpose)
    return product.matrix(coupled.comm, size, size)


def _refuse_transpose(_: Floats) -> Floats:
    raise InputError('products with the transposed matrix need operators="dense".')


def _mass(space: Space) -> PETSc.Mat:
    """Ghost cells complete the rows of the owned nodes."""
    piece = space.piece
    degree = 2 * space.order + piece.dimension * (space.order - 1)  # with a curved cell's Jacobian
    if piece.revolution:
        degree += space.order
    measure = piece.measure(slice(None), exact_rule(piece.dimension, degree))
    products = np.einsum("qi,qj->qij", measure.basis, measure.basis)
    blocks = np.tensordot(measure.weights, products, 1)
    rows = np.broadcast_to(piece.cells[:, :, None], blocks.shape)
    columns = np.broadcast_to(piece.whole_numbers(piece.cells)[:, None], blocks.shape)
    owned = rows < piece.owned_nodes
    shape = piece.owned_nodes, space.comm.allreduce(piece.owned_nodes)
    entries = scipy.sparse.coo_matrix((blocks[owned], (rows[owned], columns[owned])), shape)
    return from_rows(space.comm, entries, piece.owned_nodes)


def _indices(coupled: System) -> tuple[Ints, Ints]:
    """Where U at each node, and Phi on each facet, stand in a vector."""
    comm = coupled.comm
    boundary = coupled.blocks.boundary
    size = len(coupled.scale)
    own = starts_of(comm, size)[comm.rank] + np.arange(size)
    from_one = coupled.nodal(own + 1.0)  # fixed nodes get zero
    of_nodes = gather(comm, from_one.astype(int) - 1, root_only=False)
    of_fluxes = np.zeros(len(boundary.facets) * boundary.modes, int)
    of_fluxes[coupled.blocks.exterior.flux_rows] = own[coupled.unknowns.count :]
    return of_nodes, add_up(comm, of_fluxes).reshape(-1, boundary.modes)
