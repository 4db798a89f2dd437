"""What MkDocs needs beyond the pages: the menu, and the examples that they link to."""

import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).parents[1]
EXAMPLES = DOCS.parent / "examples"


def on_config(config):
    """The menu has the headings and the lists of the first page."""
    menu = [{"Contents": "README.md"}]
    _, *sections = (DOCS / "README.md").read_text(encoding="utf-8").split("\n## ")
    for section in sections:
        heading = section.splitlines()[0]
        links = re.findall(r"^- \[(.*?)\]\((.*?)\)", section, re.MULTILINE)
        menu.append({heading: [{title: path} for title, path in links]})
    config.nav = menu


def on_files(files, config):
    """The examples get the suffix .txt, so that a browser shows them."""
    for path in filter(Path.is_file, EXAMPLES.iterdir()):
        files.append(File.generated(config, f"examples/{path.name}.txt", abs_src_path=str(path)))


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\(\.\./\.\./examples/([^)]+)\)", r"](../examples/\1.txt)", markdown)
