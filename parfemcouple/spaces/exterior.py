"""The boundary operators of all exterior domains, with their rows spread over the ranks."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.memory import available_bytes
from ..bem.interface import DenseRows, LayerOperators, Tested
from ..bem.mirrored import MirroredOperators
from ..bem.pair_store import KeptPairs, PairStore
from ..bem.preconditioner import PatchInverse, SingleLayerInverse
from ..bem.select import layer_operators
from ..bem.sharing import Link
from ..mesh.surface import Boundary
from ..parallel import stopping
from ..parallel.exchange import add_up, team_of
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, Comm
from .domains import Domain, domains_of, kernel_length, mirrors_of
from .factored_inverse import FactoredInverse, factor_rows
from .space import space_of

Stores: TypeAlias = Mapping[int, PairStore]  # by the number of the domain

NEEDLE = 10  # a triangle's longest edge over its least altitude
MANY_NEEDLES = 0.05  # of all facets

_GO_SPARSE = 'Use operators = "auto" with solver = "iterative", or more nodes.'
_RING_ROWS = 7  # the most that ring operators and a copy of their entries hold, over V and K


class Handover:
    """Carries the entries of close pairs of facets from the operators of one mesh to those of the next."""

    def __init__(self) -> None:
        self.stores: dict[int, Stores] = defaultdict(lambda: defaultdict(KeptPairs))  # by order

    def attach(self, mesh: Mesh) -> None:
        """Let the operators that are built on this mesh take entries from here, and leave theirs."""
        mesh.keep("pair stores", None, lambda: self.stores)


def exterior_of(mesh: Mesh, accuracy: str, operators: str, order: int = 1) -> "Exterior":
    """The mesh's operators, built once. Collective."""

    def build() -> Exterior:
        by_order = mesh.keep("pair stores", None, lambda: None)
        stores = None if by_order is None else by_order[order]
        boundary = space_of(mesh, order).boundary
        return Exterior(boundary, mesh.comm, accuracy, operators, stores)

    settings = accuracy, operators, order
    return mesh.keep("exterior", settings, build)


