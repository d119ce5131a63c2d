import csv
import shutil
from pathlib import Path

import pytest

from flexfem.analyses.analyse import analyse
from flexfem.families.catalogue import FAMILIES
from flexfem.mechanism.loading import Loading, PortLoad
from flexfem.schema.document import parse_document
from flexfem.sources.meshing import build_mesh
from flexfem.study.case_keys import read_case

ROOT = Path(__file__).parents[1]
E, NU, DENSITY = 200_000.0, 0.3, 8000.0
STEEL = "{E: 200 GPa, nu: 0.3, density: 8000 kg/m^3}"
SPRING_STEEL = "{E: 210 GPa, nu: 0.3, density: 7850 kg/m^3}"  # of the reference cases
# With no Poisson effect a leaf is a beam, so beam theory is exact for it.
NO_POISSON = "{E: 200 GPa, nu: 0, density: 8000 kg/m^3}"

LEAF = "length: 40 mm, thickness: 0.5 mm, depth: 12 mm"
STAGE = f"{LEAF}, span: 35 mm"
# By beam theory, with no Poisson effect: that stage's stiffness, and its stress for a travel and for a force.
GUIDED = 2 * E * 12 * 0.5**3 / 40**3
PER_MM, PER_NEWTON = 3 * E * 0.5 / 40**2, 6 * (40 / 4) / (12 * 0.5**2)
COMPOUND = f"{LEAF}, inner_span: 35 mm, outer_span: 80 mm"
NOTCH = "radius: 5 mm, thickness: 0.5 mm, depth: 10 mm, arm_length: 3 mm"


SIZES = {
    "leaf": LEAF,
    "strip_hinge": LEAF,
    "parallelogram": STAGE,
    "double_parallelogram": COMPOUND,
    "doubled_compound": COMPOUND,
    "xy_stage": STAGE,
    "notch_hinge": NOTCH,
    "notch_parallelogram": f"{NOTCH}, length: 40 mm, span: 30 mm",
    "cross_strip": f"{LEAF}, gap: 1 mm, crossing: 0.3, angle: 70 deg",
    "cartwheel": "radius: 20 mm, thickness: 0.5 mm, depth: 5 mm, fillet: 1 mm",
    "two_axis_pivot": f"{LEAF}, gap: 1 mm, pair_offset: 45 mm",
    "fast_tool_servo": f"{STAGE}, carriage_length: 45 mm, carriage_width: 20 mm, tool_length: 10 mm",
    "mirror_bender": "length: 100 mm, thickness: 4 mm, depth: 10 mm, lever: 50 mm",
    "four_corner_table": f"{COMPOUND}, wheelbase: 126 mm, track: 217 mm, "
    "frame_length: 225 mm, frame_thickness: 12 mm",
    "bridge_amplifier": "length: 2 mm, thickness: 0.3 mm, depth: 8 mm, "
    "arm_length: 14 mm, rise: 1.6 mm, span: 10 mm",
    "lever_amplifier": "length: 2 mm, thickness: 0.5 mm, depth: 10 mm, "
    "input_arm: 8 mm, output_arm: 48 mm, guide_length: 16 mm",
    "parallel_xy": f"{LEAF}, span: 20 mm",
    "slaved_double_parallelogram": COMPOUND,
    "butterfly_pivot": "length: 20 mm, thickness: 0.3 mm, depth: 6 mm, inner_radius: 3 mm",
    "folded_leaf_guide": "length: 30 mm, thickness: 0.3 mm, depth: 10 mm, radius: 10 mm, span: 40 mm",
    "diaphragm": "radius: 15 mm, width: 2.5 mm, thickness: 0.3 mm, angle: 100 deg",
    "tip_tilt_mount": "width: 40 mm, length: 20 mm, diameter: 0.8 mm",
}

needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")


