"""Strokes that lose stability: what they keep, and the branch that they follow."""

import math
from functools import cache

import numpy as np
import pytest
from calculix_results import in_calculix
from pytest import approx
from support import NO_POISSON, E, case_of, custom_text, mesh_of, needs_calculix, read_csv, write_study

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.cli import main
from flexfem.fem import continuation

RUN, THICKNESS, DEPTH = 30.0, 0.4, 2.0
RIGIDITY = E * DEPTH * THICKNESS**3 / 12


def arch(rise, stroke, twins=1, stiffness="rigid", **more):
    """Straight leaves up to a shuttle. One pair lets it turn, and two pairs do not."""
    flexures = {
        f"{name}_{twin}": (
            f"kind: leaf, thickness: {THICKNESS} mm, depth: {DEPTH} mm",
            ("base", (side * (RUN + 0.01), 10 * twin, 0)),
            ("shuttle", (side * 0.01, 10 * twin + rise, 0)),
        )
        for name, side in (("left", -1), ("right", 1))
        for twin in range(twins)
    }
    push = f"{{push: {{at: output, axis: -y, stiffness: {stiffness}}}}}"
    return custom_text(
        flexures,
        ("shuttle", (0, rise, 0)),
        f"stroke: {{{stroke}, modes: 0}}",
        NO_POISSON,
        actuators=push,
        **more,
    )


@cache
def followed(*args, **keys):
    case = case_of(arch(*args, **keys))
    return analyse(case, mesh_of(case, -2))


def flawed(flaw):
    return {"deviations": f"{{left_0.thickness: {flaw * THICKNESS} mm}}"}


def test_the_branch_past_a_bifurcation_is_the_limit_of_ever_smaller_flaws():
    perfect = followed(1.6, "travel: 0.4 mm, steps: 4, past_instability: true")
    (crossing,) = perfect.tables["instabilities"]
    assert crossing["kind"] == "bifurcation"

    def gap(flaw):
        rows = zip(
            followed(1.6, "travel: 0.4 mm, steps: 4", **flawed(flaw)).stroke[2:],
            perfect.stroke[2:],
            strict=True,
        )
        return max(abs(abs(one[name] / other[name]) - 1) for one, other in rows for name in ("drive", "rz"))

    gaps = [gap(flaw) for flaw in (3e-2, 3e-3, 3e-4)]
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2]
    assert gaps[2] < 0.003


@needs_calculix
def test_calculix_follows_a_flawed_part_along_that_branch(tmp_path):
    case = case_of(arch(1.6, "travel: 0.8 mm, steps: 40, past_instability: true", **flawed(3e-2)))
    mesh = mesh_of(case, -2)
    theirs, ours = in_calculix(case, mesh, tmp_path), analyse(case, mesh).values
    perfect = followed(1.6, "travel: 0.8 mm, steps: 1, past_instability: true").values
    for name in "end_drive", "end_rz":
        assert ours[name] == approx(theirs[name], rel=0.002)
        assert abs(perfect[name]) == approx(abs(theirs[name]), rel=0.06)  # the flaw's own share


def test_four_leaves_that_buckle_at_once_snap_as_beam_theory_says():
    """Past Euler's load each leaf carries just that, so the force falls along a straight line."""
    found = followed(3.0, "travel: 6 mm, steps: 6, past_instability: true", twins=2, supports="{output: rz}")
    euler = 4 * math.pi**2 * RIGIDITY / RUN**2
    forces = [4 * euler / RUN * (3.0 - travel) for travel in (1, 2, 3)]
    assert [row["drive"] for row in found.stroke[1:4]] == approx(forces, abs=0.03 * 4 * euler * 3 / RUN)
    assert {row["kind"] for row in found.tables["instabilities"]} == {"bifurcation"}
    values = found.values
    assert values["stable_position_1"] == 0
    assert values["snap_travel"] < values["snap_back_travel"] < values["stable_position_2"] < 6
    # The force is nearly a triangle up to where it changes sign, as the leaves lie level.
    assert values["energy_barrier"] == approx(values["snap_force"] * 3.0 / 2, rel=0.05)


