"""The manual's snippets run and print what it says, its links work, and it names all that is public.

docs/developers/manual.md describes the kinds of block.
"""

import ast
import importlib
import inspect
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import api
import gallery
import pytest
from pages import BLOCK, blocks_of, follow

import parfemcouple as pfc
from parfemcouple.cli import entry, main

ROOT = Path(__file__).parents[1]
CONTENTS = ROOT / "docs/README.md"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXCERPT = re.compile(r"# From (examples/\S+\.toml)\n")
RESULT = re.compile(r"^(\S.*?) = (-?[\d.]+)(?: ± ([\d.]+))? ?([^(\n]*?)(?: \(goal \w+\))?$", re.MULTILINE)
WITHOUT_BAR = 0.01  # the relative tolerance of a printed value that has no error bar


def text_of(page):
    return page.read_text(encoding="utf-8")


def for_each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def pages_with(*languages):
    return [page for page in PAGES if any(block.language in languages for block in blocks_of(page))]


def results(output):
    """By name, the last value, bar and unit in lines like `name = 1.23 ± 0.04 N`."""
    return {name: (float(value), float(bar or 0), unit) for name, value, bar, unit in RESULT.findall(output)}


@for_each(pages_with("sh", "python", "toml"))
def test_a_page_can_be_followed_and_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for shown, printed in follow(page, quickly=True):
        assert shown.code.strip(), "run docs/tools/pages.py on this page"
        found = results(printed)
        for name, (value, bar, unit) in results(shown.code).items():
            real_value, real_bar, real_unit = found[name]
            assert real_unit == unit
            assert abs(real_value - value) <= (bar + real_bar or WITHOUT_BAR * abs(value)), name

    blocks = blocks_of(page)
    commands = " ".join(block.code for block in blocks if block.language == "sh").split()
    for block in blocks:
        if block.language == "toml" and block.file_name and block.file_name not in commands:
            assert main(["check", block.file_name]) == 0


def is_part(part, whole):
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in whole and is_part(value, whole[key]) for key, value in part.items())
    return part == whole


@for_each(pages_with("toml"))
def test_a_piece_of_toml_is_a_whole_file_or_comes_from_an_example(page):
    for block in blocks_of(page):
        if block.language == "toml" and not block.file_name:
            source = EXCERPT.match(block.code)
            assert source, f"begin it with '# NAME.toml' or '# From examples/NAME.toml':\n{block.code}"
            assert is_part(tomllib.loads(block.code), tomllib.loads(text_of(ROOT / source[1]))), block.code


@for_each(pages_with("bash"))
def test_commands_that_are_not_run_are_well_formed(page):
    for block in blocks_of(page):
        if block.language != "bash":
            continue
        subprocess.run(["bash", "-n"], input=block.code, text=True, check=True)
        for path in re.findall(r"\b(?:benchmarks|docs|examples|jobs|tests)/[\w./-]+", block.code):
            assert (ROOT / path).exists(), path
        for name, words in re.findall(r"(?:^| )parfemcouple (\w+)(.*)", block.code, re.MULTILINE):
            module = importlib.import_module(f"parfemcouple.cli.{name}")
            entry._arguments(name, module, shlex.split(words, comments=True))


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@for_each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_contents_list_every_page():
    paths = [page.relative_to(CONTENTS.parent) for page in PAGES[1:] if page != CONTENTS]
    assert [path for path in paths if f"({path})" not in text_of(CONTENTS)] == []


@pytest.mark.parametrize("tool", [api, gallery], ids=lambda tool: tool.__name__)
def test_a_generated_page_is_current(tool):
    assert text_of(tool.PAGE) == tool.page(), f"run python docs/tools/{tool.__name__}.py"


def test_every_public_name_is_on_the_api_page():
    assert set(" ".join(api.SECTIONS.values()).split()) == {*pfc.__all__, *api.UNEXPORTED}


def undescribed(function, docstring):
    """The arguments that are missing under `Args:`."""
    described = re.findall(r"^    \**(\w+(?:, \w+)*):", docstring.partition("Args:")[2], re.MULTILINE)
    return set(inspect.signature(function).parameters) - {"self", *", ".join(described).split(", ")}


@pytest.mark.parametrize("name", pfc.__all__)
def test_a_public_name_has_a_written_docstring_that_names_each_argument(name):
    """It is read from the source, as dataclasses and named tuples make up a `__doc__` of their own."""
    public = getattr(pfc, name)
    (definition,) = ast.parse(inspect.getsource(public)).body
    docstring = ast.get_docstring(definition)
    assert docstring
    is_error = inspect.isclass(public) and issubclass(public, BaseException)
    if not is_error and name not in api.RESULTS:
        assert not undescribed(public, docstring)
    for member in api.MEMBERS.get(name, "").split():
        method = getattr(public, member)
        if inspect.isfunction(method) and member != "__call__":
            assert not undescribed(method, inspect.getdoc(method)), member
