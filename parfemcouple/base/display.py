"""How results show themselves at the prompt and in a notebook."""

import html
from typing import Any


class Displayed:
    """An object that shows its `_facts`. These must not communicate, since one rank alone may print."""

    def _facts(self) -> dict[str, Any]:
        """Values by name. Those that are None are left out."""
        return {}

    def _texts(self) -> dict[str, str]:
        facts = self._facts().items()
        return {name: _text(value) for name, value in facts if value is not None}

    def __repr__(self) -> str:
        listed = [f"{name}={text}" for name, text in self._texts().items()]
        return f"<{type(self).__name__} {', '.join(listed)}>"

    def _repr_html_(self) -> str:
        rows = [f"<caption>{type(self).__name__}</caption>"]
        for name, text in self._texts().items():
            rows.append(f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>")
        return f"<table>{''.join(rows)}</table>"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        entries = [f"{name}: {_text(entry)}" for name, entry in value.items()]
        return "{" + ", ".join(entries) + "}"
    return format(value, ".4g") if isinstance(value, float) else str(value)
