"""CalculiX 2.20's values on fine meshes, against our default mesh.

benchmarks/calculix_references.py computes them anew.
"""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import DENSITY, NO_POISSON, ROOT, E, needs_calculix, read_csv, study_text, write_study

from flexfem.cli import main

STUDIES = sorted((Path(__file__).parent / "calculix").glob("*.yaml"))
CLAIMED = 0.003


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_values_are_as_near_as_the_readme_claims(study, tmp_path):
    # Only the end of a stroke is compared, and that does not depend on the steps.
    text = re.sub(r"(stroke: {travel: [^,}]+)(, steps: \d+)?", r"\1, steps: 1, modes: 0", study.read_text())
    quick = write_study(tmp_path, text.replace("file: ", f"file: {study.parent}/"))
    assert main(["run", str(quick), "--out", str(tmp_path), "--no-figures"]) == 0
    ours = {row["quantity"]: row for row in read_csv(tmp_path / "summary.csv")}
    for row in read_csv(tmp_path / "response.csv") if "response" in text else ():
        error = ours[f"peak_{row['output']}_per_{row['input']}".replace("output.", "")]["mesh_error"]
        name = f"response {row['input']} {row['output']} {row['frequency [Hz]']}"
        ours[name] = {"value": row["magnitude"], "mesh_error": error}
    for row in read_csv(study.with_suffix(".csv")):
        value, error = (float(ours[row["quantity"]][column]) for column in ("value", "mesh_error"))
        gap = abs(value / float(row["value"]) - 1)
        assert gap < CLAIMED, row
        assert gap < error + 0.001, row  # CalculiX's own meshes are good to 0.1 %


@needs_calculix
def test_the_generator_gives_beam_theory_for_a_cantilever_without_flexfem(tmp_path):
    """With no Poisson effect the leaf is a beam, save for its shear, which is under 0.02 %."""
    analyses = "stiffness: {}, modal: {modes: 1}, buckling: {force: [0, -1 N, 0]}"
    study = write_study(tmp_path, study_text(analyses=analyses, material=NO_POISSON))
    script = (
        "import json, pathlib, sys; sys.modules['flexfem'] = None\n"  # so that to import it fails
        "from calculix_references import read_study, solve\n"
        "print(json.dumps(solve(read_study(pathlib.Path(sys.argv[1])), density=0.67)[0]))"
    )
    command = [sys.executable, "-c", script, study]
    values = json.loads(
        subprocess.run(command, cwd=ROOT / "benchmarks", stdout=subprocess.PIPE, check=True).stdout
    )
    length = 40
    area = 12 * 0.5
    rigidity = E * area * 0.5**2 / 12
    expected = {
        "k_x": 3 * rigidity / length**3,
        "k_y": E * area / length,
        "k_rz": rigidity / length,
        "f_1": 1.8751**2 / (2 * math.pi * length**2) * math.sqrt(rigidity / (1e-12 * DENSITY * area)),
        "buckling_load": math.pi**2 * rigidity / (2 * length) ** 2,
    }
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=0.001)
