"""A new built-in family, added as one module to a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest
from support import NO_POISSON, ROOT, E, read_csv, study_text, write_study

RECIPE = '''"""A table on a row of three leaves."""

from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, size
from flexfem.families.closed_forms import leaf_of
from flexfem.families.parts import PLAIN_LEAF_KEYS, Plate, check_span, end_blocks
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.theory.leaves import guided_stiffness


def _comb(geometry: Geometry) -> Mechanism:
    """Build three leaves that rise along y, `pitch` apart, from the base to the table."""
    check_span(geometry, "pitch", geometry["length"] / 2)
    ends = ("base", "table")
    roots = {f"leaf_{step + 2}": (step * geometry["pitch"], 0.0) for step in (-1, 0, 1)}
    leaves = [Plate(geometry).leaf(name, ends, root, along=(0, 1)) for name, root in roots.items()]
    bodies = [end_blocks(name, leaves, geometry) for name in ends]
    return stage(leaves, bodies, output=("table", (0.0, geometry["length"], 0.0)))


def _comb_estimates(case: Case) -> list[Estimate]:
    """Return the stiffness along x in N/mm, as three guided beams (slender and narrow)."""
    leaf = leaf_of(case)
    return [Estimate("k_x", "guided beams", 3 * guided_stiffness(leaf.rigidity, leaf.length), leaf.is_beam)]


COMB = Family("comb", PLAIN_LEAF_KEYS | {"pitch": size("the leaves' spacing")}, _comb, _comb_estimates)
'''


def run_with_module(text, folder, *arguments):
    """Run Python on a copy of the package that has `text` as one more module of families."""
    package = shutil.copytree(ROOT / "src/flexfem", folder / "src/flexfem")
    (package / "families/comb.py").write_text(text)
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


def test_one_module_adds_a_family(tmp_path):
    geometry = "length: 40 mm, thickness: 0.5 mm, depth: 12 mm, pitch: 30 mm"
    study = write_study(tmp_path, study_text("comb", geometry, material=NO_POISSON, mesh="coarse"))
    out = tmp_path / "out"
    process = run_with_module(RECIPE, tmp_path, "-m", "flexfem", "run", study, "--out", out, "--no-figures")
    assert process.returncode == 0, process.stderr
    exact = 3 * E * 12 * 0.5**3 / 40**3
    summary = {row["quantity"]: row for row in read_csv(out / "summary.csv")}
    assert float(summary["k_x"]["value"]) == pytest.approx(exact, rel=2e-3)
    (row,) = read_csv(out / "comparison.csv")
    assert (row["quantity"], row["formula"], row["in_range"].lower()) == ("k_x", "guided beams", "true")
    assert float(row["closed_form"]) == pytest.approx(exact)


def test_two_families_of_one_name_are_refused(tmp_path):
    text = RECIPE.replace('Family("comb"', 'Family("cartwheel"')
    process = run_with_module(text, tmp_path, "-c", "import flexfem.families.catalogue")
    assert "a second family named 'cartwheel'" in process.stderr


def test_a_family_is_found_by_its_name_and_may_import_another(tmp_path):
    text = RECIPE.replace("COMB =", "from flexfem.families.pivots import CARTWHEEL\nANY_NAME =")
    check = "from flexfem.families.catalogue import FAMILIES; assert {'comb', 'cartwheel'} <= set(FAMILIES)"
    process = run_with_module(text, tmp_path, "-c", check)
    assert process.returncode == 0, process.stderr