class Exterior:
    """The domains do not see each other, so the operators are block diagonal.

    This rank has the facets `rows`, whose coefficients in a flux are `flux_rows`.
    It reads densities only on `facets` and at `nodes`, the shares of all domains one after another.
    Arguments are whole on every rank unless a method says otherwise, and every method is collective.
    """

    def __init__(
        self, boundary: Boundary, comm: Comm, accuracy: str, operators: str, stores: Stores | None = None
    ) -> None:
        self.boundary = boundary
        self.comm = comm
        self.length = kernel_length(boundary)
        self.domains = domains_of(boundary)
        if boundary.revolution:
            _require_room_for_rings(comm, self.domains, len(boundary.mirrors.copies))
        elif operators == "dense":
            entries = sum(map(_dense_entries, self.domains))
            copies = len(boundary.mirrors.copies)
            require_memory(comm, copies * entries)
        self.team = team_of(comm)
        self.blocks: list[LayerOperators] = []
        block: LayerOperators
        for number, domain in enumerate(self.domains):
            surface = domain.surface
            store = PairStore() if stores is None else stores[number]
            settings = self.length, accuracy, operators, self.team, store
            if mirrors := mirrors_of(boundary, number, surface):
                block = MirroredOperators(surface, mirrors, *settings)
            else:
                block = layer_operators(surface, *settings)
            self.blocks.append(block)
        self._join_shares()
        stopping.poll(comm)

    def _join_shares(self) -> None:
        shares = [block.share for block in self.blocks]
        pairs = list(zip(self.domains, shares))
        self.rows = np.concatenate([domain.facets[share.rows] for domain, share in pairs])
        self.facets = np.concatenate([domain.facets[share.facets] for domain, share in pairs])
        self.nodes = np.concatenate([domain.nodes[share.nodes] for domain, share in pairs])
        self.flux_rows = self.boundary.coefficients(self.rows)
        modes = self.boundary.modes
        self._row_parts = _slices([modes * len(share.own) for share in shares])
        self._flux_parts = _slices([modes * len(share.facets) for share in shares])
        self._node_parts = _slices([len(share.nodes) for share in shares])
        self._near = self.link_to(self.facets)

    def link_to(self, facets: Ints) -> Link:
        """The way from values on the ranks' `rows` to those on some facets."""
        holders = np.empty(len(self.boundary.facets), np.int32)
        for domain, block in zip(self.domains, self.blocks):
            holders[domain.facets] = block.share.holders
        return Link(self.team, self.rows, facets, holders[facets])

    def mass_rows(self) -> scipy.sparse.csr_matrix:
        """The mass matrix between `flux_rows` and `nodes`. It does not communicate."""
        blocks = []
        for block in self.blocks:
            surface = block.share.surface
            blocks.append(surface.mass[surface.coefficients(block.share.own)])
        return blocks[0] if len(blocks) == 1 else scipy.sparse.block_diag(blocks, "csr")

    def products(self, on_rows: Floats, g: Floats | None, nodal: bool) -> tuple[Floats, Floats]:
        """`apply` for a flux on `flux_rows` and a g at `nodes`, with this rank's summand at those nodes."""
        phi = self._near.fetch(on_rows.reshape(-1, self.boundary.modes)).ravel()
        parts = []
        for block, fluxes, nodes in zip(self.blocks, self._flux_parts, self._node_parts):
            parts.append(block.apply(phi[fluxes], None if g is None else g[nodes], nodal))
        by_domain, summands = zip(*parts)
        summand = np.concatenate(summands) if nodal else np.zeros(len(self.nodes))
        return np.concatenate(by_domain), summand

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> tuple[Floats, Floats]:
        """V phi - K g on `flux_rows`, and K^T phi + W g on all boundary nodes (zero unless `nodal`)."""
        trace = None if g is None else g[self.nodes]
        on_rows, summand = self.products(phi[self.flux_rows], trace, nodal)
        on_nodes = np.bincount(self.nodes, summand, len(self.boundary.points))
        if nodal:
            add_up(self.comm, on_nodes)
        return on_rows, on_nodes

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        """The principal value of grad(SL phi - DL g), as (rows, q, d). For order 1."""
        parts = []
        for domain, block in zip(self.domains, self.blocks):
            flux, trace = block.share.densities(*domain.densities(phi, g))
            parts.append(block.gradient(flux, trace, barycentric))
        return np.concatenate(parts)

    def tested(self, phi: Floats, g: Floats | None) -> Tested:
        """The projections (rows, modes) of V phi - K g, and without g of K' phi. For orders above 1."""
        parts = []
        for domain, block in zip(self.domains, self.blocks):
            flux, trace = block.share.densities(*domain.densities(phi, g))
            parts.append(block.tested(flux, trace))
        residuals, adjoints = zip(*parts)
        residual = np.concatenate(residuals)
        if g is not None:
            return Tested(residual, None)
        return Tested(residual, np.concatenate(adjoints))

    def whole(self, on_rows: Floats) -> Floats:
        """Values on all facets, from each rank's on its `rows`."""
        count = len(self.boundary.facets)
        return self._gathered(on_rows, self.rows, count)

    def whole_flux(self, on_rows: Floats) -> Floats:
        """All coefficients of a flux, from each rank's `flux_rows`."""
        count = len(self.boundary.facets) * self.boundary.modes
        return self._gathered(on_rows, self.flux_rows, count)

    def _gathered(self, own: Floats, positions: Ints, count: int) -> Floats:
        values = np.zeros((count, *own.shape[1:]))
        values[positions] = own
        return add_up(self.comm, values)

    def precondition(self, on_rows: Floats) -> Floats:
        """An approximate solution phi of V phi = `on_rows`, both on `flux_rows`."""
        if self._needs_factor:
            return self.factored_inverse(on_rows)
        parts = [inverse(on_rows[rows]) for inverse, rows in zip(self._inverses, self._row_parts)]
        return np.concatenate(parts)

    @property
    def has_entries(self) -> bool:
        """Whether the operators are dense rows."""
        return all(block.is_dense for block in self.blocks)

    @property
    def dense_blocks(self) -> list[DenseRows]:
        """The `blocks` of an exterior that `has_entries`."""
        assert self.has_entries
        return cast(list[DenseRows], self.blocks)

    @cached_property
    def factored_inverse(self) -> FactoredInverse:
        rows = factor_rows(self.boundary, self.domains, self.blocks, self.length)
        return FactoredInverse(self.boundary, rows, self.link_to)

    @property
    def has_patches(self) -> bool:
        """Whether `precondition` takes single entries from dense rows."""
        return self.boundary.dimension == 3 and self.boundary.degree > 1 and self.has_entries

    @cached_property
    def _needs_factor(self) -> bool:
        """An inverse that knows none of V's entries is poor on needles."""
        boundary = self.boundary
        if boundary.dimension == 2 or boundary.degree == 1 or self.has_entries:
            return False
        slopes = np.linalg.norm(boundary.hat_gradients, axis=2)
        aspects = 2 * boundary.measures * slopes.max(axis=1) ** 2
        return bool(np.mean(aspects > NEEDLE) > MANY_NEEDLES)

    @cached_property
    def _inverses(self) -> list[Callable[[Floats], Floats]]:
        return [self._inverse(number) for number in range(len(self.domains))]

    def _inverse(self, number: int) -> Callable[[Floats], Floats]:
        """An approximate one of V in one domain."""
        surface, facets, _ = self.domains[number]
        share = self.blocks[number].share
        if self.boundary.revolution:
            from ..bem.rings.inverse import RingInverse  # only round bodies need it

            single, _, _ = self.dense_blocks[number].entries()
            return RingInverse(single, surface.coefficients(share.rows), self.team)
        if self.has_patches:
            return PatchInverse(surface, share.rows, self.dense_blocks[number].single_at, self.team)
        bodies = self.boundary.bodies[facets]
        return SingleLayerInverse(surface, bodies, self.length, self.team, share)


def _slices(lengths: list[int]) -> list[slice]:
    """Consecutive ones."""
    bounds = np.cumsum([0, *lengths]).tolist()
    return [slice(start, stop) for start, stop in itertools.pairwise(bounds)]


def _dense_entries(domain: Domain) -> int:
    """Those of V and K."""
    fluxes = len(domain.fluxes)
    return fluxes * (fluxes + len(domain.nodes))


def _require_room_for_rings(comm: Comm, domains: list[Domain], copies: int) -> None:
    """Their operators are always dense, and each rank has all of V and a summand of W."""
    rows = _RING_ROWS * copies * sum(map(_dense_entries, domains))
    factors = 2 * comm.size * sum(len(domain.fluxes) ** 2 for domain in domains)
    remedy = "Those of an axisymmetric mesh are always dense. Use order 2 or 3, which needs far fewer cells."
    require_memory(comm, rows + factors, remedy)


def require_memory(comm: Comm, entries: int, remedy: str = _GO_SPARSE) -> None:
    """Refuse dense matrices of so many numbers in all, unless each node can hold its ranks' share."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    needed = 8 * entries * node.size / comm.size
    available = available_bytes()
    node.Free()
    with agreed(comm):
        if needed > available:
            raise InputError(
                f"the dense boundary operators need {needed / 1e9:.1f} GB on a node that has "
                f"{available / 1e9:.1f} GB to spare. {remedy}"
            )
