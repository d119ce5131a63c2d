"""Two compound stages, mirrored in the plane y = 0, on one platform: Kirk's notch monolith."""

from dataclasses import replace
from functools import partial

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.machines import parallel_compound_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.compound import COMPOUND_KEYS, compound_bodies, compound_flexures, compound_frame
from flexfem.families.parts.frames import PLATFORM, mirrored_block, mirrored_flexure
from flexfem.mechanism.parts import Body
from flexfem.mechanism.whole import Mechanism, stage


def build(geometry: Geometry) -> Mechanism:
    frame = compound_frame(geometry)
    frame = replace(frame, bottom=frame.body_height, top=frame.body_height + frame.top - frame.bottom)
    upper = compound_flexures(frame, geometry, "intermediate_1")
    lower = map(mirrored_flexure, compound_flexures(frame, geometry, "intermediate_2", first=5))
    base, intermediate, platform = compound_bodies(frame, geometry, "intermediate_1")
    bodies = (
        replace(base, blocks=(*base.blocks, *map(mirrored_block, base.blocks))),
        intermediate,
        Body("intermediate_2", tuple(map(mirrored_block, intermediate.blocks))),
        replace(platform, blocks=(*platform.blocks, *map(mirrored_block, platform.blocks))),
    )
    return stage((*upper, *lower), bodies, (PLATFORM, ORIGIN))


FAMILY = Family("doubled_compound", COMPOUND_KEYS, build, partial(parallel_compound_estimates, stages=2))
