"""Which close pairs of triangles are cheapest as sums over pairs of points, and with how many points."""

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...elements.lagrange import Lagrange
from .clearances import OUTER_ALONG, find_closeness
from .geometry import Facets
from .layout import new_scratch
from .pair_tables import SIZES, copies_of, direction_rules, new_grid, point_tables
from .patches import BY_S, ORIGIN
from .point_pairs import MOST_POINTS, Plans, new_room, point_blocks
from .rules import MOST_SCALES, Tolerances, polynomial_points
from .shared_edges import Contacts, edge_blocks

# The pairs of points that cost as much as the graded rules, by the number of curved triangles in a pair.
_BUDGETS_APART = np.array([3e4, 4e4, 3e5])
_BUDGET_AT_CORNER = 4e5
_ROUNDING = 0.1  # the error of a needle that shares an edge, in roundings times its length over its width


class PointPairs:
    """The sums of `point_pairs.py` and `shared_edges.py` on one surface."""

    def __init__(self, element: Lagrange, facets: Facets, tolerances: Tolerances) -> None:
        self._element = element
        self._facets = facets
        self._tolerances = tolerances
        self._tables = point_tables(element, tolerances.precision)
        self._room = new_room(tolerances.precision)
        self._scratch = new_scratch()
        corners = facets.maps[:, :, ORIGIN].reshape(-1, 3)
        _, numbers = np.unique(corners, axis=0, return_inverse=True)
        self._vertices = numbers.reshape(-1, 3)  # told apart by their coordinates, as in `pairs.py`
        squares = np.square(facets.maps[:, :, BY_S]).sum(axis=2)
        slenderness = squares.max(axis=1) / (2 * facets.measures)
        self._is_too_thin = _ROUNDING * np.finfo(tolerances.precision).eps * slenderness > tolerances.rays

    def fill(self, pairs: Ints, blocks: Floats) -> Mask:
        """Write the blocks of those pairs (k, 2) that suit, and tell which they are.

        Flat triangles that touch never do, since their graded rules have only one dimension.
        """
        vertices = self._vertices[pairs]
        same = (vertices[:, 0, :, None] == vertices[:, 1, None]).reshape(-1, 9)
        common = same.sum(axis=1)
        corners = _corners_at(same.argmax(axis=1))
        curved = (self._facets.degrees[pairs] > 1).sum(axis=1)
        is_done = np.zeros(len(pairs), bool)

        for touch, chosen in [(False, common == 0), (True, (common == 1) & (curved > 0))]:
            slots = np.flatnonzero(chosen)
            plans = self._planned(pairs[slots], corners[slots], touch, slots)
            points = plans.sizes[..., ::2] * plans.sizes[..., 1::2]
            costs = points.prod(axis=2).sum(axis=1) * np.maximum(plans.scales, 1)
            budgets = _BUDGET_AT_CORNER if touch else _BUDGETS_APART[curved[slots]]
            suits = (costs <= budgets) & (points.max(axis=(1, 2)) <= MOST_POINTS)
            plans = Plans(*(column[suits] for column in plans))
            point_blocks(self._facets, self._tables, plans, self._room, blocks)
            is_done[plans.slots] = True

        slots = np.flatnonzero((common > 1) & (curved > 0) & ~self._is_too_thin[pairs].any(axis=1))
        other_ends = _corners_at(8 - same[slots, ::-1].argmax(axis=1))
        mirrored = ((other_ends - corners[slots]) % 3 == 2) & (common[slots, None] == 2)
        self._fill_edges(Contacts(pairs[slots], corners[slots], mirrored.astype(int), slots), blocks)
        is_done[slots] = True
        return is_done

    def _planned(self, pairs: Ints, corners: Ints, touch: bool, slots: Ints) -> Plans:
        """A Gauss rule's error falls by 2 acosh(1 / closeness) with each point."""
        degree = self._element.degree
        halves = 1 + touch
        closeness = np.full((len(pairs), halves, 4), 1e-9)
        find_closeness(self._facets, pairs, corners, touch, closeness, self._scratch)
        decays = 2 * np.arccosh(np.maximum(1 / closeness, 1 + 1e-9))
        for_poles = -np.log(self._tolerances.products) / decays + polynomial_points(degree)
        orders = self._facets.orders[pairs].repeat(2, axis=1)
        for_bending = np.stack([orders, orders[:, ::-1]], axis=1)[:, :halves]
        places = SIZES.searchsorted(np.maximum(for_poles, for_bending))
        sizes = np.append(SIZES, MOST_POINTS + 1)[places]
        scales = np.zeros(len(pairs), int)
        if touch:
            sizes[..., OUTER_ALONG] = 1
            scales = orders.max(axis=1).clip(degree + 1, MOST_SCALES)
        return Plans(pairs, corners, sizes, scales, slots)

    def _fill_edges(self, contacts: Contacts, blocks: Floats) -> None:
        """In groups that have the same rule for their copies."""
        firsts, seconds = contacts.pairs.T
        orders = self._facets.orders[contacts.pairs].max(axis=1)
        degrees = np.maximum(2 * orders - 1, 2 * self._element.degree + 1)
        dimensions = np.where(firsts == seconds, 3, 2)
        precision = self._tolerances.precision
        rules, rim = direction_rules(self._element, self._tolerances)
        grid = new_grid(len(rules.nodes), precision)
        for dimension, degree in set(zip(dimensions.tolist(), degrees.tolist())):
            chosen = (dimensions == dimension) & (degrees == degree)
            these = Contacts(*(column[chosen] for column in contacts))
            copies = copies_of(dimension, degree, precision)
            edge_blocks(self._facets, self._tables, rules, rim, copies, these, self._room, grid, blocks)


def _corners_at(places: Ints) -> Ints:
    """The corners (k, 2) of two triangles, from a place in the table of all nine pairs."""
    return np.column_stack(np.divmod(places, 3))
