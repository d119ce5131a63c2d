"""A double parallelogram with a lever that holds its intermediate stage at half the travel."""

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.beam_model import beam_estimates
from flexfem.families.estimates.common import is_unloaded, leaf_of
from flexfem.families.family import Family, Geometry, GeometryError
from flexfem.families.parts.compound import SPAN_KEYS, compound_bodies, compound_flexures, compound_frame
from flexfem.families.parts.frames import BODY_KEYS, INTERMEDIATE, PLATFORM
from flexfem.families.parts.leaves import LEAF_KEYS
from flexfem.families.parts.plates import Plate
from flexfem.mechanism.parts import BASE, Body
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case
from flexfem.theory import leaves
from flexfem.theory.estimate import Estimate

KEYS = LEAF_KEYS | SPAN_KEYS | BODY_KEYS
LEVER = "lever"


def build(geometry: Geometry) -> Mechanism:
    plate, rack, length = Plate(geometry), compound_frame(geometry), geometry["length"]
    if (height := rack.body_height) < 2 * geometry["thickness"]:
        raise GeometryError("body_height", "must be at least twice the thickness, to hold the lever's links")
    base, intermediate, platform = compound_bodies(rack, geometry, INTERMEDIATE)
    inner, outer = (geometry[key] / 2 + rack.overhang for key in ("inner_span", "outer_span"))
    side, hinge = (
        outer + length,
        max(length / 8, 2 * geometry["thickness"]),
    )  # the lever's face, and its hinge
    low, middle = -2 * height, length + height / 2
    top = 2 * middle - low + hinge / 2
    slaving = [
        plate.leaf("link_1", (INTERMEDIATE, LEVER), (outer, middle), (1, 0), length),
        plate.leaf("link_2", (PLATFORM, LEVER), (inner, low), (1, 0), side - inner),
        plate.leaf("fulcrum", (BASE, LEVER), (side + height / 2, top), (0, -1), hinge),
    ]
    tail = plate.block((inner - 2 * rack.overhang, inner), (low - height / 2, -height))
    bodies = (
        Body(BASE, (*base.blocks, plate.block((side, side + height), (top, top + height), "+y"))),
        intermediate,
        Body(PLATFORM, (*platform.blocks, tail)),
        Body(LEVER, (plate.block((side, side + height), (low - height / 2, top - hinge)),)),
    )
    flexures = [*compound_flexures(rack, geometry, INTERMEDIATE), *slaving]
    return stage(flexures, bodies, (PLATFORM, ORIGIN), drive_point=(0.0, length / 2, 0.0))


def estimates(case: Case) -> list[Estimate]:
    """Each leaf takes half the travel."""
    found, leaf = beam_estimates(case), leaf_of(case)
    found.append(
        Estimate("k_x", "without the lever", leaves.guided_stiffness(leaf.rigidity, leaf.length), False)
    )
    if (stroke := case.find(Stroke)) and is_unloaded(case, stroke):
        stress = leaves.guided_stress(case.material.E, leaf.thickness, leaf.length, stroke.travel / 2)
        found += [
            Estimate(f"end_leaf_{number}.stress", "beam", stress, leaf.is_beam) for number in range(1, 5)
        ]
    return found


FAMILY = Family("slaved_double_parallelogram", KEYS, build, estimates)
