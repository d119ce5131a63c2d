"""Sphinx's settings for `make docs`. The README is the front page, and its table of pages is the menu."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

from flexfem import __version__

ROOT = Path(__file__).parents[2]

project, release, html_title = "flexfem", __version__, "flexfem"
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "docs/gallery/*.md"]
exclude_patterns = [".*", "build", "results", "src", "tests"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes alone, as quotation marks are to be typed as they stand
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
suppress_warnings = ["misc.highlighting_failure"]

html_theme = "furo"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_show_sourcelink = html_use_index = False
html_show_search_summary = False  # a browser would not fetch it from a file
html_math_renderer = "mathml"  # MathJax would come from the network


def add_menu(app, name, source):
    """The Markdown has no directive in it, so that it reads well in the repository."""
    if name == "README":
        rows = re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", source[0], re.MULTILINE)
        menus = [(caption, re.findall(r"\[([^]]*)\]\(([\w/-]+)\.md\)", links)) for caption, links in rows]
    elif name == "docs/gallery/index":
        menus = [("", re.findall(r"\*\*\[([^]]*)\]\((\w+)\.md\)", source[0]))]
    else:
        return
    for caption, pages in menus:
        options = [":hidden:", *[f":caption: {caption}"] * bool(caption)]
        source[0] += "\n".join(
            ["\n```{toctree}", *options, *(f"{title} <{page}>" for title, page in pages), "```\n"]
        )


def report_of(name):
    """A gallery page's own report, if its study has been run."""
    path = ROOT / "results" / Path(name).name / "report.html"
    return path if name.startswith("docs/gallery/") and path.exists() else None


def link_report(app, name, source):
    if report_of(name):
        address = f"reports/{Path(name).name}.html"
        link = f'<a href="{address}">Open its report</a>, to turn the part and see it move.'
        source[0] = source[0].replace("\n## The finding", f"\n{link}\n\n## The finding", 1)


def finish(app, error):
    if error:
        return
    site = Path(app.outdir)
    shutil.copy(site / "README.html", site / "index.html")
    for report in filter(None, map(report_of, app.env.found_docs)):
        (site / "docs/gallery/reports").mkdir(exist_ok=True)
        shutil.copy(report, site / f"docs/gallery/reports/{report.parent.name}.html")


def inline_math(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def block_math(writer, node):
    writer.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
    app.connect("source-read", add_menu)
    app.connect("source-read", link_report)
    app.connect("build-finished", finish)
