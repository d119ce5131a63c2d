"""The time from a STEP file to six stiffnesses and the first frequency within 1 %, on one thread.

    .venv/bin/python benchmarks/cad_speed.py --ngsolve-python PEERS/bin/python

Each program runs as a whole process, with the quickest of its settings that is that near. cad_speed.json has
those settings, and the values of our mesh two levels above `normal`. `--search` finds both, in two hours.
Each run is added to cad_speed.csv at once, and cad_speed.md gives this call's medians.
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path
from statistics import median

import speed_programs as programs
from cad_parts import PARTS, PLATES, part_study, write_part
from measuring import Cost, Failed, append_row, markdown_table, measure
from speed_programs import HERE, Outcome
from study_files import only_case, written_case

from flexfem.analyses.analyse import analyse
from flexfem.sources.meshing import mesh_part

ANALYSES, ACCURATE = "stiffness: {}, modal: {modes: 1}", 0.01
SETTINGS = HERE / "cad_speed.json"
SIZES = 48, 24, 15, 10, 7, 5, 3.5, 2.5, 1.8, 1.3, 1  # of the cells in the flexures, over their thickness
LADDERS = {  # each from cheap to dear
    "flexfem": [[["coarse"], ["normal"], ["fine"]]],
    "ngsolve": [
        [[order, curvature, size] for size in SIZES] for order in (3, 4, 5) for curvature in (1, 0.5)
    ],
    "calculix": [[[curvature, size] for size in SIZES[5:]] for curvature in (12, 20)],
}
LAYERED = [  # for NGSolve where roots are sharp: with no layers, 230,000 unknowns are 2.8 % off
    [[order, curvature, size, layers] for size in SIZES[3:8]]
    for order, curvature, layers in ((3, 0.7, 1), (4, 0.5, 1), (3, 0.5, 2), (4, 0.5, 2), (5, 0.5, 1))
]
SHARP = "curved_leaves", "screwed_stage"
PRISMS = [  # for NGSolve on a plate
    [[order, curvature, size, 0, prisms] for size in (48, 15, 7, 3.5)]
    for order, prisms in ((4, 1), (3, 1), (5, 1), (3, 3), (2, 3), (4, 3))
    for curvature in (0.5, 1, 2)
]
PLATE_NAMES = [plate.__name__ for plate in PLATES]


def flexfem(folder, options, mesh):
    return programs.flexfem(folder / f"{mesh}.yaml", options)(1)


def ngsolve(folder, options, *setting):
    cost = measure([options.ngsolve_python, HERE / "cad_ngsolve.py", *setting], folder, 1, options.timeout)
    return Outcome(cost, **{} if cost.timed_out else json.loads((folder / "answer.json").read_text()))


def calculix(folder, options, *setting):
    study = folder / "normal.yaml"
    if measure(
        [sys.executable, HERE / "cad_gmsh.py", study, *setting], folder, 1, 2 * options.timeout
    ).timed_out:
        raise Failed("not meshed in time")
    meshing = json.loads((folder / "meshing.json").read_text())
    if meshing["inverted"]:
        raise Failed("inverted cells")
    solved = programs.run_deck(folder / "model.inp", only_case(study), meshing["unknowns"], 1, options)
    seconds, megabytes, timed_out = solved.cost
    return Outcome(Cost(seconds + meshing["seconds"], megabytes, timed_out), solved.unknowns, solved.values)


RUNNERS = {one.__name__: one for one in (flexfem, ngsolve, calculix)}


def gap_of(outcome, reference):
    gaps = (abs(outcome.values[name] / value - 1) for name, value in reference.items())
    return float(max(gaps)) if outcome.values else math.inf


def quickest(program, ladders, folder, reference, options):
    """If none is near enough in time, the first that takes too long, or else the last."""
    best, late = (math.inf, None), []
    for ladder in ladders:
        for setting in ladder:
            limit = argparse.Namespace(**vars(options) | {"timeout": min(options.timeout, best[0])})
            try:
                outcome = RUNNERS[program](folder, limit, *setting)
            except Failed as error:
                print(program, *setting, "failed:", error, flush=True)
                continue
            gap = gap_of(outcome, reference)
            print(program, *setting, outcome.unknowns, f"{outcome.cost.seconds:.1f} s {gap:.2%}", flush=True)
            if gap < ACCURATE:
                best = min(best, (outcome.cost.seconds, setting))
            late += [setting] * outcome.cost.timed_out
            if gap < ACCURATE or outcome.cost.timed_out:
                break
    return best[1] or (late or [setting])[0]


def race(name, folder, known, options):
    runs = {program: [] for program in RUNNERS if program in known}
    for _ in range(options.repeats):
        for program, own in runs.items():
            if not (own and own[-1].cost.timed_out):
                own.append(outcome := RUNNERS[program](folder, options, *known[program]))
                row = {
                    "part": name,
                    "program": program,
                    **outcome.cost._asdict(),
                    "unknowns": outcome.unknowns,
                }
                append_row(options.out / "cad_speed.csv", row | {"gap": gap_of(outcome, known["reference"])})
    times = {program: median(one.cost.seconds for one in own) for program, own in runs.items()}
    gaps = {program: gap_of(own[-1], known["reference"]) for program, own in runs.items()}
    if gaps["flexfem"] >= ACCURATE:
        raise Failed(f"flexfem is {gaps['flexfem']:.2%} off on {name}. Run with --search flexfem.")
    over, cells = {program: "over " * (gap >= ACCURATE) for program, gap in gaps.items()}, []
    for program, (*_, last) in runs.items():
        more = f", {last.cost.megabytes:,.0f} MB, {last.unknowns:,}, {gaps[program]:.1%}"
        cells.append(f"{over[program]}{times[program]:.1f} s{more * bool(last.values)}")
    peer = min(times.keys() - {"flexfem"}, key=times.get)
    return [
        name,
        *cells,
        *[""] * (len(RUNNERS) - len(cells)),
        f"{over[peer]}{times[peer] / times['flexfem']:.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--search", nargs="*", choices=["reference", *RUNNERS], help="these, or else all")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--timeout", type=float, default=70, help="seconds for one process")
    parser.add_argument("--ngsolve-python", type=lambda text: Path(text).absolute(), required=True)
    parser.add_argument("--ccx", default="ccx")
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"))
    options, rows, settings = parser.parse_args(), [], json.loads(SETTINGS.read_text())
    for name in options.parts:
        with tempfile.TemporaryDirectory(prefix="flexfem-speed-") as scratch:
            folder, known = Path(scratch), settings.setdefault(name, {})
            part = write_part(name, folder)
            for mesh in ("coarse", "normal", "fine"):
                case = written_case(folder / f"{mesh}.yaml", part_study(part, ANALYSES, mesh=mesh))
            for sought in () if options.search is None else options.search or ("reference", *RUNNERS):
                if sought == "reference":
                    values = analyse(case, *mesh_part(case.mechanism.part, 2), only_summary=True).values
                    known[sought] = {
                        key: float(f"{values[key]:.5g}") for key in values if key[:2] in ("k_", "f_")
                    }
                elif sought != "calculix" or name not in PLATE_NAMES:  # its tetrahedra take minutes on those
                    ladders = LADDERS[sought]
                    if sought == "ngsolve":
                        ladders = PRISMS if name in PLATE_NAMES else LAYERED if name in SHARP else ladders
                    known[sought] = quickest(sought, ladders, folder, known["reference"], options)
                SETTINGS.write_text(json.dumps(settings, indent=1) + "\n")
            if options.repeats:
                rows.append(race(name, folder, known, options))
                print(*rows[-1], sep=" | ", flush=True)
    headings = ["Part", "flexfem", "Netgen, NGSolve", "gmsh, CalculiX", "The better peer's time over ours"]
    if rows:
        (options.out / "cad_speed.md").write_text(markdown_table(headings, rows), encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except Failed as error:
        raise SystemExit(f"a run failed: {error}") from None
