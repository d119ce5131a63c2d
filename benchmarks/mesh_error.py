"""Does the stated mesh error cover the gap to a much finer mesh, and by how much?

    OMP_NUM_THREADS=1 .venv/bin/python benchmarks/mesh_error.py

It takes random sizes of every family, of their outlines read back as DXF, and of eight STEP parts. The
reference is two levels above `normal`. Where that would be too large, it is one level above. A gap over
one level alone is scaled up as if the error fell by only 2.25 a level, and one of tetrahedra by
the share of their energy error that the reference still has. Seeds 1 to 4 set the constants.

The table in docs/method.md is for seed 6 in the families and seed 8 in the rest, on meshes of up to 90,000
unknowns in a family and 200,000 in a CAD part.
"""

import argparse
import pickle
import tempfile
from collections import defaultdict
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from cad_parts import PARTS, part_study, write_part
from measuring import markdown_table
from random_studies import KINDS, random_study
from round_trip import as_cad
from study_files import written_case

from flexfem.adapt.mesh_error import mesh_errors
from flexfem.analyses.analyse import analyse
from flexfem.analyses.quantities import analysis_quantities
from flexfem.analyses.stroke import REDUCTIONS
from flexfem.fem.space import Space
from flexfem.mesh.grading import LEVELS
from flexfem.sources.meshing import build_mesh, mesh_in_process

DRAWINGS = (*KINDS[:6], "strip_hinge", "cartwheel", "xy_stage", "fast_tool_servo")
GROUPS = {
    "families": [(kind, bodies) for kind in KINDS for bodies in ("rigid", "elastic")],
    "drawings": [(kind, "elastic") for kind in DRAWINGS],
    "solids": [(name, "elastic") for name in PARTS],
}
CAD_ANALYSES = "stiffness: {}, modal: {modes: 3}, static: {load: [0.001 N, 0, 0]}"
NOTICEABLE = 5e-4  # a gap below which nobody minds how far the stated error is above it


def case_of(group, kind, bodies, seed, folder):
    if group == "solids":
        return written_case(folder / "cad.yaml", part_study(write_part(kind, folder, seed), CAD_ANALYSES))
    case = written_case(folder / "own.yaml", random_study(kind, bodies, seed))
    return case if group == "families" else as_cad(case, "dxf", CAD_ANALYSES, folder, "normal")


def solve_levels(group, case, most_unknowns):
    """For each level, the findings on its own mesh and on the coarser one. The last needs only its own."""
    found, last = {}, None
    for level in range(-2 if group == "families" else -1, 3):
        if group == "families":
            meshes = [build_mesh(case.mechanism, case.rigid_bodies, level)]
        else:
            meshes = mesh_in_process(case.mechanism.part, level, with_coarser=level < 2)
        if Space(meshes[0]).unknowns > most_unknowns:
            break
        own, *coarser = (analyse(case, mesh, fields=False) for mesh in meshes)
        found[level], last = (own, *coarser, last)[:2], own
        if 1.8 * own.unknowns > most_unknowns:  # so would the next be
            break
    return found


def solved(options, job):
    """The unknowns of each level, and the rows of `gaps_of`."""
    path = options.keep and options.keep / "-".join(map(str, job))
    with tempfile.TemporaryDirectory() as folder:
        case = case_of(*job, Path(folder))
        if path and path.exists():
            found = pickle.loads(path.read_bytes())
        else:
            found = solve_levels(job[0], case, options.most_unknowns * (1 if job[0] == "families" else 2))
    if path:
        path.write_bytes(pickle.dumps(found))
    return job, [own.unknowns for own, _ in found.values()], list(gaps_of(case, found))


def gaps_of(case, found):
    """Rows of (mesh, quantity, stated error, gap)."""
    finest = max(found, default=-2)
    for name, level in LEVELS.items():
        if level < finest:
            (own, coarser), left = found[level], 1 / 2.25 if level == finest - 1 else 0
            if own.energy_errors:
                left = min(
                    0.5, max(found[finest][0].energy_errors.values()) / max(own.energy_errors.values())
                )
            for quantity, error in mesh_errors(case, own, coarser, level).items():
                reference = found[finest][0].values.get(quantity)
                if error and reference and is_counted(case, quantity):
                    yield name, quantity, error, abs(reference / own.values[quantity] - 1) / (1 - left)


def is_counted(case, name):
    """Not what the drive prescribes, nor a stroke's extremes, which repeat its end, nor exact values."""
    quantity = analysis_quantities(case).get(name)
    if not quantity or quantity.analysis in REDUCTIONS or quantity.is_exact or quantity.is_detail:
        return False
    return name != f"end_{case.drive.freedom}"


def summary(numbers):
    errors, gaps = np.array(numbers).T
    ratio = np.median((errors / gaps)[gaps > NOTICEABLE])
    return (
        len(gaps),
        f"{np.mean(errors >= gaps):.1%}",
        f"{ratio:.1f}",
        f"{np.median(gaps):.2%}",
        f"{gaps.max():.1%}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[5])
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--most-unknowns", type=int, default=190_000, help="and twice that for CAD parts")
    parser.add_argument("--keep", type=Path, help="a folder for the solves, to try another formula on them")
    options, rows = parser.parse_args(), defaultdict(list)
    jobs = [
        (group, *one, seed) for seed in options.seeds for group in options.groups for one in GROUPS[group]
    ]
    with Pool(options.processes, maxtasksperchild=1) as pool:
        for job, unknowns, gaps in pool.imap_unordered(partial(solved, options), jobs):
            missed = []
            for mesh, quantity, error, gap in gaps:
                for key in (job[0], mesh), ("total", ""), *[("stress", "")] * quantity.endswith("_stress"):
                    rows[key].append((error, gap))
                missed += [f"{mesh} {quantity} {error:.2%} < {gap:.2%}"] * int(gap > error)
            print(*job, unknowns, *missed, flush=True)
    headings = ["", "Mesh", "Values", "Covered", "Median error / gap", "Median gap", "Largest gap"]
    print(markdown_table(headings, [(*key, *summary(numbers)) for key, numbers in sorted(rows.items())]))
