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


def force_on_plate(result):
    (plate,) = (body for body in result["bodies"] if "plate" in body["regions"])
    return plate["force"][2]


def pull_on_pole(result):
    (pole,) = (body for body in result["bodies"] if "pole" in body["regions"])
    return -pole["force"][2]


ONE_QUADRATIC_SOLVE = ("goals=", "solve.order=2", "output.errors=false")

CLAIMS = {
    "buried-heat-source": Claim("warmed by # K", probe("soil", "u", 0), 1, 0.02),
    "charges-in-water": Claim("potential of # V", lambda r: r["charges"][0]["reaction_potential"], 1, 0.01),
    "microstrip": Claim("give # pF/m", lambda r: 1e12 * r["capacitance"]["matrix"][0][0], 2000, 0.002),
    "channel-magnet": Claim("# in the gap", probe("spots", "u", 1), 2000, 0.03),
    "cube-capacitance": Claim("# pF", lambda r: 1e12 * r["capacitance"]["matrix"][0][0], 1000, 0.01),
    "dipole": Claim("# T in the middle", lambda r: math.hypot(*r["probes"]["centre"]["B"][0]), 2000, 0.02),
    "edge-singularity": Claim("H1 error near # on about 94,000", error_on_94000_cells, 3000, 0.2),
    "holding-magnet": Claim("it takes # N", lambda r: -r["forces"]["pot"]["force"][2], 1, 0.02),
    "horseshoe": Claim("du/dx = #", probe("gap", "grad", 0, 0), 2000, 0.03),
    "magnet-and-plate": Claim("pulled up with # N", force_on_plate, 2000, 0.05),
    "motor": Claim("the torque is # N m", lambda r: r["forces"]["rotor"]["torque"], 1, 0.05),
    "pads-and-target": Claim("floats at # V", lambda r: r["electrodes"]["target"]["voltage"], 2000, 0.05),
    "paper-1-laplace": Claim("near #/sqrt(N)", error_constant(2), 1500, 0.1),
    "paper-2-anisotropic": Claim("near #/sqrt(N)", error_constant(2), 1500, 0.1),
    "paper-3-unknown-solution": Claim("near #/sqrt(N)", estimator_constant, 1500, 0.1),
    "paper-4-nonlinear": Claim("near #/sqrt(N)", error_constant(2), 6000, 0.1),
    "pipe-lifter": Claim("with # kN", lambda r: r["goals"]["bodies.pipe.force"]["value"] / 1e3, 2000, 1e-3),
    "plates-and-coil": Claim("# mWb", lambda r: 1e3 * abs(r["sections"]["plate"]["flux"]), 2000, 0.05),
    "pot-magnet": Claim("pulls with # N", lambda r: -r["forces"]["pot"]["force"][1], 2000, 1e-3),
    "shield": Claim("B = # T", probe("bore", "B", 0, 0), 2000, 0.02),
    "smooth-cube": Claim("an H1 error of #", lambda r: last(r)["error_h1"], 1, 0.01),
    "solenoid": Claim("drawn in with # N", lambda r: -r["forces"]["plunger"]["force"][1], 2000, 1e-3),
    "team13": Claim("# T in", lambda r: r["sections"]["s01"]["flux"] / 160e-6, 1, 0.05, ONE_QUADRATIC_SOLVE),
    "team20": Claim("down with # N", pull_on_pole, 1, 0.15, ONE_QUADRATIC_SOLVE),
    "transformer": Claim(
        "# mH in the primary",
        lambda r: 1e3 * r["inductance"]["matrix"][0][0],
        1,
        0.02,
        (*ONE_QUADRATIC_SOLVE, "output.inductance=true"),
    ),
}


def stated(path, words):
    """The first number in these words after "Expected:" in the file's heading."""
    heading = re.match(r"(#.*\n)+", path.read_text(encoding="utf-8"))[0]
    _, expected = " ".join(heading.replace("#", " ").split()).split("Expected:")
    pattern = r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)".join(map(re.escape, words.split("#")))
    return float(re.search(pattern, expected)[1])


@pytest.mark.parametrize("path", PROBLEMS, ids=lambda path: path.stem)
def test_a_problem_file_gives_what_it_states_and_is_drawn(path, tmp_path):
    claim = CLAIMS[path.stem]
    options = ["--set", f"adapt.max_cells={claim.cells}"]
    options += [f"--set={override}" for override in claim.overrides]
    assert main(["solve", str(path), "-o", str(tmp_path), "-q", *options]) == 0
    result = summary(tmp_path)
    assert result["status"] == "finished"
    assert claim.measure(result) == pytest.approx(stated(path, claim.words), rel=claim.within, abs=0)
    assert all((tmp_path / name).stat().st_size for name in [*result["files"], "solution.png"])


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_runs(path, tmp_path, monkeypatch, capsys):
    """A script that takes an argument takes its number of cells."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path), "4000"])
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    assert output
    if path.stem == "stray_field":  # Aharoni, J. Appl. Phys. 83, 3432 (1998)
        factors = list(map(float, re.findall(r"= (\S+)", output)))
        assert factors == pytest.approx([0.19832, 0.40084, 0.40084], rel=0.01)
    if path.stem == "corner_rates":
        assert list(map(float, re.findall(r"rate (\S+)", output))) == pytest.approx([1 / 2, 1 / 3], abs=0.07)
