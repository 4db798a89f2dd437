"""Cores and coils, for the tests and for benchmarks/coils.py. Lengths are in mm."""

import numpy as np
from curved_meshes import cylinder
from physics_cases import MU0, box, lattice, mesh_of
from scipy.integrate import quad

import parfemcouple as pfc

UP = [0, 0, 1]
INNER = 10  # the toroid's radii and height
OUTER = 14
HEIGHT = 4
STEEL = pfc.BHCurve([100, 300, 1000, 1e4, 1e5, 1e6], [0.5, 1.1, 1.5, 1.85, 2.15, 3.29])


def toroid(splits=2):
    ring = cylinder(splits, heights=(-HEIGHT / 2, HEIGHT / 2), radii=(INNER, OUTER))
    return pfc.Mesh.distribute(ring)


def toroid_flux(B_of_H, ampere_turns):
    """In Wb, where H falls as 1 / r."""
    integral, _ = quad(lambda r: B_of_H(ampere_turns / (2e-3 * np.pi * r)), INNER, OUTER)
    return 1e-6 * HEIGHT * integral


def toroid_inductance(mu_r):
    """Of one turn, without the air's part."""
    return toroid_flux(lambda H: MU0 * mu_r * H, 1)


def around_toroid(**current):
    return pfc.Winding([12, 0, 0], [0, 1, 0], 4, 5, 2, **current)


def axial_wire(**current):
    """Along the z axis, with a return far away."""
    return pfc.Polyline([[0, 0, -1e5], [0, 0, 1e5], [1e5, 0, 1e5], [1e5, 0, -1e5]], **current)


def carved(axes, parts):
    """Touching regions, each with the cells between these planes that its function picks."""
    points, cells = lattice(*map(np.array, axes))
    centres = points[cells].mean(axis=1)
    masks = {name: picks(*centres.T) for name, picks in parts.items()}
    kept = np.any(list(masks.values()), axis=0)
    used, renumbered = np.unique(cells[kept], return_inverse=True)
    regions = {name: np.flatnonzero(mask[kept]) for name, mask in masks.items()}
    return pfc.Mesh(points[used], renumbered.reshape(-1, len(axes) + 1), regions)


def three_legs():
    """An E with legs of 4 x 4 at x = -10, 0 and 10, closed by a lid above z = 4."""

    def base(x, y, z):
        in_window = (abs(abs(x) - 5) < 3) & (z > -4)
        return (z < 4) & ~in_window

    axes = [-12, -8, -2, 2, 8, 12], [-2, 2], [-8, -4, 0, 4, 8]
    return carved(axes, {"base": base, "lid": lambda x, y, z: z > 4})


def on_leg(x, z=0.0, **current):
    return pfc.Winding([x, 0, z], UP, 3.2, 4.4, 3, **current)


def closed_pot(hole):
    """A square pot whose coil lies in a closed cavity, with or without a hole through its post."""

    def core(x, y, z):
        ring = np.maximum(abs(x), abs(y))
        in_cavity = (ring > 3) & (ring < 8) & (abs(z) < 3)
        return ~in_cavity & ((ring > 1) | (not hole))

    across = [-10, -8, -3, -1, 1, 3, 8, 10] if hole else [-10, -8, -3, 3, 8, 10]
    return carved([across, across, [-5, -3, 3, 5]], {"core": core})


def circulation(field, corners, count=400):
    """The integral in A of a field H(x) along the closed polygon through some corners."""
    corners = np.array(corners, float)
    steps = (np.roll(corners, -1, axis=0) - corners) / count
    x = corners + (np.arange(count)[:, None, None] + 0.5) * steps
    H = field(x.reshape(-1, 3))
    return 1e-3 * np.vdot(H, np.broadcast_to(steps, x.shape))


def conductors_and_iron(gap=2.0):
    """In 2D: two pairs of conductors under an iron bar."""
    bars = {name: box([x, -1], [x + 2, 0], 2) for name, x in zip("abcd", (-7, -3, 1, 5))}
    return mesh_of(iron=box([-6, gap], [8, gap + 2], [7, 1]), **bars)
