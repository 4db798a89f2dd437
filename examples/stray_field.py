# The stray field of a magnetised prism, solved again and again as in micromagnetics.
#
# Run it with `python stray_field.py [CELLS]`, or the same under mpiexec.
# Expected: the demagnetising factors of a 2 x 1 x 1 prism to 1%. They are 0.19832 along the prism
# and 0.40084 across it.

import sys

import numpy as np

import parfemcouple as pfc

cells = int(sys.argv[1]) if len(sys.argv) > 1 else 10_368
cube = pfc.shape("cube", round((cells / 6) ** (1 / 3))).gather()
shares = (cube.points - cube.points.min(axis=0)) / np.ptp(cube.points, axis=0)
points = (1 - np.cos(np.pi * shares)) / 2 * [2, 1, 1]  # finer towards the edges
problem = pfc.Problem(pfc.Mesh(points, cube.cells))


def stray_potential(m):
    """H = -grad u, for a magnetisation m with a row for each of `points`."""
    return pfc.solve(problem.replace(P=pfc.Nodal(m)), solver="direct", operators="dense")


for axis, name in enumerate("xyz"):
    m = np.zeros_like(points)
    m[:, axis] = 1
    solution = stray_potential(m)
    mean_H = -solution.integrate(lambda x, u, gradient: gradient) / solution.integrate(1)
    pfc.log(f"N{name} = {-mean_H[axis]:.4f}")
