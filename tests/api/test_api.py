"""The public Python interface, and a user's own family."""

import inspect
import sys

import gmsh
import numpy as np
import pytest
from support import NO_POISSON, ROOT, STAGE, E, read_csv, study_text, write_study

import flexfem
from flexfem.cli import main
from flexfem.sources.meshing import mesh_part

MATERIAL = {"E": "200 GPa", "nu": 0, "density": "8000 kg/m^3"}
THREE_LEAVES = """
import flexfem

def build(geometry):
    length = geometry["length"]
    if length > 100:
        raise flexfem.GeometryError("length", "too long")
    leaves = [
        flexfem.leaf(f"leaf_{n}", ("base", (x, 0, 0)), ("top", (x, length, 0)), thickness=0.5, depth=12)
        for n, x in enumerate((-20, 0, 20), 1)
    ]
    return flexfem.compose(leaves, output=("top", (0, length, 0)))

FAMILY = flexfem.Family("three_leaves", {"length": flexfem.size("the leaves' length")}, build)
"""


def solve(family, **keys):
    """Return the results of a family's study, by default its stiffness on the coarse mesh."""
    keys = {"material": MATERIAL, "bodies": "rigid", "mesh": "coarse", "analyses": {"stiffness": {}}} | keys
    return flexfem.run(flexfem.build_study(family=family, **keys))


def test_the_public_names_and_their_arguments_stay():
    """Programs rely on these. They may be added to, but never changed."""
    promised = {
        "load_study": "path",
        "build_study": "keys",
        "run": "study out figures",
        "leaf": "name root tip thickness depth fillet depth_axis",
        "notch": "name root tip radius thickness depth at depth_axis",
        "block": "low high mount",
        "body": "name blocks clamp_width",
        "compose": "flexures bodies output drive drive_point",
        "size": "meaning required",
        "Family": "name keys build",
        "GeometryError": "key cause",
    }
    for name, arguments in promised.items():
        assert (
            list(inspect.signature(getattr(flexfem, name)).parameters)[: len(arguments.split())]
            == arguments.split()
        )
    added = (
        "wire",
        "round_notch",
        "folded_leaf",
        "curved_leaf",
        "cosine_leaf",
        "plate",
        "matrices",
        "Matrices",
    )
    assert set(flexfem.__all__) == {*promised, *added, "Results", "InputError", "SolveError"}
    assert {"cases", "failures", "value", "table", "stroke", "compliance", "fields"} <= set(
        dir(flexfem.Results)
    )


def test_the_arrays_are_what_the_files_hold(tmp_path):
    analyses = "stiffness: {}, modal: {modes: 2}, stroke: {travel: 1 mm, steps: 2, modes: 0}"
    study = write_study(
        tmp_path, study_text("parallelogram", STAGE, analyses, mesh="coarse", sweep="{depth: [6 mm, 12 mm]}")
    )
    results = flexfem.run(flexfem.load_study(study), tmp_path / "out")
    rows = read_csv(tmp_path / "out/summary.csv")
    table = results.table()
    assert list(table) == list(rows[0])
    assert table["value"] == pytest.approx([float(row["value"]) for row in rows])
    assert 1 / results.compliance("depth_6mm")[0, 0] == pytest.approx(results.value("k_x", "depth_6mm"))
    assert results.stroke("depth_12mm")["travel"] == pytest.approx([0, 0.5, 1])
    fields = results.fields("stroke_002", "depth_12mm")
    assert fields["displacement"][fields["points"][:, 1].argmax(), 0] == pytest.approx(1, rel=1e-3)
    with pytest.raises(flexfem.InputError, match="has 2 cases"):
        results.value("k_x")
    with pytest.raises(flexfem.InputError, match="Did you mean 'end_drive'"):
        results.value("end_driv", "depth_6mm")


def test_a_built_study_is_checked_as_a_file_is():
    with pytest.raises(flexfem.InputError, match=r"^study: geometry.length: '40' has no unit"):
        solve("leaf", geometry={"length": 40, "thickness": "0.5 mm", "depth": "5 mm"})


def test_a_leaf_at_any_angle_in_space_is_a_cantilever():
    along = np.array([1, 2, 2]) / 3
    depth = np.array([2, 1, -2]) / 3
    leaf = flexfem.leaf(
        "a", ("base", (1, 1, 1)), ("tip", 1 + 40 * along), thickness=0.5, depth=12, depth_axis=depth
    )
    compliance = solve(flexfem.compose([leaf], output=("tip", 1 + 40 * along))).compliance()[:3, :3]
    across = np.cross(along, depth)
    assert across @ compliance @ across == pytest.approx(40**3 / (3 * E * 12 * 0.5**3 / 12), rel=0.002)
    assert along @ compliance @ along == pytest.approx(40 / (E * 6), rel=0.002)


