"""How time and peak memory grow with the cases of a sweep, the cores, and the number of leaves.

    .venv/bin/python benchmarks/scaling.py

A sweep runs through Snakemake in a temporary project, up to its tables. Its memory is that of the largest
process. The same cases are also shared out among warm processes, one to a core: their speed-up is the most
that the machine allows, and the rest of the sweep's time is its overhead.
Each run is added to scaling.csv at once, and scaling.md gives this call's medians.
"""

import argparse
import json
import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median

from measuring import Failed, append_row, markdown_table, measure
from study_files import study, written_case

from flexfem import cli
from flexfem.families.parts import PLATFORM, frame_for, leaf_pieces
from flexfem.mechanism.parts import BASE, Body
from flexfem.mesh.grading import LEVELS

SCRIPT = Path(__file__).resolve()
STAGE = "length: 40 mm, thickness: 0.5 mm, depth: 12 mm, span: 35 mm"
ANALYSES = (
    "stiffness: {}, modal: {modes: 3}, buckling: {force: [0, -1 N, 0]}, stroke: {travel: 5 mm, steps: 5}"
)


def stage_study(mesh, cases=0):
    thicknesses = ", ".join(f"{0.3 + 0.3 * number / cases:.5f} mm" for number in range(cases))
    sweep = {"sweep": f"{{thickness: [{thicknesses}]}}"} if cases else {}
    return study("parallelogram", STAGE, ANALYSES, bodies="rigid", mesh=mesh, **sweep)


def warm_child(mesh, cases):
    """The sweep in this process, after one case that loads all that it needs."""
    for name, count in (("first", 1), ("sweep", cases)):
        Path(f"{name}.yaml").write_text(stage_study(mesh, count), encoding="utf-8")
        start = time.perf_counter()
        if status := cli.main(["run", f"{name}.yaml", "--out", name, "--no-figures"]):
            raise SystemExit(status)
    return {"work": time.perf_counter() - start}


def leaves_child(mesh, count):
    """A row of leaves under one platform, after a single leaf that loads all that it needs."""
    from flexfem.sources.meshing import build_mesh
    from flexfem.steps.solving import solve_case

    case = written_case(Path("stage.yaml"), stage_study(mesh))
    frame = frame_for(leaf_pieces(case.geometry), case.geometry)
    for leaves, level in ((1, -1), (count, LEVELS[mesh])):
        xs = [10.0 * (number - (leaves - 1) / 2) for number in range(leaves)]
        flexures = tuple(frame.rising(number, x, BASE, PLATFORM) for number, x in enumerate(xs, 1))
        mechanism = replace(case.mechanism, flexures=flexures, bodies=(Body(BASE), Body(PLATFORM)))
        start, idle = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        meshes = [build_mesh(mechanism, True, level - down) for down in (0, 1)]
        result, *_ = solve_case(replace(case, mechanism=mechanism), *meshes)
    return {"work": time.perf_counter() - start, "idle_megabytes": idle, "unknowns": result.unknowns}


def run_child(kind, count, folder, options):
    folder.mkdir()
    command = [sys.executable, SCRIPT, "--mesh", options.mesh, "--child", kind, count]
    cost = measure(command, folder, 1, options.timeout)
    return cost, {} if cost.timed_out else json.loads((folder / "child.json").read_text())


