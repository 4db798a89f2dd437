"""Planes and point charges against closed forms, and what an eighth saves.

Usage: python benchmarks/planes.py [CASE ...]. Run `whole` and `eighth` one at a time, for their memory.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import parfemcouple as pfc
from parfemcouple.physics.quantities import EPS0, MU0

QUARTER = {"x": "tangential", "y": "tangential"}
TERMS = np.arange(1, 400)
TOLERANCE = 1e-4


def ball(symmetry=None):
    """The unit ball."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ball.geo"
        path.write_text('SetFactory("OpenCASCADE");\nSphere(1) = {0, 0, 0, 1};\n')
        return pfc.read_mesh(path, symmetry=symmetry)


def finest(problem, *goals):
    *_, level = pfc.adapt(problem, goals=dict.fromkeys(goals, TOLERANCE))
    print(f"  {level.cells} cells, stopped by {level.stopped_by}")
    return level.outputs


def compare(name, found, exact):
    print(f"  {name}: {found:.8g}, which is off by {abs(found / exact - 1):.1e}")


def sphere():
    """A sphere at 1 V, with its centre one and a half radii over ground."""
    height = 1.5
    ground = {"z": -height, "field": "normal"}
    problem = pfc.Electrostatics(ball(QUARTER), "m", voltage={"1": 1}, symmetry=QUARTER, half_space=ground)
    outputs = finest(problem, "electrodes.1.charge", "bodies.0.force")

    def capacitance(height):
        angle = np.arccosh(height)
        return 4 * np.pi * EPS0 * np.sinh(angle) * (1 / np.sinh(angle * TERMS[:100])).sum()

    step = 1e-5
    slope = (capacitance(height + step) - capacitance(height - step)) / (2 * step)
    compare("charge", outputs["electrodes"]["1"]["charge"], capacitance(height))
    compare("force", outputs["bodies"][0]["force"][2], slope / 2)


def magnet():
    """A magnetised ball over an iron floor, which pulls it as one dipole pulls another."""
    height = 1.5
    floor = {"z": -height, "field": "normal"}
    problem = pfc.Magnetostatics(ball(QUARTER), "m", Br=[0, 0, 1], symmetry=QUARTER, half_space=floor)
    outputs = finest(problem, "bodies.0.force")
    moment = 4 * np.pi / (3 * MU0)
    compare("force", outputs["bodies"][0]["force"][2], -3 * MU0 * moment**2 / (2 * np.pi * (2 * height) ** 4))


def kirkwood():
    """A charge at 0.9 of the radius of a dielectric ball in water."""
    inner = 2
    outer = 80
    radius = 0.9
    charges = [{"at": [0, 0, radius], "charge": 4 * np.pi * EPS0}]
    problem = pfc.Electrostatics(
        ball(QUARTER), "m", eps_r=inner, exterior=outer, charges=charges, symmetry=QUARTER
    )
    outputs = finest(problem, "charges.0.reaction_potential")
    n = TERMS - 1
    terms = (n + 1) * (inner - outer) / (inner * (n * inner + (n + 1) * outer)) * radius ** (2 * n)
    (charge,) = outputs["charges"]
    compare("reaction potential", charge["reaction_potential"], terms.sum())
    compare("force", charge["force"][2], -4 * np.pi * EPS0 * (n * terms).sum() / radius)


def iron_cube(symmetry, divisions):
    """A cube of iron in a uniform field, at order 2 on cells of one size."""
    part = pfc.shape("cube", divisions)
    problem = pfc.Magnetostatics(part, "m", mu_r=100, applied=[0, 0, 1e-3], symmetry=symmetry)
    print(f"  mean B: {problem.report(pfc.solve(problem, order=2))['regions']['domain']['mean_B'][2]:.7g}")


def measured(symmetry, divisions):
    iron_cube(symmetry, 1)  # loads the kernels
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    began = time.process_time()
    iron_cube(symmetry, divisions)
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    print(
        f"  {time.process_time() - began:.1f} CPU seconds, and {growth / 1e3:.0f} MB more than at the start"
    )


def whole():
    measured(None, 12)


def eighth():
    measured(QUARTER | {"z": "normal"}, 6)


CASES = {case.__name__: case for case in (sphere, magnet, kirkwood, eighth, whole)}

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(name)
        CASES[name]()