@pytest.mark.parametrize(("z", "overlap"), [(4.0, True), (5.0, False)])
def test_flexures_that_overlap_at_rest_are_named(z, overlap):
    leaves = [
        flexfem.leaf(name, ("base", (x, 0, at)), ("top", (-x, 20, at)), thickness=0.1, depth=5)
        for name, x, at in (("a", 10, 0), ("b", -10, z))
    ]
    warnings = solve(flexfem.compose(leaves, output=("top", (0, 10, 0)))).table("warnings")
    assert ("'a' and 'b' overlap at rest, near (0, 10, " in str(warnings)) == overlap


@pytest.mark.parametrize("clamp_width", [None, 10.5])
def test_a_composed_notch_on_elastic_bodies_is_the_family_s(clamp_width):
    bar = flexfem.notch("a", ("base", (0, -8, 0)), ("top", (0, 8, 0)), radius=5, thickness=0.5, depth=10)
    bodies = [
        flexfem.body("base", flexfem.block((-10.5, -18.5, -5), (10.5, -8, 5), "-y"), clamp_width=clamp_width),
        flexfem.body("top", flexfem.block((-10.5, 8, -5), (10.5, 18.5, 5), "+y"), clamp_width=clamp_width),
    ]
    composed = solve(flexfem.compose([bar], bodies, output=("top", (0, 0, 0)), drive="rz"), bodies="elastic")
    geometry = {"radius": "5 mm", "thickness": "0.5 mm", "depth": "10 mm", "arm_length": "3 mm"}
    family = solve("notch_hinge", geometry=geometry, bodies="elastic")
    assert composed.value("k_rz") == pytest.approx(family.value("k_rz"), rel=0.002)


def test_a_users_family_is_swept_and_its_faults_name_its_line(tmp_path, capsys):
    def run(code, lengths):
        (tmp_path / "mine.py").write_text(code)
        text = study_text("mine.py", "", material=NO_POISSON, mesh="coarse", sweep=f"{{length: [{lengths}]}}")
        return main(["run", str(write_study(tmp_path, text)), "--out", str(tmp_path / "out"), "--no-figures"])

    assert run(THREE_LEAVES, "40 mm, 80 mm") == 0
    stiffness = [
        float(row["value"]) for row in read_csv(tmp_path / "out/summary.csv") if row["quantity"] == "k_x"
    ]
    assert stiffness == pytest.approx([3 * E * 12 * (0.5 / length) ** 3 for length in (40, 80)], rel=0.003)
    assert run(THREE_LEAVES, "200 mm") == 2
    assert run(THREE_LEAVES.replace('["length"]', '["lenght"]'), "40 mm") == 2
    assert run(THREE_LEAVES.replace('output=("top"', 'output=("tip"'), "40 mm") == 2
    assert [line.split("/")[-1] for line in capsys.readouterr().err.splitlines()] == [
        "study.yaml:7: sweep.length: too long",
        "mine.py:5: KeyError: 'lenght'",
        "mine.py:12: no flexure ends on the body 'tip'",
    ]


def test_a_users_family_imports_the_files_beside_it_and_no_other_studys(tmp_path):
    family = """import flexfem
from sizes import thickness
def build(geometry):
    ends = ("base", (0, 0, 0)), ("tip", (0, 9, 0))
    return flexfem.compose([flexfem.leaf("leaf", *ends, thickness=thickness(), depth=3)], output=ends[1])
FAMILY = flexfem.Family("own", {}, build)
"""

    def case_in(name, stock):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        (folder / "own.py").write_text(family)
        (folder / "sizes.py").write_text("def thickness():\n    import stock\n    return stock.T")
        (folder / "stock.py").write_text(stock)
        return flexfem.load_study(write_study(folder, study_text("own.py", ""))).members["nominal"].case

    cases = [case_in("a", "T = 0.1"), case_in("b", "T = 0.2"), case_in("a", "T = 0.3")]
    assert [case.mechanism.flexures[0].necks[0][1].thickness for case in cases] == [0.1, 0.2, 0.3]
    assert "sizes" not in sys.modules
    with pytest.raises(flexfem.InputError, match=r"stock\.py:2: ZeroDivisionError"):
        case_in("a", "\nT = 1 / 0")


def test_a_scripts_open_gmsh_model_and_options_neither_change_nor_matter():
    study = flexfem.load_study(ROOT / "tests/validation/calculix/carriage_cad.yaml")
    part = study.members["nominal"].case.mechanism.part
    expected = mesh_part(part, -1)[0]
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addBox(0, 0, 0, 1, 2, 3)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeFactor", 0.3)
        assert np.array_equal(mesh_part(part, -1)[0].points, expected.points)
        assert (gmsh.model.getCurrent(), gmsh.model.occ.getMass(3, 1)) == ("mine", pytest.approx(6))
        assert gmsh.option.getNumber("Mesh.MeshSizeFactor") == 0.3
    finally:
        gmsh.finalize()


def test_a_body_with_no_shape_cannot_be_elastic():
    leaf = flexfem.leaf("a", ("base", (0, 0, 0)), ("tip", (0, 9, 0)), thickness=0.5, depth=5)
    with pytest.raises(flexfem.InputError, match="has no blocks, so it cannot be elastic"):
        solve(flexfem.compose([leaf], output=("tip", (0, 9, 0))), bodies="elastic")
