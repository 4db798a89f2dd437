"""The numbers that a level reports: each has a name, a unit and a value.

The summary, the history, the terminal and the tables of sweeps all follow `Problem.outputs`. A new
output is a subclass of `Output`, named in the `output_kinds` of a problem.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import Floats
from .dual import DualLoad
from .problem import ProblemData
from .solution import Solution

Kind = TypeVar("Kind", bound=ProblemData)
Solvable = TypeVar("Solvable", bound=ProblemData, covariant=True)
Result = TypeVar("Result")

Item = str | int | None  # a name, a position in a list, or None for an output of the whole problem
Path = tuple[str | int, ...]


class Solved(Generic[Solvable]):
    """The solutions of a problem's cases on one mesh, and the work that outputs share."""

    def __init__(self, problem: Solvable, solutions: Sequence[Solution]) -> None:
        self.problem = problem
        self.solutions = solutions
        self.solution = solutions[0]
        self.finished_work: dict[Hashable, Any] = {}

    def value_of(self, output: "Output[Any]") -> Any:
        """The output's value, computed once. Collective."""
        if output.path not in self.finished_work:
            self.finished_work[output.path] = output.value(self)
        return self.finished_work[output.path]


def shared(work: Callable[[Solved[Kind]], Result]) -> Callable[[Solved[Kind]], Result]:
    """Decorate work that several outputs need, so that it is done once for each `Solved`."""

    @functools.wraps(work)
    def once(solved: Solved[Kind]) -> Result:
        if work not in solved.finished_work:
            solved.finished_work[work] = work(solved)
        return solved.finished_work[work]

    return once


class Dual(NamedTuple):
    """How an output depends on the solution of one of the problem's cases."""

    case: int
    load: DualLoad | float  # a number says that the dual solution is the case's own, times that


class Headline(NamedTuple):
    """A column of the terminal's table. It shows the largest of the outputs that ask for it."""

    title: str
    decimals: int
    number: Callable[[Any], float]  # of an output's value, as the summary holds it


class Output(ABC, Generic[Kind]):
    """One entry of the summary, at the path `table`, item, `quantity`.

    A subclass stands for a kind of result, such as a force, and has an instance for each of its
    `items`, such as the bodies. An instance holds no mesh, so it serves every level.
    """

    table: ClassVar[tuple[str, ...]] = ()
    quantity: ClassVar[str]
    has_error: ClassVar[bool] = True  # false for a list of names

    def __init__(self, problem: Kind, item: Item) -> None:
        self.item: Any = item
        self.unit = self.unit_in(problem)
        self.headline = self.headline_in(problem)

    @property
    def path(self) -> Path:
        """The keys that lead to its value in the summary."""
        middle = () if self.item is None else (self.item,)
        return (*self.table, *middle, self.quantity)

    @property
    def name(self) -> str:
        """The dotted path, such as bodies.0.force."""
        return ".".join(map(str, self.path))

    @classmethod
    def items(cls, problem: Kind) -> Iterable[Item]:
        """What the problem has such an output for. By default there is one, of the whole."""
        return [None]

    @classmethod
    def unit_in(cls, problem: Kind) -> str:
        """The unit, or "" for a pure number or a list of names."""
        return ""

    def gradient_points(self, problem: Kind) -> Floats:
        """The points (k, d) at which it holds the field itself, and not a potential or an integral."""
        return np.empty((0, problem.mesh.dimension))

    @classmethod
    def headline_in(cls, problem: Kind) -> Headline | None:
        """The column that shows it while the run goes on, if there is one."""
        return None

    @abstractmethod
    def value(self, solved: Solved[Kind]) -> Any:
        """A number, an array, a list of names, or None where it has no meaning. Collective."""

    def other_names(self, problem: Kind) -> list[str]:
        """What else a goal may call it."""
        return []

    def sizes(self, value: Floats) -> Floats:
        """What it has an error for: the length of a vector, and else each entry's absolute value."""
        sizes = np.linalg.norm(value) if value.ndim == 1 else abs(value)
        return np.asarray(sizes)

    def size(self, value: Any) -> float:
        """What a relative tolerance refers to."""
        sizes = self.sizes(np.asarray(value, float))
        return float(sizes.max())

    def least_spread(self, solved: Solved[Kind], energy_error: float) -> float:
        """Two orders that agree better than this do so by chance. Collective.

        `energy_error` is roughly the relative error of the solution's energy.
        """
        return 0.0

    def duals(self, solved: Solved[Kind], weights: Floats) -> list[Dual]:
        """The derivative of the sum of its entries times `weights`, in its own unit. Collective.

        It only says where errors matter, so it may be approximate. Without one, a goal on this
        output refines for the energy, and keeps a larger bar.
        """
        return []

    def read(self, record: Any) -> Any:
        """Its value in a report or in a level of the summary, or None if that lacks it."""
        try:
            for key in self.path:
                record = record[key]
        except (KeyError, IndexError):
            return None
        return record


def nested(outputs: Iterable[Output[Kind]], solved: Solved[Kind]) -> dict[str, Any]:
    """The outputs' values, each at its path. Numbered items become lists. Collective."""
    return nest((output.path, solved.value_of(output)) for output in outputs)


def nest(entries: Iterable[tuple[Path, Any]]) -> dict[str, Any]:
    """Values, each at its path."""
    record: dict[str, Any] = {}
    for (*tables, quantity), value in entries:
        table: Any = record
        for key in tables:
            table = table.setdefault(key, {})
        table[quantity] = value
    return _with_lists(record)


def _with_lists(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if 0 in value:
        return [_with_lists(value[position]) for position in range(len(value))]
    return {key: _with_lists(entry) for key, entry in value.items()}


class FixedSource(Output[ProblemData]):
    """The net source on a fixed or floating part."""

    table = ("fixed",)
    quantity = "source"

    @classmethod
    def items(cls, problem: ProblemData) -> list[str]:
        return [constraint.name for constraint in problem.constraints]

    def value(self, solved: Solved[ProblemData]) -> float:
        return solved.solution.sources[self.item]

    def duals(self, solved: Solved[ProblemData], weights: Floats) -> list[Dual]:
        load = DualLoad(solved.solution)
        scaled_weight = solved.problem.source_scale * float(weights)
        load.add_constraint(self.item, scaled_weight)
        return [Dual(0, load)]
