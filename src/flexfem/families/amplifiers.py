"""The families that amplify a piezo's travel: a bridge and a lever, each on short leaf hinges."""

import math
from collections.abc import Callable

from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, GeometryError, size
from flexfem.families.closed_forms import actuator_stroke, beam_estimates
from flexfem.families.parts import BODY_KEYS, LEAF_OPTIONS, LEVER, PLAIN_LEAF_KEYS, Plate, check_span
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.constraints import RIGID, Constraint, PortDistance
from flexfem.mechanism.parts import BASE, Body
from flexfem.mechanism.ports import Port, Ratio
from flexfem.schema.keys import SIZE, Key

_HINGE_KEYS = PLAIN_LEAF_KEYS | {
    "length": size("the length of a hinge, as in '2 mm'"),
    "fillet": LEAF_OPTIONS["fillet"],
}
_GAIN = Ratio("gain", "output over the piezo's travel", ("y",))
_PUSHER = "pusher"


def _amplifier_estimates(case: Case, gain_at: Callable[[float], float], in_range: bool) -> list[Estimate]:
    """Return an amplifier's beam-model estimates, and its gain and output as rigid links with no load.

    `gain_at` maps the piezo's travel to the gain along y, and `in_range` says if the links' formula holds.
    The hinges stretch, so the true gain is less.
    """
    estimates = beam_estimates(case)
    if stroke := actuator_stroke(case):
        in_range = in_range and case.rigid_bodies
        is_rigid = stroke.drive.stiffness == RIGID  # or else its travel falls short of its command
        gain = gain_at(stroke.travel if is_rigid else 0.0)
        estimates.append(Estimate("end_gain", "rigid links", gain, in_range))
        if is_rigid:
            estimates.append(Estimate("end_y", "rigid links", gain * stroke.travel, in_range))
    return estimates


def _bridge(geometry: Geometry) -> Mechanism:
    """Build a bridge of four arms. A piezo pushes its ends apart along x, and its top falls along y."""
    plate = Plate(geometry)
    hinge, thickness, arm, rise, span = (
        geometry[key] for key in ("length", "thickness", "arm_length", "rise", "span")
    )
    height = geometry.get("body_height", span / 2)
    width = thickness + 2 * geometry.get("fillet", 0.0)
    rim = width / 2 + min(height / 4, span / 8)  # how far a block reaches beyond a hinge's centre line
    if rise <= width:
        fillets = " with both fillets" * (width > thickness)
        raise GeometryError("rise", f"must be more than the thickness{fillets} ({width:g} mm)")
    check_span(geometry, "span", 4 * width)
    inner = height / 2
    outer = height / 2 + 2 * hinge + arm
    low = span / 2
    high = span / 2 + rise
    flexures = []
    bodies = []
    arms = [(-1, -1, BASE, "left"), (1, -1, BASE, "right"), (-1, 1, "top", "left"), (1, 1, "top", "right")]
    for number, (x, y, middle, end) in enumerate(arms, 1):
        name = f"arm_{number}"
        flexures.append(plate.leaf(f"inner_{number}", (middle, name), (x * inner, y * high), (x, 0)))
        flexures.append(plate.leaf(f"outer_{number}", (name, end), (x * (outer - hinge), y * low), (x, 0)))
        block = plate.block((x * (inner + hinge), x * (outer - hinge)), (y * (low - rim), y * (high + rim)))
        bodies.append(Body(name, (block,)))
    for name, y, mount in (BASE, -1, "-y"), ("top", 1, "+y"):
        block = plate.block((-inner, inner), (y * (high - rim), y * (high + height)), mount)
        bodies.append(Body(name, (block,)))
    ports = {}
    for name, x, mount in ("left", -1, "+x"), ("right", 1, "-x"):
        block = plate.block((x * outer, x * (outer + height)), (-low - rim, low + rim))
        pad = plate.block((x * (outer - hinge), x * outer), (-span / 5, span / 5), mount)
        bodies.append(Body(name, (block, pad)))
        ports[name] = Port(name, name, (x * (outer - hinge), 0.0, 0.0))
    piezo = Constraint("piezo", PortDistance(ports["right"], ports["left"]), moves="y")
    output = ("top", (0.0, high + height, 0.0))
    return stage(flexures, bodies, output, ("y", *AXES), gauges=[_GAIN], actuators=[piezo])


