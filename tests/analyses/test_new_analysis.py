"""The recipe for a new analysis, applied to a copy of the package: one module, and one line elsewhere."""

import os
import shutil
import subprocess
import sys

import pytest
from support import DENSITY, NO_POISSON, ROOT, E, read_csv, study_text, write_study

from flexfem.analyses.catalogue import ANALYSES
from flexfem.report.figures import draw

MODULE = '''"""`sag`: how far the output drops under the part's own weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from flexfem.analyses.request import Request, TableLayout
from flexfem.analyses.results import AnalysisResult, CaseRun, Readings
from flexfem.arrays import Vector
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.loading import Loading
from flexfem.schema.keys import Direction, Key

SAG = Quantity("sag", Measure.OTHER, "sag", "mm")


class SagResult(AnalysisResult):
    """The sag under 1 g, and a table of it against the acceleration."""


@dataclass(frozen=True)
class Sag(Request):
    """The output's linear sag along `down`."""

    down: Vector = (0.0, -1.0, 0.0)

    KEYS: ClassVar = {"down": Key(Direction(), "the direction of gravity")}
    TABLES: ClassVar = (
        TableLayout("sag", "The sag against the acceleration.", plot=("acceleration [g]", "sag [mm]")),
    )

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield SAG

    def solve(self, structure: Any, run: CaseRun) -> SagResult:
        rest = structure.at_rest()
        weight = structure.model.applied(rest.at.pose, Loading(gravity=self.down).times(9810))
        motion = rest.tangent.solve(weight) @ rest.at.pose.unit_loads(structure.case.mechanism.output)
        sag = motion[:3] @ self.down
        return SagResult(
            Readings({SAG: sag}),
            tables={"sag": [{"acceleration [g]": g, "sag [mm]": g * sag} for g in range(4)]},
        )
'''
LINE = "from flexfem.analyses.sag import Sag\n"
# The command line, without the slow 3D pictures.
RUN = """
import sys
from flexfem.cli import main
from flexfem.report.figures import draw
draw.can_render = lambda: False
sys.exit(main(sys.argv[1:]))
"""


def test_one_module_and_one_line_add_an_analysis_with_its_table_and_plot(tmp_path):
    package = shutil.copytree(ROOT / "src/flexfem", tmp_path / "src/flexfem")
    (package / "analyses/sag.py").write_text(MODULE)
    catalogue = package / "analyses/catalogue.py"
    catalogue.write_text(catalogue.read_text().replace("\nANALYSES:", f"{LINE}\nANALYSES:"))
    keys = {"mesh": "coarse", "tolerances": "{leaf_1.thickness: 1 %}", "requirements": "{sag: {max: 1 mm}}"}
    study = write_study(tmp_path, study_text(analyses="sag: {down: x}", material=NO_POISSON, **keys))
    out = tmp_path / "out"
    command = [sys.executable, "-c", RUN, "run", study, "--out", out]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(package.parent)})
    summary = {row["quantity"]: row for row in read_csv(out / "summary.csv")}
    exact = 1.5 * 1e-12 * DENSITY * 9810 * 40**4 / (E * 0.5**2)  # of a cantilever under its own weight
    assert float(summary["sag"]["value"]) == pytest.approx(exact, rel=2e-3)
    assert float(summary["sag"]["mesh_error"]) < 0.02
    assert float(summary["sag_highest"]["value"]) == pytest.approx(exact / 0.99**2, rel=2e-3)
    assert read_csv(out / "requirements.csv")[0]["verdict"] == "pass"
    curve = pytest.approx([0, exact, 2 * exact, 3 * exact], rel=2e-3)
    assert [float(row["sag [mm]"]) for row in read_csv(out / "sag.csv")] == curve
    assert [float(row["y"]) for row in read_csv(out / "figures/sag_nominal.csv")] == curve
    assert (out / "figures/sag_nominal.png").exists()
    assert "The sag against the acceleration." in (out / "report.html").read_text(encoding="utf-8")


def test_every_figure_that_an_analysis_declares_has_its_function():
    assert {name for kind in ANALYSES.values() for name in kind.FIGURES} <= draw._DRAWINGS.keys()
