"""Refining a mesh by its geometry alone, before anything is solved on it."""

from collections.abc import Callable

from ..base.arrays import Ints
from ..coupled.reporting import Problem
from ..mesh.bisection.refinement import onto_true_shape
from ..mesh.descent import Refinement
from ..mesh.edge_cuts import halve_longest_edges
from ..mesh.recutting import beneath_layers, depths_of, layered_anew
from ..mesh.triangulation import Triangulation
from ..parallel.failure import on_root

Criterion = Callable[[Triangulation], Ints]  # gives the cells that are too coarse


def refined_until_fine(
    problem: Problem, criterion_for: Callable[[Triangulation], Criterion], order: int, max_cells: int
) -> Problem:
    """The problem on a mesh without coarse cells, as far as `max_cells` allows. Collective.

    Rank 0 makes the criterion for the mesh beneath the layers, and applies it to each refinement of that.
    """
    mesh = problem.mesh.part

    def refined() -> Refinement | None:
        whole = mesh.require_whole().at_order(order)
        base = beneath_layers(whole)
        coarse_cells = criterion_for(base)
        halving = None
        while len(coarse := coarse_cells(base)):
            step = onto_true_shape(halve_longest_edges(base, coarse), order)
            if len(step.mesh.cells) > max_cells:
                break
            halving = halving.then(step) if halving else step
            base = step.mesh
        return layered_anew(whole, halving, depths_of(whole), order) if halving else None

    refinement = on_root(mesh.comm, refined)
    if mesh.comm.bcast(refinement is None):
        return problem
    return problem.on(mesh.child(refinement))
