"""Closed forms for pivots on strips and spokes.

One leaf as a hinge, with its middle at the origin.

Two strips that cross at the origin, side by side along z.

Four spokes at ±45° on one hub. The base holds the lower two, and the platform the upper two.

Gin's gimbal: crossed strips on z carry an intermediate frame, from which those on x hang the platform.

Henein's butterfly: four pairs of leaves in series, which all point at one axis along z.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from flexfem.analyses.stroke import Stroke
from flexfem.arrays import ORIGIN, as_vector
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, GeometryError, size
from flexfem.families.closed_forms import (
    axial_load,
    beam_estimates,
    buckles_along,
    has_only_axial_load,
    is_unloaded,
    leaf_of,
    payload_of,
)
from flexfem.families.parts import (
    BODY_KEYS,
    GAP_KEY,
    INTERMEDIATE,
    LEAF_KEYS,
    PLATFORM,
    Plate,
    block_height,
    core,
    crossed_pair,
    end_blocks,
    flexure_width,
    leaf_pieces,
    turned,
)
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.parts import BASE, Block, Body, Flexure, Neck, Placement
from flexfem.mechanism.ports import CentreShift
from flexfem.schema.keys import SIZE, Dimensional, Key, Number
from flexfem.schema.units import ANGLE
from flexfem.theory import leaves, pivots, vibration


def strip_estimates(case: Case) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    estimates = []
    for name, rigidity, in_range in leaf.bending_models():
        stiffness = rigidity / leaf.length
        estimates += [Estimate("k_rz", name, stiffness, in_range), *_swing(case, name, stiffness, in_range)]
        if stroke:
            estimates += _torque(name, stiffness, stroke.travel, in_range and is_unloaded(case, stroke))
    if stroke:
        valid = (
            leaf.plain and leaf.slender and pivots.is_small_angle(stroke.travel) and is_unloaded(case, stroke)
        )
        stress = pivots.cross_strip_stress(case.material.E, leaf.thickness, leaf.length, stroke.travel)
        estimates += _shift_and_stress("beam", pivots.strip_shift(leaf.length, stroke.travel), stress, valid)
    return estimates


def cross_strip_estimates(case: Case) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    estimates = []
    crossing = case.geometry.get("crossing", 0.5)
    spread = case.geometry.get("angle", math.pi / 2)
    for name, rigidity, in_range in leaf.bending_models():
        stiffness = pivots.cross_strip_stiffness(rigidity, leaf.length, crossing)
        estimates += [Estimate("k_rz", name, stiffness, in_range), *_swing(case, name, stiffness, in_range)]
        if stroke:
            stiffness += pivots.cross_strip_load_stiffness(leaf.length, crossing, spread, axial_load(stroke))
            light = (
                has_only_axial_load(case, stroke)
                and abs(axial_load(stroke)) <= 10 * rigidity / leaf.length**2
            )
            estimates += _torque(name, stiffness, stroke.travel, in_range and light)
    if stroke:
        valid = (
            leaf.plain and leaf.slender and pivots.is_small_angle(stroke.travel) and is_unloaded(case, stroke)
        )
        rise = pivots.cross_strip_rise(leaf.length, stroke.travel, crossing, spread)
        stress = pivots.cross_strip_stress(
            case.material.E, leaf.thickness, leaf.length, stroke.travel, crossing
        )
        # Far from mid-length, the strips' offset along z moves the centre as much as their bending does.
        estimates += _shift_and_stress("beam", rise, stress, valid, planar=abs(crossing - 0.5) <= 0.25)
    return estimates


def cartwheel_estimates(case: Case) -> list[Estimate]:
    radius, thickness, depth = (case.geometry[key] for key in ("radius", "thickness", "depth"))
    stroke = case.find(Stroke)
    material = case.material
    estimates = []
    # The hub shortens the spokes where they bend most.
    slender = thickness / 2 + case.geometry.get("fillet", 0.0) <= radius / 100
    unloaded = bool(stroke and is_unloaded(case, stroke))
    for name, modulus, fits in (
        ("Howells", material.E, leaves.is_narrow(radius, depth)),
        ("Howells, plate", material.plate_modulus, leaves.is_wide(radius, depth)),
    ):
        stiffness = pivots.cartwheel_stiffness(modulus * leaves.second_moment(thickness, depth), radius)
        estimates += [
            Estimate("k_rz", name, stiffness, slender and fits),
            *_swing(case, name, stiffness, slender and fits),
        ]
        if stroke:
            estimates += _torque(name, stiffness, stroke.travel, slender and fits and unloaded)
    if stroke:
        stress = pivots.cartwheel_stress(material.E, thickness, radius, stroke.travel)
        valid = slender and unloaded and pivots.is_small_angle(stroke.travel)
        estimates += _shift_and_stress(
            "Howells", -pivots.cartwheel_shift(radius, stroke.travel), stress, valid
        )
    return estimates


def two_axis_estimates(case: Case) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    E = case.material.E
    sizes = (leaf.length, leaf.thickness, leaf.depth)
    valid = leaf.plain and leaf.slender
    rocking = pivots.rocking_stiffness(E, *sizes)
    lateral = pivots.lateral_stiffness(E, case.material.shear_modulus, *sizes)
    estimates = [
        *(Estimate(quantity, "Gin", rocking, leaf.is_beam) for quantity in ("k_rx", "k_rz")),
        *(Estimate(quantity, "Gin", lateral, valid) for quantity in ("k_x", "k_z")),
        Estimate("k_y", "Gin", pivots.axial_stiffness(E, *sizes), valid),
        Estimate("k_ry", "Gin", pivots.twist_stiffness(E, *sizes, case.geometry["pair_offset"]), valid),
    ]
    if payload_of(case).inertia[0] <= payload_of(case).inertia[2]:
        estimates += _swing(case, "Gin", rocking, leaf.is_beam)
    if buckles_along(case, 1):
        estimates.append(
            Estimate("linear_buckling_load", "Gin", pivots.axial_buckling_load(E, *sizes), leaf.is_beam)
        )
    if buckles_along(case, 0) or buckles_along(case, 2):
        estimates.append(
            Estimate("linear_buckling_load", "Gin", pivots.lateral_buckling_load(E, *sizes), leaf.is_beam)
        )
    if stroke:
        valid &= is_unloaded(case, stroke) and pivots.is_small_angle(stroke.travel)
        estimates += _torque("Gin", rocking, stroke.travel, leaf.is_beam and valid)
        stress = pivots.cross_strip_stress(E, leaf.thickness, leaf.length, stroke.travel)
        estimates.append(Estimate("end_stress", "Gin", stress, valid))
        estimates.append(
            Estimate("end_shift", "beam", pivots.cross_strip_rise(leaf.length, stroke.travel), valid)
        )
    return estimates


def _swing(case: Case, name: str, stiffness: float, in_range: bool) -> Iterator[Estimate]:
    """The payload alone, turning about z."""
    x, y, _ = payload_of(case).centre
    if inertia := payload_of(case).inertia[2] + payload_of(case).mass * (x**2 + y**2):
        frequency = vibration.lumped_frequency(stiffness, inertia)
        yield Estimate("f_1", f"lumped inertia, {name}", frequency, in_range and case.rigid_bodies)


def _torque(name: str, stiffness: float, angle: float, in_range: bool) -> Iterator[Estimate]:
    yield Estimate("end_drive", name, stiffness * angle, in_range and pivots.is_small_angle(angle))
    yield Estimate("end_k_drive", name, stiffness, in_range and pivots.is_small_angle(angle))


def _shift_and_stress(
    name: str, rise: float, stress: float, in_range: bool, planar: bool = True
) -> Iterator[Estimate]:
    yield Estimate("end_y", name, rise, in_range)
    yield Estimate("end_shift", name, abs(rise), in_range and planar)
    yield Estimate("end_stress", name, stress, in_range)


def _build_strip_hinge(geometry: Geometry) -> Mechanism:
    root = Placement((0.0, -geometry["length"] / 2, 0.0))
    strip = Flexure("leaf_1", leaf_pieces(geometry), geometry["depth"], BASE, PLATFORM, root)
    bodies = tuple(end_blocks(name, [strip], geometry) for name in (BASE, PLATFORM))
    return stage((strip,), bodies, (PLATFORM, ORIGIN), ["rz"], gauges=(CentreShift(),))


STRIP_HINGE = Family("strip_hinge", LEAF_KEYS | BODY_KEYS, _build_strip_hinge, strip_estimates)


_CROSS_STRIP_KEYS = {
    **LEAF_KEYS,
    **GAP_KEY,
    "crossing": Key(
        Number(0.0, 1.0), "where the strips cross, as a share of their length from the base", default="0.5"
    ),
    "angle": Key(Dimensional(ANGLE), "the angle between the strips", default="90 deg"),
    **BODY_KEYS,
}


def _build_cross_strip(geometry: Geometry) -> Mechanism:
    if not 9.999 < math.degrees(geometry.get("angle", math.pi / 2)) < 170.001:
        raise GeometryError("angle", "must be from 10 to 170 deg")
    strips = crossed_pair(leaf_pieces(geometry), geometry, 1, (BASE, PLATFORM), (0.0, 0.0, 1.0), 0.0)
    bodies = tuple(end_blocks(name, strips, geometry) for name in (BASE, PLATFORM))
    return stage(tuple(strips), bodies, (PLATFORM, ORIGIN), ["rz"], gauges=(CentreShift(),))


CROSS_STRIP = Family("cross_strip", _CROSS_STRIP_KEYS, _build_cross_strip, cross_strip_estimates)


HUB = "hub"
_CARTWHEEL_KEYS = {
    "radius": Key(SIZE, "the distance from the centre to a spoke's end, as in '10 mm'", required=True),
    "thickness": LEAF_KEYS["thickness"],
    "depth": LEAF_KEYS["depth"],
    "fillet": Key(LEAF_KEYS["fillet"].kind, "the radius of the fillets at the hub"),
    **BODY_KEYS,
}


def _build_cartwheel(geometry: Geometry) -> Mechanism:
    radius = geometry["radius"]
    thickness = geometry["thickness"]
    fillet = geometry.get("fillet", 0.0)
    if thickness >= radius:
        raise GeometryError(
            "thickness", f"the spokes would overlap: it must be less than the radius ({radius:g} mm)"
        )
    if fillet > radius - thickness:
        raise GeometryError(
            "fillet", f"does not fit between the spokes: it must be {radius - thickness:g} mm or less"
        )
    hub = thickness / 2 + fillet * (1 - math.sqrt(0.5))
    z = geometry["depth"] / 2
    spoke = (Neck(thickness, radius - hub, (fillet, 0.0), at_hub=True),)
    out = hub * math.sqrt(0.5)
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


CARTWHEEL = Family("cartwheel", _CARTWHEEL_KEYS, _build_cartwheel, cartwheel_estimates)


_TWO_AXIS_PIVOT_KEYS = {
    **LEAF_KEYS,
    **GAP_KEY,
    "pair_offset": Key(SIZE, "the distance from the centre to the gap of each pair", required=True),
    **BODY_KEYS,
}


def _build_two_axis_pivot(geometry: Geometry) -> Mechanism:
    pieces = leaf_pieces(geometry)
    offset = geometry["pair_offset"]
    strips: list[Flexure] = []
    for at in (-offset, offset):
        strips += crossed_pair(pieces, geometry, len(strips) + 1, (BASE, INTERMEDIATE), (0.0, 0.0, 1.0), at)
    for at in (-offset, offset):
        strips += crossed_pair(
            pieces, geometry, len(strips) + 1, (INTERMEDIATE, PLATFORM), (1.0, 0.0, 0.0), at, -1
        )
    cores = {BASE: [], INTERMEDIATE: _ring(strips, geometry), PLATFORM: []}
    bodies = tuple(end_blocks(name, strips, geometry, own) for name, own in cores.items())
    least = abs(bodies[0].blocks[0].corners[:, 0]).max() + geometry["depth"] + geometry["gap"] / 2
    if offset <= least:
        raise GeometryError(
            "pair_offset", f"the two axes' parts would overlap: it must be more than {least:g} mm"
        )
    return stage(strips, bodies, (PLATFORM, ORIGIN), ["rz", "rx"], gauges=[CentreShift()])


def _ring(strips: list[Flexure], geometry: Geometry) -> list[Block]:
    """An octagonal ring above the strips, with a post down to the block on each one's upper end."""
    height = block_height(strips[0], geometry)
    depth = geometry["depth"]
    along = geometry["length"] / 2 + height
    across = (flexure_width(strips[0].pieces) + height) / 2
    face = turned([(along, -across), (along, across)], math.pi / 4)
    reach = face[0, 0]
    underside = face[1, 1] + height / 4
    blocks = []
    for strip in strips:
        upper = max((end for _, end in strip.ends), key=lambda end: end[1])
        middle = strip.place(np.array([0.0, strip.length / 2, 0.0]))
        frame = Placement.along(as_vector(middle), (0, 1, 0), as_vector(np.cross(upper - middle, (0, 1, 0))))
        blocks += core(face, np.column_stack([face[:, 0], [underside] * 2]), depth, frame)
    level = Placement.along((0.0, underside + height / 2, 0.0), (1, 0, 0), (0, 1, 0))
    radii = geometry["pair_offset"] + np.array([-1, 1]) * (depth + geometry["gap"] / 2)
    inner, outer = (np.array([(radius, -reach), (radius, reach), (reach, radius)]) for radius in radii)
    for turn in np.arange(4) * math.pi / 2:
        blocks += core(turned(inner, turn), turned(outer, turn), height, level)
    return blocks


