"""Small meshes with thin gaps or many bodies."""

import numpy as np

import parfemcouple as pfc


def joined(parts):
    """One mesh of (points, cells) pairs, each a region."""
    firsts = np.cumsum([0] + [len(points) for points, _ in parts])
    cells = [each + first for (_, each), first in zip(parts, firsts)]
    regions = [np.full(len(each), number + 1) for number, each in enumerate(cells)]
    points = [each for each, _ in parts]
    return pfc.Mesh(np.concatenate(points), np.concatenate(cells), np.concatenate(regions))


def box(dimension, divisions, size, corner):
    unit = pfc.shape("square" if dimension == 2 else "cube", divisions).gather()
    return unit.points * size + corner, unit.cells


def plates(dimension, count, gap, divisions):
    """A stack whose facing meshes do not match."""
    size = [4, 4, 1][-dimension:]
    up = np.eye(dimension)[-1]
    return joined([box(dimension, divisions + k % 2, size, k * (1 + gap) * up) for k in range(count)])


def blocks(dimension, side):
    corners = 1.5 * np.array(list(np.ndindex(*[side] * dimension)))
    points, cells = box(dimension, 1, 1, 0)
    return joined([(points + corner, cells) for corner in corners])


def in_field(mesh, strength=1.0, **iron):
    return pfc.Magnetostatics(mesh, "mm", applied=[strength] * mesh.dimension, **(iron or {"mu_r": 1000}))
