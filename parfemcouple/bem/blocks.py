"""Layer integrals at order 1 over lists of facets, for dense rows and for the multipole near field."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..mesh.surface import Surface
from .curl import Curl
from .pair_store import PairStore
from .segments import closed_forms as segments
from .segments import fields as segment_fields
from .segments import pairs as segment_pairs
from .triangles import closed_forms as triangles
from .triangles import edges, far_pairs
from .triangles import fields as triangle_fields
from .triangles.rules import triangle_rules
from .workspace import NO_FACET, TEST, TILE, TRIAL, Block, Targets, borrowing, new_workspace

_UNLISTED = -1


class _Kernels(NamedTuple):
    """The functions that differ between the dimensions."""

    tabulate: Callable[[Surface], Floats]
    add_far_pairs: Callable[..., int]
    fill_close_pairs: Callable[..., None]
    fill_field: Callable[..., None]


_KERNELS = {
    2: _Kernels(
        tabulate=segments.tabulate,
        add_far_pairs=segment_pairs.add_far_pairs,
        fill_close_pairs=segment_pairs.fill_close_pairs,
        fill_field=segment_fields.fill_field,
    ),
    3: _Kernels(
        tabulate=triangles.tabulate,
        add_far_pairs=far_pairs.add_far_pairs,
        fill_close_pairs=edges.fill_close_pairs,
        fill_field=triangle_fields.fill_field,
    ),
}


class Integrator:
    """Integrals of the kernels of `interface.py` over any facets of one surface.

    Each pair's rule follows from its own geometry, so results do not depend on how facets are
    grouped into calls. Facet lists are contiguous int32 arrays, and may be empty. An integrator
    owns scratch space, so it serves one thread. docs/method/quadrature.md has the rules and their errors.
    """

    def __init__(
        self, surface: Surface, length: float, accuracy: str, store: PairStore | None = None
    ) -> None:
        self.surface = surface
        self.curl = Curl(surface)
        self._store = store or PairStore()
        self._kernels = _KERNELS[surface.dimension]
        self._table = self._kernels.tabulate(surface)
        # Segments have one set of rules, and triangles have no length in their kernel.
        plane = surface.dimension == 2
        self._setting = float(length) if plane else triangle_rules(accuracy)
        self._facets = np.array(surface.facets, np.int32, order="C")
        self._places = np.full(len(surface.points), _UNLISTED, np.int32)
        self._work = new_workspace()

    def prepare(self, tests: list[Ints], trials: list[Ints]) -> None:
        """Announce the blocks that `galerkin` will be asked for. At degree 1 they share no work."""

    def galerkin(self, tests: Ints, trials: Ints) -> tuple[Floats, Floats, Ints]:
        """V (tests, trials), those trials' part of K (tests, nodes), and their nodes, ascending."""
        nodes = np.empty(trials.size * self._facets.shape[1], np.int32)
        nodes = nodes[: _list_nodes(self._facets, trials, self._places, nodes)]
        nodes.sort()
        places = np.empty((len(trials), self._facets.shape[1]), np.int32)
        _find_places(self._facets, trials, nodes, self._places, places)
        block = self._block(tests, trials, places, len(nodes))
        return block.single.T, block.double.T, nodes.copy()

    def whole_rows(self, tests: Ints) -> tuple[Floats, Floats]:
        """V (tests, facets) and K (tests, nodes) against the whole surface, in Fortran order."""
        trials = np.arange(len(self._facets), dtype=np.int32)
        node_count = len(self.surface.points)
        block = self._block(tests, trials, self._facets, node_count)
        return block.single.T, block.double.T

    def sources(self, phi: Floats, g: Floats | None) -> Floats:
        """What `gradient` and `potential` need of phi and g. Compute it once for all their calls.

        Each facet's row holds phi, g at its d corners, and the curl of g. `None` stands for zero.
        """
        if g is None:
            g = np.zeros(len(self.surface.points))
        at_corners = g[self._facets]
        curls = self.curl.of(g)
        rows = np.column_stack([phi, at_corners, curls])
        return np.ascontiguousarray(rows, float)

    def gradient(self, tests: Ints, barycentric: Floats, trials: Ints, sources: Floats) -> Floats:
        """The trials' part (tests, q, d) of the principal value of grad(SL phi - DL g).

        The q points lie inside each test facet. grad DL g is in curl form, so only the sum over a
        closed surface is the gradient of DL g.
        """
        count = len(barycentric)
        corners = self.surface.corners.take(tests, axis=0)
        sides = corners[:, 1:] - corners[:, :1]
        offsets = barycentric[:, 1:] @ sides
        anchors = corners[:, 0].repeat(count, axis=0)
        homes = tests.repeat(count)
        targets = Targets(anchors, offsets.reshape(anchors.shape), homes)
        field = self._field(targets, trials, sources, values=False)
        return field[:, 1:].reshape(offsets.shape)

    def potential(self, targets: Floats, trials: Ints, sources: Floats) -> tuple[Floats, Floats]:
        """The trials' part of SL phi - DL g (t,) and of its gradient (t, d) at points off the surface."""
        anchors = np.array(targets, float, order="C")
        homes = np.full(len(anchors), NO_FACET, np.int32)
        free_points = Targets(anchors, np.zeros_like(anchors), homes)
        field = self._field(free_points, trials, sources, values=True)
        return field[:, 0], field[:, 1:]

    def _block(self, tests: Ints, trials: Ints, nodes: Ints, node_count: int) -> Block:
        """Tile by tile: the cheap rules, and then the pairs that are too close for them."""
        single = np.empty((len(trials), len(tests)))
        double = np.zeros((node_count, len(tests)))
        block = Block(tests, trials, nodes, single, double)
        width = 1 + self.surface.dimension
        most_pairs = min(TILE, len(tests)) * len(trials)
        room = np.empty((most_pairs, 2), np.int32)
        add_far_pairs = self._kernels.add_far_pairs
        for first in range(0, len(tests), TILE):
            count = add_far_pairs(self._table, self._setting, block, first, room, self._work)
            close = room[:count]
            close_tests = tests.take(close[:, TEST])
            close_trials = trials.take(close[:, TRIAL])
            entries = self._store.entries(close_tests, close_trials, width, self._close_pairs)
            _add_close_pairs(close, entries, nodes, single, double)
        return block

    def _close_pairs(self, tests: Ints, trials: Ints) -> Floats:
        """V, and K at the trial's corners, as a row for each pair."""
        width = 1 + self.surface.dimension
        entries = np.empty((len(tests), width))
        fill = self._kernels.fill_close_pairs
        fill(self._table, self._setting, tests, trials, entries, self._work)
        return entries

    def _field(self, targets: Targets, trials: Ints, sources: Floats, values: bool) -> Floats:
        """The potential, which holds only if `values`, and its gradient, as (t, 1 + d)."""
        count, dimension = targets.anchors.shape
        field = np.empty((count, 1 + dimension))
        fill = self._kernels.fill_field
        fill(self._table, self._setting, targets, trials, sources, values, field, self._work)
        return field


