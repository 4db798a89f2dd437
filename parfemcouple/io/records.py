"""Nested records as JSON holds them, and the titles of their columns."""

from collections.abc import Iterator
from typing import Any

import msgspec

STATE = "state.h5"  # the checkpoint in an output folder


def plain(value: Any) -> Any:
    """As JSON holds it: arrays become lists, and what is not finite becomes None."""
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=lambda array: array.tolist()))


def with_unit(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of nested dictionaries and lists, under dotted keys."""
    if not isinstance(value, dict | list):
        yield key, value
        return
    for name, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield from flattened(item, f"{key}.{name}" if key else str(name))
