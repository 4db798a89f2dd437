"""What the cells' quadrature misses of sources and materials that vary in them.

Where a formula jumps or peaks inside a cell, each order integrates it with an error of its own. These
may agree by chance, and the solution is smooth all the same. A finer rule shows them.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from ...base.arrays import Floats
from ...coupled.solution import Solution
from ...data.fields import Field, Sample
from ...data.materials import Law
from ...elements.quadrature import Rule, exact_rule
from ...fem.interior import Cells, chunks
from ...mesh.piece import Piece
from ...parallel.exchange import gather
from ...parallel.failure import agreed

FINER = 7  # the degrees that the finer rule has more
CHUNK = 256  # cells at a time

Datum = Callable[[Sample], Floats]


def missed_shares(solution: Solution) -> Floats | None:
    """Each cell's part in the data's relative error, or None if none vary. Collective.

    Only rank 0's has entries.
    """
    problem = solution.problem
    labels = range(len(solution.space.bodies))
    kinds = (
        {label: problem.f[label] for label in labels if _varies(problem.f[label])},
        {label: problem.P[label] for label in labels if _varies(problem.P[label])},
        {label: partial(_response, problem.laws[label]) for label in labels if problem.laws[label].varies},
    )
    shares = [_shares(solution, data) for data in kinds if data]
    return np.sum(shares, axis=0) if shares else None


def _varies(field: Field) -> bool:
    return field.constant is None


def _response(law: Law, sample: Sample) -> Floats:
    return law.flux(sample.x, np.ones_like(sample.x))


def _shares(solution: Solution, data: Mapping[int, Datum]) -> Floats:
    """Those of one kind of data, by label. Along a jump the cells' errors need not cancel."""
    comm = solution.mesh.comm
    piece = solution.space.piece
    own_rule = solution.discrete.interior.rule
    finer_rule = exact_rule(piece.dimension, 2 * solution.space.order + FINER)
    misses = np.zeros(piece.owned_cells)
    amounts = np.zeros(piece.owned_cells)
    with agreed(comm):
        for datum, cells in _parts(piece, data):
            coarse, _ = _integrals(piece, cells, own_rule, datum)
            fine, amounts[cells] = _integrals(piece, cells, finer_rule, datum)
            misses[cells] = np.linalg.norm(coarse - fine, axis=1)
    amount = gather(comm, amounts).sum()
    return gather(comm, misses) / (amount or 1)


def _parts(piece: Piece, data: Mapping[int, Datum]) -> Iterator[tuple[Datum, Cells]]:
    labels = piece.labels[: piece.owned_cells]
    for label, datum in data.items():
        for cells in chunks(np.flatnonzero(labels == label), CHUNK):
            yield datum, cells


def _integrals(piece: Piece, cells: Cells, rule: Rule, datum: Datum) -> tuple[Floats, Floats]:
    """Those of a datum's components (k, c) in some cells, and those of its length (k,)."""
    measure = piece.measure(cells, rule)
    weights = np.broadcast_to(measure.weights, measure.x.shape[:2])
    sample = Sample(measure.x.reshape(-1, piece.dimension), size=measure.sizes.repeat(len(rule.weights)))
    values = datum(sample).reshape(*weights.shape, -1)
    lengths = np.linalg.norm(values, axis=2)
    return np.einsum("kq,kqc->kc", weights, values), (weights * lengths).sum(axis=1)
