"""Exported shapes against areas that are worked out by hand."""

from dataclasses import replace
from math import pi

import ezdxf
import gmsh
import numpy as np
import pytest
from ezdxf.math import area
from ezdxf.path import make_path
from support import LEAF, NOTCH, STAGE, case_of, study_text

from flexfem.export.files import export_case
from flexfem.geometry.kernel import session
from flexfem.mechanism.parts import Bar, Neck, Placement

CORNER = 1 - pi / 4  # the area of a fillet of unit radius
BLOCKS = "body_height: 4 mm"
# The thickness of a mirror that bends to a circle goes with the cube root of the lever arm.
MIRROR = 4 * 0.75 * 150 * (1 - (50 / 150) ** (4 / 3))
SHAPES = {
    "leaves": ("parallelogram", f"{STAGE}, {BLOCKS}", 2 * 20 + 2 * 4 * 39.5, {"LWPOLYLINE"}),
    "reinforced": (
        "leaf",
        f"{LEAF}, {BLOCKS}, fillet: 1 mm, middle_thickness: 3 mm, middle_length: 20 mm",
        10 + 60 + 8 * CORNER + 2 * 4 * 7,
        {"LWPOLYLINE"},
    ),
    "circle": ("notch_hinge", f"{NOTCH}, {BLOCKS}", 10.5 * 16 - pi * 25 + 2 * 4 * 14.5, {"LWPOLYLINE"}),
    **{
        f"ellipse of {length}": (
            "notch_hinge",
            f"{NOTCH}, {BLOCKS}, notch: elliptical, notch_length: {length} mm",
            10.5 * (6 + length) - pi * 5 * length / 2 + 2 * 4 * 14.5,
            {"LINE", "ELLIPSE"},
        )
        for length in (6, 20)
    },
    "hub": (
        "cartwheel",
        f"radius: 10 mm, thickness: 0.4 mm, depth: 12 mm, fillet: 1 mm, {BLOCKS}",
        2 * 20 * 0.4 - 0.4**2 + 4 * CORNER + 4 * 4 * 6.4,
        {"LWPOLYLINE"},
    ),
    "mirror": (
        "mirror_bender",
        f"length: 100 mm, thickness: 4 mm, depth: 12 mm, lever: 50 mm, {BLOCKS}",
        MIRROR + 2 * 4 * 8,
        {"LINE", "SPLINE"},
    ),
}


def solids_of(case, folder):
    """Each solid's name and volume."""
    export_case(case, folder / "part.step")
    with session():
        solids = gmsh.model.occ.importShapes(str(folder / "part.step"))
        gmsh.model.occ.synchronize()
        return {gmsh.model.getEntityName(*one).split("/")[-1]: gmsh.model.occ.getMass(*one) for one in solids}


def drawn_area(case, folder):
    """Within the largest closed outline, less the others."""
    export_case(case, folder / "part.dxf")
    drawing = ezdxf.readfile(folder / "part.dxf")
    assert drawing.units == ezdxf.units.MM and not drawing.audit().has_errors
    chains = []
    profile = drawing.modelspace().query("*[layer=='PROFILE']")
    for entity in profile:
        points = list(make_path(entity, segments=8).flattening(1e-5))
        if not chains or chains[-1][0].isclose(chains[-1][-1], abs_tol=1e-8):
            chains.append(points)
            continue
        if len(ends := chains[-1]) and min(ends[-1].distance(points[at]) for at in (0, -1)) > 1e-8:
            ends.reverse()
        points = points if ends[-1].distance(points[0]) < 1e-8 else points[::-1]
        assert ends[-1].distance(points[0]) < 1e-8
        ends += points
    assert all(chain[0].distance(chain[-1]) < 1e-8 for chain in chains)
    areas = sorted(map(area, chains))
    return areas[-1] - sum(areas[:-1]), {entity.dxftype() for entity in profile}


@pytest.mark.parametrize("name", SHAPES)
def test_a_monolith_is_one_exact_solid_and_one_closed_profile(name, tmp_path):
    family, geometry, expected, kinds = SHAPES[name]
    case = case_of(study_text(family, geometry))
    assert solids_of(case, tmp_path) == {family: pytest.approx(expected * case.geometry["depth"], rel=1e-7)}
    # ezdxf's paths stand in for an arc by Bézier curves.
    assert drawn_area(case, tmp_path) == (pytest.approx(expected, rel=2e-4), kinds)


