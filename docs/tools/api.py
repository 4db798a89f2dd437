"""Write the API page from the docstrings.

python docs/tools/api.py
"""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import parfemcouple as pfc
from parfemcouple.adaptivity.bars.pursuit import Standing
from parfemcouple.coupled.matrices import LinearSystem
from parfemcouple.parallel.runtime import MPI

PAGE = Path(__file__).parents[1] / "reference" / "python-api.md"
INTRODUCTION = """\
<!-- docs/tools/api.py writes this page from the docstrings. -->
# Python API

This page lists the public names of `import parfemcouple as pfc`, with the text that `help()` shows. They keep
working in later releases. Submodules, and attributes that are not on this page, are internal.
[A first script](../start/first-script.md) shows how the pieces fit together.

A script is the same under `python` and `mpiexec`. Every rank must make each call that is marked *collective*,
and numbers and point values come out the same on all ranks. Meshes, solutions and estimates are distributed,
and each has a `gather()`. An uncaught exception on one rank ends all of them. Notes and warnings go to the
logger `parfemcouple`, on rank 0.

Shapes of arrays are written like (k, d), for k points in d dimensions.
"""
SECTIONS = {
    "Meshes": "read_mesh shape Mesh move",
    "Problems": "Magnetostatics Electrostatics Problem",
    "Materials": "BHCurve read_bh Linear Isotropic Nonlinear",
    "Coils": "Winding Loop Polyline Conductors",
    "Other data": "Nodal Cellwise Floating Exact",
    "Solving": "adapt Level Standing solve Solution",
    "The steps of the loop": "estimate Estimate mark Marks refine",
    "Files, figures and printing": "plot write save load log",
    "Matrices": "system LinearSystem boundary_operators BoundaryOperators",
    "Errors": "Error InputError SolverError Stopped",
}
MEMBERS = {
    "Mesh": "dimension boundary_facets part gather",
    "Magnetostatics": "probe replace",
    "Electrostatics": "probe replace",
    "Problem": "on replace report probe units",
    "Level": "outputs solution estimate mesh cells boundary_facets unknowns linear_iterations newton_steps",
    "Standing": "met",
    "Solution": "problem mesh __call__ gradient evaluate mean_gradients gather integrate error_h1",
    "Estimate": "total relative gather",
}
INHERITED = "It also has `on`, `report` and `units`, as a [`Problem`](#problem) has."
UNEXPORTED = {"Standing": Standing, "LinearSystem": LinearSystem}
RESULTS = (
    "BoundaryOperators",
    "Estimate",
    "Level",
    "Solution",
    *UNEXPORTED,
)  # users never make these
LISTS = {"Args": "argument", "Attributes": "attribute"}
WIDTH = 90  # of a signature


def page():
    parts = [INTRODUCTION, "| subject | names |\n|---|---|"]
    for title, names in SECTIONS.items():
        links = [f"[`{name}`](#{_anchor(name)})" for name in names.split()]
        parts[-1] += f"\n| {title} | {', '.join(links)} |"
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += _entry(name)
    return "\n\n".join(part.rstrip() for part in parts) + "\n"


def _heading(name):
    """`estimate` and `Estimate` would otherwise share an anchor."""
    return f"The class {name}" if name != name.lower() and name.lower() in pfc.__all__ else name


def _anchor(name):
    return _heading(name).lower().replace(" ", "-")


def _entry(name):
    public = UNEXPORTED.get(name) or getattr(pfc, name)
    parts = [f"### {_heading(name)}"]
    is_error = inspect.isclass(public) and issubclass(public, BaseException)
    if not is_error and name not in RESULTS:
        call = textwrap.fill(f"pfc.{name}{_signature(public)}", WIDTH, subsequent_indent="    ")
        parts.append(textwrap.indent(call, "    "))
    parts += _described(public)
    if inspect.isclass(public) and pfc.Problem in public.__mro__[1:]:
        parts.append(INHERITED)
    for member in MEMBERS.get(name, "").split():
        parts += _member(public, member)
    return parts


def _member(owner, name):
    member = getattr(owner, name)
    title = owner.__name__.lower()
    if name != "__call__":
        title += f".{name}"
    if not isinstance(member, property | cached_property):
        title += _signature(member)
    first, *rest = _described(member)
    return [f"**`{title}`**: {first}", *rest]


def _signature(function):
    """Without annotations and `self`."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        if parameter.default is MPI.COMM_WORLD:
            words.append(f"{parameter.name}=COMM_WORLD")
        elif parameter.name != "self":
            words.append(str(parameter.replace(annotation=parameter.empty)).replace("'", '"'))
    return f"({', '.join(words)})"


def _described(public):
    """A docstring's paragraphs, with its lists of arguments and attributes as tables."""
    parts = []
    for paragraph in inspect.getdoc(public).split("\n\n"):
        title, _, listed = paragraph.partition(":\n")
        if title not in LISTS:
            parts.append(_escaped(paragraph))
            continue
        rows = [f"| {LISTS[title]} | meaning |", "|---|---|"]
        for item in re.split(r"\n(?=\S)", textwrap.dedent(listed)):
            names, _, meaning = item.partition(": ")
            quoted = ", ".join(f"`{name}`" for name in names.split(", "))
            text = _escaped(" ".join(meaning.split())).replace("|", r"\|")
            rows.append(f"| {quoted} | {text} |")
        parts.append("\n".join(rows))
    return parts


def _escaped(text):
    """Dictionaries become code, so that Markdown leaves their quotes and dots alone."""
    return re.sub(r"(`[^`]*`)|(\{(?:[^{}]|\{[^{}]*\})*\})", lambda match: match[1] or f"`{match[2]}`", text)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
