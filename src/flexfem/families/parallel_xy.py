"""A table on two slides, each guided by one parallelogram and linked by another. Both screws stand still."""

from typing import TypeVar

from flexfem.arrays import AXES, ORIGIN
from flexfem.families.estimates.beam_model import beam_estimates
from flexfem.families.estimates.common import leaf_of, screw_stroke
from flexfem.families.family import Family, Geometry, size
from flexfem.families.parts.frames import check_span, flexure_width
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.families.parts.plates import Plate
from flexfem.mechanism.gauges import Ratio
from flexfem.mechanism.parts import BASE, Body
from flexfem.mechanism.ports import Actuator, Port
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.case import Case
from flexfem.theory import leaves
from flexfem.theory.estimate import Estimate

KEYS = LEAF_KEYS | {"span": size("the distance between a pair's centres")}
TABLE = "table"
Item = TypeVar("Item")


def build(geometry: Geometry) -> Mechanism:
    plate, length, span = Plate(geometry), geometry["length"], geometry["span"]
    check_span(geometry, "span", width := flexure_width(leaf_pieces(geometry)))
    half = span / 2 + width / 2 + min(span, length) / 8  # of each square body
    near, far = -half - length, -3 * half - length
    flexures, bodies, screws = [], [], []
    for axis in "xy":
        slide, along, across = f"slide_{axis}", _for(axis, 1.0, 0.0), _for(axis, 0.0, 1.0)
        for number, offset in enumerate((-span / 2, span / 2), 1):
            flexures.append(
                plate.leaf(
                    f"guide_{axis}{number}", (BASE, slide), _for(axis, near - half - offset, near), across
                )
            )
            flexures.append(
                plate.leaf(f"link_{axis}{number}", (slide, TABLE), _for(axis, near, offset), along)
            )
        bodies.append(Body(slide, (plate.block(*_for(axis, (far, near), (-half, half)), f"-{axis}"),)))
        screws.append(
            Actuator.holding(f"screw_{axis}", Port(slide, slide, (*_for(axis, far, 0.0), 0.0)), axis)
        )
    base = Body(
        BASE, (plate.block((far, near), (far, near), "-x"), plate.block((far, near), (far, near), "-y"))
    )
    table = Body(TABLE, (plate.block((-half, half), (-half, half)),))
    coupling = Ratio("coupling", "cross motion over travel", ("x", "y"))
    return stage(flexures, (base, *bodies, table), (TABLE, ORIGIN), AXES, gauges=[coupling], actuators=screws)


def _for(axis: str, along: Item, across: Item) -> tuple[Item, Item]:
    """As x and y. The two sides are mirror images in the plane x = y."""
    return (along, across) if axis == "x" else (across, along)


def estimates(case: Case) -> list[Estimate]:
    """A screw bends four leaves. The other slide's links shorten, and draw the table toward that slide."""
    found, leaf = beam_estimates(case), leaf_of(case)
    if stroke := screw_stroke(case):
        in_range = leaf.is_beam and leaves.is_small_travel(leaf.length, stroke.travel)
        drop, across = leaves.drop(leaf.length, stroke.travel), "y" if stroke.drive.moves == "x" else "x"
        stress = leaves.guided_stress(case.material.E, leaf.thickness, leaf.length, stroke.travel)
        found += [
            Estimate(
                "end_drive",
                "beam",
                4 * leaves.guided_stiffness(leaf.rigidity, leaf.length) * stroke.travel,
                in_range,
            ),
            Estimate(f"end_{across}", "beam", -drop, in_range),
            Estimate("end_stress", "beam", stress, in_range),
        ]
    return found


FAMILY = Family("parallel_xy", KEYS, build, estimates)
