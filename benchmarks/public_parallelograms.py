"""A seeded sample of the 3D solves in haijunsu-osu/parallelogram_model_comparison, beside flexfem's.

.venv/bin/python benchmarks/public_parallelograms.py PATH/fea_models/3d/PARALLOGRAM_FEA_3D_sweep.csv
"""

import argparse
import csv
import random
from pathlib import Path

import numpy as np

import flexfem

LENGTH, THICKNESS, DEPTH, SPAN, MODULUS = 250, 5, 50, 150, 210e3
RIGIDITY = MODULUS * DEPTH * THICKNESS**3 / 12


def solve(row):
    """Their x is along the leaves and their y across, so their moment is ours about -z."""
    along, across = (row[name] * RIGIDITY / LENGTH**2 for name in ("fx", "fy"))
    load = {
        "force": [f"{across} N", f"{along} N", 0],
        "moment": [0, 0, f"{-row['m'] * RIGIDITY / LENGTH} N*mm"],
    }
    sizes = {"length": LENGTH, "thickness": THICKNESS, "depth": DEPTH, "span": SPAN}
    study = flexfem.build_study(
        family="parallelogram",
        material={"E": f"{MODULUS} MPa", "nu": 0.3, "density": "7850 kg/m^3"},
        bodies="rigid",
        geometry={name: f"{size} mm" for name, size in sizes.items()},
        analyses={"static": {"loads": [load]}},
    )
    results = flexfem.run(study)
    return results.value("static_x"), results.value("static_y"), -results.value("static_rz")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with options.table.open(newline="", encoding="utf-8") as file:
        rows = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]
    # Their script drops the sign of a moment.
    sample = random.Random(options.seed).sample([row for row in rows if row["m"] >= 0], options.count)
    gaps = []
    for row in sample:
        gaps.append(np.divide(solve(row), [row["y"], row["x"], row["phi"]]) - 1)
        print(
            *(f"{name} {row[name]:g}" for name in ("fx", "fy", "m", "y")),
            *(f"{gap:+.2%}" for gap in gaps[-1]),
        )
    for name, own in zip(("travel", "drop", "rotation"), abs(np.array(gaps)).T, strict=True):
        print(
            f"{name}: median {np.median(own):.2%}, worst {own.max():.2%}, {(own <= 0.015).sum()} within 1.5 %"
        )
