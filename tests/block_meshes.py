"""Meshes of unit squares or cubes, whose mirror images are meshed alike."""

import itertools

import numpy as np

import parfemcouple as pfc


def blocks(regions, mirrored=()):
    """Unit squares or cubes at these corners, by region, and their images along the `mirrored` axes."""
    dimension = len(next(iter(regions.values()))[0])
    steps = np.eye(dimension)[list(itertools.permutations(range(dimension)))].cumsum(axis=1)
    simplices = np.pad(steps, ((0, 0), (1, 0), (0, 0)))
    flips = itertools.product(*([1, -1] if axis in mirrored else [1] for axis in range(dimension)))
    corners, names = [], []
    for flip in flips:
        for name, origins in regions.items():
            for origin in origins:
                corners += list((simplices + origin) * flip)
                names += [name] * len(simplices)
    points, cells = np.unique(np.concatenate(corners) + 0.0, axis=0, return_inverse=True)
    members = {name: np.array(names) == name for name in regions}
    return pfc.Mesh(points, cells.reshape(len(corners), -1), members)
