"""Wires, round notches, and folded and curved leaves, against beam theory and the count of their freedoms."""

import math

import gmsh
import pytest
from support import (
    NO_POISSON,
    SIZES,
    E,
    case_of,
    custom_text,
    mesh_of,
    responses,
    solved,
    solved_text,
    study_text,
)

import flexfem
from flexfem.analyses.structure import build_model
from flexfem.export.step import add_solids
from flexfem.families.closed_forms import estimates_of
from flexfem.geometry import kernel
from flexfem.theory.mobility import mobility

TIP = ("top", (0, 40, 0))
KINDS = {  # each with its volume, and the motions that it frees
    "kind: wire, diameter: 1 mm": (10 * math.pi, 5),
    "kind: wire, side: 1 mm": (40, 5),
    "kind: leaf, thickness: 0.5 mm, depth: 5 mm": (100, 3),
    "kind: notch, radius: 2 mm, thickness: 0.5 mm, depth: 5 mm": (5 * (180 - 4 * math.pi), 1),
    "kind: round_notch, radius: 2 mm, diameter: 1 mm": (math.pi * (250 - 10 * math.pi + 32 / 3), 3),
    "kind: folded_leaf, thickness: 0.4 mm, depth: 5 mm, fold: [12 mm, 20 mm, 16 mm]": (
        2 * (40 * 2**0.5 - 1.2 + 0.3 * math.pi),
        5,
    ),
    "kind: curved_leaf, thickness: 0.4 mm, depth: 5 mm, through: [0, 20 mm, 20 mm]": (40 * math.pi, 6),
}


def one(keys, *analyses, tip=TIP, **more):
    return custom_text({"link": (keys, ("base", (0, 0, 0)), tip)}, tip, *analyses, **more)


@pytest.mark.parametrize("keys", KINDS)
def test_the_mesh_and_the_solid_have_the_volume_and_the_ends_of_the_shape(keys):
    case, (volume, freedoms) = case_of(one(keys)), KINDS[keys]
    mesh = mesh_of(case)
    assert build_model(case, mesh).continua[0].volumes.sum() == pytest.approx(volume, rel=2e-3)
    assert mesh.points[mesh.points_of("top")].mean(axis=0) == pytest.approx(TIP[1], abs=1e-9)
    with kernel.session():
        add_solids(case)
        assert sum(gmsh.model.occ.getMass(*solid) for solid in gmsh.model.getEntities(3)) == pytest.approx(
            volume
        )
    assert mobility(case.mechanism).freedoms == freedoms


@pytest.mark.parametrize("keys", [key for key in KINDS if "notch" not in key])
def test_a_thicker_flexure_is_the_same_by_deviation_as_by_design(keys):
    size = keys.split(", ")[1]
    thicker = keys.replace(size, f"{size} * 1.05")
    built = solved_text(
        one(keys, deviations=f"{{link.thickness: 5 %{', link.depth: 5 %' * ('side' in keys)}}}")
    )
    assert built.values == pytest.approx(solved_text(one(thicker)).values, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "inertia", "torsion", "stress"),
    [
        ("kind: wire, diameter: 1 mm", math.pi / 64, math.pi / 32, 4 * 32 / math.pi),
        ("kind: wire, side: 1 mm", 1 / 12, 0.1406, 0.14 * 40 * 6),
    ],
)
def test_a_wire_is_a_beam(keys, inertia, torsion, stress):
    found = solved_text(
        one(keys, "stiffness: {}, static: {load: [0.06 N, 0, 0.08 N]}", material=NO_POISSON), 0
    ).values
    exact = {"k_x": 3 * E * inertia / 40**3, "k_z": 3 * E * inertia / 40**3, "k_ry": E / 2 * torsion / 40}
    assert {name: found[name] for name in exact} == pytest.approx(exact, rel=6e-3)
    assert found["static_stress"] == pytest.approx(stress, rel=0.01)


def test_a_slender_round_notch_has_paros_and_weisbord_s_stiffness():
    found = solved_text(
        one("kind: round_notch, radius: 10 mm, diameter: 0.2 mm", material=NO_POISSON), 0
    ).values
    assert found["k_rz"] == pytest.approx(E * 0.2**3.5 / (20 * 10**0.5), rel=0.02)
    assert found["k_rx"] == pytest.approx(found["k_rz"], rel=1e-6)


def test_a_half_ring_and_a_folded_leaf_have_their_beam_stiffnesses():
    rigidity = E * 5 * 0.1**3 / 12
    ring = one(
        "kind: curved_leaf, thickness: 0.1 mm, depth: 5 mm, through: [20 mm, 20 mm, 0]", material=NO_POISSON
    )
    assert solved_text(ring).values["k_y"] == pytest.approx(2 * rigidity / (math.pi * 20**3), rel=5e-3)
    keys, held = "kind: folded_leaf, thickness: 0.1 mm, depth: 5 mm, fold: [30 mm, 0, 0]", "{output: [y, rz]}"
    folded = one(keys, tip=("top", (30, 30, 0)), material=NO_POISSON, supports=held)
    assert solved_text(folded).values["k_x"] == pytest.approx(7.5 * rigidity / 30**3, rel=0.01)


