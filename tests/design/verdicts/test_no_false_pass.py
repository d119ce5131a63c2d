"""No random case passes whose demanded loads yield it, make it collide or topple it in a direct solve."""

import re

import numpy as np
import pytest
from support import SIZES, case_of, mesh_of, study_text, write_study

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.design.verdicts import judge
from flexfem.errors import InputError, SolveError
from flexfem.steps.solving import solve_case

MATERIALS = {"al-6061-t6": 276, "al-7075-t6": 503, "ti-6al-4v": 830}  # their yield strengths
DRAWS = 2  # for each family


def random_sizes(random, family):
    """Return the family's usual sizes, with other thicknesses and depths."""

    def varied(match):
        return f"{match[1]}: {float(match[2]) * random.uniform(0.6, 1.6):.3f}"

    while True:
        sizes = re.sub(r"\b(thickness|depth|diameter): ([\d.]+)", varied, SIZES[family])
        try:
            return sizes, case_of(study_text(family, sizes))
        except InputError:
            continue


def direct_faults(family, sizes, material, analysis):
    """Return what goes wrong in a plain nonlinear solve, which knows of no requirement."""
    case = case_of(study_text(family, sizes, analysis, material))
    try:
        found = analyse(case, mesh_of(case, -1))
    except SolveError as error:
        return [str(error)]
    stress = max([found.values.get("static_stress", 0), *(row["stress"] for row in found.stroke)])
    return [one for one in found.warnings if "collide" in one or "run into" in one] + [f"{stress} MPa"] * int(
        stress > MATERIALS[material]
    )


def trial(random, family, folder):
    """Return whether a case with demands near its limits passes, and what its direct solves find."""
    (sizes, plain), material = random_sizes(random, family), random.choice(list(MATERIALS))
    force = np.round(random.normal(size=3) * random.choice([0, 0.02, 1]) + (0, -1, 0), 3)
    force /= np.linalg.norm(force)
    actuator = "".join(f", actuator: {one.name}" for one in plain.mechanism.actuators[:1])
    unit = "rad" if plain.drive.turns and not actuator else "mm"

    def stroke(travel, steps=1):
        return f"stroke: {{travel: ±{travel:.6f} {unit}, steps: {steps}, modes: 0{actuator}}}"

    def static(load):
        return f"static: {{load: [{', '.join(f'{one:.9f}' for one in load * force)}] N}}"

    buckling = f"buckling: {force.tolist()}"
    probe = case_of(study_text(family, sizes, f"{stroke(1e-3)}, {static(0.01)}, {buckling}", material))
    small = analyse(probe, mesh_of(probe, -2), only_summary=True).values
    linear_limit = min(
        0.01 * MATERIALS[material] / (small["static_stress"] or 1e-9), small["linear_buckling_load"] or 1e4
    )
    travel = min(1e-3 * MATERIALS[material] / small["end_stress"], 15) * random.uniform(0.3, 1.1)
    load = linear_limit * random.uniform(0.3, 1.2)
    limits = f"{{buckling_load: {{min: {load:.9f} N}}, largest_stress: {{max: 10 GPa}}}}"
    text = study_text(
        family, sizes, f"{stroke(travel)}, {buckling}", material, mesh="coarse", requirements=limits
    )
    study = flexfem.load_study(write_study(folder, text))
    case = study.members["nominal"].case
    try:
        result, *_ = solve_case(case, mesh_of(case, -1), mesh_of(case, -2))
    except SolveError:
        return False, []
    if not all(verdict.passes for verdict in judge(study.requirements, result)):
        return False, []
    faults = [
        fault
        for one in (static(load), stroke(travel, 3))
        for fault in direct_faults(family, sizes, material, one)
    ]
    return True, [f"{text}: {fault}" for fault in faults]


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    random, folder = np.random.default_rng(25), tmp_path_factory.mktemp("trials")
    return {family: [trial(random, family, folder) for _ in range(DRAWS)] for family in SIZES}


@pytest.mark.parametrize("family", SIZES)  # a file of many tests is started early, and this one is long
def test_no_passing_case_fails_a_direct_solve(family, trials):
    assert [fault for _, faults in trials[family] for fault in faults] == []


def test_both_verdicts_are_tried(trials):
    assert 0.2 < np.mean([passed for draws in trials.values() for passed, _ in draws]) < 0.8
