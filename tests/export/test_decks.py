"""Decks run in CalculiX, and give our values to 0.2 %. The meshes are tiny, and need not be accurate."""

import pytest
from deck_agreement import STUDIES, deck_gaps
from support import case_of, mesh_of, needs_calculix, study_text

from flexfem.export.cards import comment, row


@needs_calculix
@pytest.mark.parametrize("name", ["payload", "loaded_pivot", "elastic_twisted", "tilted_drive"])
def test_calculix_agrees(name, tmp_path):
    case = case_of(STUDIES[name])
    gaps = deck_gaps(case, mesh_of(case, -2), tmp_path)
    assert {"k_x", "k_rz", "f_1", "linear_buckling_load", "end_drive", "stroke"} <= gaps.keys()
    assert {quantity: gap for quantity, gap in gaps.items() if not gap < 0.002} == {}


def test_numbers_fit_calculix_and_names_stay_in_comments():
    assert row(7, 1e-30, -1.2345678901234567e-105, 2.0) == "7, 1.e-30, -1.234567890123e-105, 2."
    assert comment("pièce\n*STEP") == ["**", r"** pi\xe8ce\n*STEP"]


@needs_calculix
@pytest.mark.parametrize("stiffness", ["18.8 N/mm", "3 N/mm"])
def test_a_spring_counts_once_in_buckling(stiffness, tmp_path):
    sizes, spring = (
        "length: 20 mm, thickness: 0.6 mm, depth: 4 mm",
        f"{{pz: {{at: output, axis: x, stiffness: {stiffness}}}}}",
    )
    case = case_of(study_text("leaf", sizes, "buckling: -y, stiffness: {}, stroke: 3 mm", actuators=spring))
    gaps = deck_gaps(case, mesh_of(case, -2), tmp_path)
    assert max(gaps[name] for name in ("linear_buckling_load", "k_x", "end_drive")) < 0.002
