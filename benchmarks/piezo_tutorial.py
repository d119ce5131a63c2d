"""The time that docs/piezo-stage.md takes on one thread, and the verdicts on its DXF, read back.

Usage: python benchmarks/piezo_tutorial.py FOLDER
"""

import csv
import sys
from pathlib import Path

import yaml
from measuring import measure

STUDY = Path(__file__).parents[1] / "geometries/own_parts/piezo_stage.yaml"
SPECIFICATION = {
    "end_x": {"min": "100 um"},
    "f_1": {"min": "500 Hz"},
    "end_rz": {"within": "20 urad"},
    "safety_fatigue": {"min": 1},
}


def flexfem(folder, *arguments):
    cost = measure([sys.executable, "-m", "flexfem", *arguments], folder, 1, 3600)
    print(f"{cost.seconds:6.0f} s  flexfem {' '.join(map(str, arguments))}", flush=True)
    return cost.seconds


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_back(folder):
    """The study of the DXF has numbers for the sizes, and picks its holes by their centres."""
    size = {row["key"]: float(row["value"]) for row in rows_of(folder / "search/optimum/design.csv")}
    depth, reach = size["depth"], 5 + size["leaf_l"]
    head, axis = size["span"] / 2 + 2 + size["link_l"], -4 - reach - size["rib"]
    low = axis - size["arm"] - 4

    def mm(*numbers):
        return [f"{number:.6f} mm" for number in numbers]

    def pad(x):
        box = [mm(x - 0.1, axis - 3, -depth), mm(x + 0.1, axis + 3, depth)]
        return {"patch": box, "point": mm(x, axis, 0), "coupling": "distributed"}

    bolts = [(head - 41, reach), (head - 41, low), (head - size["hinge_l"] - 5, low)]
    bolts.append((head + size["lever_w"] + 1, reach))
    screws = [{"bore": mm(side * size["span"] / 4, 0, 0)} for side in (-1, 1)]
    keys = yaml.safe_load(STUDY.read_text(encoding="utf-8"))
    keys["payload"]["at"] = mm(0, 0, depth / 2 + 8)
    del keys["optimise"], keys["maps"]
    return keys | {
        "geometry": {"file": "stage.dxf", "depth": f"{depth} mm"},
        "fixed": [{"bore": mm(x, y, 0)} for x, y in bolts],
        "output": {"faces": screws, "point": mm(0, 0, depth / 2), "coupling": "rigid"},
        "ports": {"foot": pad(head - 36), "head": pad(head)},
        "mesh": "normal",
        "requirements": SPECIFICATION,
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    seconds = flexfem(folder, "run", STUDY, "--out", "search")
    for name in "stage.pdf", "stage.dxf":
        seconds += flexfem(folder, "export", "search/optimum/piezo_stage_optimum.yaml", "--out", name)
    print(f"{seconds:6.0f} s to the drawing, with {len(rows_of(folder / 'search/optimum/tried.csv'))} solves")
    (folder / "read_back.yaml").write_text(yaml.safe_dump(read_back(folder)), encoding="utf-8")
    flexfem(folder, "run", "read_back.yaml", "--out", "read_back", "--no-figures")
    for row in rows_of(folder / "read_back/requirements.csv"):
        print(*(row[key] for key in ("quantity", "kind", "limit", "value", "unit", "verdict")))
