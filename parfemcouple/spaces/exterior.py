"""The boundary operators of all exterior domains, with their rows spread over the ranks."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.memory import available_bytes
from ..bem.interface import LayerOperators, Team
from ..bem.pair_store import KeptPairs, PairStore
from ..bem.preconditioner import SingleLayerInverse
from ..bem.select import layer_operators
from ..mesh.surface import Boundary, Surface
from ..parallel import stopping
from ..parallel.exchange import add_up
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, Comm

Stores: TypeAlias = Mapping[int, PairStore]  # by the number of the domain


class Domain(NamedTuple):
    """The surface of the outside or of one cavity, and where it lies in the whole boundary."""

    surface: Surface
    facets: Ints
    nodes: Ints


def domains_of(boundary: Boundary) -> list[Domain]:
    """The outside first, then the cavities."""
    order = np.argsort(boundary.domains, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(boundary.domains))[:-1])
    parts = [boundary.part(facets) for facets in groups]
    return [Domain(surface, facets, nodes) for (surface, nodes), facets in zip(parts, groups)]


def kernel_length(boundary: Boundary) -> float:
    """The L of -log(|z| / L): twice the diameter, which makes V definite in 2D."""
    return 2 * float(np.linalg.norm(np.ptp(boundary.points, axis=0)))


class Handover:
    """Carries the entries of close pairs of facets from the operators of one mesh to those of the next."""

    def __init__(self) -> None:
        self.stores: Stores = defaultdict(KeptPairs)

    def attach(self, mesh: Mesh) -> None:
        """Let the operators that are built on this mesh take entries from here, and leave theirs."""
        mesh.keep("pair stores", None, lambda: self.stores)


def exterior_of(mesh: Mesh, accuracy: str, operators: str) -> "Exterior":
    """The mesh's operators, built once. Collective."""

    def build() -> Exterior:
        stores = mesh.keep("pair stores", None, lambda: None)
        return Exterior(mesh.boundary, mesh.comm, accuracy, operators, stores)

    return mesh.keep("exterior", (accuracy, operators), build)


class Exterior:
    """The domains do not see each other, so the operators are block diagonal.

    Arguments are whole on every rank, and every method is collective.
    """

    def __init__(
        self, boundary: Boundary, comm: Comm, accuracy: str, operators: str, stores: Stores | None = None
    ) -> None:
        self.boundary, self.comm = boundary, comm
        self.length, self.domains = kernel_length(boundary), domains_of(boundary)
        if operators == "dense":
            require_memory(
                comm, sum(len(each.facets) * (len(each.facets) + len(each.nodes)) for each in self.domains)
            )
        self._team = Team(comm.rank, comm.size, lambda values: add_up(comm, values))
        # Only the 2D kernel depends on the length.
        rules = accuracy, self.length if boundary.dimension == 2 else None
        self.blocks: list[LayerOperators] = []
        for number, (surface, _, _) in enumerate(self.domains):
            store = PairStore() if stores is None else stores[number]
            with store.level(surface, rules):
                block = layer_operators(surface, self.length, accuracy, operators, self._team, store)
            self.blocks.append(block)
        self.rows = np.concatenate(
            [each.facets[block.rows] for each, block in zip(self.domains, self.blocks)]
        )
        stopping.poll(comm)

    @cached_property
    def mass(self) -> scipy.sparse.csr_matrix:
        """M, for all facets and boundary nodes."""
        facets, count = self.boundary.facets, self.boundary.dimension
        entries = np.repeat(self.boundary.measures / count, count)
        return scipy.sparse.csr_matrix((entries, facets.ravel(), count * np.arange(len(facets) + 1)))

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> tuple[Floats, Floats]:
        """V phi - K g on `rows`, and K^T phi + W g on all boundary nodes (zero unless `nodal`)."""
        on_rows, on_nodes = [], np.zeros(len(self.boundary.points))
        for domain, block in zip(self.domains, self.blocks):
            rows, nodes = block.apply(phi[domain.facets], None if g is None else g[domain.nodes], nodal)
            on_rows.append(rows)
            if nodes is not None:
                on_nodes[domain.nodes] += nodes
        return np.concatenate(on_rows), add_up(self.comm, on_nodes) if nodal else on_nodes

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        """The principal value of grad(SL phi - DL g), as (rows, q, d)."""
        return np.concatenate(
            [
                block.gradient(phi[domain.facets], None if g is None else g[domain.nodes], barycentric)
                for domain, block in zip(self.domains, self.blocks)
            ]
        )

    def whole(self, on_rows: Floats) -> Floats:
        """Values on all facets, from each rank's on its rows."""
        values = np.zeros((len(self.boundary.facets), *on_rows.shape[1:]))
        values[self.rows] = on_rows
        return add_up(self.comm, values)

    def precondition(self, on_rows: Floats) -> Floats:
        """An approximate solution phi of V phi = `on_rows`, on all facets."""
        values = self.whole(on_rows)
        for domain, inverse in zip(self.domains, self._inverses):
            values[domain.facets] = inverse(values[domain.facets])
        return values

    @cached_property
    def _inverses(self) -> list[SingleLayerInverse]:
        bodies = self.boundary.bodies
        return [
            SingleLayerInverse(each.surface, bodies[each.facets], self.length, self._team)
            for each in self.domains
        ]


def require_memory(comm: Comm, entries: int) -> None:
    """Refuse dense matrices of so many numbers in all, unless each node can hold its ranks' share."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    needed, available = 8 * entries * node.size / comm.size, available_bytes()
    node.Free()
    with agreed(comm):
        if needed > available:
            raise InputError(
                f"the dense boundary operators need {needed / 1e9:.1f} GB on a node that has "
                f'{available / 1e9:.1f} GB to spare. Use operators = "auto" with solver = "iterative", '
                "or more nodes."
            )
