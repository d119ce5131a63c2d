"""CITATION.cff cites the package as it is."""

import tomllib

import yaml
from support import ROOT

import flexfem


def test_the_citation_has_the_name_version_and_licence_of_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert citation["title"] == project["name"]
    assert citation["version"] == flexfem.__version__  # from which pyproject.toml takes it
    assert citation["license"] == project["license"]
