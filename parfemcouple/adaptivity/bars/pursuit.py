"""The pursuit of goals over the levels: how far each has come, when to give up, and what to refine."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ...base.readings import reading

FURTHEST = 1e4  # no goal counts as further than this factor

UNCONFIRMED = 0.2  # a first level ends the run only with a bar below this share of the tolerance
PATIENCE = 5  # levels without progress, after which a goal is given up
PROGRESS = 0.7  # a relative bar that falls to this share of its best has made some
GROWING = 1.5  # a value that grows by this factor on each of those levels is infinite
SUSPECT = 3  # after so many such levels, a run that ends for another reason says so
VANISHED = 30  # a value that stays within its bar while that falls by this factor counts as zero

_OFF_THE_EDGE = "Move the point, round the edge, or ask for a mean, a flux or a force."
_INFINITE = (
    "Its value grows with each refinement and does not converge, as at a point on a sharp edge, corner or "
    f"tip, where the field is infinite. {_OFF_THE_EDGE}"
)


class Standing(NamedTuple):
    """One goal on one level, as in `level.goals`. It prints as its value with its error bar.

    Attributes:
        goal: The goal's path, as you gave it.
        unit: The unit of the three numbers.
        size: The output's value: the length of a vector, or the largest entry of a matrix or a probe.
        error: Its error bar.
        allowed: The largest bar that meets the goal.
    """

    goal: str
    output: str
    unit: str
    size: float
    error: float
    allowed: float
    floor: float  # the part of the error that refinement cannot reduce
    is_relative: bool

    def __str__(self) -> str:
        return f"{self.goal} = {reading(self.size, self.error, self.unit)}"

    @property
    def met(self) -> bool:
        """Whether the bar is small enough."""
        return self.error <= self.allowed

    @property
    def miss(self) -> float:
        """The error over the largest one allowed, within bounds."""
        if not self.allowed:
            return FURTHEST
        return min(self.error / self.allowed, FURTHEST)

    def shortfall(self) -> str:
        """By how much it is missed."""
        bar = f"{self.error:.2g} {self.unit}".strip()
        if not self.allowed:
            return f"the error bar of {self.goal} is {bar}, and its value is 0"
        return f"the error bar of {self.goal} is {bar}, {self.error / self.allowed:.3g} times its tolerance"


class Unconfirmed(Standing):
    """A goal whose bar is within the tolerance on a first level, but not so far that it can be trusted."""

    __slots__ = ()

    @property
    def met(self) -> bool:
        return False

    def shortfall(self) -> str:
        return f"the error bar of {self.goal} is within its tolerance, but no second level has confirmed it"


def is_open(standings: Sequence[Standing]) -> bool:
    """Whether to refine for a goal, from its standings on all levels so far."""
    last = standings[-1]
    if len(standings) == 1 and last.met:
        return last.error - last.floor > UNCONFIRMED * last.allowed
    return not last.met and not hopeless(standings)


def hopeless(standings: Sequence[Standing]) -> str | None:
    """Advice on a goal that refinement will not meet, from its standings on all levels so far."""
    last = standings[-1]
    if last.met:
        return None
    lost = _run_within_bar(standings)
    has_vanished = len(lost) >= 3 and max(each.error for each in lost) > VANISHED * last.error
    seems_zero = last.is_relative and (has_vanished or len(lost) >= PATIENCE or _is_mostly_lost(standings))
    # An infinite value may stay within its bar too, which grows along with it.
    if _grows(standings, PATIENCE - 1 if seems_zero else PATIENCE):
        return _INFINITE
    if seems_zero:
        return (
            "Its value cannot be told from zero, perhaps by symmetry, so no relative tolerance can be met. "
            f"Give it an absolute one, such as {{ absolute = {2 * last.error:.1g} }}."
        )
    is_at_floor = last.floor > last.allowed and last.error < 2 * last.floor and last.size > last.error
    if is_at_floor and len(standings) > 1:
        return (
            "The rest of its error is from the first mesh's curved shape, or from quadrature. "
            "Start afresh with a smaller mesh.size, or ask for a larger tolerance."
        )
    if len(standings) > PATIENCE and not lost and _has_stalled(standings):
        return (
            "Refinement no longer reduces it, as at a point on a sharp edge or corner, where the field is "
            f"infinite. {_OFF_THE_EDGE}"
        )
    return None


def cut_short(standings: Sequence[Standing], limit: str | None) -> str:
    """What to say of a goal that was still open when a limit ended the run."""
    stop = f"The run stopped on {limit}."
    return f"{stop} {_INFINITE}" if _grows(standings, SUSPECT) else stop


def _run_within_bar(standings: Sequence[Standing]) -> list[Standing]:
    """The last standings, as far back as the value has been within its bar."""
    run = []
    for standing in reversed(standings):
        if standing.size > standing.error:
            break
        run.append(standing)
    return run


def _is_mostly_lost(standings: Sequence[Standing]) -> bool:
    """Whether the value is within its bar now and on most recent levels, as a bar may fall short."""
    recent = standings[-2 * PATIENCE :]
    is_lost = [each.size <= each.error for each in recent]
    return is_lost[-1] and sum(is_lost) > PATIENCE


def _grows(standings: Sequence[Standing], steps: int) -> bool:
    """Whether the value has grown markedly in each of the last steps from level to level."""
    sizes = [each.size for each in standings[-steps - 1 :]]
    return len(sizes) > steps and all(later > GROWING * size for size, later in pairwise(sizes))


def _has_stalled(standings: Sequence[Standing]) -> bool:
    recent = standings[-PATIENCE - 1 :]
    misses = [each.error / (each.allowed or 1) for each in recent]
    return misses[-1] > PROGRESS * max(misses[:2])
