"""Renew tests/adapt/fine_values.json, against which the tests check the coarse mesh's stated errors.

    OMP_NUM_THREADS=1 .venv/bin/python benchmarks/renew_fine_values.py

It solves small random parts on the `fine` mesh, in about a minute. Only a change of the model, or of
random_studies.py, calls for that: a change of the meshes leaves these values as good as they were.
"""

import json
import tempfile
from itertools import product
from pathlib import Path

from random_studies import KINDS, random_study
from study_files import written_case

from flexfem.analyses.analyse import analyse
from flexfem.mesh.grading import LEVELS
from flexfem.sources.meshing import build_mesh

PATH = Path(__file__).parents[1] / "tests/adapt/fine_values.json"
SEEDS = range(10, 55)  # none of those on which the estimate was tuned
MOST_POINTS = 2500  # on the normal mesh, which keeps the test to about ten seconds


def fine_values(folder):
    """Yield each small part's kind and seed as one name, and its nonzero results on the fine mesh."""
    for seed, kind in product(SEEDS, KINDS[:3]):
        case = written_case(folder / "study.yaml", random_study(kind, "rigid", seed))
        if len(build_mesh(case.mechanism, case.rigid_bodies, LEVELS["normal"]).points) < MOST_POINTS:
            mesh = build_mesh(case.mechanism, case.rigid_bodies, LEVELS["fine"])
            values = analyse(case, mesh, only_summary=True).values
            yield f"{kind} {seed}", {name: float(f"{value:.8g}") for name, value in values.items() if value}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        lines = [f'"{part}": {json.dumps(values)}' for part, values in fine_values(Path(folder))]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
