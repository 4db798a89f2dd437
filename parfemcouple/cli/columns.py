"""The columns of the terminal's table of levels."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..adaptivity.bars.goals import outputs_of
from ..adaptivity.bars.wishes import Wishes
from ..base.readings import reading
from ..coupled.outputs import Headline, Output
from ..coupled.reporting import Problem

Entry = dict[str, Any]  # a level, as in the summary

READING_WIDTH = 26  # holds a value of eight digits, its bar and its unit


class Column(NamedTuple):
    width: int
    text: Callable[[Entry], str]


def _scientific(value: float | None, decimals: int = 3) -> str:
    return "-" if value is None else f"{value:.{decimals}e}"


def _count(width: int, key: str) -> Column:
    def text(level: Entry) -> str:
        return format(level[key], ",")

    return Column(width, text)


def _estimator(part: str) -> Column:
    def text(level: Entry) -> str:
        parts = level["estimator"]
        return _scientific(parts[part])

    return Column(10, text)


def _error_h1(level: Entry) -> str:
    return _scientific(level["error_h1"])


def _seconds(level: Entry) -> str:
    total = sum(level["seconds"].values())
    return format(total, ".2f")


def columns_for(problem: Problem, wishes: Wishes, order: int) -> dict[str, Column]:
    """Those that say something about this problem, by title. Goals take the place of the estimator."""
    columns = {"level": _count(5, "level"), "cells": _count(11, "cells")}
    if wishes.goals:
        columns |= _goal_columns(problem, wishes)
    else:
        columns["facets"] = _count(8, "boundary_facets")
        columns["estimator"] = _estimator("total")
        columns["relative"] = _estimator("relative")
        if problem.exact:
            columns["H1 error"] = Column(10, _error_h1)
        columns |= _headline_columns(problem, wishes.bars_at(order))
        is_linear = all(law.linear for law in problem.laws.values)
        if not is_linear:
            columns["Newton"] = _count(7, "newton_steps")
        columns["GMRES"] = _count(6, "linear_iterations")
    columns["seconds"] = Column(8, _seconds)
    return columns


def _goal_columns(problem: Problem, wishes: Wishes) -> dict[str, Column]:
    columns = {}
    outputs = outputs_of(wishes.goals, problem)
    for name, output in zip(wishes.goal_names, outputs):
        width = max(len(name) + 1, READING_WIDTH)
        text = partial(_goal, name, output.unit)
        columns[name] = Column(width, text)
    return columns


def _goal(name: str, unit: str, level: Entry) -> str:
    """A stored level may be older than the goal."""
    goal = level.get("goals", {}).get(name)
    if goal is None:
        return "-"
    return reading(goal["value"], goal["error"], unit)


def _headline_columns(problem: Problem, has_bars: bool) -> dict[str, Column]:
    groups: dict[str, list[Output[Any]]] = {}
    headlines = {}
    for output in problem.outputs():
        if output.headline:
            title = output.headline.title
            headlines[title] = output.headline
            groups.setdefault(title, []).append(output)
    columns = {}
    for title, headline in headlines.items():
        sample = _scientific(1.0, headline.decimals)
        width = READING_WIDTH if has_bars else len(sample)
        text = partial(_largest, headline, groups[title], has_bars)
        columns[title] = Column(max(len(title), width), text)
    return columns


def _largest(headline: Headline, outputs: list[Output[Any]], has_bars: bool, level: Entry) -> str:
    numbers = {}
    for output in outputs:
        value = output.read(level)
        if value is not None:
            numbers[output] = headline.number(value)
    if not numbers:
        return "-"
    largest = max(numbers, key=lambda output: abs(numbers[output]))
    if not has_bars:
        return _scientific(numbers[largest], headline.decimals)
    errors = level.get("errors", {})
    error = largest.read(errors)
    if np.ndim(error):  # a matrix has a bar for each entry
        error = headline.number(error)
    return reading(numbers[largest], error, largest.unit)
