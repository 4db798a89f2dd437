"""Every example runs at a small size, and comes near the result that its heading states."""

import math
import re
import runpy
import sys
from collections.abc import Callable
from typing import NamedTuple

import pytest
from cases import EXAMPLES
from commands import summary
from scipy.integrate import dblquad

from parfemcouple.cli import main

PROBLEMS = sorted(EXAMPLES.glob("*.toml"))
SCRIPTS = sorted(EXAMPLES.glob("*.py"))


class Claim(NamedTuple):
    words: str  # of the heading, with # for the number
    measure: Callable[[dict], float]  # of the summary, in the heading's unit
    cells: int  # the max_cells of the test
    within: float  # relative; it allows for the test's coarser mesh
    overrides: tuple[str, ...] = ()


def last(result):
    return result["levels"][-1]


def error_constant(dimension):
    return lambda result: last(result)["error_h1"] * last(result)["cells"] ** (1 / dimension)


def estimator_constant(result):
    return last(result)["estimator"]["total"] * math.sqrt(last(result)["cells"])


def error_on_94000_cells(result):
    return error_constant(3)(result) / 94_000 ** (1 / 3)


def probe(name, field, *index):
    def measure(result):
        value = result["probes"][name][field]
        for position in index:
            value = value[position]
        return value

    return measure


def force_on(region, axis, sign=1):
    def measure(result):
        (body,) = (body for body in result["bodies"] if region in body["regions"])
        return sign * body["force"][axis]

    return measure


def flux(section, scale):
    return lambda result: scale * abs(result["sections"][section]["flux"])


def largest_force(result):
    return max(math.hypot(*body["force"]) for body in result["bodies"])


ONE_QUADRATIC_SOLVE = ("goals=", "solve.order=2", "output.errors=false")

CLAIMS = {
    "buried-heat-source": Claim("warmed by # K", probe("soil", "u", 0), 1, 0.02),
    "charges-in-water": Claim("potential of # V", lambda r: r["charges"][0]["reaction_potential"], 1, 0.01),
    "microstrip": Claim("give # pF/m", lambda r: 1e12 * r["capacitance"]["matrix"][0][0], 2000, 0.002),
    "channel-magnet": Claim("# in the gap", probe("spots", "u", 1), 2000, 0.03),
    "cube-capacitance": Claim("# pF", lambda r: 1e12 * r["capacitance"]["matrix"][0][0], 1000, 0.01),
    "dipole": Claim("# T in the middle", lambda r: math.hypot(*r["probes"]["centre"]["B"][0]), 2000, 0.02),
    "disc-magnet": Claim(
        "it takes # N", lambda r: -r["forces"]["holding"]["force"][2], 1, 0.01, ONE_QUADRATIC_SOLVE
    ),
    "edge-singularity": Claim("H1 error near # on about 94,000", error_on_94000_cells, 3000, 0.2),
    "holding-magnet": Claim("it takes # N", lambda r: -r["forces"]["pot"]["force"][2], 1, 0.02),
    "horseshoe": Claim("du/dx = #", probe("gap", "grad", 0, 0), 2000, 0.03),
    "magnet-and-plate": Claim("pulled up with # N", force_on("plate", 2), 2000, 0.05),
    "motor": Claim("the torque is # N m", lambda r: r["forces"]["rotor"]["torque"], 1, 0.05),
    "pads-and-target": Claim(
        "floats at # V",
        lambda r: r["electrodes"]["target"]["voltage"],
        1,
        0.01,
        (*ONE_QUADRATIC_SOLVE, "mesh.edge_layers=1"),
    ),
    "paper-1-laplace": Claim("near #/sqrt(N)", error_constant(2), 1500, 0.1),
    "paper-2-anisotropic": Claim("near #/sqrt(N)", error_constant(2), 1500, 0.1),
    "paper-3-unknown-solution": Claim("near #/sqrt(N)", estimator_constant, 1500, 0.1),
    "paper-4-nonlinear": Claim("near #/sqrt(N)", error_constant(2), 6000, 0.1),
    "pipe-lifter": Claim("with # kN", lambda r: r["goals"]["bodies.pipe.force"]["value"] / 1e3, 2000, 1e-3),
    "plates-and-coil": Claim("# mWb", flux("plate", 1e3), 2000, 0.05),
    "pot-magnet": Claim("pulls with # N", lambda r: -r["forces"]["pot"]["force"][1], 2000, 1e-3),
    "shield": Claim("B = # T", probe("bore", "B", 0, 0), 2000, 0.02),
    "smooth-cube": Claim("an H1 error of #", lambda r: last(r)["error_h1"], 1, 0.01),
    "solenoid": Claim("drawn in with # N", lambda r: -r["forces"]["plunger"]["force"][1], 2000, 1e-3),
    "team13": Claim("# T in", lambda r: r["sections"]["s01"]["flux"] / 160e-6, 1, 0.05, ONE_QUADRATIC_SOLVE),
    "team20": Claim("down with # N", force_on("pole", 2, -1), 1, 0.15, ONE_QUADRATIC_SOLVE),
    "transformer": Claim(
        "# mH in the primary",
        lambda r: 1e3 * r["inductance"]["matrix"][0][0],
        1,
        0.02,
        (*ONE_QUADRATIC_SOLVE, "output.inductance=true"),
    ),
}
# Further values of the same runs: their words, their measure and their relative tolerance.
FURTHER = {
    "channel-magnet": [
        ("u is # in the magnet", probe("spots", "u", 0), 0.03),
        ("# above the plate", probe("spots", "u", 2), 0.03),
    ],
    "dipole": [("# mWb/m", flux("gap", 1e3), 0.02)],
    "magnet-and-plate": [
        ("B is # T", probe("gap", "B", 24, 2), 0.02),
        ("# uWb", flux("gap", 1e6), 0.02),
    ],
    "pads-and-target": [
        ("capacitance of # pF", lambda r: -1e12 * r["capacitance"]["reduced"]["matrix"][0][1], 0.03),
        ("matrix is # pF", lambda r: 1e12 * r["capacitance"]["matrix"][0][0], 0.03),
    ],
    "plates-and-coil": [
        ("which is # T", flux("plate", 1 / 160e-6), 0.05),
        ("plate with # N", largest_force, 0.1),
    ],
    "shield": [("which is #,", lambda r: 50e-6 / r["probes"]["bore"]["B"][0][0], 0.02)],
    "transformer": [("is # mH", lambda r: 1e3 * r["inductance"]["matrix"][0][1], 0.02)],
}
SMALL_C = ("definitions.c=0.001",)
VARIANTS = {
    "paper-2-anisotropic": Claim("and near #/sqrt(N)", error_constant(2), 3000, 0.15, SMALL_C),
    "paper-3-unknown-solution": Claim("and near #/sqrt(N)", estimator_constant, 3000, 0.15, SMALL_C),
    "smooth-cube": Claim("It is # with", lambda r: last(r)["error_h1"], 1, 0.01, ("mesh.divisions=8",)),
}


