"""Units of length."""

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254}  # in one of each unit

PREFIXES = {"": "m", "centi": "cm", "milli": "mm", "micro": "um", "nano": "nm"}
SPELLINGS = {
    **{unit: unit for unit in METRES},
    **{p + word + s: unit for p, unit in PREFIXES.items() for word in ("metre", "meter") for s in ("", "s")},
    **dict.fromkeys(("\N{GREEK SMALL LETTER MU}m", "micron", "microns"), "um"),
    **dict.fromkeys(("inch", "inches"), "in"),
}


def length_unit(spelling: str) -> str | None:
    """The key of `METRES` that a user means, in any letter case, or None."""
    return SPELLINGS.get(spelling.strip().casefold())
