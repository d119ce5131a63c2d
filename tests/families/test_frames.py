"""Bodies that are frames of slim bars."""

from dataclasses import replace

import pytest
from support import STAGE, E, case_of, mesh_of, study_text

from flexfem import block, body, compose, leaf
from flexfem.adapt.mesh_error import mesh_errors
from flexfem.analyses.analyse import analyse


def stage_with(bars, output, clamp_width):
    leaves = [
        leaf(f"leaf_{number}", ("base", (x, 0, 0)), ("top", (x, 40, 0)), thickness=2, depth=12)
        for number, x in ((1, -17), (2, 17))
    ]
    bodies = [
        body("base", block((-22, -12, -6), (22, 0, 6), "-y"), clamp_width=clamp_width),
        body("top", block((-22, 40, -6), (22, 52, 6)), *bars, clamp_width=clamp_width),
    ]
    case = case_of(study_text("parallelogram", STAGE, bodies="elastic", mesh="coarse"))
    return replace(case, mechanism=compose(leaves, bodies, output=("top", output)))


@pytest.mark.parametrize("clamp_width", [None, 6])
@pytest.mark.parametrize("level", [-2, -1, 0])
def test_a_slim_bar_bends_as_a_cantilever(level, clamp_width):
    case = stage_with([block((-1, 45, 6), (1, 47, 106), "+z")], (0, 46, 106), clamp_width)
    found = analyse(case, mesh_of(case, level), only_summary=True).values["k_y"]
    assert found == pytest.approx(3 * E * (2**4 / 12) / 100**3, rel=0.02)  # its root gives a little too


@pytest.mark.parametrize("clamp_width", [None, 6])
def test_the_mesh_error_sees_the_corners_of_a_frame(clamp_width):
    bars = [
        block((-2, 48, 6), (2, 52, 40)),
        block((-2, 48, 40), (40, 52, 44)),
        block((40, 48, 40), (44, 52, 44), "+y"),
    ]
    case = stage_with(bars, (40, 52, 40), clamp_width)
    coarser, own, fine = (analyse(case, mesh_of(case, level), only_summary=True) for level in (-2, -1, 1))
    for name, error in mesh_errors(case, own, coarser, -1).items():
        assert own.values[name] == pytest.approx(fine.values[name], rel=error), name
