"""A square mirror that faces +z, on four wires. They leave it tip and tilt, which two screws set."""

from dataclasses import replace

from flexfem.arrays import AXES
from flexfem.families.estimates.beam_model import beam_estimates
from flexfem.families.estimates.common import screw_stroke
from flexfem.families.family import Family, Geometry, GeometryError, size
from flexfem.families.parts.frames import BODY_KEYS
from flexfem.mechanism.flexure_kinds import wire
from flexfem.mechanism.parts import BASE, Block, Body
from flexfem.mechanism.ports import Actuator, Port
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.case import Case
from flexfem.theory.estimate import Estimate

KEYS = {
    "width": size("the side of the mirror's plate, as in '40 mm'"),
    "length": size("the length of a wire"),
    "diameter": size("the diameter of a wire"),
    "body_height": replace(
        BODY_KEYS["body_height"], meaning="the thickness of the plate", default="a fifth of its width"
    ),
}
MIRROR = "mirror"
_ARM = 0.4  # of the screws and of the two parallel wires, over the width


def build(geometry: Geometry) -> Mechanism:
    width, length, diameter = geometry["width"], geometry["length"], geometry["diameter"]
    half, arm, back = width / 2, _ARM * width, geometry.get("body_height", width / 5) / 2
    if diameter > (most := min(back, width / 12, length / 2)):
        raise GeometryError("diameter", f"must be {most:g} mm or less, to fit the plate and the length")
    far, deep = -half - length, -back - length
    ends = {  # the first holds the piston, and the others the plate's own plane
        "wire_z": ((0.0, 0.0, deep), (0.0, 0.0, -back)),
        "wire_x1": ((far, -arm, 0.0), (-half, -arm, 0.0)),
        "wire_x2": ((far, arm, 0.0), (-half, arm, 0.0)),
        "wire_y": ((0.0, far, 0.0), (0.0, -half, 0.0)),
    }
    flexures = [
        wire(name, (BASE, root), (MIRROR, tip), diameter=diameter) for name, (root, tip) in ends.items()
    ]
    feet = (
        Block((-back, -back, deep - back), (back, back, deep), "-z"),
        Block((far - back, -half, -back), (far, half, back), "-x"),
        Block((-back, far - back, -back), (back, far, back), "-y"),
    )
    plate = Block((-half, -half, -back), (half, half, back), "+z")
    screws = [
        Actuator(f"screw_{name}", Port(f"pad_{name}", MIRROR, point), (0.0, 0.0, 1.0), moves=moves)
        for name, point, moves in (("tip", (0.0, arm, -back), "rx"), ("tilt", (arm, 0.0, -back), "ry"))
    ]
    bodies = Body(BASE, feet, diameter), Body(MIRROR, (plate,), diameter)
    return stage(flexures, bodies, (MIRROR, (0.0, 0.0, back)), ("rx", *AXES), actuators=screws)


def estimates(case: Case) -> list[Estimate]:
    found, arm = beam_estimates(case), _ARM * case.geometry["width"]
    if stroke := screw_stroke(case):
        angle = stroke.travel / arm * (1 if stroke.drive.moves == "rx" else -1)
        found.append(Estimate(f"end_{stroke.drive.moves}", "rigid lever", angle, abs(angle) < 0.05))
    return found


FAMILY = Family("tip_tilt_mount", KEYS, build, estimates)
