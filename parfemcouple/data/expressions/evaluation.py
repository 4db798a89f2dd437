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
    steps = {node: _Step(node, OPERATIONS[node.name], []) for node in nodes if node.operands}
    last_use = {operand: node for node in nodes for operand in node.operands}
    for operand, user in last_use.items():
        if operand not in roots:
            steps[user].spent.append(operand)
    return [node for node in nodes if not node.operands], list(steps.values())


def evaluate(roots: tuple[Node, ...], variables: Mapping[str, Floats], count: int) -> list[Floats]:
    """One new (count,) array for each root, from the (count,) arrays of its variables."""
    leaves, steps = _plan(roots)
    numbers = {leaf: leaf.value for leaf in leaves if leaf.value is not None}
    columns = {leaf: variables[leaf.name] for leaf in leaves if leaf.value is None}
    results = [np.empty(count) for _ in roots]
    with np.errstate(all="ignore"):
        for start in range(0, count, CHUNK):
            chunk = slice(start, start + CHUNK)
            values: dict[Node, Any] = dict(numbers)
            values.update((leaf, np.ascontiguousarray(column[chunk])) for leaf, column in columns.items())
            for node, operation, spent in steps:
                values[node] = operation(*[values[operand] for operand in node.operands])
                for operand in spent:
                    del values[operand]
            for result, root in zip(results, roots):
                result[chunk] = values[root]
    return results
