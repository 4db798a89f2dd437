"""Warnings about input that can be solved, but is probably not what was meant. Each comes once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import notices
from ..coupled.problem import ProblemData
from ..data.materials import Law
from ..elements.quadrature import quadratic_rule
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI

SAMPLED_CELLS = 1000  # on each rank, to find the size of a formula's values


class Plausible(NamedTuple):
    """The sizes that a quantity has in practice, and what to do about another."""

    least: float
    most: float
    unit: str
    advice: str


REMANENCE = Plausible(
    0,
    3,
    " T",
    "far more than any magnet has. Give it in tesla: 1,200 mT, 12 kG and 955,000 A/m are all 1.2",
)
APPLIED_B = Plausible(
    0,
    15,
    " T",
    "which few magnets reach. Give it in tesla: multiply mT by 1e-3, nT by 1e-9 and A/m by 1.257e-6",
)
PERMEABILITY = Plausible(
    0.5,
    np.inf,
    "",
    "far below the 1 of air. Divide a permeability in H/m by 1.257e-6, or add 1 to a susceptibility",
)
PERMITTIVITY = Plausible(
    0.5,
    np.inf,
    "",
    "far below the 1 of air. Divide a permittivity in F/m by 8.854e-12, or add 1 to a susceptibility",
)


def warn_of_size(problem: ProblemData, name: str, size: float, plausible: Plausible) -> None:
    """Warn if a value looks as if it were given in another unit."""
    is_usual = plausible.least <= size <= plausible.most
    if not is_usual and problem.first_warning(f"size of {name}"):
        notices.warning("%s is %.4g%s, %s.", name, size, plausible.unit, plausible.advice)


def largest(mesh: Mesh, labels: Sequence[int], sizes: Callable[[Floats], Floats], varies: bool) -> float:
    """The largest of `sizes` at points in the cells of some labels. Collective if it `varies`."""
    if not varies:
        anywhere = np.zeros((1, mesh.dimension))
        return float(sizes(anywhere)[0])
    has_label = np.isin(mesh.piece.labels, labels)
    cells = np.flatnonzero(has_label)
    stride = 1 + len(cells) // SAMPLED_CELLS
    chosen = cells[::stride]
    rule = quadratic_rule(mesh.dimension)
    corners = mesh.piece.corners(chosen)
    in_cells = rule.points(corners)
    x = in_cells.reshape(-1, mesh.dimension)
    with agreed(mesh.comm):
        own = sizes(x).max() if len(x) else 0.0
    return float(mesh.comm.allreduce(own, MPI.MAX))


def largest_response(mesh: Mesh, labels: Sequence[int], law: Law) -> float:
    """The largest norm of a linear material's tensor in the cells of some labels. Collective."""

    def norms(x: Floats) -> Floats:
        tensors = law.tangent(x, x)
        return np.linalg.norm(tensors, 2, axis=(1, 2))

    return largest(mesh, labels, norms, law.varies)


def warn_of_contact(problem: ProblemData, labels: Sequence[int]) -> None:
    """Warn if the labels that pull each other are all in one body, whose force then tells nothing.

    With several such bodies, the forces between those are what the user reads.
    """
    mesh = problem.mesh
    bodies = {mesh.bodies[label] for label in labels}
    if len(bodies) != 1:
        return
    members = mesh.regions.members
    smallest_first = sorted(members, key=lambda name: len(members[name]))
    names: dict[int, str] = {}
    for name in smallest_first:
        for label in set(members[name]).intersection(labels):
            names.setdefault(label, f'"{name}"')
    listed = sorted(set(names.values()))
    if len(listed) > 1 and problem.first_warning("contact"):
        notices.warning(
            "regions %s touch, so they are one body, and their force on each other is not reported. "
            "For the force that pulls them apart, add a table such as [forces.holding] with regions = [%s].",
            _enumerated(listed),
            listed[0],
        )


def _enumerated(names: list[str], most: int = 5) -> str:
    if len(names) > most:
        shown = names[: most - 1]
        hidden = len(names) - len(shown)
        names = [*shown, f"{hidden} more"]
    *others, last = names
    return f"{', '.join(others)} and {last}"
