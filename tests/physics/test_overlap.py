import numpy as np
import pytest
from physics_cases import ball, box, lattice, mesh_of

import parfemcouple as pfc

UP = [0, 0, 1]
CENTRE = [0, 0, 0]


def window():
    """A C-shaped core. Its leg is 10 x 10 around the z axis, and its window is 20 high."""
    points, cells = lattice([-5, 5, 25], [-5, 5], [-20, -10, 10, 20])
    x, _, z = points[cells].mean(axis=1).T
    return mesh_of(core=(points, cells[(x < 5) | (abs(z) > 10)]))


def racetrack(height=20, straight=(10, 10), inner=0):
    return pfc.Winding(CENTRE, UP, inner, 4, height, 10, straight, [1, 0, 0])


def tube(sides, inner, outer, half_height):
    """Its corners lie on the true circles."""
    points, cells = lattice([inner, outer], np.arange(sides + 1), [-half_height, half_height])
    radii, steps, z = points.T
    angles = 2 * np.pi * (steps % sides) / sides
    x = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), z])
    points, merged = np.unique(x, axis=0, return_inverse=True)
    return points, merged.ravel()[cells]


@pytest.mark.mpi
@pytest.mark.parametrize(
    "coil",
    [
        racetrack(height=20.01),
        racetrack(straight=(9.99, 10)),
        racetrack(straight=(8, 8), inner=1.4),  # only the leg's edges reach into it
        pfc.Winding([15, 0, 9.5], UP, 0.1, 0.2, 1.01, 1),  # it dips into the middle of a facet
        pfc.Winding([0, 0, 0], UP, 1, 2, 1, 1),
        pfc.Loop([0, 0, 0], UP, 7.07, 1),
        pfc.Loop([15, 1, 5], [1, 0, 0], 5.0001, 1),
        pfc.Polyline([[4.99, -900, 1], [5.01, 900, 1], [900, 0, 1]], 1),
    ],
)
def test_any_overlap_is_refused(coil):
    with pytest.raises(pfc.InputError, match="coil 1 passes through a body"):
        pfc.Magnetostatics(window(), "mm", mu_r=100, coils=[coil])


def test_a_winding_that_touches_has_the_flux_of_one_that_almost_does():
    leg = [[-5, -5, 0], [5, -5, 0], [5, 5, 0], [-5, 5, 0]]
    fluxes = []
    for coil in (racetrack(), racetrack(height=19.99, inner=0.01)):
        problem = pfc.Magnetostatics(window(), "mm", mu_r=100, coils=[coil], sections={"leg": leg})
        fluxes.append(problem.report(pfc.solve(problem))["sections"]["leg"]["flux"])
    assert fluxes[0] == pytest.approx(fluxes[1], rel=5e-3)


@pytest.mark.parametrize("sides", [8, 20])
def test_a_winding_may_fill_the_space_between_a_faceted_core_and_bore(sides):
    mesh = mesh_of(core=tube(sides, 1, 2, 3), shell=tube(sides, 4, 5, 3))
    for each in (mesh, pfc.refine(mesh)):
        for height in (4, 8):
            assert pfc.Winding(CENTRE, UP, 2, 4, height, 1).overlap(each.boundary) is None
        for inner, outer in ((1.99, 4), (2, 4.01)):
            with pytest.raises(pfc.InputError, match="passes through"):
                pfc.Magnetostatics(each, "mm", coils=[pfc.Winding(CENTRE, UP, inner, outer, 4, 1)])


@pytest.mark.parametrize("part", [box([3.99, -1, -1], [6, 1, 1], 1), ball(3, 4, 1, [4.9, 0, 0])])
def test_a_wall_that_is_no_bore_may_not_reach_into_a_round_winding(part):
    with pytest.raises(pfc.InputError, match="passes through"):
        pfc.Magnetostatics(mesh_of(part=part), "mm", coils=[pfc.Winding(CENTRE, UP, 2, 4, 4, 1)])
