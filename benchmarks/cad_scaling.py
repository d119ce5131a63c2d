"""What a stroke, and ten times the leaves, cost on a machined stage: whole runs on one thread, with meshing.

.venv/bin/python benchmarks/cad_scaling.py
"""

import argparse
import tempfile
from pathlib import Path

import speed_programs as programs
from cad_parts import part_study, write_part
from measuring import Failed, markdown_table

STUDIES = {  # leaves and analyses. The first is the measure of the others.
    "stiffness": (2, "stiffness: {}"),
    "a stroke of ten steps": (2, "stroke: {travel: 1 mm, steps: 10, modes: 0}"),
    "stiffness with 20 leaves": (20, "stiffness: {}"),
}


def outcome_of(leaves, analyses, options):
    with tempfile.TemporaryDirectory(prefix="flexfem-speed-") as scratch:
        path = Path(scratch, "stage.yaml")
        path.write_text(part_study(write_part("leaf_stage", path.parent, leaves=leaves), analyses))
        outcome = programs.flexfem(path, options)(1)
    if outcome.cost.timed_out:
        raise Failed(f"over {options.timeout:.0f} s")
    return outcome


def table(options):
    outcomes = {name: outcome_of(*study, options) for name, study in STUDIES.items()}
    base, rows = outcomes["stiffness"].cost, []
    for name, outcome in outcomes.items():
        seconds, megabytes, _ = outcome.cost
        ratios = f"{seconds / base.seconds:.1f}, {megabytes / base.megabytes:.1f}"
        rows.append([name, f"{outcome.unknowns:,}", f"{seconds:.1f}, {megabytes:,.0f}", ratios])
    return markdown_table(["Study", "Unknowns", "s, MB", "Over the first"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=float, default=600, help="seconds for one process")
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"))
    options = parser.parse_args()
    try:
        print(text := table(options))
    except Failed as error:
        raise SystemExit(f"a run failed: {error}") from None
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "cad_scaling.md").write_text(text, encoding="utf-8")
