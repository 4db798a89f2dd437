"""A part with planes gives what its mirrored mesh gives without them."""

import itertools

import numpy as np
import pytest
from block_meshes import blocks

import parfemcouple as pfc

CONDITIONS = {1: "tangential", -1: "normal"}
COUPLINGS = ["symmetric", "johnson-nedelec", "bielak-maccamy"]


def shell(dimension):
    """A hollow box around the origin, with a corner of another region."""
    origins = list(itertools.product(range(2), repeat=dimension))
    return {"wall": origins[1:-1], "corner": origins[-1:]}


def both(regions, signs, build):
    symmetry = {"xyz"[axis]: CONDITIONS[sign] for axis, sign in signs.items()}
    return build(blocks(regions), symmetry=symmetry), build(blocks(regions, signs))


def source_with(signs):
    """It is constant in each cell, so the order of the cell's vertices does not change its load."""
    odd = [axis for axis, sign in signs.items() if sign < 0]
    return lambda x: np.sign(x[:, odd]).prod(axis=1)


def assert_same_field(part, whole, tolerance):
    points = np.random.default_rng(1).uniform(-2.5, 2.5, (40, part.mesh.dimension))
    expected = whole(points)
    assert abs(part(points) - expected).max() < tolerance * abs(expected).max()


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("signs", [{0: 1}, {1: -1}, {0: 1, 1: 1}, {0: -1, 1: 1}, {0: -1, 1: -1}])
def test_a_half_or_quarter_of_a_hollow_body_agrees_with_the_whole(signs, coupling):
    def build(mesh, **planes):
        return pfc.Problem(mesh, A={"wall": 2, "corner": 5}, f=source_with(signs), **planes)

    part, whole = both(shell(2), signs, build)
    options = {"order": 2, "rtol": 1e-10}
    assert_same_field(pfc.solve(part, coupling, **options), pfc.solve(whole, coupling, **options), 1e-6)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (1, -1, -1), (-1, -1, -1)])
def test_an_eighth_agrees_with_the_whole(signs, order):
    signs = dict(enumerate(signs))

    def build(mesh, **planes):
        return pfc.Problem(mesh, A=3, f=source_with(signs), **planes)

    part, whole = both({"cube": [(0, 0, 0)]}, signs, build)
    solution = pfc.solve(part, order=order)
    reference = pfc.solve(whole, order=order)
    assert_same_field(solution, reference, 1e-5)
    assert solution.unknowns < reference.unknowns / 4


@pytest.mark.parametrize(
    ("dimension", "order", "coupling"),
    [pytest.param(2, 1, 0, marks=pytest.mark.mpi), (2, 3, 2), (3, 1, 0), (3, 2, 0)],
)
def test_reflected_moments_give_the_dense_solution(dimension, order, coupling):
    regions = {"rod": [(0, *[0] * (dimension - 2), height) for height in range(6)]}
    mesh = blocks(regions)
    for _ in range({2: 3, 3: 2 - order}[dimension]):
        mesh = pfc.refine(mesh)
    signs = dict(enumerate([-1, 1, -1][:dimension]))
    symmetry = {"xyz"[axis]: CONDITIONS[sign] for axis, sign in signs.items()}
    problem = pfc.Problem(mesh, A=3, f=source_with(signs), symmetry=symmetry)
    dense = pfc.solve(problem, COUPLINGS[coupling], order=order, operators="dense")
    estimate = pfc.estimate(dense).total
    expanded = pfc.solve(problem, COUPLINGS[coupling], order=order, operators="fmm")
    assert abs(expanded.phi - dense.phi).max() < 1e-3 * abs(dense.phi).max()
    assert pfc.estimate(expanded).total == pytest.approx(estimate, rel=1e-3)


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_the_estimator_is_that_of_one_copy(coupling):
    signs = {0: 1, 1: -1}

    def build(mesh, **planes):
        return pfc.Problem(mesh, A=2, f=source_with(signs), **planes)

    part, whole = both(shell(2), signs, build)
    expected = pfc.estimate(pfc.solve(whole, coupling)).total / 2
    solution = pfc.solve(part, coupling, solver="direct")
    assert pfc.estimate(solution).total == pytest.approx(expected, rel=1e-6)
    assert solution.linear_iterations <= 2


@pytest.mark.mpi
def test_cut_electrodes_are_reported_whole():
    regions = {"core": [(0, 0)], "gap": [(0, 1)], "screen": [(0, 2)], "ground": [(0, 4)]}

    def build(mesh, **planes):
        data = {"voltage": {"core": 2, "ground": -1}, "charge": {"screen": 3e-11}}
        return pfc.Electrostatics(mesh, "mm", eps_r={"gap": 4}, capacitance=True, **data, **planes)

    part, whole = both(regions, {0: 1}, build)
    found, expected = (each.report(pfc.solve(each, rtol=1e-11)) for each in (part, whole))
    assert found["energy"] == pytest.approx(expected["energy"], rel=1e-7, abs=0)
    for name in regions.keys() - {"gap"}:
        assert found["electrodes"][name] == pytest.approx(expected["electrodes"][name], rel=1e-7, abs=0)
    assert np.allclose(found["capacitance"]["matrix"], expected["capacitance"]["matrix"], atol=1e-17)
    assert found["regions"]["gap"]["volume"] == pytest.approx(2e-6)


