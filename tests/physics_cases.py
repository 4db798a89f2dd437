"""Meshes and outside values for the tests of the physics, and for benchmarks/validation.py."""

import itertools
import math
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.optimize import brentq
from scipy.special import eval_legendre

import parfemcouple as pfc

MU0 = 4e-7 * math.pi
EPS0 = 8.854187817e-12
TABLES = Path(__file__).parent / "samples" / "bh"
CUBE_CAPACITANCE = 0.66067815  # over 4 pi eps0 a
POLARISABILITY = {2: 2.1884396, 3: 3.6443052}  # of the conducting square and cube, over their volume
PRISM_FACTOR = 0.49592204  # the demagnetising factor of 10 x 10 x 5 along its short edge


def lattice(*axes):
    """Points and Kuhn simplices between these planes, mirrored so that diagonals point outwards."""
    counts = np.array([len(axis) for axis in axes])
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    boxes = np.array(list(np.ndindex(*(counts - 1))))
    steps = np.where(2 * boxes + 2 >= counts, 1, -1)
    cells = []
    for order in itertools.permutations(np.eye(len(axes), dtype=int)):
        path = np.cumsum([0 * order[0], *order], axis=0)
        corners = (boxes + (steps < 0))[:, None] + steps[:, None] * path
        cells.append(np.ravel_multi_index(tuple(corners.T), counts).T)
    return points.astype(float), np.concatenate(cells)


def box(low, high, divisions=2):
    counts = np.broadcast_to(divisions, len(low))
    return lattice(*(np.linspace(a, b, n + 1) for a, b, n in zip(low, high, counts)))


def ball(dimension, divisions, radius=1.0, centre=0.0, inner=0.0, layers=1):
    """A ball, or a shell from the radius `inner`, whose faceted surfaces enclose the true volumes."""
    half = divisions // 2
    points, cells = lattice(*[np.arange(-half, half + 1)] * dimension)
    rank = abs(points).max(axis=1)
    directions = np.tan(np.pi / 4 * points / np.maximum(rank, 1)[:, None])
    directions /= np.maximum(np.linalg.norm(directions, axis=1), 1e-9)[:, None]
    if inner:  # every layer repeats the outer surface, so that the wall is even
        return _shell(directions, cells, rank == half, np.linspace(inner, radius, layers + 1), centre)
    points = directions * (rank / half)[:, None]
    return centre + radius * _true_volume(points, cells) * points, cells


def _true_volume(points, cells):
    """The factor that gives a faceted unit ball the volume of the round one."""
    d = points.shape[1]
    volume = abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])).sum() / math.factorial(d)
    return ({2: np.pi, 3: 4 * np.pi / 3}[d] / volume) ** (1 / d)


def _shell(directions, cells, outermost, radii, centre):
    d = directions.shape[1]
    faced = cells[outermost[cells].sum(axis=1) == d]
    nodes, facets = np.unique(faced[outermost[faced]], return_inverse=True)
    facets, sphere = np.sort(facets.reshape(-1, d), axis=1), directions[nodes]
    cones = np.column_stack([facets, np.full(len(facets), len(sphere))])
    sphere = sphere * _true_volume(np.vstack([sphere, np.zeros(d)]), cones)
    prisms = np.vstack([np.hstack([facets[:, i:], facets[:, : i + 1] + len(sphere)]) for i in range(d)])
    cells = np.vstack([prisms + layer * len(sphere) for layer in range(len(radii) - 1)])
    return centre + np.vstack([radius * sphere for radius in radii]), cells


