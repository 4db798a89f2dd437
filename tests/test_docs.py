"""The manual's snippets run, its links lead somewhere, and it names all that is public."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import pytest
from commands import finish, start

import parfemcouple as pfc
from parfemcouple.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FOLLOWED = ("README.md", "first-script.md")  # pages whose shell commands run too
RESULTS = ("BoundaryOperators", "Estimate", "Level", "Solution")  # users get these, and make none


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_command(line):
    words = shlex.split(line, comments=True)
    if words[0] == "mpiexec":
        status, _, errors = finish(start(words[4:], ranks=int(words[2])))
        assert status == 0, errors
    else:
        assert words[0] == "parfemcouple" and main(words[1:]) == 0, line


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in text_of(p)], ids=lambda page: page.name)
def test_a_page_can_be_followed_from_top_to_bottom(page, tmp_path, monkeypatch):
    """A block that starts with a file's name is saved as that file."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        if file := re.match(r"# (\S+\.(toml|csv))\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh" and page.name in FOLLOWED:
            for line in code.splitlines():
                run_command(line)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_contents_list_every_page():
    contents = ROOT / "docs/README.md"
    paths = [page.relative_to(contents.parent) for page in PAGES[1:] if page != contents]
    assert [path for path in paths if f"({path})" not in text_of(contents)] == []


def test_every_public_name_is_in_the_manual():
    manual = text_of(ROOT / "docs/reference/python-api.md")
    assert [name for name in pfc.__all__ if not re.search(rf"`(pfc\.)?{name}[`(]", manual)] == []


@pytest.mark.parametrize("name", pfc.__all__)
def test_a_public_name_has_a_written_docstring_that_names_each_argument(name):
    """It is read from the source, as dataclasses and named tuples make up a `__doc__` of their own."""
    public = getattr(pfc, name)
    (definition,) = ast.parse(inspect.getsource(public)).body
    docstring = ast.get_docstring(definition)
    assert docstring
    is_error = inspect.isclass(public) and issubclass(public, BaseException)
    if is_error or name in RESULTS:
        return
    described = re.findall(r"^    \**(\w+(?:, \w+)*):", docstring.partition("Args:")[2], re.MULTILINE)
    assert set(inspect.signature(public).parameters) <= set(", ".join(described).split(", "))
