"""A level on disk, to resume from or to evaluate on any number of ranks.

docs/commands.md describes the format.
"""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..adaptivity.estimator import estimate
from ..adaptivity.level import Level
from ..base.checks import require_type
from ..base.errors import InputError
from ..coupled.discretisation import Discretisation
from ..coupled.problem import ProblemData, require_problem
from ..coupled.solution import Solution
from ..mesh.triangulation import Facets, Groups, Triangulation
from ..parallel.exchange import gather
from ..parallel.failure import on_root
from ..parallel.mesh import Mesh
from ..parallel.runtime import Comm
from ..solvers.settings import Method
from .archive import read_archive, write_archive
from .records import STATE, plain
from .text import PathLike, naming

# These lists are the file format, so they are spelled out instead of following the classes.
_MESH_ARRAYS = ("points", "cells", "neighbours", "labels", "kinds", "bodies")
_FACET_ARRAYS = ("cells", "sides", "labels", "domains")
_GROUPS = ("regions", "facet_groups")
_SOLUTION_VALUES = ("offset", "sources", "unknowns", "linear_iterations", "newton_steps")
_LEVEL_VALUES = ("index", "error_h1", "seconds", "stopped_by")

Arrays = dict[str, NDArray[Any]]


def save(level: Level, path: PathLike) -> None:
    """Store a level's mesh and solutions, atomically and durably, for `load`. Collective."""
    require_type("level", level, Level)
    write_state(level, Path(path), {})


def load(path: PathLike, problem: ProblemData) -> Level:
    """The level in a state file or an output folder, to evaluate or to pass as `adapt(resume=...)`.

    `problem` must be the one that was solved, on any refinement of its mesh. Collective.
    """
    require_problem(problem)
    state = read_state(Path(path), problem.mesh.comm)
    with naming(path):
        stored, given = state.mesh.boundary.measures.sum(), problem.mesh.boundary.measures.sum()
        if state.mesh.dimension != problem.mesh.dimension or not math.isclose(stored, given, rel_tol=1e-6):
            raise InputError(
                "its mesh has another shape than the problem's. Give the Problem that was solved."
            )
        level = state.level(problem.on(state.mesh))
    level.estimates = [estimate(solution) for solution in level.solutions]
    return level


class State(NamedTuple):
    record: dict[str, Any]
    mesh: Mesh
    arrays: Arrays  # on rank 0

    def level(self, problem: ProblemData) -> Level:
        """The stored level, without estimates, for a problem on the stored mesh. Collective."""
        cases, stored = problem.cases(), self.record["solutions"]
        if len(cases) != len(stored):
            raise InputError(f"it holds {len(stored)} solutions, and this problem needs {len(cases)}.")
        solutions = [self._solution(number, case) for number, case in enumerate(cases)]
        return Level(solutions=solutions, **self.record["level"])

    def _solution(self, number: int, problem: ProblemData) -> Solution:
        u, phi, g = (self.arrays.get(f"solutions/{number}/{name}") for name in ("u", "phi", "g"))
        method, values = Method(**self.record["method"]), self.record["solutions"][number]
        discrete = Discretisation(problem, method.order)
        return Solution(
            discrete, method, discrete.space.scatter(u), *self.mesh.comm.bcast((phi, g)), **values
        )


def write_state(level: Level, path: Path, run: Mapping[str, Any]) -> None:
    """Store a level, with what rank 0 passes in `run` added to its record. Collective."""
    comm, arrays = level.mesh.comm, Arrays()
    for number, solution in enumerate(level.solutions):
        fields = {"u": gather(comm, solution.u), "phi": solution.phi, "g": solution.g}
        arrays |= {f"solutions/{number}/{name}": array for name, array in fields.items()}
    on_root(
        comm, lambda: write_archive(path, {**_record(level), **run}, arrays | _mesh_arrays(level.mesh.whole))
    )


def read_state(path: Path, comm: Comm) -> State:
    """Read a state file, or that of an output folder, and distribute its mesh. Collective."""
    record, arrays = on_root(comm, lambda: read_archive(path / STATE if path.is_dir() else path)) or ({}, {})
    whole = _triangulation(record, arrays) if arrays else None
    solutions = {name: array for name, array in arrays.items() if name.startswith("solutions/")}
    return State(comm.bcast(record), Mesh.distribute(whole, comm), solutions)


def _record(level: Level) -> dict[str, Any]:
    return plain(
        {
            "level": {name: getattr(level, name) for name in _LEVEL_VALUES},
            "method": {
                name: value
                for name, value in dataclasses.asdict(level.solution.method).items()
                if (name, value) != ("order", 1)
            },
            "solutions": [
                {name: getattr(each, name) for name in _SOLUTION_VALUES} for each in level.solutions
            ],
            **{name: dataclasses.asdict(getattr(level.mesh, name)) for name in _GROUPS},
        }
    )


def _mesh_arrays(whole: Triangulation | None) -> Arrays:
    assert whole is not None
    arrays = {f"mesh/{name}": getattr(whole, name) for name in _MESH_ARRAYS}
    return arrays | {f"mesh/facets/{name}": getattr(whole.facets, name) for name in _FACET_ARRAYS}


def _triangulation(record: dict[str, Any], arrays: Arrays) -> Triangulation:
    parts: dict[str, Any] = {name: arrays[f"mesh/{name}"] for name in _MESH_ARRAYS}
    parts["facets"] = Facets(**{name: arrays[f"mesh/facets/{name}"] for name in _FACET_ARRAYS})
    for kind in _GROUPS:
        members = {name: tuple(labels) for name, labels in record[kind]["members"].items()}
        parts[kind] = Groups(members, record[kind]["numbers"], record[kind]["hint"])
    return Triangulation(**parts)