def mesh_of(facet_groups=None, comm=MPI.COMM_WORLD, **parts):
    """Separate bodies, each a region. A facet group is a function that picks facets by their corners."""
    starts = np.cumsum([0, *(len(points) for points, _ in parts.values())])
    points = np.vstack([points for points, _ in parts.values()])
    cells = np.vstack([cells + start for (_, cells), start in zip(parts.values(), starts)])
    owners = np.repeat(list(parts), [len(cells) for _, cells in parts.values()])
    sides = np.unique(np.sort(np.vstack([np.delete(cells, i, 1) for i in range(cells.shape[1])])), axis=0)
    groups = {name: sides[picks(points[sides]).all(axis=1)] for name, picks in (facet_groups or {}).items()}
    used, cells = np.unique(cells, return_inverse=True)
    groups = {name: np.searchsorted(used, facets) for name, facets in groups.items()}
    regions = {name: np.flatnonzero(owners == name) for name in parts}
    return pfc.Mesh(points[used], cells.reshape(len(owners), -1), regions, groups or None, comm)


def last_level(problem, **options):
    for level in pfc.adapt(problem, **{"theta": 0.5, **options}):  # noqa: B007
        pass
    return level


def magnet_field(low, high, x):
    """B over Br outside a box that is magnetised along the last axis, from the charges on its ends."""
    x, field = np.asarray(x, float), 0.0
    for picks in itertools.product((0, 1), repeat=len(low)):
        offset, sign = x - np.choose(picks, [low, high]), (-1) ** sum(picks)
        if len(low) == 2:
            a, b = offset.T
            field -= sign * np.stack([np.log(np.hypot(a, b)), np.arctan(a / b)], axis=-1) / (2 * np.pi)
        else:
            (a, b, c), r = offset.T, np.linalg.norm(offset, axis=-1)
            terms = np.log(b + r), np.log(a + r), -np.arctan(a * b / (c * r))
            field += sign * np.stack(terms, axis=-1) / (4 * np.pi)
    return field


def magnet_force(source, target, order=400):
    """Force and torque about its centre on one such box from another, at Br = 1 T and lengths in m."""
    (low, high), (nodes, weights) = np.array(target, float), np.polynomial.legendre.leggauss(order)
    across, force, torque = len(low) - 1, 0.0, 0.0
    shares = np.array(list(itertools.product((nodes + 1) / 2, repeat=across)))
    areas = np.prod(list(itertools.product(weights / 2, repeat=across)), axis=1) * np.prod((high - low)[:-1])
    for end, sign in ((0, -1), (1, 1)):
        x = low + np.column_stack([shares, np.full(len(shares), end)]) * (high - low)
        pull = sign * areas[:, None] * magnet_field(*source, x) / MU0
        arm, lifted = (np.pad(each, ((0, 0), (0, 2 - across))) for each in (x - (low + high) / 2, pull))
        force, torque = force + pull.sum(axis=0), torque + np.cross(arm, lifted).sum(axis=0)
    return force, torque if across == 2 else torque[2]


def two_magnets(d, gap, iron=False):
    """Offset boxes of 10 x 10 x 5 mm with Br = 1 T, and the force and torque on the upper one.

    A speck of `iron` far away changes neither, but denies the solver its shortcut for magnets alone.
    """
    lower = np.array([[0, 0, 0], [10, 10, 5]])[:, -d:]
    upper = lower + np.array([3, 2, 5 + gap])[-d:]
    speck = {"speck": box([100] * d, [100.1] * d, 1)} if iron else {}
    mesh = mesh_of(lower=box(*lower), upper=box(*upper), **speck)
    Br = dict.fromkeys(("lower", "upper"), np.eye(d)[-1])
    problem = pfc.Magnetostatics(mesh, "mm", Br=Br, mu_r=dict.fromkeys(speck, 100))
    return problem, *magnet_force(1e-3 * lower, 1e-3 * upper)


def field_in_ball(dimension, B_of_H, B0):
    """|H| in a sphere or cylinder in the applied field B0."""
    limit = dimension * B0 / MU0
    return brentq(lambda H: B_of_H(H) + (dimension - 1) * MU0 * H - dimension * B0, 0, limit, xtol=1e-30)


def shielding_factor(dimension, m, k):
    if dimension == 2:
        return ((m + 1) ** 2 - k**2 * (m - 1) ** 2) / (4 * m)
    return ((2 * m + 1) * (m + 2) - 2 * k**3 * (m - 1) ** 2) / (9 * m)


