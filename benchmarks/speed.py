"""The time and peak memory of `flexfem run` against CalculiX and NGSolve, as whole processes, in turn.

    .venv/bin/python benchmarks/speed.py --ngsolve-python PEERS/bin/python

Tasks: `linear` (stiffness, ten modes, buckling) and `stroke` (ten steps) against CalculiX, and `modes`
(stiffness, ten modes) against NGSolve, all on the same mesh; and `accuracy`, the time to the stiffnesses
and the first frequency within 1 %, against uniform tetrahedra in CalculiX. Our time includes meshing, the
coarser check mesh and the VTK files. On the same mesh, a peer's starts from its finished input.

Each run is added to speed.csv at once, and speed.md gives the medians of all that file's rows.
"""

import argparse
import csv
import itertools
import math
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

import speed_programs as programs
from measuring import Failed, append_row, markdown_table
from study_files import TABLE, study, written_case

from flexfem.analyses.analyse import analyse
from flexfem.mesh.grading import LEVELS
from flexfem.sources.meshing import build_mesh

LEAVES = "length: 40 mm, thickness: 0.5 mm, depth: 12 mm, span: 35 mm"
NOTCHES = "radius: 5 mm, thickness: 0.5 mm, depth: 10 mm, arm_length: 3 mm, length: 40 mm, span: 35 mm"
CASES = {  # family, geometry, travel and further keys
    "leaves": ("parallelogram", LEAVES, "5 mm", {"bodies": "rigid"}),
    "parallelogram": ("parallelogram", LEAVES, "5 mm", {}),
    "notch": ("notch_parallelogram", NOTCHES, "0.5 mm", {}),
    "skewed": (
        "notch_parallelogram",
        NOTCHES,
        "0.5 mm",
        {"deviations": "{leaf_1.skew: 0.1 mrad}"},
    ),  # no halves
    "table": ("four_corner_table", TABLE, "7 mm", {"body_material": "al-6061-t6"}),
}
TASKS = {  # the peer and the analyses
    "linear": ("calculix", "stiffness: {}, modal: {modes: 10}, buckling: {force: [0, -1 N, 0]}"),
    "modes": ("ngsolve", "stiffness: {}, modal: {modes: 10}"),
    "stroke": ("calculix", "stroke: {travel: TRAVEL, steps: 10, modes: 0}"),
    "accuracy": ("calculix", "stiffness: {}, modal: {modes: 1}"),
}
SAME_MESH, ACCURATE = 0.002, 0.01
REFINEMENT = 1.2  # from one size of tetrahedra to the next


def written_study(task, name, mesh, folder):
    family, geometry, travel, more = CASES[name]
    path, analyses = folder / f"{mesh}.yaml", TASKS[task][1].replace("TRAVEL", travel)
    return path, written_case(path, study(family, geometry, analyses, mesh=mesh, **more))


def largest_gap(values, reference):
    """Of a stroke: in the drive, and in the parasitic motion along the flexures unless that cancels."""
    names = [name for name in reference if name.startswith(("k_", "f_", "linear_buckling_load", "end_drive"))]
    if abs(reference.get("end_y", 0.0)) > 1e-3 * abs(reference.get("end_x", 0.0)):
        names.append("end_y")
    return max(abs(values[name] / reference[name] - 1) for name in names) if values else math.inf


def race(key, runners, firsts, reference, tolerance, options):
    """`firsts` are runs that were already made, on the first number of threads."""
    for threads in options.threads:
        racing = dict(runners)
        for _, program in itertools.product(range(options.repeats), runners):
            if program not in racing:
                continue
            outcome = firsts.pop(program, None) or racing[program](threads)
            gap = largest_gap(outcome.values, reference)
            status = "bound" if outcome.cost.timed_out else "agrees" if gap <= tolerance else "disagrees"
            row = key | {"threads": threads, "program": program, "unknowns": outcome.unknowns}
            row |= {"seconds": f"{outcome.cost.seconds:.3f}", "megabytes": f"{outcome.cost.megabytes:.0f}"}
            row |= {"status": status, "gap": f"{gap:.2e}", "note": outcome.note}
            append_row(options.out / "speed.csv", row)
            print(*row.values(), flush=True)
            if status != "agrees":
                del racing[program]


def on_the_same_mesh(task, name, level, folder, options):
    path, case = written_study(task, name, level, folder)
    mesh = build_mesh(case.mechanism, case.rigid_bodies, LEVELS[level])
    if not options.least_unknowns <= 3 * len(mesh.points) <= options.most_unknowns:
        return print(task, name, level, f"left out: {3 * len(mesh.points):,} unknowns")
    ours, peer = programs.flexfem(path, options), TASKS[task][0]
    first = ours(options.threads[0])
    if first.cost.timed_out:
        raise Failed("flexfem timed out")
    runners = {"flexfem": ours, peer: getattr(programs, peer)(case, mesh, first, folder, options)}
    key = {"task": task, "case": name, "mesh": level}
    race(key, runners, {"flexfem": first}, first.values, SAME_MESH, options)


def converged_values(case, options):
    """On our mesh two levels above `normal`, which is finer than any that is timed."""
    mesh = build_mesh(case.mechanism, case.rigid_bodies, 2)
    if 3 * len(mesh.points) > options.reference_unknowns:
        raise Failed(f"no converged value: {3 * len(mesh.points):,} unknowns is over --reference-unknowns")
    print(f"converged values from {3 * len(mesh.points):,} unknowns", flush=True)
    return analyse(case, mesh, only_summary=True).values


