"""Four arms on short hinges. A piezo pushes the two ends apart along x, and the top comes down along y.

A lever along x on a short hinge. A piezo lifts it near that fulcrum, through a guided pusher.
"""

import math
from dataclasses import replace

from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, GeometryError, size
from flexfem.families.closed_forms import amplifier_estimates, beam_estimates
from flexfem.families.parts import BODY_KEYS, PLAIN_LEAF_KEYS, Plate, check_span
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.parts import BASE, Body
from flexfem.mechanism.ports import Actuator, Port, Ratio

_BRIDGE_AMPLIFIER_KEYS = PLAIN_LEAF_KEYS | {
    "length": size("the length of a hinge, as in '2 mm'"),
    "arm_length": size("the length of an arm between its hinges"),
    "rise": size("how much farther from the piezo an arm's inner hinge is than its outer one"),
    "span": size("the distance between the outer hinges, across the piezo"),
    **BODY_KEYS,
}


def _build_bridge_amplifier(geometry: Geometry) -> Mechanism:
    plate = Plate(geometry)
    hinge, thickness, arm, rise, span = (
        geometry[key] for key in ("length", "thickness", "arm_length", "rise", "span")
    )
    height = geometry.get("body_height", span / 2)
    rim = thickness / 2 + min(height / 4, span / 8)  # of a block, beyond a hinge's centre line
    if rise <= thickness:
        raise GeometryError("rise", f"must be more than the thickness ({thickness:g} mm)")
    check_span(geometry, "span", 4 * thickness)
    inner = height / 2
    outer = height / 2 + 2 * hinge + arm
    low = span / 2
    high = span / 2 + rise
    flexures = []
    bodies = []
    for number, (x, y, middle, end) in enumerate(
        [(-1, -1, BASE, "left"), (1, -1, BASE, "right"), (-1, 1, "top", "left"), (1, 1, "top", "right")], 1
    ):
        name = f"arm_{number}"
        flexures.append(plate.leaf(f"inner_{number}", (middle, name), (x * inner, y * high), (x, 0)))
        flexures.append(plate.leaf(f"outer_{number}", (name, end), (x * (outer - hinge), y * low), (x, 0)))
        bodies.append(
            Body(
                name,
                (
                    plate.block(
                        (x * (inner + hinge), x * (outer - hinge)), (y * (low - rim), y * (high + rim))
                    ),
                ),
            )
        )
    for name, y, mount in (BASE, -1, "-y"), ("top", 1, "+y"):
        bodies.append(
            Body(name, (plate.block((-inner, inner), (y * (high - rim), y * (high + height)), mount),))
        )
    for name, x, mount in ("left", -1, "+x"), ("right", 1, "-x"):
        pad = plate.block((x * (outer - hinge), x * outer), (-span / 5, span / 5), mount)
        bodies.append(
            Body(name, (plate.block((x * outer, x * (outer + height)), (-low - rim, low + rim)), pad))
        )
    left, right = (
        Port(name, name, (x * (outer - hinge), 0.0, 0.0)) for name, x in (("left", -1), ("right", 1))
    )
    piezo = Actuator("piezo", right, anchor=left, moves="y")
    gain = Ratio("gain", "output over the piezo's travel", ("y",))
    return stage(
        flexures, bodies, ("top", (0.0, high + height, 0.0)), ("y", *AXES), gauges=[gain], actuators=[piezo]
    )


def _bridge_amplifier_estimates(case: Case) -> list[Estimate]:
    """As four rigid links, pinned at the hinges' centres. The hinges stretch, so the true gain is less."""
    run = case.geometry["arm_length"] + case.geometry["length"]
    rise = case.geometry["rise"]

    def gain_at(travel: float) -> float:
        left = math.sqrt(max(rise**2 - run * travel - travel**2 / 4, 0.0))  # of the rise
        return -(2 * run + travel / 2) / (rise + left)

    return beam_estimates(case) + amplifier_estimates(case, gain_at, rise >= 5 * case.geometry["thickness"])


BRIDGE_AMPLIFIER = Family(
    "bridge_amplifier", _BRIDGE_AMPLIFIER_KEYS, _build_bridge_amplifier, _bridge_amplifier_estimates
)


_LEVER_AMPLIFIER_KEYS = PLAIN_LEAF_KEYS | {
    "length": size("the length of a hinge, as in '2 mm'"),
    "input_arm": size("the distance from the fulcrum to the pusher"),
    "output_arm": size("the distance from the fulcrum to the output"),
    "guide_length": size("the length of the pusher's two leaves"),
    "body_height": replace(
        BODY_KEYS["body_height"], meaning="the height of the lever", default="a sixth of output_arm"
    ),
}
LEVER = "lever"
PUSHER = "pusher"


def _build_lever_amplifier(geometry: Geometry) -> Mechanism:
    plate = Plate(geometry)
    hinge, thickness, near, far, guide = (
        geometry[key] for key in ("length", "thickness", "input_arm", "output_arm", "guide_length")
    )
    check_span(geometry, "input_arm", 2 * thickness)
    if far <= near:
        raise GeometryError("output_arm", f"must be more than input_arm ({near:g} mm)")
    if guide < 4 * thickness:
        raise GeometryError("guide_length", f"must be {4 * thickness:g} mm or more")
    height = geometry.get("body_height", far / 6)
    half = 0.4 * near
    end = 1.4 * near + guide
    top = hinge / 2
    levels = (-hinge / 2 - guide / 4, -hinge / 2 - 3 * guide / 4)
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


def _lever_amplifier_estimates(case: Case) -> list[Estimate]:
    """As a rigid lever on a pin. The hinges stretch, so the true gain is less."""
    near = case.geometry["input_arm"]
    far = case.geometry["output_arm"]
    return beam_estimates(case) + amplifier_estimates(
        case, lambda travel: far / near, near >= 8 * case.geometry["thickness"]
    )


LEVER_AMPLIFIER = Family(
    "lever_amplifier", _LEVER_AMPLIFIER_KEYS, _build_lever_amplifier, _lever_amplifier_estimates
)
