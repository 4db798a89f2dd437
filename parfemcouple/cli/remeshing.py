"""Meshing a geometry again, if its first level shows that the curved shape is too rough for a goal.

No refinement improves on the first mesh's shape. How much an output depends on it is known only
from a solution: a thin wall, a narrow gap or saturated iron can magnify it a hundredfold.
"""

from collections.abc import Callable, Iterator

from ..adaptivity.bars.assessment import relative_floor
from ..adaptivity.level import Level
from ..adaptivity.loop import Turn
from ..base.errors import notices

TOLERATED = 0.7  # of a goal's tolerance, which the shape may take
AIMED = 0.3  # and which it is to take on the new mesh
RATE = 4  # its error falls like this power of the cells to a circle
MOST_ROUNDER = 4.0  # a goal that needs more is left to be given up, with advice
ATTEMPTS = 2


def on_round_mesh(
    all_turns: Iterator[Turn], again: Callable[[float, int], Iterator[Turn] | None]
) -> Iterator[Turn]:
    """The turns of a fresh run, or of one that takes its place before anything is reported. Collective.

    Args:
        all_turns: Those on the usual first mesh.
        again: Gives those on a mesh with so many times the cells to a circle, if that has more than
            some number of cells. A mesh file has not, nor has a geometry that sets its own sizes.
    """
    first = next(all_turns)
    rounder = 1.0
    for _ in range(ATTEMPTS):
        factor = _wanted(first.level)
        rounder *= factor
        if factor == 1 or rounder > MOST_ROUNDER:
            break
        finer = again(rounder, first.level.cells)
        if finer is None:
            break
        notices.info("the goals need a truer curved shape than the first mesh had, so it was made finer.")
        all_turns = finer
        first = next(all_turns)
    yield first
    del first  # so that the first mesh is freed when the loop has left it
    yield from all_turns


def _wanted(level: Level) -> float:
    """How many times the present cells a circle needs."""
    if level.stopped_by:
        return 1.0
    of_quadrature = relative_floor(level.solution.method, level.mesh.dimension)
    factors = [1.0]
    for goal in level.goals:
        of_shape = goal.floor - of_quadrature * goal.size
        if goal.size > goal.error and of_shape > TOLERATED * goal.allowed:
            factors.append((of_shape / (AIMED * goal.allowed)) ** (1 / RATE))
    return level.mesh.comm.bcast(max(factors))