def to_one_per_cent(name, folder, options):
    path, case = written_study("accuracy", name, "normal", folder)
    reference, threads = converged_values(case, options), options.threads[0]
    for level in LEVELS:
        ours = programs.flexfem(written_study("accuracy", name, level, folder)[0], options)
        if largest_gap((first := ours(threads)).values, reference) <= ACCURATE:
            break
    spent = 0.0
    for step in itertools.count():
        theirs = programs.tetrahedra(path, case, case.geometry["depth"] / REFINEMENT**step, options)
        trial = theirs(threads)
        gap, spent = largest_gap(trial.values, reference), max(spent, trial.cost.seconds)
        print(
            f"  {trial.note}: {trial.unknowns:,} unknowns, {trial.cost.seconds:.1f} s, {gap:.2%} off",
            flush=True,
        )
        if trial.cost.timed_out:  # a finer mesh takes no less than a coarser one that fell short
            trial.cost = trial.cost._replace(seconds=spent)
        if trial.cost.timed_out or gap <= ACCURATE:
            break
    key, firsts = {"task": "accuracy", "case": name, "mesh": level}, {"flexfem": first, "tetrahedra": trial}
    race(key, {"flexfem": ours, "tetrahedra": theirs}, firsts, reference, ACCURATE, options)


def ratio_table(path):
    groups = defaultdict(lambda: defaultdict(list))
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            groups[row["task"], row["case"], row["mesh"], row["threads"]][row["program"]].append(row)
    lines = []
    for key, runs in groups.items():
        ours = runs.pop("flexfem", [])
        for peer, theirs in runs.items():
            theirs = [row for row in theirs if row["status"] != "bound"] or theirs
            lines += [[*key, *_comparison(ours, peer, theirs)]] if ours else []
    headings = ["task", "case", "mesh", "threads", "unknowns", "s", "MB", "peer", "its s", "its MB"]
    return markdown_table([*headings, "its time / ours", "its memory / ours", "largest gap", "runs"], lines)


def _comparison(ours, peer, theirs):
    (time, memory), (its_time, its_memory) = (
        [median(float(row[name]) for row in rows) for name in ("seconds", "megabytes")]
        for rows in (ours, theirs)
    )
    bound = "> " * (theirs[0]["status"] == "bound")
    ratios = [f"{bound}{its_time / time:.1f}", f"{bound}{its_memory / memory:.2f}" if its_memory else ""]
    if any(row["status"] != "agrees" for row in ours) or any(row["status"] == "disagrees" for row in theirs):
        ratios = ["not compared"] * 2
    gap = "unchecked" if bound else f"{max(float(row['gap']) for row in theirs):.3%}"
    if theirs[0]["unknowns"] != ours[0]["unknowns"]:
        peer += f" ({int(theirs[0]['unknowns']):,} unknowns)"
    own = [f"{int(ours[0]['unknowns']):,}", f"{time:.2f}", f"{memory:.0f}"]
    return [
        *own,
        peer,
        f"{bound}{its_time:.2f}",
        f"{bound}{its_memory:.0f}" if its_memory else "",
        *ratios,
        gap,
        len(theirs),
    ]


def read_options():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    lists = {"cases": CASES, "sizes": LEVELS, "tasks": TASKS, "peers": ("calculix", "ngsolve")}
    for name, choices in lists.items():
        parser.add_argument(f"--{name}", nargs="+", choices=choices, default=list(choices))
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--timeout", type=float, default=600, help="seconds for one process")
    parser.add_argument("--least-unknowns", type=int, default=0, help="smaller meshes are left out")
    parser.add_argument("--most-unknowns", type=int, default=450_000, help="larger meshes are not solved")
    parser.add_argument("--most-tetrahedral-unknowns", type=int, default=1_800_000)
    parser.add_argument("--reference-unknowns", type=int, default=2_000_000, help="for a converged value")
    parser.add_argument("--ccx", default="ccx", help="CalculiX's command")
    parser.add_argument("--ngsolve-python", help="an interpreter that has ngsolve and scipy")
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"))
    options = parser.parse_args()
    options.tasks = [task for task in options.tasks if TASKS[task][0] in options.peers]
    for peer, option in (("calculix", "ccx"), ("ngsolve", "ngsolve_python")):
        if any(TASKS[task][0] == peer for task in options.tasks):
            if not (found := shutil.which(getattr(options, option) or "")):
                parser.error(f"{peer} was not found: give --{option.replace('_', '-')}, or other --peers")
            setattr(options, option, Path(found).absolute())
    return options


def main():
    options, failed = read_options(), False
    jobs = [
        (task, *job)
        for task in options.tasks
        if task != "accuracy"
        for job in itertools.product(options.cases, options.sizes)
    ]
    jobs += [("accuracy", name, None) for name in options.cases if "accuracy" in options.tasks]
    table = ""
    for task, name, level in jobs:
        with tempfile.TemporaryDirectory(prefix="flexfem-speed-") as folder:
            try:
                if level:
                    on_the_same_mesh(task, name, level, Path(folder), options)
                else:
                    to_one_per_cent(name, Path(folder), options)
            except Failed as error:
                print(task, name, level or "", "failed:", error, flush=True)
                failed = True
        if (options.out / "speed.csv").exists():
            table = ratio_table(options.out / "speed.csv")
            (options.out / "speed.md").write_text(table, encoding="utf-8")
    print(table)
    return failed or "not compared" in table


if __name__ == "__main__":
    raise SystemExit(main())