def _bridge_estimates(case: Case) -> list[Estimate]:
    """Return a bridge's closed forms, as four rigid links pinned at the hinges' centres (rise ≥ 5 t)."""
    run = case.geometry["arm_length"] + case.geometry["length"]
    rise = case.geometry["rise"]

    def gain_at(travel: float) -> float:
        final_rise = math.sqrt(max(rise**2 - run * travel - travel**2 / 4, 0.0))
        return -(2 * run + travel / 2) / (rise + final_rise)

    return _amplifier_estimates(case, gain_at, rise >= 5 * case.geometry["thickness"])


BRIDGE_AMPLIFIER = Family(
    "bridge_amplifier",
    {
        **_HINGE_KEYS,
        "arm_length": size("the length of an arm between its hinges"),
        "rise": size("how much farther from the piezo an arm's inner hinge is than its outer one"),
        "span": size("the distance between the outer hinges, across the piezo"),
        **BODY_KEYS,
    },
    _bridge,
    _bridge_estimates,
)


def _lever(geometry: Geometry) -> Mechanism:
    """Build a lever along x on a short hinge. A piezo lifts it near that fulcrum, through a guided pusher."""
    plate = Plate(geometry)
    hinge, thickness, near, far, guide = (
        geometry[key] for key in ("length", "thickness", "input_arm", "output_arm", "guide_length")
    )
    width = thickness + 2 * geometry.get("fillet", 0.0)
    check_span(geometry, "input_arm", 2 * width)
    if far <= near:
        raise GeometryError("output_arm", f"must be more than input_arm ({near:g} mm)")
    if guide < 4 * width:
        raise GeometryError("guide_length", f"must be {4 * width:g} mm or more")
    guides = Plate({**geometry, "length": guide})
    height = geometry.get("body_height", far / 6)
    half = 0.4 * near  # half the pusher's width
    end = 1.4 * near + guide
    top = hinge / 2
    bottom = -top - guide
    flexures = [
        plate.leaf("fulcrum", (BASE, LEVER), (0.0, -top), (0, 1)),
        plate.leaf("link", (_PUSHER, LEVER), (near, -top), (0, 1)),
        guides.leaf("guide_1", (BASE, _PUSHER), (end, -top - guide / 4), (-1, 0)),
        guides.leaf("guide_2", (BASE, _PUSHER), (end, -top - 3 * guide / 4), (-1, 0)),
    ]
    base = (
        plate.block((-half - height, half), (-top - height, -top), "-y"),
        plate.block((end, end + half), (bottom, -top - guide / 8), "+x"),
    )
    bodies = [
        Body(BASE, base),
        Body(_PUSHER, (plate.block((near - half, near + half), (bottom, -top), "-y"),)),
        Body(LEVER, (plate.block((-half, far + half), (top, top + height), "+x"),)),
    ]
    piezo = Constraint.holding("piezo", Port(_PUSHER, _PUSHER, (near, bottom, 0.0)), "y")
    return stage(flexures, bodies, (LEVER, (far, 0.0, 0.0)), ("y", *AXES), gauges=[_GAIN], actuators=[piezo])


def _lever_estimates(case: Case) -> list[Estimate]:
    """Return a lever's closed forms, as a rigid bar on a pin (input arm ≥ 8 t)."""
    near = case.geometry["input_arm"]
    far = case.geometry["output_arm"]
    return _amplifier_estimates(case, lambda travel: far / near, near >= 8 * case.geometry["thickness"])


LEVER_AMPLIFIER = Family(
    "lever_amplifier",
    {
        **_HINGE_KEYS,
        "input_arm": size("the distance from the fulcrum to the pusher"),
        "output_arm": size("the distance from the fulcrum to the output"),
        "guide_length": size("the length of the pusher's two leaves"),
        "body_height": Key(SIZE, "the height of the lever", default="a sixth of output_arm"),
    },
    _lever,
    _lever_estimates,
)