def run_once(kind, count, cores, folder, options):
    if kind == "snakemake":
        shutil.copy(SCRIPT.parents[1] / "Snakefile", folder)
        for name in ("workflow", "profiles"):
            shutil.copytree(SCRIPT.parents[1] / name, folder / name)
        (folder / "geometries").mkdir()
        (folder / "geometries/sweep.yaml").write_text(stage_study(options.mesh, count), encoding="utf-8")
        command = [sys.executable, "-m", "snakemake", "results/sweep/summary.csv", "--cores", cores]
        cost, more = measure(command, folder, None, options.timeout), {}
    else:
        with ThreadPoolExecutor(cores) as pool:
            runs = pool.map(
                lambda core: run_child(kind, count // cores, folder / str(core), options), range(cores)
            )
            cost, more = max(runs, key=lambda run: run[0].seconds)
    if cost.timed_out:
        raise Failed("timed out")
    row = {
        "seconds": cost.seconds,
        "megabytes": cost.megabytes,
        "work": 0,
        "idle_megabytes": 0,
        "unknowns": 0,
    }
    return row | more


def medians(kind, count, cores, options):
    runs = []
    for _ in range(options.repeats):
        with tempfile.TemporaryDirectory(prefix="flexfem-scaling-") as folder:
            runs.append(run_once(kind, count, cores, Path(folder), options))
        row = {"kind": kind, "count": count, "cores": cores, "mesh": options.mesh}
        row |= {name: round(value, 3) for name, value in runs[-1].items()}
        append_row(options.out / "scaling.csv", row)
        print(*row.values(), flush=True)
    return {name: median(run[name] for run in runs) for name in runs[0]}


def sweep_table(options):
    rows, found = [], {}
    for count in options.cases:
        warm = {}
        for cores in options.cores:
            warm[cores] = medians("warm", count, cores, options)["work"]
            run = found[count, cores] = medians("snakemake", count, cores, options)
            fewest, slowest = found[options.cases[0], cores], found[count, options.cores[0]]
            growth = [f"{run[name] / fewest[name]:.2f}" for name in ("seconds", "megabytes")]
            shares = [
                f"{slowest['seconds'] / run['seconds']:.2f}",
                f"{warm[options.cores[0]] / warm[cores]:.2f}",
                f"{1 - warm[cores] / run['seconds']:.0%}",
            ]
            rows.append(
                [
                    count,
                    cores,
                    f"{run['seconds']:.1f}",
                    f"{run['megabytes']:.0f}",
                    f"{warm[cores]:.1f}",
                    *growth,
                    *shares,
                ]
            )
    growths = [f"{name} / {options.cases[0]} cases'" for name in ("time", "memory")]
    shares = ["speed-up", "warm speed-up", "overhead"]
    return markdown_table(["cases", "cores", "s", "MB", "warm s", *growths, *shares], rows)


def leaves_table(options):
    """The whole process, and the work alone, as start-up would flatter the growth."""
    runs = [medians("leaves", count, 1, options) for count in options.leaves]
    figures = [
        (
            run["unknowns"],
            run["seconds"],
            run["megabytes"],
            run["work"],
            run["megabytes"] - run["idle_megabytes"],
        )
        for run in runs
    ]
    rows = [
        [
            count,
            *(
                f"{value:,.{digits}f}"
                + (f" (× {value / first:.1f})" if first and own is not figures[0] else "")
                for value, first, digits in zip(own, figures[0], (0, 1, 0, 1, 0), strict=True)
            ),
        ]
        for count, own in zip(options.leaves, figures, strict=True)
    ]
    return markdown_table(["leaves", "unknowns", "s", "MB", "s after start-up", "MB after start-up"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, nargs="*", default=[20, 200], help="none for no sweep")
    parser.add_argument("--cores", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--leaves", type=int, nargs="*", default=[4, 40], help="none for no such test")
    parser.add_argument("--mesh", choices=LEVELS, default="normal")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--timeout", type=float, default=3600, help="seconds for one process")
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"))
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options, tables = parser.parse_args(), []
    if options.child:
        child = {"warm": warm_child, "leaves": leaves_child}[options.child[0]]
        Path("child.json").write_text(json.dumps(child(options.mesh, int(options.child[1]))))
        return
    for table, wanted in ((leaves_table, options.leaves), (sweep_table, options.cases)):
        if wanted:
            tables.append(table(options))
            (options.out / "scaling.md").write_text("\n".join(tables), encoding="utf-8")
    print(*tables, sep="\n")


if __name__ == "__main__":
    try:
        main()
    except Failed as error:
        raise SystemExit(f"a run failed: {error}") from None
