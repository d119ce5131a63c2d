"""Do exported decks give our own values in CalculiX, to 0.2 %?

OMP_NUM_THREADS=1 .venv/bin/python benchmarks/deck_agreement.py
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from calculix_results import in_calculix
from study_files import TABLE, study, written_case

from flexfem.analyses.analyse import analyse
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES
from flexfem.sources.meshing import build_mesh

LEAF = "length: 40 mm, thickness: 0.5 mm, depth: 12 mm"
LINEAR = "stiffness: {}, modal: {modes: 4}, buckling: {force: [0, -1 N, 0]}"
GRAVITY = "gravity: [0, 0, -9.81 m/s^2]"
STUDIES = {
    "payload": study(
        "parallelogram",
        f"{LEAF}, span: 35 mm",
        f"{LINEAR}, static: {{load: [1 N, 2 N, 0], {GRAVITY}}}, "
        f"stroke: {{travel: 5 mm, steps: 2, modes: 2, both_ways: true, {GRAVITY}}}",
        bodies="rigid",
        payload="{mass: 0.1 kg, at: [3 mm, 50 mm, 2 mm], inertia: [10 kg*mm^2, 0, 40 kg*mm^2]}",
    ),
    "loaded_pivot": study(
        "cross_strip",
        "length: 20 mm, thickness: 0.3 mm, depth: 5 mm, gap: 1 mm",
        "stiffness: {}, modal: {modes: 4}, buckling: {force: [0, -1 N, 0], at: [0, 3 mm, 0]}, "
        "stroke: {travel: 15 deg, steps: 3, modes: 2, load: [0, -20 N, 0]}",
        bodies="rigid",
    ),
    "elastic_twisted": study(
        "leaf",
        LEAF,
        f"{LINEAR}, stroke: {{travel: 1 mm, steps: 1, modes: 0}}",
        body_material="al-6061-t6",
        deviations="{leaf_1.twist: 10 mrad, leaf_1.modulus: 5 GPa}",
    ),
    "tilted_drive": study(
        "double_parallelogram",
        f"{LEAF}, inner_span: 35 mm, outer_span: 80 mm",
        f"{LINEAR}, stroke: {{travel: 5 mm, steps: 2, modes: 0}}",
        bodies="rigid",
        deviations="{drive.tilt_z: 20 mrad, drive.offset_z: 1 mm, leaf_2.lean: 3 mrad}",
    ),
    "foil": study(
        "leaf",
        "length: 50 mm, thickness: 0.1 mm, depth: 10 mm",
        f"{LINEAR}, stroke: {{travel: 5 mm, steps: 2, modes: 0}}",
        bodies="rigid",
    ),
    "notch": study(
        "notch_hinge",
        "radius: 5 mm, thickness: 0.5 mm, depth: 10 mm, arm_length: 3 mm",
        f"{LINEAR}, stroke: {{travel: 1 deg, steps: 2, modes: 0}}",
    ),
    "cartwheel": study(
        "cartwheel",
        "radius: 10 mm, thickness: 0.3 mm, depth: 5 mm",
        f"{LINEAR}, stroke: {{travel: 5 deg, steps: 2, modes: 0}}",
        bodies="rigid",
    ),
    "table": study("four_corner_table", TABLE, LINEAR, body_material="al-6061-t6", payload="{mass: 1.25 kg}"),
}
_NEGLIGIBLE = 1e-7  # of the largest motion: CalculiX prints seven digits


def deck_gaps(case, mesh, folder):
    """Relative gaps by quantity. `stroke` is the largest in the drive and the motions, over all its rows."""
    theirs, ours = in_calculix(case, mesh, folder), analyse(case, mesh, fields=False)
    gaps = {
        name: abs(theirs[name] / value - 1) for name, value in ours.values.items() if value and name in theirs
    }
    if case.find(Stroke):
        rows = np.array([[row[name] for name in ("drive", *AXES)] for row in ours.stroke])
        driven = 1 + AXES.index(case.drive.freedom)
        nearest = abs(theirs["stroke"][:, driven, None] - rows[:, driven]).argmin(axis=1)
        sizes = abs(rows).max(axis=0)
        moving = sizes > _NEGLIGIBLE * sizes[driven]
        gaps["stroke"] = (abs(theirs["stroke"] - rows[nearest])[:, moving] / sizes[moving]).max()
    return gaps


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--level", type=int, default=-1, help="of the mesh: -1 is coarse, and 0 normal")
    options, failed = parser.parse_args(), False
    for name in options.studies:
        with tempfile.TemporaryDirectory() as folder:
            case = written_case(Path(folder, "study.yaml"), STUDIES[name])
            mesh = build_mesh(case.mechanism, case.rigid_bodies, options.level)
            gaps = deck_gaps(case, mesh, Path(folder))
        groups = {
            start: max(((gap, one) for one, gap in gaps.items() if one.startswith(start)), default=None)
            for start in ("k_", "f_", "linear_buckling", "static", ("end_", "stroke"))
        }
        worst = (f"{found[1]} {found[0]:.3%}" for found in groups.values() if found)
        print(f"{name} ({3 * len(mesh.points):,} unknowns):", ", ".join(worst), flush=True)
        failed |= not max(gaps.values()) < 0.002
    raise SystemExit(failed)
