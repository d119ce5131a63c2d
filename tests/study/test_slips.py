"""A model that is not the part meant is refused, and one that only looks odd is not."""

import math
import re

import gmsh
import pytest
from support import case_of, custom_text, solved_text, study_text, write_study

import flexfem
from flexfem.cli import main
from flexfem.geometry import kernel
from flexfem.schema.units import ANGLE, FORCE, MASS, STRESS, parse_quantity

LEAF = "kind: leaf, thickness: 1 mm, depth: 4 mm"
BASE = "base: [{low: [-12, -5, -2] mm, high: [12, 0, 2] mm, mount: -y}]"


def stage(table=None, root="base", tip="table", base=BASE, **keys):
    """Return a study of a table on two leaves. `table` has its blocks' corners in mm."""
    leaves = {
        "left": (LEAF, ("base", (-10, 0, 0)), ("table", (-10, 20, 0))),
        "right": (LEAF, (root, (10, 0, 0)), (tip, (10, 20, 0))),
    }
    if table:
        blocks = [f"{{low: {list(low)} mm, high: {list(high)} mm}}" for low, high in table]
        keys["blocks"] = f"{{{base}, table: [{', '.join(blocks).replace('}', ', mount: +y}', 1)}]}}"
    return custom_text(leaves, ("table", (0, 20, 0)), **keys)


TABLE = (-12, 20, -2), (12, 25, 2)
FRAME = (
    BASE[:-1] + ", {low: [%g, 0, -2] mm, high: [20, 25, 2] mm}, {low: [12, -5, -2] mm, high: [20, 0, 2] mm}]"
)
SLIPS = [
    ({"root": "bsae"}, "idle_bodies", "'bsae' carries nothing, and leads nowhere. Did you mean 'base'"),
    ({"tip": "Table"}, "idle_bodies", "'Table' carries nothing"),
    ({"table": [((-12, 18, -2), (12, 25, 2))]}, "overlaps", "'left' runs into a block of 'table'"),
    ({"table": [((-12, 19.9, -2), (12, 25, 2))], "bodies": "rigid"}, "overlaps", "'left' runs into"),
    ({"table": [TABLE, ((10.3, 10, -2), (12, 20, 2))]}, "overlaps", "'right' runs into a block of 'table'"),
    ({"table": [TABLE], "base": FRAME % 11.5}, "overlaps", "'base' and 'table' overlap at"),
    ({"table": [TABLE], "base": FRAME % 12}, "overlaps", "'base' and 'table' touch at"),
    (
        {"table": [((-12, 20, -2), (-1, 25, 2)), ((1, 20, -2), (12, 25, 2))]},
        "split_bodies",
        "'table' is in pieces",
    ),
    ({"table": [TABLE, ((12, 25, -2), (15, 28, 2))]}, "split_bodies", "its block 2 shares no face"),
    ({"body_material": "{E: 70 GPa, nu: 0.3, density: 2.7 kg/m^3}"}, "unusual_materials", "density of 2.7"),
    ({"material": "{name: ti-6al-4v, E: 114 MPa}"}, "unusual_materials", "an E of 114 MPa"),
    ({"material": "{E: 70 GPa, nu: 0.3, density: 0.1 kg/m^3}"}, "unusual_materials", "density of 0.1"),
]


@pytest.mark.parametrize(("keys", "kind", "cause"), SLIPS)
def test_a_slip_is_refused_unless_it_is_allowed(keys, kind, cause):
    with pytest.raises(flexfem.InputError, match=f"study.yaml:.*{cause}.* write 'allow: {kind}'"):
        case_of(stage(**keys))
    assert case_of(stage(**keys, allow=f"[{kind}]")).mechanism.flexures


@pytest.mark.parametrize(
    "keys",
    [
        {"table": [TABLE], "base": FRAME % 12.1},
        {"table": [((-12, 20, -2), (0, 25, 2)), ((-1, 20, -2), (12, 25, 2))]},
        {"tip": "tuner", "ports": "{tip: {body: tuner, point: [10, 20, 0] mm}}"},
        {"material": "{E: 2 MPa, nu: 0.49, density: 970 kg/m^3}"},  # silicone
        {"material": "{E: 16 GPa, nu: 0.44, density: 11340 kg/m^3}"},  # lead
    ],
)
def test_a_sound_part_is_not_refused(keys):
    assert {flaw.kind for flaw in case_of(stage(**keys)).mechanism.flaws} <= {"shapeless"}


