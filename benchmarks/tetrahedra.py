"""How near are a STEP part's tetrahedra to its family's fine hexahedra, and does the stated error cover that?

OMP_NUM_THREADS=1 .venv/bin/python benchmarks/tetrahedra.py
"""

import argparse
import tempfile
from pathlib import Path
from unittest.mock import patch

from round_trip import GEOMETRIES, as_cad, own_case, values_of

from flexfem.mesh.grading import LEVELS
from flexfem.sources.meshing import mesh_in_process
from flexfem.steps.solving import solve_case

ANALYSES = "stiffness: {}, modal: {modes: 3}, static: {load: [0.01 N, 0, 0]}"
PARTS = {
    "filleted leaf": ("strip_hinge", GEOMETRIES["strip_hinge"]),
    "sharp parallelogram": ("parallelogram", "length: 40 mm, thickness: 0.5 mm, depth: 10 mm, span: 30 mm"),
    "notch": ("notch_hinge", "radius: 5 mm, thickness: 0.5 mm, depth: 10 mm, arm_length: 3 mm"),
    "thin notch": ("notch_hinge", "radius: 5 mm, thickness: 0.1 mm, depth: 5 mm, arm_length: 3 mm"),
    "notch parallelogram": ("notch_parallelogram", GEOMETRIES["notch_parallelogram"]),
}


def _no_prism(shape):
    return None


def compare(name, meshes, folder):
    """For each mesh, the unknowns, and each value's gap and stated error."""
    case = own_case(*PARTS[name], ANALYSES, folder, "fine")
    exact = values_of(case)
    for mesh in meshes:
        cad = as_cad(case, "step", ANALYSES, folder, mesh)
        with patch.multiple("flexfem.sources.step.source", as_prism=_no_prism, as_stepped_prism=_no_prism):
            result, *_ = solve_case(
                cad, *mesh_in_process(cad.mechanism.part, LEVELS[mesh], with_coarser=True)
            )
        rows = [row for row in result.summary if row.quantity.startswith(("k_", "f_", "static_stress"))]
        yield (
            result.unknowns,
            {row.quantity: (row.value / exact[row.quantity] - 1, row.mesh_error) for row in rows},
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--meshes", nargs="+", choices=LEVELS, default=["coarse", "normal"])
    options = parser.parse_args()
    print("| part | mesh | unknowns | largest gap | its stated error | not covered | stress: gap, stated |")
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts:
            for level, (unknowns, gaps) in zip(
                options.meshes, compare(part, options.meshes, Path(scratch)), strict=True
            ):
                missed = [quantity for quantity, (gap, stated) in gaps.items() if abs(gap) > stated]
                stress = "{:+.1%}, {:.1%}".format(*gaps.pop("static_stress"))
                worst = "{:+.1%} | {:.1%}".format(*max(gaps.values(), key=lambda pair: abs(pair[0])))
                print(
                    f"| {part} | {level} | {unknowns:,} | {worst} | {', '.join(missed)} | {stress} |",
                    flush=True,
                )
