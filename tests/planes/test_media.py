"""A surrounding medium and point sources, against closed forms."""

import numpy as np
import pytest
from block_meshes import blocks
from curved_meshes import round_mesh

import parfemcouple as pfc
from parfemcouple.physics.quantities import EPS0, MU0

PAIR = {"left": [(0, 0)], "right": [(2, 0)]}


def solved(problem, **options):
    solution = pfc.solve(problem, **options)
    return solution, problem.report(solution)


def test_scaling_all_permittivities_scales_charges_forces_and_energy():
    def report(factor):
        data = {"voltage": {"left": 3, "right": 0}, "charge_density": {"slab": 1e-4 * factor}}
        mesh = blocks(PAIR | {"slab": [(0, 2)]})
        problem = pfc.Electrostatics(mesh, "mm", eps_r={"slab": 2 * factor}, exterior=factor, **data)
        _, found = solved(problem)
        return np.array(
            [found["electrodes"]["left"]["charge"], found["energy"], *found["bodies"][0]["force"]]
        )

    assert report(80) == pytest.approx(80 * report(1), rel=1e-6, abs=0)


@pytest.mark.parametrize("dimension", [2, 3])
def test_scaling_all_permeabilities_keeps_h_and_scales_b_and_forces(dimension):
    corner = [0] * (dimension - 1)
    mesh = blocks({"magnet": [(0, *corner)], "iron": [(2, *corner)]})
    H = np.array([1e3, 1e5, 3e5, 1e6])

    def results(factor):
        curve = pfc.BHCurve(H, factor * MU0 * H * [4.0, 3.9, 3.0, 2.0])
        data = {"mu_r": {"magnet": factor}, "Br": {"magnet": [0.3 * factor, *corner]}, "bh": {"iron": curve}}
        problem = pfc.Magnetostatics(mesh, "mm", exterior={"mu_r": factor}, **data)
        solution, found = solved(problem)
        fields = problem.probe(solution, [[1.5, *[0.4] * len(corner)]])
        per_factor = [fields["B"][0, 0], found["bodies"][0]["force"][0], found["energy"]]
        return [fields["H"][0, 0], *np.divide(per_factor, factor)]

    assert results(3) == pytest.approx(results(1), rel=2e-3)  # the two splines differ a little


def test_the_sources_of_a_potential_problem_keep_their_units_in_a_medium():
    def results(factor):
        fixed = {"left": 1, "right": pfc.Floating(2 * factor)}
        mesh = blocks(PAIR | {"slab": [(0, 2)]})
        data = {"A": {"slab": 3 * factor}, "f": {"slab": f"{factor} * x"}, "phi0": {"slab": factor}}
        solution, found = solved(pfc.Problem(mesh, fixed=fixed, exterior={"A": factor}, **data))
        return [found["fixed"]["left"]["source"] / factor, *solution([[2.5, 0.5], [5, 5]])]

    assert results(4) == pytest.approx(results(1), rel=1e-6)


def disc(radii=(0, 1)):
    return pfc.Mesh.distribute(round_mesh(2, radii, splits=6))


@pytest.mark.parametrize("coupling", ["symmetric", "johnson-nedelec", "bielak-maccamy"])
@pytest.mark.parametrize("radius", [0.5, 2.0])
def test_a_line_source_in_or_beside_a_disc_feels_its_image(radius, coupling):
    inner, outer, strength = 2.0, 5.0, 3.0
    sources = [{"at": [radius, 0], "strength": strength}]
    problem = pfc.Problem(disc((0, 0.25, 0.5, 0.75, 1)), A=inner, exterior=outer, sources=sources)
    solution, found = solved(problem, coupling=coupling, order=3)
    host, other = (inner, outer) if radius < 1 else (outer, inner)
    image = strength * (host - other) / (host + other) / (2 * np.pi * host)
    force = strength * image / (radius - 1 / radius)
    reaction = -image * np.log(1 - min(radius, 1 / radius) ** 2)
    if radius > 1:
        force -= strength * image / radius
    (source,) = found["sources"]
    assert source["reaction_potential"] == pytest.approx(reaction, rel=1e-3)
    assert source["force"] == pytest.approx([force, 0], abs=1e-2 * abs(force))
    assert solution([[0, 1e5]]) == pytest.approx(-strength * np.log(1e5) / (2 * np.pi * outer), rel=1e-4)


@pytest.mark.mpi
def test_a_grounded_wire_takes_the_opposite_of_a_line_charge_and_is_pulled():
    charge = 1e-9
    charges = [{"at": [2, 0], "charge": charge}]
    problem = pfc.Electrostatics(disc(), "mm", voltage={"0": 0}, charges=charges, exterior=2)
    _, found = solved(problem, order=3)
    pull = charge**2 / (2 * np.pi * 2 * EPS0 * 1.5e-3)
    assert found["electrodes"]["0"]["charge"] == pytest.approx(-charge, rel=1e-6, abs=0)
    assert found["charges"][0]["force"][0] == pytest.approx(-pull, rel=1e-4)
    assert found["bodies"][0]["force"][0] == pytest.approx(pull, rel=1e-4)
    assert found["energy"] is None


@pytest.mark.mpi
def test_a_charge_gives_the_same_field_whether_the_space_around_it_is_meshed_or_not():
    others = {"slab": [(1, 0)], "pad": [(1, 1)], "ground": [(3, 0)]}

    def results(regions, eps_r):
        mesh = pfc.refine(pfc.refine(blocks(regions)))
        data = {
            "voltage": {"ground": 0},
            "charge": {"pad": 0},
            "charges": [{"at": [0.4, 0.3], "charge": 1e-10}],
        }
        problem = pfc.Electrostatics(mesh, "mm", eps_r=eps_r, **data)
        solution, found = solved(problem, order=3)
        fields = problem.probe(solution, [[0.6, 0.6], [1.5, 0.4]])
        potentials = [found["electrodes"]["pad"]["voltage"], found["charges"][0]["potential"]]
        return [*potentials, *fields["V"], *fields["E"][:, 0], found["regions"]["slab"]["mean_E"][0]]

    inside = results(others | {"air": [(0, 0)]}, {"slab": 3, "air": 1})
    assert inside == pytest.approx(results(others, {"slab": 3}), rel=1e-2)


def test_a_source_in_an_anisotropic_body_has_the_stretched_kernel():
    A = np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]])
    at = np.array([0.5, 0.4, 0.5])

    def kernel(x):
        squares = np.einsum("ki,ij,kj->k", x - at, np.linalg.inv(A), x - at)
        return 1 / (4 * np.pi * np.sqrt(np.linalg.det(A) * squares))

    sources = [{"at": at, "strength": 1}]
    problem = pfc.Problem(pfc.shape("cube", 2), A=A, fixed={"boundary": kernel}, sources=sources)
    x = np.array([[0.3, 0.2, 0.6]])
    assert pfc.solve(problem)(x) == pytest.approx(kernel(x), rel=1e-6)


@pytest.mark.parametrize(
    ("at", "words"),
    [([0, 0.5], "on the surface"), ([1, 0.5], "between two materials"), ([3.5, 0.5], "fixed or floats")],
)
def test_a_source_without_a_closed_form_is_refused(at, words):
    mesh = blocks({"one": [(0, 0)], "two": [(1, 0)], "pad": [(3, 0)]})
    with pytest.raises(pfc.InputError, match=words):
        pfc.Problem(mesh, A={"one": 1, "two": 2}, fixed={"pad": 0}, sources=[{"at": at, "strength": 1}])
