"""A goal's bar covers a formula that jumps inside the cells."""

import itertools

import numpy as np
import pytest

import parfemcouple as pfc
from parfemcouple.physics.quantities import EPS0

pytestmark = pytest.mark.mpi


def field_of_rectangle(width, bottom, point):
    """E_x - i E_y of a unit charge density in [0, width] x [bottom, bottom + 1]."""
    total = 0
    for (x, x_sign), (y, y_sign) in itertools.product([(0, -1), (width, 1)], [(bottom, -1), (bottom + 1, 1)]):
        offset = point - complex(x, y)
        total += x_sign * y_sign * offset * (np.log(offset) - 1)
    return total / (2j * np.pi * EPS0)


@pytest.mark.parametrize("width", [0.17, 0.33, 0.51])
def test_a_charge_that_fills_part_of_a_body_has_the_field_of_a_rectangle(width):
    point = 1.2 + 0.3j
    field = field_of_rectangle(width, 0, point) - field_of_rectangle(width, -1.2, point)
    density = f"where(x < {width}, 1, 0)"
    ground = {"y": -0.1, "field": "normal"}
    problem = pfc.Electrostatics(pfc.shape("square"), "m", eps_r=1, charge_density=density, half_space=ground)
    for level in pfc.adapt(problem, goals={"probes.p.E": 5e-3}, probes={"p": [[point.real, point.imag]]}):
        (standing,) = level.goals
        assert abs(standing.size - abs(field)) <= standing.error
    assert level.stopped_by == "goals"
