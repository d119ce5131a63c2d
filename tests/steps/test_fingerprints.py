"""A step's fingerprint holds all the code that the step runs."""

import ast
import logging
import sys
from pathlib import Path

import pytest
from support import ROOT, STAGE, all_analyses, study_text, write_study

import flexfem
from flexfem.steps import cases, meshes, tables
from flexfem.steps.fingerprints import source_files

PACKAGE = Path(flexfem.__file__).parent


def test_every_import_is_of_the_one_form_that_is_followed():
    for path in ROOT.glob("src/**/*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            assert not (isinstance(node, ast.ImportFrom) and node.level), path
            assert not (
                isinstance(node, ast.Import) and any("flexfem" in alias.name for alias in node.names)
            ), path


@pytest.mark.parametrize(
    ("step", "run"),
    [
        ("mesh", meshes.mesh),
        ("solve", cases.solve),
        ("compare", lambda study, member, folder: tables.compare(study, folder)),
    ],
)
def test_no_step_calls_code_outside_its_fingerprint(step, run, tmp_path, monkeypatch):
    text = study_text(
        "parallelogram", STAGE, all_analyses("1 mm", 1) + ", strength: {}", "ti64", mesh="coarse"
    )
    study = flexfem.load_study(write_study(tmp_path, text))
    called = set()
    if step == "compare":
        cases.solve(study, study.members["nominal"], tmp_path)
    monkeypatch.setattr(logging.getLogger("flexfem"), "handlers", [])  # which are the caller's
    sys.setprofile(lambda frame, event, argument: called.add(frame.f_code.co_filename))
    try:
        run(study, study.members["nominal"], tmp_path)
    finally:
        sys.setprofile(None)
    in_package = {path for path in map(Path, called) if path.is_relative_to(PACKAGE)}
    assert len(in_package) > 10
    assert in_package - set(source_files(step)) == set()


@pytest.mark.parametrize("step", ["mesh", "solve", "store", "compare"])
def test_an_edit_of_the_figures_or_pages_reruns_no_solve_and_no_table(step):
    drawing = {PACKAGE / "report/figures", PACKAGE / "report/pages"}
    assert drawing <= {file.parent for file in source_files("figures")}
    assert not drawing & {file.parent for file in source_files(step)}