def test_python_gives_the_same_flexure_as_the_study_file():
    ends = ("base", (0, 0, 0)), TIP
    made = [
        flexfem.wire("link", *ends, diameter=1),
        flexfem.round_notch("link", *ends, radius=2, diameter=1),
        flexfem.folded_leaf("link", *ends, fold=(12, 20, 16), thickness=0.4, depth=5),
        flexfem.curved_leaf("link", *ends, through=(0, 20, 20), thickness=0.4, depth=5),
    ]
    assert made == [case_of(one(list(KINDS)[number])).mechanism.flexures[0] for number in (0, 4, 5, 6)]


@pytest.mark.parametrize(
    ("family", "counts", "loose"),
    [  # freedoms, those with no actuator, and overconstraints, as exact-constraint design has them
        ("parallelogram", (1, 1, 1), ()),
        ("cross_strip", (1, 1, 1), ()),
        ("notch_parallelogram", (1, 1, 3), ()),
        ("double_parallelogram", (2, 2, 2), ("intermediate",)),
        ("slaved_double_parallelogram", (1, 1, 6), ()),
        ("butterfly_pivot", (4, 4, 4), ("wings", "hub_1", "hub_2")),
        ("folded_leaf_guide", (1, 1, 1), ()),
        ("diaphragm", (3, 3, 6), ()),
        ("tip_tilt_mount", (2, 0, 0), ()),
    ],
)
def test_the_constraints_are_counted(family, counts, loose):
    found = mobility(case_of(study_text(family, SIZES[family])).mechanism)
    assert ((found.freedoms, found.undriven, found.overconstraints), found.loose_bodies) == (counts, loose)


def test_the_flexures_that_fight_are_named_and_no_others():
    def wire(root, tip):
        return "kind: wire, diameter: 1 mm", ("base", root), ("top", tip)

    legs = {
        f"leg_{n}": wire((x, y, 0), (x, y, 40))
        for n, (x, y) in enumerate([(0, 0), (30, 0), (0, 30), (30, 30)])
    }
    found = solved_text(
        custom_text(legs | {"stay": wire((-40, 0, 42), (0, 0, 42))}, TIP, "constraints: {}"), -2
    )
    assert responses(found.values) == {"freedoms": 2, "undriven": 2, "loose": 0, "overconstraints": 1}
    assert found.tables["constraints"] == [
        {"finding": "overconstrained", "count": 1, "parts": ", ".join(legs)}
    ]


@pytest.mark.parametrize(
    ("family", "sizes", "stroke"),
    [
        (
            "bridge_amplifier",
            "length: 1 mm, thickness: 0.1 mm, depth: 0.3 mm, arm_length: 14 mm, rise: 2 mm, span: 10 mm",
            "20 um",
        ),
        ("lever_amplifier", SIZES["lever_amplifier"], "20 um"),
        ("parallel_xy", SIZES["parallel_xy"], "1 mm, actuator: screw_y"),
        ("slaved_double_parallelogram", SIZES["slaved_double_parallelogram"], "0.1 mm"),
        ("butterfly_pivot", SIZES["butterfly_pivot"], "2 deg"),
        (
            "folded_leaf_guide",
            "length: 30 mm, thickness: 0.1 mm, depth: 3 mm, radius: 10 mm, span: 40 mm",
            "0.02 mm",
        ),
        ("diaphragm", "radius: 50 mm, width: 1.5 mm, thickness: 0.3 mm, angle: 20 deg", "0.01 mm"),
        ("tip_tilt_mount", SIZES["tip_tilt_mount"], "0.05 mm, actuator: screw_tilt"),
    ],
)
def test_closed_forms_in_their_range_agree_with_the_fea(family, sizes, stroke):
    arguments = (
        family,
        sizes,
        f"stiffness: {{}}, stroke: {{travel: {stroke}, steps: 1, modes: 0}}",
        NO_POISSON,
    )
    found = solved(*arguments, level=-1).values
    held = [one for one in estimates_of(case_of(study_text(*arguments))) if one.in_range]
    assert any("beam model" not in one.formula for one in held)
    assert {(one.quantity, one.formula): one.value / found[one.quantity] for one in held} == pytest.approx(
        {(one.quantity, one.formula): 1 for one in held}, abs=0.05
    )


def test_unlike_leaves_share_one_elastic_body():
    leaves = {
        "thin": ("kind: leaf, thickness: 0.3 mm, depth: 10 mm", ("base", (0, 0, 0)), ("top", (0, 40, 0))),
        "short": ("kind: leaf, thickness: 0.8 mm, depth: 10 mm", ("base", (20, 30, 0)), ("top", (20, 40, 0))),
    }
    feet = "[{low: [-5, -9, -5] mm, high: [5, 0, 5] mm, mount: -y}, "
    feet += "{low: [15, 21, -5] mm, high: [25, 30, 5] mm, mount: -y}]"
    blocks = f"{{base: {feet}, top: {{low: [-5, 40, -5] mm, high: [25, 50, 5] mm, mount: +y}}}}"
    stiff = "{E: 2e5 GPa, nu: 0, density: 1 kg/m^3}"
    rigid, elastic = (
        solved_text(custom_text(leaves, TIP, material=NO_POISSON, **more))
        for more in ({}, {"blocks": blocks, "body_material": stiff, "allow": "unusual_materials"})
    )
    assert elastic.unknowns > 2 * rigid.unknowns
    assert responses(elastic.values) == pytest.approx(responses(rigid.values), rel=0.02)