def test_the_base_is_the_base_in_any_case_of_letters():
    assert solved_text(stage(root="Base")).values == solved_text(stage()).values


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "'base' has no shape"),
        ({"table": [((-12, 21, -2), (12, 25, 2))], "bodies": "rigid"}, "'left' ends on no block of 'table'"),
        ({"table": [TABLE], "base": FRAME % 11.5, "allow": "overlaps"}, "the blocks of 'base' and 'table'"),
    ],
)
@pytest.mark.parametrize("ending", ["dxf", "step"])
def test_an_export_that_would_be_another_part_is_refused(keys, cause, ending, tmp_path, capsys):
    out = tmp_path / f"part.{ending}"
    assert main(["export", str(write_study(tmp_path, stage(**keys))), "--out", str(out)]) == 2
    assert f"not be the part that is solved: {cause}" in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.parametrize("rise", [0.5, 2, 7])
def test_a_cosine_leaf_is_exported_whole(rise, tmp_path):
    flexure = (
        "kind: cosine_leaf, along: y, thickness: 1 mm, depth: 4 mm",
        ("base", (0, 0, 0)),
        ("top", (rise, 20, 0)),
    )
    study = write_study(tmp_path, custom_text({"a": flexure}, flexure[2]))
    for ending in "dxf", "step":
        assert main(["export", str(study), "--out", str(tmp_path / f"part.{ending}")]) == 0
    with kernel.session():
        ((_, solid),) = gmsh.model.occ.importShapes(str(tmp_path / "part.step"))
        volume = gmsh.model.occ.getMass(3, solid)
    assert volume == pytest.approx(4 * 20 * (1 + (math.pi * rise / 20) ** 2 / 16), rel=0.005)


def test_a_direction_may_be_typed_to_three_digits_but_not_be_a_degree_off():
    def axes(depth_axis):
        flexure = f"{LEAF}, depth_axis: {depth_axis}", ("base", (0, 0, 0)), ("top", (12.5, 21.651, 0))
        return case_of(custom_text({"a": flexure}, flexure[2])).mechanism.flexures[0].placement.axes

    assert axes([0.866, -0.5, 0])[2] == pytest.approx((math.sqrt(0.75), -0.5, 0), abs=1e-5)
    with pytest.raises(flexfem.InputError, match="must be square"):
        axes([0.857, -0.515, 0])


def test_a_count_may_be_required_to_be_one_number(judged):
    text = study_text(analyses="constraints: {}", requirements="{freedoms: {min: %d, max: %d}}")
    assert judged(text % (3, 3))["freedoms"]["verdict"] == "pass"
    assert judged(text % (2, 2))["freedoms"]["verdict"] == "fail"


def test_a_list_of_notches_has_a_limit():
    ends = ("base", (0, 0, 0)), ("top", (0, 1000, 0))
    with pytest.raises(flexfem.InputError, match="101 notches; the limit is 100"):
        flexfem.notch("a", *ends, radius=1, thickness=1, depth=1, at=[n / 102 for n in range(1, 102)])


def test_a_trailing_document_mark_is_fine_but_a_second_study_is_not():
    assert case_of(f"---\n{study_text()}---\n# the end\n") == case_of(study_text())
    with pytest.raises(flexfem.InputError, match=r"study.yaml:7: .* a second document"):
        case_of(f"{study_text()}---\n{study_text()}")


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("5 ug", MASS, 5e-9),
        ("5 µg", MASS, 5e-9),
        ("210 GN/m²", STRESS, 210e3),
        ("3600 arc sec", ANGLE, math.pi / 180),
    ],
)
def test_further_units(text, dimension, value):
    assert parse_quantity(text, dimension) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "dimension"), [("9 Grad", ANGLE), ("2 ton-force", FORCE), ("2 Tons force", FORCE)]
)
def test_a_unit_that_differs_between_countries_is_refused(text, dimension):
    with pytest.raises(ValueError, match="could be"):
        parse_quantity(text, dimension)


def test_a_small_stress_keeps_its_digits_in_a_warning():
    rubber = "{E: 15 MPa, nu: 0, density: 1200 kg/m^3}"
    sizes = "length: 20 mm, thickness: 1.2 mm, depth: 3 mm"
    (warning,) = solved_text(study_text("strip_hinge", sizes, "stroke: 25 deg", rubber)).warnings
    assert float(re.search(r"is (\S+) MPa", warning)[1]) == pytest.approx(0.196, rel=0.05)  # E t θ / 2 L
