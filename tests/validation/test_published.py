"""The closed forms against each other, and against the FEA wherever they claim to hold."""

import math

import pytest
from support import COMPOUND, LEAF, NOTCH, STAGE, all_analyses, case_of, solved, study_text

from flexfem.families.closed_forms import estimates_of
from flexfem.theory import leaves, notches
from flexfem.theory.notches import profile_of


def estimates(*args, **keys):
    case = case_of(study_text(*args, **keys))
    return {(row.quantity, row.formula): row for row in estimates_of(case)}


def test_smith_is_out_of_range_for_kirks_notches():
    notch = "radius: 11 mm, thickness: 0.6 mm, depth: 9 mm, arm_length: 4 mm, length: 135 mm, span: 60 mm"
    assert not estimates("notch_parallelogram", notch, "stroke: {travel: 5 mm}")[
        "end_stress", "Smith"
    ].in_range


def test_kirk_counts_one_leaf_for_a_pair():
    found = estimates("parallelogram", STAGE, "buckling: {force: [0, -1 N, 0]}")
    kirk, euler = (
        found["linear_buckling_load", name].value for name in ("Kirk, tandem columns", "Euler, beam")
    )
    assert kirk == pytest.approx(euler / 2)


@pytest.mark.parametrize(("ratio", "printed"), [(1, 0.141), (2, 0.229), (10, 0.312)])
def test_timoshenko_torsion_table(ratio, printed):
    assert leaves.torsion_constant(1, ratio) / ratio == pytest.approx(printed, abs=5e-4)


@pytest.mark.parametrize("thickness", [0.05, 0.5, 3])
def test_paros_weisbord_full_form_is_the_beam_integral(thickness):
    geometry = f"radius: 5 mm, thickness: {thickness} mm, depth: 10 mm, arm_length: 0.001 mm"
    profile = profile_of(case_of(study_text("notch_hinge", geometry)).mechanism.flexures[0])
    assert notches.paros_weisbord_full(2e5, 5, thickness, 10) == pytest.approx(
        profile.pivot_stiffness(2e5), rel=1e-4
    )


def test_schotborgh_fits_a_plane_stress_notch():
    """His coefficients are in no text at hand, so this guards their transcription. The fit is 1.8 % high."""
    thin = "radius: 5 mm, thickness: 1 mm, depth: 0.2 mm, arm_length: 5 mm"
    fea = solved("notch_hinge", thin).values["k_rz"]
    assert notches.schotborgh(2e5, 5, 1, 0.2) == pytest.approx(fea, rel=0.02)


def test_surface_stress_of_a_notch_approaches_neubers():
    """His solution is for a hyperbolic notch of the same root radius, in plane stress."""
    root = math.sqrt(0.75 / 5)  # of half the neck over the radius
    concentration = 4 * root**3 / (3 * (root + (root**2 - 1) * math.atan(root)))
    thin = "radius: 5 mm, thickness: 1.5 mm, depth: 0.3 mm, arm_length: 5 mm"
    for level, tolerance in ((0, 0.02), (1, 0.01)):
        found = solved("notch_hinge", thin, "stroke: {travel: 1 mrad, steps: 1, modes: 0}", level=level)
        nominal = 6 * found.values["end_drive"] / (0.3 * 1.5**2)
        assert found.values["end_stress"] == pytest.approx(concentration * nominal, rel=tolerance)
        assert "surface peak" in found.notes["end_stress"]


SMALL_NOTCH = NOTCH.replace("depth: 10", "depth: 4")
NARROW_PAIR = "length: 60 mm, thickness: 0.4 mm, depth: 6 mm, span: 35 mm"
LINKS = f"{SMALL_NOTCH}, length: 60 mm"


@pytest.mark.parametrize(
    ("family", "geometry", "stroke"),
    [
        ("leaf", LEAF, "2 mm"),
        ("leaf", "length: 40 mm, thickness: 0.5 mm, depth: 100 mm", "2 mm"),
        ("leaf", f"{LEAF}, fillet: 2 mm", "2 mm"),
        ("parallelogram", STAGE, "3 mm"),
        ("parallelogram", STAGE, "3 mm, load: [0, 150 N, 0]"),
        (
            "parallelogram",
            f"{NARROW_PAIR}, middle_thickness: 2 mm, middle_length: 30 mm",
            "1 mm",
        ),
        ("double_parallelogram", COMPOUND, "3 mm"),
        ("double_parallelogram", COMPOUND, "3 mm, load: [0, 100 N, 0]"),
        ("notch_hinge", SMALL_NOTCH, "10 mrad"),
        ("notch_hinge", f"{SMALL_NOTCH}, notch: elliptical, notch_length: 20 mm", "10 mrad"),
        (
            "notch_hinge",
            f"{SMALL_NOTCH}, notch: corner_filleted, notch_length: 15 mm, width: 14 mm",
            "10 mrad",
        ),
        ("notch_parallelogram", f"{LINKS}, span: 30 mm", "1 mm"),
        ("double_parallelogram", f"{LINKS}, inner_span: 30 mm, outer_span: 70 mm", "1 mm"),
    ],
)
def test_formulas_in_their_range_are_near_the_fea(family, geometry, stroke):
    """A lost factor, sign or unit would show as far more than these formulas' own 12 %."""
    analyses = all_analyses(stroke, modes=1)
    payload = "{mass: 20 g, at: [0, 20 mm, 0]}" if family == "notch_hinge" else "{mass: 20 g}"
    fea = solved(family, geometry, analyses, payload=payload, level=-1).values
    known_to_be_wrong = ("Hatheway", "Kirk, tandem columns")
    rows = [
        row
        for row in estimates(family, geometry, analyses, payload=payload).values()
        if row.in_range and row.formula not in known_to_be_wrong
    ]
    assert len(rows) >= 3
    assert {
        row: row.value / fea[row.quantity] for row in rows if abs(row.value / fea[row.quantity] - 1) > 0.12
    } == {}
