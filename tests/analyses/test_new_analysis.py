"""The example of docs/code.md, added to a copy of the package just as the page says."""

import os
import re
import shutil
import subprocess
import sys
import textwrap

import pytest
from support import DENSITY, NO_POISSON, ROOT, E, read_csv, study_text, write_study

IMPORTS = """
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar
from flexfem.arrays import Vector
from flexfem.mechanism.loading import Loading
from flexfem.case.case import Analysis, Case
from flexfem.schema.keys import Direction, Key
from flexfem.case.quantity import Measure, Quantity
"""
OF_SOLVER = """
from flexfem.analyses.results import CaseResults
from flexfem.analyses.structure import Structure
from flexfem.analyses.sag_keys import Sag
"""


def test_two_files_and_two_lines_add_an_analysis(tmp_path):
    package = shutil.copytree(ROOT / "src/flexfem", tmp_path / "src/flexfem")
    asked, solver = map(
        textwrap.dedent, re.findall(r"```text\n(.*?) +```", (ROOT / "docs/code.md").read_text(), re.DOTALL)
    )
    (package / "analyses/sag_keys.py").write_text(IMPORTS + asked)
    (package / "analyses/sag.py").write_text(IMPORTS + OF_SOLVER + solver)
    with (package / "analyses/catalogue.py").open("a") as file:
        file.write('from flexfem.analyses.sag_keys import Sag\nANALYSES["sag"] = Sag\n')
    with (package / "analyses/analyse.py").open("a") as file:
        file.write("from flexfem.analyses.sag import Sag, add_sag\nSOLVERS[Sag] = add_sag\n")
    keys = {"mesh": "coarse", "tolerances": "{leaf_1.thickness: 1 %}", "requirements": "{sag: {max: 1 mm}}"}
    study = write_study(tmp_path, study_text(analyses="sag: {down: x}", material=NO_POISSON, **keys))
    command = [sys.executable, "-m", "flexfem", "run", study, "--out", tmp_path / "out", "--no-figures"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(package.parent)})
    found = {row["quantity"]: row for row in read_csv(tmp_path / "out/summary.csv")}
    exact = 1.5 * 1e-12 * DENSITY * 9810 * 40**4 / (E * 0.5**2)  # of a cantilever under its own weight
    assert float(found["sag"]["value"]) == pytest.approx(exact, rel=2e-3)
    assert float(found["sag"]["mesh_error"]) < 0.02
    assert float(found["sag_highest"]["value"]) == pytest.approx(exact / 0.99**2, rel=2e-3)
    assert read_csv(tmp_path / "out/requirements.csv")[0]["verdict"] == "pass"
