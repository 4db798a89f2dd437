"""How the members of a team divide a surface, and pass each other the few values that they need."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..mesh.surface import Surface

BATCH = 1 << 14  # facets


class Team(NamedTuple):
    """The processes that share one operator. All of them make the same calls in the same order.

    `add_up` sums a contiguous array over the team, in place. `trade(rows, sent, received)` gives each
    member in turn its count of `sent` rows, and returns the `received` ones in the members' order.
    """

    member: int = 0
    size: int = 1
    add_up: Callable[[Floats], object] = lambda _: None
    trade: Callable[[Floats, Ints, Ints], Floats] = lambda rows, _sent, _received: rows


class Share(NamedTuple):
    """The part of a surface whose densities one member reads: its own facets, and those near them."""

    surface: Surface  # that part, in a numbering of its own
    facets: Ints  # the numbers that they have in the whole surface, ascending
    nodes: Ints  # likewise
    own: Ints  # this member's facets, as the part numbers them
    holders: Ints  # the member that owns each facet of the whole surface

    @classmethod
    def of(cls, whole: Surface, facets: Ints, rows: Ints, holders: Ints) -> "Share":
        """The share of the member that reads `facets` and owns `rows`, both numbered as in the `whole`."""
        if len(facets) == len(whole.facets):
            return cls(whole, facets, np.arange(len(whole.points)), rows, holders)
        surface, nodes = whole.part(facets)
        own = np.searchsorted(facets, rows)
        return cls(surface, facets, nodes, own.astype(np.int32), holders)

    @classmethod
    def dense(cls, whole: Surface, team: Team, tested: int | None = None) -> "Share":
        """That of a member who reads all facets, and owns a range of the first `tested` ones."""
        facets = np.arange(len(whole.facets), dtype=np.int32)
        return cls.dealt(whole, team, np.array_split(facets[:tested], team.size))

    @classmethod
    def dealt(cls, whole: Surface, team: Team, rows: list[Ints]) -> "Share":
        """That of a member who reads all facets, given each member's own. Those are the first ones."""
        counts = [len(own) for own in rows]
        holders = np.empty(sum(counts), np.int32)
        holders[np.concatenate(rows)] = np.arange(team.size).repeat(counts)
        facets = np.arange(len(whole.facets), dtype=np.int32)
        return cls.of(whole, facets, rows[team.member], holders)

    @property
    def rows(self) -> Ints:
        """This member's facets, as the whole surface numbers them."""
        return self.facets[self.own]

    def densities(self, phi: Floats, g: Floats | None) -> tuple[Floats, Floats | None]:
        """Its parts of a flux and of a trace on the whole surface."""
        trace = None if g is None else g[self.nodes]
        return phi[self.surface.coefficients(self.facets)], trace


def restricted(
    surface: Surface, facets: Ints, phi: Floats, g: Floats | None
) -> tuple[Surface, Floats, Floats | None]:
    """Some ascending facets as a surface of their own, with their parts of a flux and a trace."""
    share = Share.of(surface, facets, facets[:0], facets[:0])
    return share.surface, *share.densities(phi, g)


def batches(count: int) -> list[Ints]:
    """The numbers of so many facets, in ranges whose tables take little memory."""
    return np.split(np.arange(count, dtype=np.int32), range(BATCH, count, BATCH))


class Link:
    """A star forest: it brings each member the rows that it wants from the members that hold them.

    Rows are known by keys. Only members that have something to tell each other exchange messages.
    Building it and its methods are collective.
    """

    def __init__(self, team: Team, held: Ints, wanted: Ints, holders: Ints) -> None:
        """`held` are the keys of this member's rows. It wants `wanted[k]` from the member `holders[k]`."""
        self._team = team
        self._held_count = len(held)
        self._by_holder = np.argsort(holders, kind="stable")
        self._wanted_counts = np.bincount(holders, minlength=team.size)
        one_each = np.ones(team.size, int)
        self._asked_counts = team.trade(self._wanted_counts, one_each, one_each)
        keys = wanted[self._by_holder].astype(np.int64)
        asked = team.trade(keys, self._wanted_counts, self._asked_counts)
        by_key = np.argsort(held)
        places = np.searchsorted(held[by_key], asked)
        self._asked = by_key[places]

    def fetch(self, held: Floats) -> Floats:
        """The wanted rows, given the held ones."""
        outgoing = held.take(self._asked, axis=0)
        incoming = self._team.trade(outgoing, self._asked_counts, self._wanted_counts)
        if self._team.size == 1:
            return incoming
        wanted = np.empty_like(incoming)
        wanted[self._by_holder] = incoming
        return wanted

    def send_back(self, wanted: Floats) -> Floats:
        """The transpose of `fetch`: for each held row, the sum of what the members give for it."""
        outgoing = wanted.take(self._by_holder, axis=0)
        incoming = self._team.trade(outgoing, self._wanted_counts, self._asked_counts)
        sums = np.zeros((self._held_count, *wanted.shape[1:]))
        add_rows(incoming, self._asked, sums)
        return sums


class PartialSums:
    """Sums over the boxes of a tree, when each member has summed its own range of the tree's items.

    A member asks for a box of all others whose range overlaps it. All methods are collective.
    """

    def __init__(self, team: Team, bounds: Ints, boxes: Ints, ranges: Ints, needed: Ints) -> None:
        """
        Args:
            team: Its member m has the items from `bounds[m]` to `bounds[m + 1]`.
            bounds: See `team`.
            boxes: The numbers in the whole tree of the boxes that this member keeps.
            ranges: The first item of each, and the one after its last: (boxes, 2).
            needed: The places in `boxes` of those whose whole sums it needs.
        """
        busy = np.flatnonzero(np.diff(bounds))
        starts, stops = ranges[needed].T
        firsts = np.searchsorted(bounds[busy], starts, "right") - 1
        counts = np.searchsorted(bounds[busy], stops, "left") - firsts
        holders = busy[runs(firsts, counts)]
        foreign = holders != team.member
        self._places = needed.repeat(counts)[foreign].astype(np.intp)
        self._link = Link(team, boxes, boxes[self._places], holders[foreign])
        self._alone = team.size == 1

    def complete(self, sums: Floats) -> None:
        """Add the other members' parts to this one's, in the needed boxes."""
        if not self._alone:
            add_rows(self._link.fetch(sums), self._places, sums)

    def spread(self, values: Floats) -> None:
        """The transpose: add what the others have for the boxes that overlap this member's range."""
        if not self._alone:
            values += self._link.send_back(values[self._places])


def runs(firsts: Ints, counts: Ints) -> Ints:
    """So many consecutive numbers from each of the `firsts`."""
    before = np.cumsum(counts) - counts
    return (firsts - before).repeat(counts) + np.arange(counts.sum())


def add_rows(rows: Floats, places: Ints, sums: Floats) -> None:
    """Add rows to those of the contiguous `sums` at some `places`, which may repeat."""
    if rows.size:
        _add_rows(rows.reshape(len(rows), -1), places, sums.reshape(len(sums), -1))


@kernel
def _add_rows(rows: Floats, places: Ints, sums: Floats) -> None:
    for row in range(len(places)):
        place = places[row]
        for column in range(rows.shape[1]):
            sums[place, column] += rows[row, column]
