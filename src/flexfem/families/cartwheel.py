"""Four spokes at ±45° on one hub. The base holds the lower two, and the platform the upper two."""

import math

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.pivots import cartwheel_estimates
from flexfem.families.family import Family, Geometry, GeometryError
from flexfem.families.parts.frames import BODY_KEYS, PLATFORM, flexure_width
from flexfem.families.parts.leaves import LEAF_KEYS
from flexfem.families.parts.strips import block_height, end_blocks
from flexfem.mechanism.gauges import CentreShift
from flexfem.mechanism.parts import BASE, Block, Body, Flexure, Neck, Placement
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Key

HUB = "hub"
KEYS = {
    "radius": Key(SIZE, "the distance from the centre to a spoke's end, as in '10 mm'", required=True),
    "thickness": LEAF_KEYS["thickness"],
    "depth": LEAF_KEYS["depth"],
    "fillet": Key(LEAF_KEYS["fillet"].kind, "the radius of the fillets at the hub"),
    **BODY_KEYS,
}


def build(geometry: Geometry) -> Mechanism:
    radius, thickness, fillet = geometry["radius"], geometry["thickness"], geometry.get("fillet", 0.0)
    if thickness >= radius:
        raise GeometryError(
            "thickness", f"the spokes would overlap: it must be less than the radius ({radius:g} mm)"
        )
    if fillet > radius - thickness:
        raise GeometryError(
            "fillet", f"does not fit between the spokes: it must be {radius - thickness:g} mm or less"
        )
    hub, z = thickness / 2 + fillet * (1 - math.sqrt(0.5)), geometry["depth"] / 2
    spoke, out = (Neck(thickness, radius - hub, (fillet, 0.0), at_hub=True),), hub * math.sqrt(0.5)
    spokes = [
        Flexure(
            f"leaf_{number}", spoke, 2 * z, HUB, tip, Placement.along((x * out, y * out, 0.0), (x, y, 0.0))
        )
        for number, (x, y, tip) in enumerate(
            [(-1, -1, BASE), (-1, 1, PLATFORM), (1, -1, BASE), (1, 1, PLATFORM)], 1
        )
    ]
    if flexure_width(spoke) + block_height(spokes[0], geometry) >= 2 * radius:
        key = "body_height" if "body_height" in geometry else "fillet"
        raise GeometryError(key, "is so large that the blocks at the spokes' ends would overlap")
    square = Block((-hub, -hub, -z), (hub, hub, z), placement=Placement.along(ORIGIN, (1.0, 1.0, 0.0)))
    bodies = (
        *(end_blocks(name, spokes, geometry) for name in (BASE, PLATFORM)),
        Body(HUB, (square,), flexible=True),
    )
    return stage(tuple(spokes), bodies, (PLATFORM, ORIGIN), ["rz"], gauges=(CentreShift(),))


FAMILY = Family("cartwheel", KEYS, build, cartwheel_estimates)