def test_a_cut_conductor_carries_the_whole_current_and_attracts_iron():
    regions = {"bar": [(0, 0)], "iron": [(0, 2), (1, 2)]}
    data = {"current": {"bar": 100}, "mu_r": {"iron": 50}}
    part = pfc.Magnetostatics(blocks(regions), "mm", symmetry={"x": "normal"}, **data)
    whole = pfc.Magnetostatics(blocks(regions, [0]), "mm", **data)
    found, expected = (each.report(pfc.solve(each, order=2)) for each in (part, whole))
    forces = [{body["regions"][0]: body["force"] for body in each["bodies"]} for each in (found, expected)]
    assert forces[1]["bar"][1] > 0
    assert forces[0]["bar"] == pytest.approx(forces[1]["bar"], abs=1e-5 * forces[1]["bar"][1])
    assert found["regions"]["iron"]["mean_B"] == pytest.approx(
        expected["regions"]["iron"]["mean_B"], abs=1e-7
    )


@pytest.mark.mpi
@pytest.mark.parametrize("linked", [False, True])
def test_a_coil_drives_a_cut_core(linked):
    ring = [(0, 0, 1), (1, 0, 1), (1, 0, 0)]
    regions = {"core": ring if linked else ring[1:]}
    coils = [pfc.Loop([side * 1.5, 0, 0], [0, 0, side], 1.3, 10) for side in (1, -1)]
    symmetry = {"x": "normal", "y": "tangential", "z": "normal"}
    part = pfc.Magnetostatics(blocks(regions), "mm", mu_r=100, coils=coils, symmetry=symmetry)
    whole = pfc.Magnetostatics(blocks(regions, [0, 1, 2]), "mm", mu_r=100, coils=coils)
    points = [[-1.4, 0.3, -0.6], [1.3, -0.2, 1.4], [0.5, 2, -3]]
    found, expected = (each.probe(pfc.solve(each), points)["B"] for each in (part, whole))
    assert abs(found - expected).max() < 1e-3 * abs(expected).max()


@pytest.mark.mpi
def test_goals_are_met_through_a_checkpoint(tmp_path):
    regions = {"magnet": [(0, 0)], "plate": [(0, 2), (1, 2)]}
    data = {"Br": {"magnet": [0, 1.2]}, "mu_r": {"plate": 100}}
    part = pfc.Magnetostatics(blocks(regions), "mm", symmetry={"x": "tangential"}, **data)
    whole = pfc.Magnetostatics(blocks(regions, [0]), "mm", **data)
    goals = {"bodies.plate.force": 1e-3}
    path = part.mesh.comm.bcast(tmp_path) / "state.h5"
    *_, early = pfc.adapt(part, goals=goals, max_levels=2)
    pfc.save(early, path)
    *_, level = pfc.adapt(part, goals=goals, resume=pfc.load(path, part))
    *_, reference = pfc.adapt(whole, goals=goals)
    assert level.stopped_by == "goals"
    found, expected = (each.goals[0] for each in (level, reference))
    assert abs(found.size - expected.size) <= found.error + expected.error


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"Br": [1, 0]}, "Br breaks the symmetry in the plane x = 0"),
        ({"current": 1}, "current breaks the symmetry"),
        ({"applied": [0.1, 0.1]}, "the applied field breaks the symmetry"),
        ({"mu_r": [[2, 1], [1, 2]]}, "the material breaks the symmetry"),
    ],
)
def test_data_that_break_the_symmetry_are_refused(data, words):
    with pytest.raises(pfc.InputError, match=words):
        pfc.Magnetostatics(blocks({"bar": [(0, 0)]}), "mm", symmetry={"x": "tangential"}, **data)


def test_a_mesh_that_crosses_a_plane_is_refused():
    with pytest.raises(pfc.InputError, match="the mesh crosses the plane x = 0"):
        pfc.Problem(blocks({"bar": [(-1, 0), (0, 0)]}), symmetry={"x": "normal"})


@pytest.mark.filterwarnings("error")
def test_a_surface_of_one_segment_keeps_the_block_preconditioner():
    quarter = pfc.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    problem = pfc.Problem(quarter, A=3, f=1, symmetry={"x": "tangential", "y": "tangential"})
    solution = pfc.solve(problem)
    assert solution.linear_iterations <= solution.part.unknowns
    assert solution([[2, 2]]) == pytest.approx(pfc.solve(problem, solver="direct")([[2, 2]]))
