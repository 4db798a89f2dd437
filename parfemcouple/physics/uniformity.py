"""Where the materials and sources are uniform, judged by their values and not by their spelling."""

from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..coupled.discretisation import Discretisation
from ..data.fields import Sample
from ..fem.interior import chunks
from ..parallel.failure import agreed
from ..parallel.runtime import MPI, Comm

ROUNDING = 1e-12  # values that differ by less, relative to the largest, are the same


class Uniform(NamedTuple):
    """The data by label, with NaN where they vary."""

    tensors: Floats  # (labels, d, d) the tangent of A at zero
    f: Floats  # (labels,)
    P: Floats  # (labels, d)


class _Range:
    """The least and the largest value of some data, by label."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._low = np.full(shape, np.inf)
        self._high = -self._low

    def include(self, labels: list[int], values: Floats) -> None:
        low = values.min(axis=0)
        high = values.max(axis=0)
        self._low[labels] = np.minimum(self._low[labels], low)
        self._high[labels] = np.maximum(self._high[labels], high)

    def uniform(self, comm: Comm) -> Floats:
        """The value in each label, or NaN where it varies. Collective."""
        comm.Allreduce(MPI.IN_PLACE, self._low, MPI.MIN)
        comm.Allreduce(MPI.IN_PLACE, self._high, MPI.MAX)
        values = self._high.copy()
        components = tuple(range(1, values.ndim))
        spread = (values - self._low).max(axis=components)
        size = abs(values).max(axis=components)
        values[spread > ROUNDING * size] = np.nan
        return values


def uniform_values(discrete: Discretisation) -> Uniform:
    """Formulas and functions are compared at the points where the solver samples them. Collective."""
    problem = discrete.problem
    comm = problem.mesh.comm
    d = problem.mesh.dimension
    count = len(problem.mesh.bodies)
    tensors = _Range((count, d, d))
    f = _Range((count,))
    P = _Range((count, d))
    with agreed(comm):
        for labels in _alike_labels(discrete):
            label = labels[0]
            law = problem.laws[label]
            for x in _sample_points(discrete, label):
                where = Sample(x)
                tensors.include(labels, law.tangent(x, 0 * x))
                f.include(labels, discrete.f[label](where))
                P.include(labels, problem.P[label](where))
    return Uniform(
        tensors=tensors.uniform(comm),
        f=f.uniform(comm),
        P=P.uniform(comm),
    )


def _alike_labels(discrete: Discretisation) -> Iterable[list[int]]:
    """Labels with the same constant data go together, and any other stands alone."""
    problem = discrete.problem
    groups: dict[Hashable, list[int]] = {}
    for label in range(len(problem.mesh.bodies)):
        key: Hashable = label
        if not _may_vary(discrete, label):
            key = problem.laws[label], discrete.f[label], problem.P[label]
        groups.setdefault(key, []).append(label)
    return groups.values()


def _may_vary(discrete: Discretisation, label: int) -> bool:
    law = discrete.problem.laws[label]
    f = discrete.f[label]
    P = discrete.problem.P[label]
    return law.varies or f.constant is None or P.constant is None


def _sample_points(discrete: Discretisation, label: int) -> Iterator[Floats]:
    """Batches of points in this rank's cells of a label, or any one point if nothing varies."""
    interior = discrete.interior
    if not _may_vary(discrete, label):
        yield np.zeros((1, interior.piece.dimension))
        return
    cells = np.flatnonzero(interior.piece.labels == label)
    for chunk in chunks(cells):
        yield interior.points(chunk, interior.rule)
