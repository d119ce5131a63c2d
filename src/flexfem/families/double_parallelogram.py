"""A compound stage: outer flexures rise to an intermediate stage, inner ones hang the platform from it."""

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.leaf_stages import compound_estimates
from flexfem.families.estimates.notches import notch_stage_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.compound import COMPOUND_KEYS, compound_bodies, compound_flexures, compound_frame
from flexfem.families.parts.frames import INTERMEDIATE, PLATFORM
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.case import Case
from flexfem.theory.estimate import Estimate


def build(geometry: Geometry) -> Mechanism:
    frame = compound_frame(geometry)
    flexures = compound_flexures(frame, geometry, INTERMEDIATE)
    bodies = compound_bodies(frame, geometry, INTERMEDIATE)
    return stage(flexures, bodies, (PLATFORM, ORIGIN), drive_point=(0.0, geometry["length"] / 2, 0.0))


def estimates(case: Case) -> list[Estimate]:
    return (notch_stage_estimates if "radius" in case.geometry else compound_estimates)(case, INTERMEDIATE)


FAMILY = Family("double_parallelogram", COMPOUND_KEYS, build, estimates)
