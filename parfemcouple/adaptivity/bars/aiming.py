"""What the open goals ask of the next mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import mean_tangents
from ...coupled.solution import Solution
from ...parallel.exchange import gather
from ..chains import EXPONENT
from ..lengthwise import Lengthwise, lengthwise_of
from ..level import Level
from .assessment import Sources
from .pursuit import FURTHEST, Standing

AIMED = 0.8  # of what a tolerance leaves beside the floor, since a near miss costs a whole level
AIMED_LOW = 0.4  # on a small mesh, where a few more cells cost next to nothing, and after a near miss
NEAR_MISS = 3.0  # a refined level that misses by less than this factor shows that the plans expect too much
SMALL = {2: 300, 3: 0}  # boundary facets, by dimension
LEAST_ROOM = 0.2  # of a tolerance, however high the floor
LEAST_FALL = 1.5  # so that a level which only has to confirm the last one differs from it
OF_ENERGY = 0.1  # the weight of the energy's indicators, as the duals are approximate
USUAL_GAIN = 0.5  # where no dual tells it


class Aim(NamedTuple):
    """The error that a run with goals is reducing. Only rank 0's has entries."""

    errors: Floats  # (cells,) each cell's part of it
    gains: Floats  # (cells,) the share of that which one more order has left, and so a measure of roughness
    exponents: Floats  # (cells,) u would go like r to this power at a right-angled edge of its material
    lengthwise: Lengthwise
    fall: float  # the factor by which their sum is to fall


def aim_of(level: Level, open_goals: Sequence[tuple[Standing, Sources | None]]) -> Aim:
    """The further a goal is, the more it counts. Collective."""
    squares = [estimate.gather(root_only=True) ** 2 for estimate in level.estimates]
    energy = np.mean([_shares(each) for each in squares], axis=0)
    errors = np.zeros_like(energy)
    gains = np.zeros_like(energy)
    is_small = level.boundary_facets <= SMALL[level.mesh.dimension]
    falls = []
    for standing, sources in open_goals:
        if sources is None:
            reducible = standing.error - standing.floor
            sources = Sources(reducible * energy, np.full_like(energy, USUAL_GAIN))
        has_missed = level.index > 0 and standing.miss < NEAR_MISS
        fall = _fall(standing, sources, AIMED_LOW if is_small or has_missed else AIMED)
        of_goal = fall * _shares(sources.errors) + OF_ENERGY * np.sqrt(fall) * energy
        errors += of_goal
        gains += of_goal * sources.gains
        falls.append(fall)
    gains /= np.where(errors > 0, errors, 1)
    part = level.solution.part
    return Aim(errors, gains, _exponents(part), lengthwise_of(part), max(falls))


def _exponents(solution: Solution) -> Floats:
    """They run from 1 for a material like air to 2/3 for iron. Any electrode counts as iron everywhere."""
    piece = solution.space.piece
    determinants = np.linalg.det(mean_tangents(solution)[: piece.owned_cells])
    coefficients = gather(solution.mesh.comm, abs(determinants) ** (1 / piece.dimension))
    if solution.problem.constraints:
        return np.full_like(coefficients, EXPONENT)
    contrasts = abs(coefficients - 1) / (coefficients + 1)
    return np.arccos(contrasts / 2) / (np.pi / 2)


def _fall(standing: Standing, sources: Sources, aimed: float) -> float:
    room = max(standing.allowed - standing.floor, LEAST_ROOM * standing.allowed)
    if not room:
        return FURTHEST
    return float(np.clip(sources.errors.sum() / (aimed * room), LEAST_FALL, FURTHEST))


def _shares(indicators: Floats) -> Floats:
    return indicators / (indicators.sum() or 1)
