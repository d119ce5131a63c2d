"""The rendering of templates: text stays text, and nothing is silently left out."""

import subprocess
import sys

import pytest
from jinja2 import TemplateNotFound, UndefinedError

from flexfem.report.pages.page import render, view_scripts
from flexfem.steps.fingerprints import source_files

ODD = "</script><b a='1' b=\"2\">&{{ x }}"
PAGE = """{% extends "page.html" %}{% import "parts.html" as parts %}{% block body %}
{{ parts.box("good", text) }}{% call parts.box("bad", "") %}<p title="{{ text }}">{% endcall %}{{ scripts }}
{% endblock %}"""


def test_text_stays_text_in_elements_attributes_and_scripts(tmp_path):
    (template := tmp_path / "a.html").write_text(PAGE)
    page = render(template, title=ODD, text=ODD, scripts=view_scripts({"name": ODD}))
    assert page.count("&lt;/script&gt;&lt;b a=&#39;1&#39; b=&#34;2&#34;&gt;&amp;{{ x }}") == 3
    assert "<b a=" not in page and '<script type="application/gzip" id="data">' in page


def test_a_value_or_a_template_that_was_not_handed_in_is_an_error(tmp_path):
    (outer := tmp_path / "outer.html").write_text('{% include "inner.html" %}')
    (inner := tmp_path / "inner.html").write_text("{{ text }}")
    assert render(inner, text="a") == "a"
    with pytest.raises(TemplateNotFound):
        render(outer, text="a")
    with pytest.raises(UndefinedError):
        render(inner)


def test_the_reports_templates_are_in_the_fingerprint_of_the_figures():
    files = source_files("figures")
    templates = {file.stem for file in files if file.suffix == ".html"}
    assert templates == {"page", "parts", "report", "answer", "modelled", "table"}


def test_a_run_loads_jinja_only_to_write_a_page():
    code = "import sys, flexfem.cli.commands, flexfem.steps.figures; sys.exit('jinja2' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