def stated(path, words):
    """The first number in these words after "Expected:" in the file's heading."""
    heading = re.match(r"(#.*\n)+", path.read_text(encoding="utf-8"))[0]
    _, expected = " ".join(heading.replace("#", " ").split()).split("Expected:")
    pattern = r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)".join(map(re.escape, words.split("#")))
    return float(re.search(pattern, expected)[1])


def solved(path, claim, folder, *overrides):
    settings = [f"adapt.max_cells={claim.cells}", *claim.overrides, *overrides]
    assert main(["solve", str(path), "-o", str(folder), "-q", *[f"--set={each}" for each in settings]]) == 0
    result = summary(folder)
    assert result["status"] == "finished"
    return result


@pytest.mark.parametrize("path", PROBLEMS, ids=lambda path: path.stem)
def test_a_problem_file_gives_what_it_states_and_is_drawn(path, tmp_path):
    claim = CLAIMS[path.stem]
    result = solved(path, claim, tmp_path)
    for words, measure, within in [(claim.words, claim.measure, claim.within), *FURTHER.get(path.stem, ())]:
        assert measure(result) == pytest.approx(stated(path, words), rel=within, abs=0), words
    assert all((tmp_path / name).stat().st_size for name in [*result["files"], "solution.png"])


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_what_its_example_states(name, tmp_path):
    path = EXAMPLES / f"{name}.toml"
    claim = VARIANTS[name]
    result = solved(path, claim, tmp_path, "output.plots=false")
    assert claim.measure(result) == pytest.approx(stated(path, claim.words), rel=claim.within, abs=0)


def demagnetising_factor(a, b, c):
    """Of a prism along its side c, from the energy of the charges on its two faces of a by b."""

    def mutual_energy(distance):
        def integrand(y, x):  # over the shifts between two points of the faces, in one quadrant
            return (a - x) * (b - y) / math.hypot(x, y, distance)

        return dblquad(integrand, 0, a, 0, b, epsabs=1e-7)[0] / math.pi

    return 2 * (mutual_energy(0) - mutual_energy(c)) / (a * b * c)


def test_the_stated_demagnetising_factors_are_those_of_the_charges_energy():
    path = EXAMPLES / "stray_field.py"
    along = demagnetising_factor(1, 1, 2)
    across = demagnetising_factor(2, 1, 1)
    assert along + 2 * across == pytest.approx(1, abs=1e-6)
    assert stated(path, "# along") == pytest.approx(along, abs=5e-6)
    assert stated(path, "# across") == pytest.approx(across, abs=5e-6)


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_runs(path, tmp_path, monkeypatch, capsys):
    """A script that takes an argument takes its number of cells."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path), "4000"])
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    assert output
    if path.stem == "stray_field":
        factors = list(map(float, re.findall(r"= (\S+)", output)))
        along = stated(path, "# along")
        across = stated(path, "# across")
        assert factors == pytest.approx([along, across, across], rel=0.01)
    if path.stem == "corner_rates":
        assert list(map(float, re.findall(r"rate (\S+)", output))) == pytest.approx([1 / 2, 1 / 3], abs=0.07)
