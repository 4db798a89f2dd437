"""Problems and measurements that several test modules share."""

import json
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import parfemcouple as pfc
from parfemcouple.data.expressions import Expression, define
from parfemcouple.solvers import couplings

COUPLINGS = list(couplings.COUPLINGS)
DATA = Path(__file__).parent / "samples"
EXAMPLES = Path(__file__).parents[1] / "examples"
SATURATING = pfc.Isotropic(lambda t: 2 + 1 / (1 + t))
_POLAR = define({"r": "hypot(x, y)", "a": "atan2(y, x)", "phi": "where(a < -pi/8, a + 2*pi, a)"})
CORNER = Expression("r**(2/3) * sin(2*phi/3)", _POLAR)


def stored(name):
    return json.loads((DATA / f"{name}.json").read_text())


def corner_problem(A=1.0, **mesh_options):
    """The paper's first experiment, or with another A its data."""
    exact = pfc.Exact(CORNER, "log(hypot(x + 1/8, y + 1/8))")
    return pfc.Problem(pfc.shape("l-shape", **mesh_options), A=A, exact=exact)


def edge_problem(**mesh_options):
    exact = pfc.Exact(CORNER, "1 / sqrt((x + 1/8)**2 + (y - 1/8)**2 + z**2)")
    return pfc.Problem(pfc.shape("l-prism", **mesh_options), f=0, exact=exact)


def blocks(dimension, divisions, region_of, scale=1.0, shift=0.0, **mesh_options):
    """The unit square or cube, whose cells get the tags `region_of(centroids)`; tag 0 is cut out."""
    whole = pfc.shape("square" if dimension == 2 else "cube", divisions, **mesh_options).gather()
    tags = np.asarray(region_of(whole.points[whole.cells].mean(axis=1)), dtype=int)
    return pfc.Mesh(scale * whole.points + shift, whole.cells[tags > 0], tags[tags > 0], **mesh_options)


def hollow(x):
    """With five divisions: a shell around a cavity. The shell's halves are regions 1 and 2."""
    return (abs(x - 0.5).max(axis=1) > 0.3) * (1 + (x[:, 0] > 0.4))


def nested(x):
    """With five divisions: the hollow shell, and region 3 floating in it."""
    return hollow(x) + 3 * (abs(x - 0.5).max(axis=1) < 0.1)


def matching(ours, theirs):
    """For each of their points, the number of the same point of ours."""
    distances, numbers = KDTree(ours).query(theirs)
    assert distances.max() <= 1e-9 * np.ptp(ours)
    return numbers


def deviation(values, expected):
    """The largest difference, relative to the largest expected entry."""
    return abs(np.asarray(values) - expected).max() / abs(np.asarray(expected)).max()


def rate(sizes, values):
    """The least-squares rate at which `values` fall as `sizes` grow."""
    return -np.polyfit(np.log(sizes), np.log(values), 1)[0]
