"""Does each monolithic family, exported and read back as `cad`, agree with itself?

OMP_NUM_THREADS=1 .venv/bin/python benchmarks/round_trip.py
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from study_files import study, written_case

from flexfem.analyses.analyse import analyse
from flexfem.errors import InputError, SolveError
from flexfem.export.files import export_case
from flexfem.mechanism.parts import BASE
from flexfem.mesh.grading import LEVELS
from flexfem.sources.meshing import build_mesh

LEAF = "length: 12 mm, thickness: 1 mm, depth: 4 mm"
NOTCH = "radius: 2 mm, thickness: 0.6 mm, depth: 4 mm, arm_length: 2 mm"
COMPOUND = f"{LEAF}, inner_span: 8 mm, outer_span: 20 mm"
GEOMETRIES = {
    "leaf": LEAF,
    "strip_hinge": f"{LEAF}, fillet: 1 mm",
    "parallelogram": f"{LEAF}, span: 10 mm",
    "double_parallelogram": COMPOUND,
    "doubled_compound": COMPOUND,
    "notch_hinge": NOTCH,
    "notch_parallelogram": f"{NOTCH}, length: 12 mm, span: 10 mm, notch: elliptical, notch_length: 6 mm",
    "cartwheel": "radius: 10 mm, thickness: 1 mm, depth: 4 mm, fillet: 1 mm",
    "fast_tool_servo": f"{LEAF}, span: 8 mm, carriage_length: 14 mm, carriage_width: 6 mm, tool_length: 5 mm",
    "xy_stage": f"{LEAF}, span: 10 mm",
    "mirror_bender": "length: 30 mm, thickness: 3 mm, depth: 5 mm, lever: 15 mm",
}
ANALYSES = "stiffness: {}, modal: {modes: 3}"


def mount_boxes(mechanism, name):
    """The two corners of a box round each mounted face of a body."""
    (body,) = (body for body in mechanism.bodies if body.name == name)
    faces = []
    for block in sorted(body.blocks, key=lambda block: block.low):
        if block.mount:
            along = block.placement.localise(block.corners)[:, "xyz".index(block.mount[1])]
            face = block.corners[(along > along.mean()) == (block.mount[0] == "+")]
            if faces and cdist(faces[-1], face).min() < 1e-9:  # the export makes one face of the two
                face = np.vstack([faces.pop(), face])
            faces.append(face)
    return [(face.min(axis=0) - 1e-4, face.max(axis=0) + 1e-4) for face in faces]


def mounted_outside(case):
    """The doubled compound is held on its mid-plane, which is no face of the solid. So hold its sides."""

    def on_its_side(block):
        return replace(block, mount=block.mount and ("-x" if block.high[0] < 0 else "+x"))

    bodies = tuple(
        replace(body, blocks=tuple(map(on_its_side, body.blocks))) for body in case.mechanism.bodies
    )
    return replace(case, mechanism=replace(case.mechanism, bodies=bodies))


def round_trip_gaps(family, endings, folder, mesh="normal"):
    """For each ending, the values as `cad` over the family's own, less 1."""
    case = own_case(family, GEOMETRIES[family], ANALYSES, folder, mesh)
    own = values_of(case)
    for ending in endings:
        read = values_of(as_cad(case, ending, ANALYSES, folder, mesh))
        yield {name: read[name] / value - 1 for name, value in own.items()}


def own_case(family, geometry, analyses, folder, mesh):
    case = written_case(folder / "own.yaml", study(family, geometry, analyses, mesh=mesh))
    return mounted_outside(case) if family == "doubled_compound" else case


def as_cad(case, ending, analyses, folder, mesh):
    mechanism = case.mechanism
    fixed, output = (
        ", ".join(f"{{box: [{_point(low)}, {_point(high)}]}}" for low, high in mount_boxes(mechanism, name))
        for name in (BASE, mechanism.output.body)
    )
    picks = {
        "fixed": f"[{fixed}]",
        "output": f"{{faces: [{output}], point: {_point(mechanism.output.point)}}}",
    }
    export_case(case, folder / f"part.{ending}")
    geometry = f"file: part.{ending}" + f", depth: {case.geometry['depth']} mm" * (ending == "dxf")
    return written_case(folder / "cad.yaml", study("cad", geometry, analyses, mesh=mesh, **picks))


def values_of(case):
    return analyse(case, build_mesh(case.mechanism, False, LEVELS[case.mesh]), only_summary=True).values


def _point(point):
    return f"[{', '.join(f'{value:.9f} mm' for value in point)}]"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=GEOMETRIES, default=list(GEOMETRIES))
    parser.add_argument("--endings", nargs="+", choices=["step", "dxf"], default=["step", "dxf"])
    parser.add_argument("--mesh", choices=LEVELS, default="normal")
    options, failed = parser.parse_args(), False
    for family in options.families:
        with tempfile.TemporaryDirectory() as folder:
            try:
                found = round_trip_gaps(family, options.endings, Path(folder), options.mesh)
                for ending, gaps in zip(options.endings, found, strict=True):
                    print(family, ending, *(f"{name} {gap:+.2%}" for name, gap in gaps.items()), flush=True)
                    failed |= max(map(abs, gaps.values())) > 0.01
            except (InputError, SolveError) as error:
                print(family, "failed:", error, flush=True)
                failed = True
    raise SystemExit(failed)
