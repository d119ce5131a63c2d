"""Parts as built, against parts drawn that way and against beam theory."""

import math

import pytest
from support import COMPOUND, LEAF, NO_POISSON, NOTCH, SIZES, STAGE, E, case_of, mesh_of, solved, study_text

from flexfem.analyses.structure import build_model
from flexfem.case.deviations import deviations_of
from flexfem.errors import InputError, SolveError

LINEAR = "stiffness: {}, modal: {modes: 2}, buckling: {force: [0, -1 N, 0]}"
END = "stroke: {{travel: {}, steps: 1, modes: 0}}"


@pytest.mark.parametrize(
    ("family", "bodies", "forbidden"),
    [
        ("parallelogram", "elastic", "z rx ry"),
        ("double_parallelogram", "rigid", "z rx ry"),
        ("doubled_compound", "rigid", "y z rx ry rz"),
        ("fast_tool_servo", "elastic", "y z rx ry rz"),
        ("four_corner_table", "elastic", "z rx ry"),
    ],
)
def test_a_perfect_stage_has_none_of_the_motions_that_symmetry_forbids(family, bodies, forbidden):
    values = solved(family, SIZES[family], END.format("1 mm"), bodies=bodies, level=-2).values
    assert (
        max(abs(values[f"end_{axis}"]) * (1e-3 if len(axis) == 1 else 1) for axis in forbidden.split())
        < 1e-11
    )


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
def test_a_moved_mesh_gives_the_change_that_a_new_drawing_gives(bodies):
    def stiffness(geometry, **keys):
        values = solved("parallelogram", geometry, bodies=bodies, level=-1, **keys).values
        return [values["k_x"], values["k_z"]]

    drawn = stiffness(
        "length: 40.4 mm, thickness: 0.52 mm, depth: 11.8 mm, span: 35 mm",
        material="{E: 190 GPa, nu: 0.3, density: 8 g/cm^3}",
    )
    deviations = (
        "{leaf_*.thickness: 4 %, leaf_*.length: 0.4 mm, leaf_*.depth: -0.2 mm, leaf_*.modulus: -10 GPa}"
    )
    # The output point and the bodies' material stay nominal, which shows a little along z.
    assert stiffness(STAGE, deviations=deviations) == pytest.approx(drawn, rel=0.035)
    assert stiffness(STAGE, deviations=deviations)[0] == pytest.approx(drawn[0], rel=0.003)


def test_one_notch_of_a_link_thickens_by_itself():
    geometry = f"{NOTCH}, length: 40 mm, span: 30 mm"
    nominal, one, both = (
        solved("notch_parallelogram", geometry, level=-2, deviations=deviations).values["k_x"]
        for deviations in ("{}", "{leaf_1.notch_2.thickness: 1 %}", "{leaf_*.thickness: 1 %}")
    )
    assert both / nominal - 1 == pytest.approx(0.025, rel=0.08)  # Paros and Weisbord's power of 2.5
    assert one / nominal - 1 == pytest.approx((both / nominal - 1) / 4, rel=0.03)


@pytest.mark.parametrize("family", SIZES)
def test_every_deviation_of_every_family_gives_a_sound_mesh(family):
    nominal = case_of(study_text(family, SIZES[family], bodies="elastic"))
    small = ", ".join(
        f"{name}: {one.largest / (1e5 if 'offset_' in name else 100):.3g} {one.dimension.unit}"
        for name, one in deviations_of(nominal).items()
    )
    case = case_of(study_text(family, SIZES[family], bodies="elastic", deviations=f"{{{small}}}"))
    mesh = mesh_of(case, -2)
    volumes = [build_model(one, mesh).continua[0].volumes[mesh.in_flexure].sum() for one in (nominal, case)]
    assert 0 < volumes[1] / volumes[0] - 1 < 0.02


def test_a_drive_off_the_middle_pitches_the_stage_by_its_moment_over_the_stiffness():
    nominal = solved("parallelogram", STAGE, f"stiffness: {{}}, {END.format('0.01 mm')}", level=-1).values
    offset = solved(
        "parallelogram", STAGE, END.format("0.01 mm"), level=-1, deviations="{drive.offset_y: 10 mm}"
    ).values
    assert offset["end_rz"] - nominal["end_rz"] == pytest.approx(
        -10 * nominal["end_drive"] / nominal["k_rz"], rel=0.01
    )