@pytest.mark.parametrize(("stiffness", "travel"), [("0", "2 N"), ("0.2 N/mm", "11 mm")])
def test_a_soft_drive_jumps_at_the_peak_of_a_screws_force_to_its_far_branch(stiffness, travel):
    by_screw = followed(0.75, "travel: 1.6 mm, steps: 32, past_instability: true")
    assert not by_screw.tables["instabilities"]
    found = followed(0.75, f"travel: {travel}, steps: 3, past_instability: true", stiffness=stiffness)
    (jump,) = found.tables["instabilities"]
    assert (jump["kind"], found.values["snap_back_force"]) == ("jump", None)
    assert found.values["snap_force"] == approx(by_screw.values["snap_force"], rel=0.002)
    travels, forces = np.transpose([(row["travel"], row["drive"]) for row in by_screw.stroke])
    assert found.values["end_drive"] == approx(np.interp(-found.values["end_y"], travels, forces), rel=0.01)
    assert -found.values["end_y"] > by_screw.values["snap_back_travel"]


def test_a_buckled_beam_has_a_stable_position_to_each_side():
    """Heat buckles it while the drive holds its middle. Its bow is Euler's."""
    text = arch(
        0.0,
        "travel: ±1 mm, steps: 1, past_instability: true, temperature_change: 50 K, mount_expansion: 0",
        twins=2,
    )
    case = case_of(text.replace("kg/m^3}", "kg/m^3, expansion: 1e-5 /K}"))
    values = analyse(case, mesh_of(case, -2)).values
    bow = 4 * RUN / math.pi * math.sqrt(5e-4 - (math.pi * THICKNESS / RUN) ** 2 / 12)
    assert (values["stable_position_1"], values["stable_position_2"]) == approx((-bow, bow), rel=0.01)
    assert values["energy_barrier"] == approx(values["energy_barrier_back"], rel=1e-3)


def test_a_stroke_that_ends_early_keeps_its_curve_and_its_shape(tmp_path, capsys):
    study, out = (
        write_study(
            tmp_path,
            arch(1.6, "travel: 0.4 mm, steps: 8", mesh="coarse", figures="{quantities: [end_drive]}"),
        ),
        tmp_path / "out",
    )
    assert main(["run", str(study), "--out", str(out)]) == 1
    assert "loses stability at a travel of 0.18" in capsys.readouterr().err
    rows = read_csv(out / "stroke.csv")
    assert [float(row["travel [mm]"]) for row in rows] == approx([0, 0.05, 0.1, 0.15, 0.18], abs=0.005)
    assert {row["status"] for row in rows} == {"incomplete"}
    assert {row["value"] for row in read_csv(out / "summary.csv")} == {""}
    assert all((out / name).exists() for name in ("nominal/critical.vtu", "figures/stroke_drive.png"))
    with pytest.raises(flexfem.SolveError, match="loses stability"):
        flexfem.run(flexfem.load_study(study))


def test_a_branch_that_cannot_be_followed_gives_no_number_beyond(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(continuation, "_MOST_MOVES", 0)
    study = write_study(
        tmp_path, arch(1.6, "travel: 0.4 mm, steps: 4, past_instability: true", mesh="coarse")
    )
    assert main(["run", str(study), "--out", str(tmp_path / "out"), "--no-figures"]) == 1
    assert "could not be followed at a travel of 0.18" in capsys.readouterr().err
    assert max(float(row["travel [mm]"]) for row in read_csv(tmp_path / "out/stroke.csv")) < 0.19


def test_a_jump_is_marked_in_the_table_and_the_figure(tmp_path):
    keys = {"mesh": "coarse", "figures": "{quantities: [end_y]}"}
    study = write_study(
        tmp_path, arch(0.75, "travel: 2 N, steps: 4, past_instability: true", stiffness="0", **keys)
    )
    results = flexfem.run(flexfem.load_study(study), tmp_path, figures=True)
    landed = next(row for row in read_csv(tmp_path / "stroke.csv") if row["status"] == "after a jump")
    assert 0 < float(landed["travel [N]"]) - results.value("snap_force") < 0.5
    start, end = (row for row in read_csv(tmp_path / "figures/snap_nominal.csv") if row["series"] == "jump")
    assert float(start["x"]) == approx(results.value("snap_travel"))
    assert float(end["x"]) > 1.5 * float(start["x"])
