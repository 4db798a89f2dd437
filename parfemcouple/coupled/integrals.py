"""Integrals of a user's function of a solution."""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.fields import Field, Sample
from ..data.functions import arguments_of, call, checked
from ..fem.interior import chunks
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from .discretisation import Discretisation


def integral(discrete: Discretisation, u: Floats, gradients: Floats, f: Any, region: str | int | None) -> Any:
    """As `Solution.integrate`, given U at the owned nodes and the samples of its gradient. Collective."""
    space = discrete.space
    piece = space.piece
    rule = discrete.interior.rule
    nodal = space.halo.extend(u)
    if discrete.problem.cuts:
        nodal = np.full(len(nodal), np.nan)  # the potential has no single value around a ring
    parts = []
    with agreed(space.comm):
        labels = _labels(discrete.problem.mesh, region)
        own_labels = piece.labels[: piece.owned_cells]
        chosen = np.isin(own_labels, labels)
        for cells in chunks(np.flatnonzero(chosen)):
            measure = piece.measure(cells, rule)
            x = measure.x.reshape(-1, piece.dimension)
            nodes = piece.cells[cells]
            values = measure.field(nodal[nodes])
            slopes = np.broadcast_to(gradients[cells], measure.x.shape)
            integrand = _integrand(f, x, values.ravel(), slopes.reshape(x.shape))
            weights = measure.weights.ravel()
            parts.append(np.tensordot(weights, integrand, 1))
    by_rank = space.comm.allgather(sum(parts))
    result = np.asarray(sum(by_rank), float)
    return result if result.ndim else float(result)


def _labels(mesh: Mesh, region: str | int | None) -> Ints:
    """Without a region, all but the images in a half-space."""
    if region is not None:
        return np.array(mesh.regions.labels(region))
    count = len(mesh.part.bodies) * mesh.part.mirrors.device_copies
    return np.arange(count)


def _integrand(f: Any, x: Floats, u: Floats, gradient: Floats) -> Floats:
    name = "the integrand"
    if not callable(f):
        return Field(name, f)(Sample(x))
    arguments = [x, u, gradient]
    count = max(arguments_of(f), 1)
    if count > len(arguments):
        raise InputError(f"{name} must take x, or x and u, or x, u and the gradient.")
    values = call(name, f, *arguments[:count])
    return checked(name, values, values.shape[1:], x)