TWO_AXIS_PIVOT = Family("two_axis_pivot", _TWO_AXIS_PIVOT_KEYS, _build_two_axis_pivot, two_axis_estimates)


_BUTTERFLY_PIVOT_KEYS = LEAF_KEYS | {
    "inner_radius": size("the distance from the axis to the leaves' inner ends"),
    "inner_angle": Key(Dimensional(ANGLE), "between each leaf of an inner pair and y", default="20 deg"),
    "outer_angle": Key(Dimensional(ANGLE), "the same for an outer pair", default="55 deg"),
}
WINGS = "wings"


def _build_butterfly_pivot(geometry: Geometry) -> Mechanism:
    plate = Plate(geometry)
    radius = geometry["inner_radius"]
    width = flexure_width(leaf_pieces(geometry))
    inner = geometry.get("inner_angle", math.radians(20))
    outer = geometry.get("outer_angle", math.radians(55))
    if not inner < outer < math.pi / 2:
        raise GeometryError(
            "outer_angle" if "outer_angle" in geometry else "inner_angle",
            "the outer angle must lie between the inner one and 90 deg",
        )
    room = (
        1.5 * radius * math.tan(min(inner, (outer - inner) / 2, math.pi / 2 - outer))
    )  # for a leaf's inner block
    if room <= 1.2 * width:
        raise GeometryError(
            "inner_radius",
            f"the leaves would overlap: it must be more than {1.2 * width * radius / room:.3g} mm",
        )
    pairs = [
        (-1, inner, "hub_1", BASE),
        (-1, outer, "hub_1", WINGS),
        (1, outer, "hub_2", WINGS),
        (1, inner, "hub_2", PLATFORM),
    ]
    flexures = []
    for number, ((up, angle, hub, tip), side) in enumerate(itertools.product(pairs, (-1, 1)), 1):
        x = side * math.sin(angle)
        y = up * math.cos(angle)
        flexures.append(plate.leaf(f"leaf_{number}", (hub, tip), (radius * x, radius * y), (x, y)))
    # The blocks leave room for the wings to pass between them.
    far = min(geometry["length"] / 8, (room * (1 + geometry["length"] / radius) - width) * 2 / 3)
    near = min(far, radius / 4, (room - width) * 2 / 3)
    heights = {BASE: far, WINGS: far, PLATFORM: far, "hub_1": near, "hub_2": near}
    cores = _cores(geometry, width, (math.pi / 2 - inner, math.pi / 2 - outer), near, far)
    bodies = [
        end_blocks(name, flexures, {"body_height": height}, cores.get(name, ()))
        for name, height in heights.items()
    ]
    return stage(flexures, bodies, (PLATFORM, ORIGIN), ["rz"], gauges=[CentreShift()])


