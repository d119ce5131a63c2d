"""A lever along x on a short hinge. A piezo lifts it near that fulcrum, through a guided pusher."""

from dataclasses import replace

from flexfem.arrays import AXES
from flexfem.families.estimates.beam_model import beam_estimates
from flexfem.families.estimates.common import amplifier_estimates
from flexfem.families.family import Family, Geometry, GeometryError, size
from flexfem.families.parts.frames import BODY_KEYS, check_span
from flexfem.families.parts.leaves import PLAIN_LEAF_KEYS
from flexfem.families.parts.plates import Plate
from flexfem.mechanism.gauges import Ratio
from flexfem.mechanism.parts import BASE, Body
from flexfem.mechanism.ports import Actuator, Port
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.case import Case
from flexfem.theory.estimate import Estimate

KEYS = PLAIN_LEAF_KEYS | {
    "length": size("the length of a hinge, as in '2 mm'"),
    "input_arm": size("the distance from the fulcrum to the pusher"),
    "output_arm": size("the distance from the fulcrum to the output"),
    "guide_length": size("the length of the pusher's two leaves"),
    "body_height": replace(
        BODY_KEYS["body_height"], meaning="the height of the lever", default="a sixth of output_arm"
    ),
}
LEVER, PUSHER = "lever", "pusher"


def build(geometry: Geometry) -> Mechanism:
    plate = Plate(geometry)
    hinge, thickness, near, far, guide = (
        geometry[key] for key in ("length", "thickness", "input_arm", "output_arm", "guide_length")
    )
    check_span(geometry, "input_arm", 2 * thickness)
    if far <= near:
        raise GeometryError("output_arm", f"must be more than input_arm ({near:g} mm)")
    if guide < 4 * thickness:
        raise GeometryError("guide_length", f"must be {4 * thickness:g} mm or more")
    height, half, end = geometry.get("body_height", far / 6), 0.4 * near, 1.4 * near + guide
    top, levels = hinge / 2, (-hinge / 2 - guide / 4, -hinge / 2 - 3 * guide / 4)
    bottom = -top - guide
    flexures = [
        plate.leaf("fulcrum", (BASE, LEVER), (0.0, -top), (0, 1)),
        plate.leaf("link", (PUSHER, LEVER), (near, -top), (0, 1)),
        *(
            plate.leaf(f"guide_{number}", (BASE, PUSHER), (end, y), (-1, 0), guide)
            for number, y in enumerate(levels, 1)
        ),
    ]
    base = (
        plate.block((-half - height, half), (-top - height, -top), "-y"),
        plate.block((end, end + half), (bottom, -top - guide / 8), "+x"),
    )
    bodies = [
        Body(BASE, base),
        Body(PUSHER, (plate.block((near - half, near + half), (bottom, -top), "-y"),)),
        Body(LEVER, (plate.block((-half, far + half), (top, top + height), "+x"),)),
    ]
    piezo = Actuator.holding("piezo", Port(PUSHER, PUSHER, (near, bottom, 0.0)), "y")
    gain = Ratio("gain", "output over the piezo's travel", ("y",))
    return stage(flexures, bodies, (LEVER, (far, 0.0, 0.0)), ("y", *AXES), gauges=[gain], actuators=[piezo])


def estimates(case: Case) -> list[Estimate]:
    """As a rigid lever on a pin. The hinges stretch, so the true gain is less."""
    near, far = case.geometry["input_arm"], case.geometry["output_arm"]
    return beam_estimates(case) + amplifier_estimates(
        case, lambda travel: far / near, near >= 8 * case.geometry["thickness"]
    )


FAMILY = Family("lever_amplifier", KEYS, build, estimates)
