"""Units of length."""

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254}  # in one of each unit

PREFIXES = {"": "m", "centi": "cm", "milli": "mm", "micro": "um", "nano": "nm"}


def _spellings() -> dict[str, str]:
    spellings = {
        "\N{GREEK SMALL LETTER MU}m": "um",
        "micron": "um",
        "microns": "um",
        "inch": "in",
        "inches": "in",
    }
    for unit in METRES:
        spellings[unit] = unit
    for prefix, unit in PREFIXES.items():
        for word in ("metre", "metres", "meter", "meters"):
            spellings[prefix + word] = unit
    return spellings


SPELLINGS = _spellings()


def length_unit(spelling: str) -> str | None:
    """The key of `METRES` that a user means, in any letter case, or None."""
    return SPELLINGS.get(spelling.strip().casefold())