def _cores(
    geometry: Geometry, width: float, slopes: tuple[float, float], near: float, far: float
) -> dict[str, list[Block]]:
    """Each is mirrored from its outline at +x and +y, where an inner and an outer leaf have these `slopes`.
    `near` and `far` are the heights of the blocks at the leaves' inner and outer ends.
    """
    radius = geometry["inner_radius"]
    depth = geometry["depth"]
    (inner, outer) = slopes
    tip = radius + geometry["length"]
    mirror = np.array([-1, 1])
    face = [(radius - near, side * (width + near) / 2) for side in (-1, 1)]
    hub = np.vstack([turned(face, outer), turned(face, inner)])
    flank = np.array([(tip, (width + far) / 2), (tip + far, (width + far) / 2)])
    yoke = turned(flank, inner)
    edge = turned(flank * (1, -1), outer)
    # A wing is a bar between its two blocks. The spar that joins the wings takes half of the gap between
    # the hubs, and widens beyond them.
    waist = hub[0, 1] / 2
    root = min(hub[0, 0] + waist, (hub[0, 0] + edge[0, 0]) / 2), waist
    half = np.array([root, (edge[0, 0], np.clip(far / 2, waist, edge[0, 1]))])
    rows = edge, edge * mirror, np.vstack([half[::-1] * mirror, half])
    return {
        WINGS: [block for row in rows for block in core(row, -row * mirror, depth)],
        PLATFORM: core(yoke, yoke * mirror, depth),
        "hub_1": core(-hub, -hub * mirror, depth),
        "hub_2": core(hub, hub * mirror, depth),
    }


def _butterfly_pivot_estimates(case: Case) -> list[Estimate]:
    """Each pair turns by a quarter of the angle, about a point beyond its leaves' ends (Henein)."""
    found = beam_estimates(case)
    leaf = leaf_of(case)
    share = case.geometry["inner_radius"] / leaf.length
    stiffness = 2 * leaf.rigidity / leaf.length * (1 + 3 * share + 3 * share**2)
    found.append(Estimate("k_rz", "remote centre", stiffness, leaf.is_beam))
    if (stroke := case.find(Stroke)) and is_unloaded(case, stroke):
        stress = case.material.E * leaf.thickness * (2 + 3 * share) / leaf.length * abs(stroke.travel) / 4
        found.append(
            Estimate("end_stress", "remote centre", stress, leaf.is_beam and abs(stroke.travel) < 0.2)
        )
    return found


BUTTERFLY_PIVOT = Family(
    "butterfly_pivot", _BUTTERFLY_PIVOT_KEYS, _build_butterfly_pivot, _butterfly_pivot_estimates
)