def test_a_tilted_drive_pushes_sideways_and_its_yaw_grows_with_the_square_of_the_travel():
    stroke = "stiffness: {}, stroke: {travel: 0.02 mm, steps: 2, modes: 0}"
    found = solved("parallelogram", STAGE, stroke, level=-1, deviations="{drive.tilt_y: 50 mrad}")
    force, compliance = -math.tan(0.05) * found.values["end_drive"], found.compliance
    assert found.values["end_z"] == pytest.approx(
        force * (compliance[2][2] - 20 * compliance[2][3]), rel=0.01
    )
    assert found.stroke[2]["ry"] == pytest.approx(4 * found.stroke[1]["ry"], rel=0.02)


def test_a_clamp_that_the_stage_can_follow_changes_nothing():
    plain, forced = (
        solved("leaf", LEAF, LINEAR, level=-1, deviations=one).values
        for one in ("{}", "{leaf_1.clamp.z: 0.01 mm}")
    )
    assert forced["k_x"] == pytest.approx(plain["k_x"], rel=1e-5)
    assert forced["f_1"] == pytest.approx(plain["f_1"], rel=1e-5)


def test_clamps_that_stretch_opposed_beams_stiffen_them_as_a_tension_does():
    """A guided beam gains 1.2 P / L, and buckles when it is forced the other way."""
    geometry = SIZES["fast_tool_servo"].replace("depth: 12 mm", "depth: 4 mm")

    def servo(gap):
        deviations = f"{{'leaf_[13].clamp.y': {gap} um, 'leaf_[24].clamp.y': {-gap} um}}"
        return solved(
            "fast_tool_servo",
            geometry,
            "stiffness: {}, modal: {modes: 1}",
            NO_POISSON,
            level=-1,
            deviations=deviations,
            payload="{mass: 1 kg}",
        ).values

    plain, stretched, tension = servo(0), servo(0.5), E * 0.5 * 4 * 0.5e-3 / 40
    assert stretched["k_x"] - plain["k_x"] == pytest.approx(4 * 1.2 * tension / 40, rel=0.01)
    assert (stretched["f_1"] / plain["f_1"]) ** 2 == pytest.approx(stretched["k_x"] / plain["k_x"], rel=1e-3)
    with pytest.raises(SolveError, match="buckle when they are forced"):
        servo(-6)  # Euler's shortening is π²t²/12L = 5.1 µm


def test_a_skewed_clamp_lowers_the_buckling_load_and_the_stroke_starts_where_the_stage_settles():
    analyses = f"{LINEAR}, {END.format('1 mm')}"
    plain, forced, twice = (
        solved("parallelogram", STAGE, analyses, level=-2, deviations=f"{{leaf_2.clamp.rx: {angle} mrad}}")
        for angle in (0, 3, 6)
    )
    losses = [plain.values["buckling_load"] - one.values["buckling_load"] for one in (forced, twice)]
    assert losses[0] > 0
    assert losses[1] == pytest.approx(4 * losses[0], rel=0.05)  # it cannot depend on the sign
    assert forced.stroke[0]["stress"] > 10
    assert [forced.stroke[0][name] for name in ("drive", "x", "z", "rx")] == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"deviations": "{leaf_9.lean: 1 mrad}"}, "deviations.leaf_9.lean: matches no deviation"),
        (
            {"tolerances": "{blade_*.x: 1 mm}"},
            "matches no deviation of this mechanism. Each of leaf_1 to leaf_4 has",
        ),
        ({"deviations": "{leaf_1.thickness: -0.5 mm}"}, "could invert"),
        ({"deviations": "{leaf_1.lean: 1 mm}"}, "is not an angle"),
        ({"deviations": "{leaf_1: {lean: 1 mrad}}"}, "name a deviation with a dot"),
        ({"tolerances": "{leaf_1.lean: 0 mrad}"}, "must be above zero"),
        ({"budget": "{results: [k_x]}"}, "needs 'tolerances'"),
        ({"tolerances": "{leaf_1.lean: 1 mrad}", "budget": "{results: [end_rz]}"}, "unknown name 'end_rz'"),
        (
            {"tolerances": "{leaf_1.lean: 1 mrad}", "budget": "{adjustments: {leaf_1.length: [1 mm, 0]}}"},
            "lowest and then",
        ),
    ],
)
def test_bad_deviations_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        case_of(study_text("double_parallelogram", COMPOUND, **keys))


def test_deviations_that_invert_a_cell_together_are_refused():
    deviations = "{leaf_1.thickness: -50 %, leaf_1.notch_1.thickness: -50 %}"
    with pytest.raises(InputError, match=r"deviations: too large .* inverted cell near"):
        solved("notch_hinge", NOTCH, level=-1, deviations=deviations)
