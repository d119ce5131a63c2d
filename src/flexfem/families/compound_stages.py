"""A compound stage: outer flexures rise to an intermediate stage, inner ones hang the platform from it.

A double parallelogram with a lever that holds its intermediate stage at half the travel.
"""

from flexfem.analyses.stroke import Stroke
from flexfem.arrays import ORIGIN
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry, GeometryError
from flexfem.families.closed_forms import beam_estimates, is_unloaded, leaf_of
from flexfem.families.leaf_stages import compound_estimates
from flexfem.families.notch_stages import notch_stage_estimates
from flexfem.families.parts import (
    BODY_KEYS,
    COMPOUND_KEYS,
    INTERMEDIATE,
    LEAF_KEYS,
    PLATFORM,
    SPAN_KEYS,
    Plate,
    compound_bodies,
    compound_flexures,
    compound_frame,
)
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.parts import BASE, Body
from flexfem.theory import leaves


def _build_double_parallelogram(geometry: Geometry) -> Mechanism:
    frame = compound_frame(geometry)
    flexures = compound_flexures(frame, geometry, INTERMEDIATE)
    bodies = compound_bodies(frame, geometry, INTERMEDIATE)
    return stage(flexures, bodies, (PLATFORM, ORIGIN), drive_point=(0.0, geometry["length"] / 2, 0.0))


def _double_parallelogram_estimates(case: Case) -> list[Estimate]:
    return (notch_stage_estimates if "radius" in case.geometry else compound_estimates)(case, INTERMEDIATE)


DOUBLE_PARALLELOGRAM = Family(
    "double_parallelogram", COMPOUND_KEYS, _build_double_parallelogram, _double_parallelogram_estimates
)


_SLAVED_DOUBLE_PARALLELOGRAM_KEYS = LEAF_KEYS | SPAN_KEYS | BODY_KEYS
LEVER = "lever"


def _build_slaved_double_parallelogram(geometry: Geometry) -> Mechanism:
    plate = Plate(geometry)
    rack = compound_frame(geometry)
    length = geometry["length"]
    if (height := rack.body_height) < 2 * geometry["thickness"]:
        raise GeometryError("body_height", "must be at least twice the thickness, to hold the lever's links")
    base, intermediate, platform = compound_bodies(rack, geometry, INTERMEDIATE)
    inner, outer = (geometry[key] / 2 + rack.overhang for key in ("inner_span", "outer_span"))
    side, hinge = (
        outer + length,
        max(length / 8, 2 * geometry["thickness"]),
    )  # the lever's face, and its hinge
    low = -2 * height
    middle = length + height / 2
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


def _slaved_double_parallelogram_estimates(case: Case) -> list[Estimate]:
    """Each leaf takes half the travel."""
    found = beam_estimates(case)
    leaf = leaf_of(case)
    found.append(
        Estimate("k_x", "without the lever", leaves.guided_stiffness(leaf.rigidity, leaf.length), False)
    )
    if (stroke := case.find(Stroke)) and is_unloaded(case, stroke):
        stress = leaves.guided_stress(case.material.E, leaf.thickness, leaf.length, stroke.travel / 2)
        found += [
            Estimate(f"end_leaf_{number}.stress", "beam", stress, leaf.is_beam) for number in range(1, 5)
        ]
    return found


SLAVED_DOUBLE_PARALLELOGRAM = Family(
    "slaved_double_parallelogram",
    _SLAVED_DOUBLE_PARALLELOGRAM_KEYS,
    _build_slaved_double_parallelogram,
    _slaved_double_parallelogram_estimates,
)
