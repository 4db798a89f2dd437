"""Where the materials and sources are uniform, judged by their values and not by their spelling."""

from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..coupled.discretisation import Discretisation
from ..data.fields import Sample
from ..fem.interior import chunks
from ..parallel.failure import agreed
from ..parallel.runtime import MPI

ROUNDING = 1e-12  # values that differ by less, relative to the largest, are the same


class Uniform(NamedTuple):
    """The data by label, with NaN where they vary."""

    tensors: Floats  # (labels, d, d) the tangent of A at zero
    f: Floats  # (labels,)
    P: Floats  # (labels, d)


def uniform_values(discrete: Discretisation) -> Uniform:
    """Formulas and functions are compared at the points where the solver samples them. Collective."""
    mesh = discrete.problem.mesh
    d = mesh.dimension
    shape = len(mesh.bodies), d * d + 1 + d
    low = np.full(shape, np.inf)
    high = np.full(shape, -np.inf)
    with agreed(mesh.comm):
        for labels in _alike_labels(discrete):
            for values in _samples(discrete, labels[0]):
                low[labels] = np.minimum(low[labels], values.min(axis=0))
                high[labels] = np.maximum(high[labels], values.max(axis=0))
    mesh.comm.Allreduce(MPI.IN_PLACE, low, MPI.MIN)
    mesh.comm.Allreduce(MPI.IN_PLACE, high, MPI.MAX)

    parts = []
    for columns in (slice(d * d), slice(d * d, -d), slice(-d, None)):
        spread = (high - low)[:, columns].max(axis=1, keepdims=True)
        size = abs(high[:, columns]).max(axis=1, keepdims=True)
        parts.append(np.where(spread <= ROUNDING * size, high[:, columns], np.nan))
    tensors, f, P = parts
    return Uniform(tensors.reshape(-1, d, d), f[:, 0], P)


def _alike_labels(discrete: Discretisation) -> Iterable[list[int]]:
    """Labels with the same constant data go together, and any other stands alone."""
    groups: dict[Hashable, list[int]] = {}
    for label in range(len(discrete.problem.mesh.bodies)):
        data = discrete.problem.laws[label], discrete.f[label], discrete.problem.P[label]
        groups.setdefault(label if _may_vary(discrete, label) else data, []).append(label)
    return groups.values()


def _may_vary(discrete: Discretisation, label: int) -> bool:
    fields = discrete.f[label], discrete.problem.P[label]
    return discrete.problem.laws[label].varies or any(field.constant is None for field in fields)


def _samples(discrete: Discretisation, label: int) -> Iterator[Floats]:
    """Batches of rows with the entries of A's tangent, f and P, in this rank's cells of a label."""
    law = discrete.problem.laws[label]
    f = discrete.f[label]
    P = discrete.problem.P[label]
    interior = discrete.interior
    batches: Iterable[Floats] = [np.zeros((1, discrete.problem.mesh.dimension))]
    if _may_vary(discrete, label):
        cells = np.flatnonzero(discrete.problem.mesh.piece.labels == label)
        batches = (interior.points(chunk, interior.rule) for chunk in chunks(cells))
    for x in batches:
        tensors = law.tangent(x, np.zeros_like(x))
        yield np.column_stack([tensors.reshape(len(x), -1), f(Sample(x)), P(Sample(x))])
