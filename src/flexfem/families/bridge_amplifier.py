"""Four arms on short hinges. A piezo pushes the two ends apart along x, and the top comes down along y."""

import math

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
    "arm_length": size("the length of an arm between its hinges"),
    "rise": size("how much farther from the piezo an arm's inner hinge is than its outer one"),
    "span": size("the distance between the outer hinges, across the piezo"),
    **BODY_KEYS,
}


def build(geometry: Geometry) -> Mechanism:
    plate = Plate(geometry)
    hinge, thickness, arm, rise, span = (
        geometry[key] for key in ("length", "thickness", "arm_length", "rise", "span")
    )
    height = geometry.get("body_height", span / 2)
    rim = thickness / 2 + min(height / 4, span / 8)  # of a block, beyond a hinge's centre line
    if rise <= thickness:
        raise GeometryError("rise", f"must be more than the thickness ({thickness:g} mm)")
    check_span(geometry, "span", 4 * thickness)
    inner, outer, low, high = height / 2, height / 2 + 2 * hinge + arm, span / 2, span / 2 + rise
    flexures, bodies = [], []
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


def estimates(case: Case) -> list[Estimate]:
    """As four rigid links, pinned at the hinges' centres. The hinges stretch, so the true gain is less."""
    run, rise = case.geometry["arm_length"] + case.geometry["length"], case.geometry["rise"]

    def gain_at(travel: float) -> float:
        left = math.sqrt(max(rise**2 - run * travel - travel**2 / 4, 0.0))  # of the rise
        return -(2 * run + travel / 2) / (rise + left)

    return beam_estimates(case) + amplifier_estimates(case, gain_at, rise >= 5 * case.geometry["thickness"])


FAMILY = Family("bridge_amplifier", KEYS, build, estimates)
