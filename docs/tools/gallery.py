"""Write the gallery from the comments at the top of the examples, and draw its pictures.

python docs/tools/gallery.py [NAME...]

It draws the examples that are named, and those that have no picture yet. It solves them on coarse meshes.
"""

import contextlib
import re
import runpy
import sys
import tempfile
import tomllib
from unittest import mock

from pictures import DOCS, shrink

import parfemcouple as pfc
from parfemcouple.cli import main

FOLDER = DOCS / "gallery"
PAGE = FOLDER / "README.md"
EXAMPLES = sorted(path for path in (DOCS.parent / "examples").iterdir() if path.suffix in (".toml", ".py"))
INTRODUCTION = """\
<!-- docs/tools/gallery.py writes this page from the examples' headings. -->
# Gallery

These are all the bundled examples. `parfemcouple example NAME` copies a problem file to the current folder,
and `parfemcouple solve NAME.toml` solves it. The scripts are in the repository's folder `examples`.
The tests run every example, and check the values that it expects.
The pictures, like the tests, come from coarser meshes than the examples' own.
"""
SECTIONS = {
    "magnetostatics": "Magnetostatics",
    "electrostatics": "Electrostatics",
    "potential": "The plain potential",
    "script": "Scripts",
}
CELLS = 3000
IN_PLACE_OF_GOALS = ("goals=", "solve.order=2", "output.errors=false")
SHOWN_BY_MESH = ("paper-", "edge-singularity")  # their subject is the refinement
COLOURS = 48


def page():
    by_kind = {kind: [path for path in EXAMPLES if _kind(path) == kind] for kind in SECTIONS}
    parts = [INTRODUCTION, "| subject | examples |\n|---|---|"]
    for kind, paths in by_kind.items():
        links = ", ".join(f"[{path.stem}](#{path.stem})" for path in paths)
        parts[-1] += f"\n| {SECTIONS[kind]} | {links} |"
    for kind, paths in by_kind.items():
        parts += [f"## {SECTIONS[kind]}", *map(_entry, paths)]
    return "\n\n".join(part.rstrip() for part in parts) + "\n"


def _kind(path):
    return "script" if path.suffix == ".py" else _keys(path).get("physics", "potential")


def _keys(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def _entry(path):
    heading = re.match(r"(#.*\n)+", path.read_text(encoding="utf-8"))[0]
    text = re.sub(r"^# ?", "", heading, flags=re.MULTILINE)
    text = re.sub(r"(?<!`)(--set \S*[^\s.,])", r"`\1`", text)
    text = re.sub(r"^  (parfemcouple .*)\n", r"\n```bash\n\1\n```\n", text, flags=re.MULTILINE)
    text = re.sub(r"docs/(\S+\.md)", r"[\1](../\1)", text)
    text = re.sub(r"\n+Expected:", "\n\n**Expected:**", text)
    title = heading.splitlines()[0].lstrip("# ")
    source = f"[`{path.name}`](../../examples/{path.name})"
    return f"### {path.stem}\n\n{text.rstrip()}\n\n![{title}]({path.stem}.png)\n\nIts file is {source}."


def draw(path):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        picture = _run_script(path) if path.suffix == ".py" else _solve(path)
        shrink(picture, FOLDER / f"{path.stem}.png", COLOURS)


def _solve(path):
    overrides = [f"adapt.max_cells={CELLS}", "output.fields=false"]
    if "goals" in _keys(path):
        overrides += [*IN_PLACE_OF_GOALS, "adapt.max_levels=3"]
    if main(["solve", str(path), "-o", ".", "-q", *[f"--set={override}" for override in overrides]]):
        raise RuntimeError(f"{path} failed")
    return "mesh.png" if path.stem.startswith(SHOWN_BY_MESH) else "solution.png"


def _run_script(path):
    """A script takes its number of cells, and ends with a `solution` or a `level`."""
    with mock.patch.object(sys, "argv", [str(path), str(CELLS)]):
        names = runpy.run_path(str(path))
    pfc.plot(names.get("solution") or names["level"].solution, "solution.png")
    return "solution.png"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    for example in EXAMPLES:
        if example.stem in sys.argv[1:] or not (FOLDER / f"{example.stem}.png").exists():
            draw(example)
