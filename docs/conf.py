"""Sphinx's settings for `make docs`.

The site is built from the repository's root, so that a link which works between the files works
on the site too. A link to a source file offers that file.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "mmcop"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["*.md", "deploy/README.md", "docs/*.md", "docs/*.ipynb", "docs/*.rst"]

myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebook.
default_role = "literal"  # Docstrings mark code as Markdown does.
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
smartquotes = False
highlight_language = "none"

html_theme = "furo"  # It loads no font or script from another host.
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # A page that is opened as a file may not fetch another.

INDEX = Path(__file__).parent / "README.md"


def menu() -> str:
    """The site's menu: each section of the manual's index, and then the Python reference."""
    groups = {"Manual": ["docs/README"]}
    for section in INDEX.read_text(encoding="utf-8").split("\n## ")[1:]:
        rows = re.findall(r"^\| \[(.*?)\]\((.*?)\.\w+\)", section, re.MULTILINE)
        groups[section.split("\n")[0]] = [f"{title} <docs/{page}>" for title, page in rows]
    groups["Reference"] = ["docs/reference"]
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])
        for caption, pages in groups.items()
    )


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += menu()


def link_pages(app: Sphinx, kind: str, name: str, _: object, __: object, lines: list[str]) -> None:
    """Make links of the pages that docstrings name. The reference has its own introduction."""
    linked = [re.sub(r"`docs/([\w-]+)\.md`", r":doc:`\1`", line) for line in lines]
    lines[:] = [] if kind == "module" else linked


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("build-finished", add_front_page)