def error_beside_conductor(dimension, mu_r, divisions):
    """The relative root mean square error of H in a unit ball of iron, near a wire or a loop of 1 A."""
    x = np.random.default_rng(1).uniform(-1, 1, (2000, dimension))
    x = x[np.linalg.norm(x, axis=1) < 0.9]
    if dimension == 2:  # by the method of images
        mesh = mesh_of(iron=ball(2, divisions), wire=ball(2, 8, 0.1, [1.5, 0]))
        problem, offset = (
            pfc.Magnetostatics(mesh, "m", mu_r={"iron": mu_r}, current={"wire": 1}),
            x - [1.5, 0],
        )
        exact = offset[:, ::-1] * [-1, 1] / (np.pi * (mu_r + 1) * (offset**2).sum(axis=1, keepdims=True))
    else:
        loop = pfc.Loop([0, 0, 1.2], [0, 0, 1], 0.9, 1)
        problem = pfc.Magnetostatics(mesh_of(iron=ball(3, divisions)), "m", mu_r=mu_r, coils=[loop])
        steps = 1e-5 * np.eye(3)
        exact = np.column_stack([_in_sphere(x - h, mu_r) - _in_sphere(x + h, mu_r) for h in steps]) / 2e-5
    H = problem.probe(pfc.solve(problem), x)["H"]
    return np.linalg.norm(H - exact) / np.linalg.norm(exact)


def _in_sphere(x, mu_r):
    """The scalar potential of that loop, 1.5 from the centre at cos = 0.8, by its spherical harmonics."""
    r, n = np.linalg.norm(x, axis=1), np.arange(1, 40)[:, None]
    free = (0.8 * eval_legendre(n, 0.8) - eval_legendre(n - 1, 0.8)) / 2 * (r / 1.5) ** n
    return (free * eval_legendre(n, x[:, 2] / r) * (2 * n + 1) / (n * mu_r + n + 1)).sum(axis=0)


def coated_sphere(divisions, layers, eps_r=4.0):
    """A conductor of radius 1 mm in a coat up to 2 mm, and its capacitance."""
    lining = {"core": lambda x: np.linalg.norm(x, axis=-1) < 1 + 0.5 / layers}
    mesh = mesh_of(lining, coat=ball(3, divisions, 2.0, inner=1.0, layers=layers))
    problem = pfc.Electrostatics(mesh, "mm", eps_r=eps_r, voltage={"core": 1}, capacitance=True)
    return problem, 4 * np.pi * EPS0 * 1e-3 / (0.5 / eps_r + 0.5)


def two_wires(divisions, **sources):
    """Wires of radius 1 mm, 3 mm apart, and their capacitance per metre."""
    mesh = mesh_of(left=ball(2, divisions, 1, [-1.5, 0]), right=ball(2, divisions, 1, [1.5, 0]))
    sources = sources or {"voltage": {"left": 1, "right": 0}, "capacitance": True}
    return pfc.Electrostatics(mesh, "mm", **sources), np.pi * EPS0 / math.acosh(1.5)


def sensor(dimension, comm=MPI.COMM_WORLD, **sources):
    """Two pads on a board, and a floating target above."""

    def pad(low, high):
        return lambda x: (x[..., -1] == 0) & (x[..., 0] >= low) & (x[..., 0] <= high)

    wide = [2] * (dimension - 2)
    board = box([-3, *np.negative(wide), -1], [3, *wide, 0], [6, *wide, 1])
    target = box([-1, *np.negative(wide), 1], [2, *wide, 2])
    mesh = mesh_of({"drive": pad(-2, -1), "sense": pad(1, 3)}, comm, board=board, target=target)
    sources = {"voltage": {"drive": 5, "sense": 0}, "charge": {"target": 0}, "capacitance": True} | sources
    return pfc.Electrostatics(mesh, "mm", eps_r={"board": 4.4}, **sources)
