"""The adjoint derivatives by a script's sizes, beside those of parts that are redrawn and remeshed.

Each is in logarithms: the percentage by which a result changes for one percent of a size.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.design.gradients import Gradients
from flexfem.design.tolerancing.responses import Responses
from flexfem.design.variation import varied, with_shapes
from flexfem.mesh.grading import LEVELS
from flexfem.sources.meshing import build_mesh
from flexfem.study.case_keys import as_meshed

PLATE = (Path(__file__).parents[1] / "geometries/own_parts/leaf_stage.geo").read_text(encoding="utf-8")
# A cross hole through the table, and a pocket in its top, leave no way but tetrahedra.
MACHINED = PLATE.replace(
    "e = 0.01;",
    """Cylinder(20) = {-2 * span, length + table / 2, 0, 4 * span, 0, 0, 1.5};
    Box(21) = {-span / 4, length + table - 1.5, -depth / 4, span / 2, 2, depth / 2};
    BooleanDifference(22) = {Volume{1}; Delete;}{Volume{20, 21}; Delete;};
    e = 0.01;""",
)
SIZES = {"length": 20.0, "thickness": 0.8, "span": 24.0, "fillet": 1.5, "depth": 5.0, "table": 8.0}
RESULTS = "k_x", "k_z", "f_1", "end_y", "end_rz", "end_stress"
STEPS = np.array([-0.2, -0.1, 0.1, 0.2])  # of a size's logarithm: wide, as remeshing adds noise


def case_of(file, sizes, **keys):
    study = flexfem.build_study(
        family="cad",
        material="al-7075-t6",
        geometry={"file": file, "sizes": {name: f"{size:.9g} mm" for name, size in sizes.items()}},
        fixed={"name": "bolts"},
        output={"name": "top", "point": [0, "length + table", 0]},
        analyses={"stiffness": {}, "modal": 2, "stroke": {"travel": "0.4 mm", "steps": 1, "modes": 0}},
        **keys,
    )
    return study.members["nominal"].case


def meshed(case, level):
    mesh = build_mesh(case.mechanism, case.rigid_bodies, LEVELS[level])
    return as_meshed(case, mesh.found), mesh


def by_adjoints(file, names, level):
    case, mesh = meshed(case_of(file, SIZES, tolerances=dict.fromkeys(names, "0.01 %")), level)
    mesh, faults = with_shapes(case, mesh, names)
    assert not faults, faults
    plan = Responses(case, mesh, RESULTS, with_curves=False)
    gradients = Gradients(case, mesh, plan.places)
    responses = [plan.response(name, gradients.expansions) for name in RESULTS]
    for name in names:
        changed = gradients.values + gradients.change(varied(case, {name: 1e-5 * SIZES[name]}))
        yield [np.log(each(changed[None])[0] / each(gradients.values[None])[0]) / 1e-5 for each in responses]


def by_remeshing(file, name, level):
    cases = [case_of(file, SIZES | {name: SIZES[name] * np.exp(step)}) for step in STEPS]
    values = [analyse(*meshed(case, level), fields=False).values for case in cases]
    return np.polyfit(STEPS, np.log([[abs(each[result]) for result in RESULTS] for each in values]), 2)[1]


def compare(title, script, names, level):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "stage.geo"
        file.write_text(script, encoding="utf-8")
        print(f"{title:12}", *(f"{name:>22}" for name in RESULTS))
        for name, slopes in zip(names, by_adjoints(file, names, level), strict=True):
            pairs = zip(slopes, by_remeshing(file, name, level), strict=True)
            print(
                f"{name:12}", *(f"{a:8.4f}{b:8.4f}{100 * (a / b - 1):+5.1f}%" for a, b in pairs), flush=True
            )


if __name__ == "__main__":
    level = sys.argv[1] if sys.argv[1:] else "fine"
    compare("plate", PLATE, ["thickness", "length", "fillet"], level)
    compare("machined", MACHINED, ["thickness", "length", "fillet"], level)
