"""A new file format, added to a copy of the package as one module and one line."""

import os
import shutil
import subprocess
import sys

import pytest
from support import NO_POISSON, ROOT, E, read_csv, write_study

MODULE = '''
"""A text file of a polygon's corners, with x and y on each line."""

from itertools import pairwise

import numpy as np

from flexfem.schema.keys import Key, Text
from flexfem.sources.source import Source


class PolygonSource(Source):
    NAME = "polygon"
    SUFFIXES = (".xy",)
    IS_PLANE = True
    NEEDS_CHILD_PROCESS = False
    KEYS = ("depth",)
    NEW_KEYS = {"delimiter": Key(Text(), "what stands between a polygon's x and y")}
    REQUIRED_KEYS = {"depth": "A polygon needs one, as in 'depth: 10 mm'."}

    def mesh(self, part, levels, remarks):
        from flexfem.geometry.prism import picked_prism
        from flexfem.mesh.profile.extrusion import mesh_prism

        return mesh_prism(part, picked_prism(part, read_polygon(part), part.depth, remarks), levels, remarks)

    def survey(self, part, remarks):
        from flexfem.geometry.prism import profile_faces
        from flexfem.geometry.survey import Survey, plane_body

        profile = read_polygon(part)
        _, walls = profile_faces(profile, depth=1)
        return Survey("", [plane_body(profile.regions[0].polygon)], remarks.warnings, walls)


def read_polygon(part):
    from flexfem.geometry.profile import Curve, Loop, Profile, Region

    corners = np.loadtxt(part.data.splitlines(), delimiter=dict(part.options).get("delimiter"))
    corners *= (part.unit or 1) * (part.scale or 1)
    sides = [Curve(np.array(ends)) for ends in pairwise([*corners, corners[0]])]
    outline = Loop(sides, [(index, True) for index in range(len(sides))])
    return Profile(sides, [Region.within("part", [outline])])
'''
LINE = "from flexfem.sources.polygon import PolygonSource\n"
STUDY = f"""
family: cad
material: {NO_POISSON}
geometry: {{file: leaf.xy, depth: 10 mm, delimiter: ";"}}
fixed: {{face: [0, 0, 0]}}
output: {{face: [40 mm, 0, 0], point: [40 mm, 0, 0]}}
mesh: coarse
analyses: {{stiffness: {{}}}}
"""


@pytest.fixture
def python(tmp_path):
    """Runs Python in the test's folder, on a copy of the package that has the format."""
    package = shutil.copytree(ROOT / "src/flexfem", tmp_path / "src/flexfem")
    (package / "sources/polygon.py").write_text(MODULE)
    catalogue = package / "sources/catalogue.py"
    catalogue.write_text(catalogue.read_text().replace("\nSOURCES", f"{LINE}\nSOURCES"))
    (tmp_path / "leaf.xy").write_text("0;-0.25\n40;-0.25\n40;0.25\n0;0.25\n")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_a_leaf_in_the_new_format_is_as_stiff_as_a_cantilever(python, tmp_path):
    python("-m", "flexfem", "run", write_study(tmp_path, STUDY), "--out", "out", "--no-figures")
    summary = {row["quantity"]: row for row in read_csv(tmp_path / "out/summary.csv")}
    assert float(summary["k_y"]["value"]) == pytest.approx(3 * E * 10 * 0.5**3 / 12 / 40**3, rel=2e-3)
    assert float(summary["k_x"]["value"]) == pytest.approx(E * 10 * 0.5 / 40, rel=2e-3)
    assert float(summary["k_y"]["mesh_error"]) < 0.02


def test_the_new_format_can_be_inspected_and_picked(python, tmp_path):
    (tmp_path / "leaf.xy").write_text("0 0\n40 0\n40 0.5\n0 0.5\n")
    listing = python("-m", "flexfem", "inspect", "leaf.xy", "--html", "--out", "leaf.html")
    assert "40 x 0.5 mm" in listing
    assert "Closed profiles" in listing
    assert "<h2>The profiles</h2>" in (tmp_path / "leaf.html").read_text()


def test_reading_a_study_loads_no_kernel_or_mesher_but_the_fingerprint_has_the_format(python, tmp_path):
    script = (
        "import sys, flexfem; flexfem.load_study(sys.argv[1]); print(*sys.modules)\n"
        "from flexfem.steps.fingerprints import code_fingerprint; print(code_fingerprint('mesh'))"
    )
    study = write_study(tmp_path, STUDY)
    *modules, fingerprint = python("-c", script, study).split()
    assert "flexfem.sources.polygon" in modules
    heavy = "gmsh", "ezdxf", "flexfem.mesh.profile", "flexfem.mesh.tetrahedra", "flexfem.mesh.structured"
    assert not [name for name in modules if name.startswith(heavy)]
    (tmp_path / "src/flexfem/sources/polygon.py").write_text(f"{MODULE}# edited\n")
    assert python("-c", script, study).split()[-1] != fingerprint
