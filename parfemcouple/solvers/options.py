"""Our defaults for PETSc's options, which give way to the user's."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..base.errors import InputError
from ..parallel.runtime import PETSc


@contextlib.contextmanager
def defaults(prefix: str, values: Mapping[str, Any]) -> Iterator[None]:
    """Set the options that the user has not, for the time of the block."""
    database = PETSc.Options()
    added = [name for name in values if not database.hasName(prefix + name)]
    for name in added:
        database[prefix + name] = values[name]
    try:
        yield
    finally:
        for name in added:
            database.delValue(prefix + name)


def read_options(solver: Any) -> None:
    """`setFromOptions`, with a mistake in them as bad input. All ranks see the same options."""
    try:
        solver.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"PETSc refuses an option: {cause_of(error)} Check the options after --.") from None


def cause_of(error: Exception) -> str:
    """PETSc's own words, without its call stack."""
    _, *details = str(error).splitlines()
    sentences = []
    for line in details:
        if "() at " not in line:
            without_rank = re.sub(r"^\[\d+\] ", "", line)
            sentences.append(without_rank.rstrip("."))
    cause = ". ".join(sentences) or str(error)
    return cause.rstrip(".") + "."