def study_text(
    family="leaf", geometry=LEAF, analyses="stiffness: {}", material=STEEL, bodies="rigid", **more
):
    keys = {"family": family, "material": material, "geometry": f"{{{geometry}}}", "bodies": bodies}
    return "".join(
        f"{key}: {value}\n" for key, value in (keys | {"analyses": f"{{{analyses}}}"} | more).items()
    )


def all_analyses(travel, modes):
    linear = f"stiffness: {{}}, modal: {{modes: {modes}}}, buckling: {{force: [0, -1 N, 0]}}"
    return f"{linear}, stroke: {{travel: {travel}, steps: 1, modes: 0}}"


def case_of(text):
    return read_case(parse_document(text, "study.yaml"), FAMILIES)


def mesh_of(case, level=0):
    return build_mesh(case.mechanism, case.rigid_bodies, level)


def solved(*args, level=0, **keys):
    case = case_of(study_text(*args, **keys))
    return analyse(case, mesh_of(case, level))


def at_output(case, force=(0, 0, 0), moment=(0, 0, 0), gravity=(0, 0, 0)):
    return Loading((PortLoad(case.mechanism.output, force, moment),), gravity)


def custom_text(flexures, output, analyses="stiffness: {}", material=STEEL, **more):
    """`flexures` are by name: each one's keys, and then its two ends as a body and a point in mm."""

    def end(body, point):
        return (
            f"{{body: {body}, point: [{', '.join(x if isinstance(x, str) else f'{x} mm' for x in point)}]}}"
        )

    listed = [
        f"{name}: {{{keys}, root: {end(*root)}, tip: {end(*tip)}}}"
        for name, (keys, root, tip) in flexures.items()
    ]
    keys = {
        "family": "custom",
        "material": material,
        "flexures": f"{{{', '.join(listed)}}}",
        "output": end(*output),
    }
    return "".join(
        f"{key}: {value}\n" for key, value in (keys | {"analyses": f"{{{analyses}}}"} | more).items()
    )


def solved_text(text, level=-1):
    case = case_of(text)
    return analyse(case, mesh_of(case, level))


def responses(values):
    """Leave out the part's mass and size, which every case has."""
    return {name: value for name, value in values.items() if name != "mass" and not name.startswith("size_")}


def write_study(folder, text, name="study.yaml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def parallelogram_text(analyses, length=40, thickness=0.5, material=NO_POISSON, **more):
    """Two leaves 12 mm deep and 35 mm apart as a `custom` study, with the output between their tips."""
    keys = f"kind: leaf, thickness: {thickness} mm, depth: 12 mm"
    leaves = {
        f"leaf_{number}": (keys, ("base", (x, 0, 0)), ("table", (x, length, 0)))
        for number, x in enumerate((-17.5, 17.5), 1)
    }
    return custom_text(leaves, ("table", (0, length, 0)), analyses, material, bodies="rigid", **more)


def cantilever_text(analyses, **more):
    """A beam of 40 × 8 × 1 mm along y, with no Poisson effect, and the output at its tip."""
    beam = {"beam": ("kind: leaf, thickness: 1 mm, depth: 8 mm", ("base", (0, 0, 0)), ("head", (0, 40, 0)))}
    return custom_text(beam, ("head", (0, 40, 0)), analyses, NO_POISSON, bodies="rigid", **more)


def compound_text(length, thickness, analyses, **more):
    """The double parallelogram of the reference cases, with a port on its middle stage."""
    keys = f"kind: leaf, thickness: {thickness} mm, depth: 12 mm"
    leaves = {}
    for number, side in enumerate((-1, 1), 1):
        leaves[f"outer_{number}"] = keys, ("base", (40 * side, 0, 0)), ("middle", (40 * side, length, 0))
        leaves[f"inner_{number}"] = keys, ("middle", (17.5 * side, length, 0)), ("table", (17.5 * side, 0, 0))
    ports = f"{{middle: {{body: middle, point: [0, {length} mm, 0]}}}}"
    return custom_text(
        leaves, ("table", (0, 0, 0)), analyses, SPRING_STEEL, bodies="rigid", ports=ports, **more
    )
