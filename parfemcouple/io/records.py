"""Nested records as JSON holds them, and the titles of their columns."""

from collections.abc import Iterator
from typing import Any

import msgspec

STATE = "state.h5"  # the checkpoint in an output folder


def plain(value: Any) -> Any:
    """As JSON holds it: arrays become lists, and what is not finite becomes None."""
    text = msgspec.json.encode(value, enc_hook=lambda array: array.tolist())
    return msgspec.json.decode(text)


def with_unit(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of nested dictionaries and lists, under dotted keys."""
    if not isinstance(value, dict | list):
        yield key, value
        return
    items = value.items() if isinstance(value, dict) else enumerate(value)
    prefix = f"{key}." if key else ""
    for name, item in items:
        yield from flattened(item, prefix + str(name))
