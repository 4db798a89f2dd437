"""Graphs on arrays: each node once, a cache-sized chunk of points at a time."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from .graph import OPERATIONS, Node, in_order

# The intermediate arrays, of 64 kB each, stay in the second-level cache and in malloc's free lists.
CHUNK = 8192


class _Step(NamedTuple):
    node: Node
    operation: Callable[..., Any]
    spent: list[Node]  # operands that no later step needs


@functools.lru_cache(maxsize=256)
def _plan(roots: tuple[Node, ...]) -> tuple[list[Node], list[_Step]]:
    """The numbers and variables under `roots`, and the steps that lead from them to the roots."""
    nodes = in_order(roots)
    leaves = []
    steps = {}
    last_user = {}
    for node in nodes:
        if node.operands:
            steps[node] = _Step(node, OPERATIONS[node.name], spent=[])
        else:
            leaves.append(node)
        for operand in node.operands:
            last_user[operand] = node
    for operand, user in last_user.items():
        if operand not in roots:
            steps[user].spent.append(operand)
    return leaves, list(steps.values())


def evaluate(roots: tuple[Node, ...], variables: Mapping[str, Floats], count: int) -> list[Floats]:
    """One new (count,) array for each root, from the (count,) arrays of its variables."""
    leaves, steps = _plan(roots)
    results = [np.empty(count) for _ in roots]
    with np.errstate(all="ignore"):
        for start in range(0, count, CHUNK):
            chunk = slice(start, start + CHUNK)
            values = _of_leaves(leaves, variables, chunk)
            _take_steps(steps, values)
            for result, root in zip(results, roots):
                result[chunk] = values[root]
    return results


def _of_leaves(leaves: list[Node], variables: Mapping[str, Floats], chunk: slice) -> dict[Node, Any]:
    """A float for each number, and the chunk's array for each variable."""
    values: dict[Node, Any] = {}
    for leaf in leaves:
        if leaf.value is None:
            column = variables[leaf.name]
            values[leaf] = np.ascontiguousarray(column[chunk])
        else:
            values[leaf] = leaf.value
    return values


def _take_steps(steps: list[_Step], values: dict[Node, Any]) -> None:
    """Add each step's result to `values`, and drop the operands that are spent."""
    for node, operation, spent in steps:
        operands = [values[operand] for operand in node.operands]
        values[node] = operation(*operands)
        for operand in spent:
            del values[operand]
