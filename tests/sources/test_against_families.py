"""A family's profile, drawn here by its sizes, must give the family's values."""

import pytest
from support import all_analyses, solved
from tetrahedra import compare

LEAF = [(1, -2), (1, 0), (0.1, 0), (0.1, 8), (1, 8), (1, 10)]
NOTCH = [(4.2, -7.2), (4.2, -3), (2.1, -3), (2.1, -2, -1), (2.1, 2), (2.1, 3), (4.2, 3), (4.2, 7.2)]


@pytest.mark.parametrize(
    ("family", "sizes", "half", "point", "travel", "axis"),
    [
        ("leaf", "length: 8 mm", [(x + 0.1 * (x > 0.5), y) for x, y in LEAF], 8, "0.3 mm", "x"),
        ("notch_hinge", "radius: 2 mm, arm_length: 1 mm", NOTCH, 0, "1 deg", "rz"),
    ],
    ids=["leaf", "notch_hinge"],
)
def test_values_agree_within_one_per_cent(bench, family, sizes, half, point, travel, axis):
    right = [(*corner, 0)[:3] for corner in half]
    left = [(-x, y, right[index - 1][2]) for index, (x, y, _) in enumerate(right)][::-1]
    bench.dxf(lambda space: space.add_lwpolyline(right + left, "xyb", close=True))
    fixed, output = (bench.box((-9, y, -9), (9, y, 9)) for _, y in (half[0], half[-1]))
    analyses = all_analyses(travel, 2)
    ours = bench.solve(
        "file: part.dxf, depth: 2 mm",
        f"{{{fixed}}}",
        f"{output}, point: [0, {point} mm, 0]",
        analyses.replace("steps", f"axis: {axis}, steps"),
        level=0,
    )
    sizes += ", thickness: 0.2 mm, depth: 2 mm"
    theirs = solved(family, sizes, analyses, bodies="elastic").values
    # The family's stress is over 1 % low on its normal mesh.
    stroke = f"stroke: {{travel: {travel}, steps: 1, modes: 0}}"
    fine = solved(family, sizes, stroke, bodies="elastic", level=1).values
    theirs |= {name: fine[name] for name in ("end_stress", "largest_stress", "range_stress")}
    for name in ours.values:
        assert ours.values[name] == pytest.approx(theirs[name], rel=0.01, abs=1e-12), name
    assert any("sharp corner at" in line for line in ours.mesh.warnings) == (family == "leaf")


def test_tetrahedra_find_a_notch_and_their_stated_error_covers_the_gap(tmp_path):
    ((unknowns, gaps),) = compare("notch", ["normal"], tmp_path)
    assert unknowns < 60_000
    for name, (gap, stated) in gaps.items():
        assert abs(gap) < min(stated, 0.03), name
