"""What can be told of a CAD file without Gmsh: whether it is whole, and its unit."""

import re

from ...base.errors import InputError

SCRIPT = ".geo"
CAD_FORMATS = {".step": "STEP", ".stp": "STEP", ".iges": "IGES", ".igs": "IGES", ".brep": "BREP"}
GEOMETRY_SUFFIXES = (SCRIPT, *CAD_FORMATS)

# OpenCASCADE's names of the units that it can import in.
IMPORT_UNITS = {"m": "M", "cm": "CM", "mm": "MM", "um": "UM", "in": "INCH"}
STEP_PREFIXES = {b"$": "m", b".CENTI.": "cm", b".MILLI.": "mm", b".MICRO.": "um"}
IGES_UNITS = {1: "in", 2: "mm", 6: "m", 9: "um", 10: "cm"}  # by the flag in the global section
IGES_UNIT_FIELD = 13
IGES_WIDTH = 72  # columns of data; the next one names the section


def require_whole(content: bytes, kind: str) -> None:
    """Refuse what does not start and end like a file of this kind."""
    start = content[:1000]
    end = content[-1000:]
    if kind == "STEP":
        starts = b"ISO-10303-21" in start
        ends = b"END-ISO-10303-21" in end
    elif kind == "IGES":
        starts = re.match(rb"[^\n]{72}[SG][ 0]{6}1", start) is not None
        ends = re.search(rb"T[ 0]{6}1[\s\x1a\0]*\Z", end) is not None
    else:
        starts = b"CASCADE Topology" in start
        shapes = re.search(rb"\nTShapes (\d{1,12})", content)
        ends = shapes is not None and content.count(b"*", shapes.end()) == int(shapes[1])
        ends = ends and re.search(rb"\*\s+[-+ie]\d+ \d+", end[end.rfind(b"*") :]) is not None
    if not starts:
        raise InputError(f"this is not a {kind} file, whatever its name says. Export it again.")
    if not ends:
        raise InputError(f"this {kind} file ends early. Copy or export it again.")


def own_unit(content: bytes, kind: str) -> str | None:
    """The file's unit of length, if its format has one. One that we do not know is converted to mm."""
    if kind == "STEP":
        return _step_unit(content)
    if kind == "IGES":
        return _iges_unit(content)
    return None


def _step_unit(content: bytes) -> str | None:
    """That of the first geometric context. Other units may only serve to define it."""
    context = re.search(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)\)", content)
    for reference in re.findall(rb"#\d+", context[1] if context else b""):
        entity = re.search(reference + rb"\s*=([^;]*);", content)
        text = re.sub(rb"\s", b"", entity[1]).upper() if entity else b""
        if b"LENGTH_UNIT" not in text:
            continue
        if metric := re.search(rb"SI_UNIT\(([^,]*),", text):
            return STEP_PREFIXES.get(metric[1], "mm")
        for name, unit in ((b"'INCH", "in"), (b"'METRE", "m"), (b"'CENTIMETRE", "cm")):
            if name in text:
                return unit
        return "mm"
    return None


def _iges_unit(content: bytes) -> str:
    lines = content[:100_000].splitlines()
    section = b"".join(line[:IGES_WIDTH] for line in lines if line[IGES_WIDTH:].startswith(b"G"))
    for _ in range(IGES_UNIT_FIELD):
        if text := re.match(rb"\s*(\d{1,6})H", section):  # a string, with its length in front
            section = section[text.end() + int(text[1]) :]
        section = section.partition(b",")[2]
    flag = re.match(rb"\s*(\d{1,2})\s*,", section)
    return IGES_UNITS.get(int(flag[1]) if flag else 1, "mm")