def test_parts_of_another_material_or_in_clamps_stay_apart(tmp_path):
    expected = pytest.approx({"leaf_1": 240, "leaf_2": 240, "base": 1896, "platform": 1896})
    keys = {"family": "parallelogram", "geometry": f"{STAGE}, {BLOCKS}", "bodies": "elastic"}
    assert solids_of(case_of(study_text(**keys, body_material="al-6061-t6")), tmp_path) == expected
    case = case_of(study_text(**keys))
    clamped = tuple(replace(body, clamp_width=2.0) for body in case.mechanism.bodies)
    assert solids_of(replace(case, mechanism=replace(case.mechanism, bodies=clamped)), tmp_path) == expected


def test_a_users_mechanism_may_lie_in_any_plane_and_face_either_way(tmp_path):
    case = case_of(study_text("parallelogram", f"{STAGE}, {BLOCKS}"))
    frame = Placement.along((1.0, 2.0, 3.0), (1.0, 1.0, 0.0), (-1.0, 1.0, 2.0))

    def turned(part, flip=(1, 1, 1)):
        axes = np.array(part.placement.axes) * np.array(flip)[:, None] @ frame.axes
        return replace(part, placement=Placement(frame.place(np.array(part.placement.origin)), axes))

    first, second = case.mechanism.flexures
    bodies = tuple(replace(body, blocks=tuple(map(turned, body.blocks))) for body in case.mechanism.bodies)
    mechanism = replace(case.mechanism, flexures=(turned(first), turned(second, (-1, 1, -1))), bodies=bodies)
    case = replace(case, mechanism=mechanism)
    assert solids_of(case, tmp_path) == {"parallelogram": pytest.approx(356 * 12)}
    assert drawn_area(case, tmp_path) == (pytest.approx(356), {"LWPOLYLINE"})


def test_circles_stay_arcs_beside_ellipses(tmp_path):
    case = case_of(study_text("notch_hinge", f"{NOTCH}, {BLOCKS}"))
    (hinge,) = case.mechanism.flexures
    pieces = (Bar(10.5, 1), Neck(0.5, 4, (2, 1)), Bar(10.5, 2), Neck(0.5, 8, (1, 1), stretch=3), Bar(10.5, 1))
    case = replace(case, mechanism=replace(case.mechanism, flexures=(replace(hinge, pieces=pieces),)))
    expected = 4 * 10.5 + 12 * 0.5 + 2 * (4 + 1 + 3 + 3) * CORNER + 2 * 4 * 14.5
    assert drawn_area(case, tmp_path) == (pytest.approx(expected, rel=2e-5), {"LINE", "ARC", "ELLIPSE"})


def test_round_wires_are_cylinders(tmp_path):
    case = case_of(
        study_text(
            "tip_tilt_mount", "width: 40 mm, length: 20 mm, diameter: 0.8 mm", body_material="al-6061-t6"
        )
    )
    wires = [volume for name, volume in solids_of(case, tmp_path).items() if name.startswith("wire")]
    assert wires == pytest.approx([pi * 0.4**2 * 20] * 4)


def test_jaws_are_solids_of_their_own_and_the_leaf_runs_on_between_them(tmp_path):
    plain = solids_of(case_of(study_text("parallelogram", STAGE, body_material="al-6061-t6")), tmp_path)
    jaws = "{length: 4 mm, thickness: 2 mm}"
    case = case_of(study_text("parallelogram", STAGE, body_material="al-6061-t6", jaws=jaws))
    solids = solids_of(case, tmp_path)
    pieces = [volume for name, volume in solids.items() if "jaws" in name]
    assert pieces == pytest.approx([4 * 2 * 12] * 8)
    assert [solids["leaf_1"], solids["leaf_2"]] == pytest.approx([(40 + 2 * 4) * 0.5 * 12] * 2)
    # The blocks give way to them: no more is added than the four clamps hold.
    assert 0 <= sum(solids.values()) - sum(plain.values()) + 1e-6 < 4 * 4 * 4.5 * 12