@borrowing
@kernel
def _list_nodes(facets: Ints, trials: Ints, marks: Ints, nodes: Ints) -> int:
    """Write each of the trials' nodes once, mark it, and return their number."""
    count = 0
    for trial in trials:
        for node in facets[trial]:
            nodes[count] = node
            count += marks[node] == _UNLISTED
            marks[node] = 0
    return count


@borrowing
@kernel
def _find_places(facets: Ints, trials: Ints, nodes: Ints, marks: Ints, places: Ints) -> None:
    """Write where the trials' corners are among the `nodes`, and clear the marks again."""
    for place, node in enumerate(nodes):
        marks[node] = place
    for row, trial in enumerate(trials):
        for corner, node in enumerate(facets[trial]):
            places[row, corner] = marks[node]
    for node in nodes:
        marks[node] = _UNLISTED


@borrowing
@kernel
def _add_close_pairs(close: Ints, entries: Floats, nodes: Ints, single: Floats, double: Floats) -> None:
    """Enter the rows of `entries` into the arrays of a `Block`, at the positions that `close` lists."""
    corners = nodes.shape[1]
    for pair in range(len(close)):
        test = close[pair, TEST]
        trial = close[pair, TRIAL]
        single[trial, test] = entries[pair, 0]
        for corner in range(corners):
            node = nodes[trial, corner]
            double[node, test] += entries[pair, 1 + corner]
