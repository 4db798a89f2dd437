"""Prints the GMRES steps, with default settings, on geometries with thin gaps and with many bodies.

robustness.py                          all families; the motor and the laminations need Gmsh
robustness.py motor laminations-2d     some of them
robustness.py --steel                  with saturating steel in place of mu_r = 1000
robustness.py --coupling johnson-nedelec
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import parfemcouple as pfc
from parfemcouple.parallel.runtime import MPI

STEEL = Path(__file__).parents[1] / "examples" / "steel.csv"
MOTOR = """
Disk(1) = {0, 0, 0, 80};
Disk(2) = {0, 0, 0, 50 + gap};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Disk(4) = {0, 0, 0, 50};
Rectangle(5) = {-20, -3, 0, 40, 6};
BooleanDifference(6) = {Surface{4}; Delete;}{Surface{5};};
Coherence;
Physical Surface("steel") = {3, 6};
Physical Surface("magnet") = {5};
Mesh.MeshSizeMax = 4;
"""
# Sheets of 0.5 mm, 0.02 mm apart.
SHEETS = {
    2: "For i In {1:count}\n Rectangle(i) = {0, 0.52 * i, 0, 40, 0.5};\n EndFor\n Mesh.MeshSizeMax = 2;",
    3: "For i In {1:count}\n Box(i) = {0, 0, 0.52 * i, 10, 10, 0.5};\n EndFor\n Mesh.MeshSizeMax = 2.5;",
}


def meshed(geometry, dimension):
    import gmsh

    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "part.geo")
        target = Path(folder, "part.msh")
        if MPI.COMM_WORLD.rank == 0:
            source.write_text(f'SetFactory("OpenCASCADE");\n{geometry}\n')
            gmsh.initialize(interruptible=False)
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.open(str(source))
            gmsh.model.mesh.generate(dimension)
            gmsh.write(str(target))
            gmsh.finalize()
        return pfc.read_mesh(MPI.COMM_WORLD.bcast(target))


def blocks(dimension, side):
    """side^dimension squares or cubes, half a side apart, each a region of its own."""
    one = pfc.shape("square" if dimension == 2 else "cube", 1).gather()
    grid = np.meshgrid(*[1.5 * np.arange(side)] * dimension)
    shifts = np.stack(grid, axis=-1).reshape(-1, 1, dimension)
    numbers = np.arange(len(shifts))
    points = one.points + shifts
    cells = one.cells + len(one.points) * numbers[:, None, None]
    regions = 1 + numbers.repeat(len(one.cells))
    return pfc.Mesh(points.reshape(-1, dimension), cells.reshape(-1, dimension + 1), regions)


def in_field(mesh, iron):
    return pfc.Magnetostatics(mesh, "mm", applied=[0.5] * mesh.dimension, **iron)


def motors(iron):
    in_steel = {name: {"steel": value} for name, value in iron.items()}
    for gap in (1, 0.2, 0.05, 0.01):
        mesh = meshed(f"gap = {gap};{MOTOR}", 2)
        yield f"gap {gap} mm", pfc.Magnetostatics(mesh, "mm", Br={"magnet": [0, 1.2]}, **in_steel)


def laminations(dimension, iron):
    for count in (2, 10, 50):
        mesh = meshed(f"count = {count};\n{SHEETS[dimension]}", dimension)
        yield f"{count} sheets", in_field(mesh, iron)


def iron_blocks(dimension, iron):
    side = {2: 32, 3: 10}[dimension]
    yield f"{side**dimension} bodies", in_field(blocks(dimension, side), iron)


def electrodes(dimension):
    side = {2: 32, 3: 10}[dimension]
    mesh = blocks(dimension, side)
    names = [str(number + 1) for number in range(side**dimension)]
    volts = {name: float(index % 3) for index, name in enumerate(names)}
    yield f"{len(names)} driven", pfc.Electrostatics(mesh, "mm", voltage=volts)
    ends = {names[0]: 0.0, names[-1]: 1.0}
    neutral = dict.fromkeys(names[1:-1], 0.0)
    yield f"{len(neutral)} floating", pfc.Electrostatics(mesh, "mm", voltage=ends, charge=neutral)


FAMILIES = {
    "motor": motors,
    "laminations-2d": lambda iron: laminations(2, iron),
    "laminations-3d": lambda iron: laminations(3, iron),
    "iron-2d": lambda iron: iron_blocks(2, iron),
    "iron-3d": lambda iron: iron_blocks(3, iron),
    "electrodes-2d": lambda _: electrodes(2),
    "electrodes-3d": lambda _: electrodes(3),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", help=", ".join(FAMILIES))
    parser.add_argument("--coupling", default="symmetric")
    parser.add_argument("--steel", action="store_true")
    options = parser.parse_args()
    iron = {"bh": pfc.read_bh(STEEL)} if options.steel else {"mu_r": 1000}
    pfc.log(f"{'family':16}{'case':16}{'facets':>7}{'Newton':>7}{'GMRES':>7}{'CPU s':>7}  preconditioner")
    for family in options.families or FAMILIES:
        for name, problem in FAMILIES[family](iron):
            began = time.process_time()
            solution = pfc.solve(problem, options.coupling)
            seconds = time.process_time() - began
            steps = f"{solution.newton_steps:7}{solution.linear_iterations:7}"
            facets = problem.mesh.boundary_facets
            pfc.log(f"{family:16}{name:16}{facets:7}{steps}{seconds:7.1f}  {solution.stage.name.lower()}")


if __name__ == "__main__":
    main()
