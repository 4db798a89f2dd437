"""The multipoles of a plane field."""

import numpy as np
import pytest
from commands import summary
from curved_meshes import round_cells, two_bodies
from physics_cases import box, mesh_of

import parfemcouple as pfc
from parfemcouple.cli import main

BORE = {"harmonics": {"center": [1, -3], "radius": 1.5, "count": 6}}


def of_wire(amperes, place):
    """normal + i skew on BORE's circle, of a line current at a complex place in mm."""
    offset = place - (1 - 3j)
    return -2e-4 * amperes / offset * (1.5 / offset) ** np.arange(6)


def test_a_wire_beside_iron_has_the_multipoles_of_its_images_within_their_bars():
    nodes, _ = round_cells(2, (0, 1), splits=3)
    mesh = pfc.Mesh.distribute(two_bodies(nodes, nodes + np.array([3, 0])))
    problem = pfc.Magnetostatics(mesh, "mm", mu_r={"first": 9}, current={"second": 100})
    exact = of_wire(100, 3) + of_wire(80, 1 / 3) - of_wire(80, 0)
    *_, level = pfc.adapt(problem, goals={"probes.bore.normal": 1e-5}, probes={"bore": BORE})
    found = level.outputs["probes"]["bore"]
    bars = level.errors["probes"]["bore"]
    assert level.stopped_by == "goals"
    assert abs(found["normal"] - exact.real).max() < bars["normal"].max()
    assert abs(found["skew"] - exact.imag).max() < bars["skew"].max() < 1e-3 * abs(exact).max()


PLANE = """
physics = "magnetostatics"
mesh = { shape = "square", unit = "mm" }
applied.B = [0.25, 0.5]
probes.bore.harmonics = { center = [3, 0], radius = 1, count = 2 }
adapt.mode = "none"
output.plots = false
"""


@pytest.mark.parametrize("order", [1, 2])
def test_a_problem_file_gives_the_dipole_of_the_applied_field(order, tmp_path):
    path = tmp_path / "bore.toml"
    path.write_text(PLANE + f"solve.order = {order}")
    assert main(["solve", str(path), "-o", str(tmp_path / "out"), "-q"]) == 0
    result = summary(tmp_path / "out")
    assert result["probes"]["bore"]["normal"] == pytest.approx([0.5, 0], abs=1e-7)
    assert result["probes"]["bore"]["skew"] == pytest.approx([0.25, 0], abs=1e-7)
    assert result["units"]["normal"] == "T"
    table = tmp_path / "out" / "probes" / "bore.csv"
    assert table.read_text().startswith("n,normal (T),skew (T)\n1,0.")
    np.testing.assert_allclose(np.loadtxt(table, delimiter=",", skiprows=1)[0], [1, 0.5, 0.25], rtol=1e-6)


@pytest.mark.parametrize(
    ("physics", "d", "changes", "message"),
    [
        (pfc.Magnetostatics, 3, {}, "for 2D meshes"),
        (pfc.Electrostatics, 2, {}, "for magnetostatics"),
        (pfc.Magnetostatics, 2, {"count": 0}, "from 1 to 100"),
        (pfc.Magnetostatics, 2, {"radius": -1}, "radius"),
        (pfc.Magnetostatics, 2, {"centre": [0, 0]}, 'need "center"'),
    ],
)
def test_harmonics_that_have_no_meaning_are_refused(physics, d, changes, message):
    problem = physics(mesh_of(part=box([0] * d, [1] * d, 1)), "mm")
    with pytest.raises(pfc.InputError, match=message):
        next(pfc.adapt(problem, probes={"bore": {"harmonics": BORE["harmonics"] | changes}}))
