"""What the closed forms need to know of a case."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flexfem.mechanism.parts import Neck
from flexfem.mechanism.ports import RIGID, Mass
from flexfem.study.analyses.buckling import Buckling
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case
from flexfem.theory import leaves
from flexfem.theory.estimate import Estimate
from flexfem.theory.profile import BeamProfile, profile_of


@dataclass(frozen=True)
class Leaf:
    """A case's leaf, as if it had no fillets and no thick middle. `plain` says that it has none."""

    length: float
    thickness: float
    depth: float
    plain: bool
    thin_length: float  # without a thick middle
    rigidity: float  # EI, bent across the thickness
    plate_rigidity: float
    side_rigidity: float  # EI, bent across the depth
    shear_rigidity: float  # GA

    @property
    def slender(self) -> bool:
        return leaves.is_slender(self.thin_length, self.thickness)

    @property
    def narrow(self) -> bool:
        return self.slender and leaves.is_narrow(self.length, self.depth)

    @property
    def is_beam(self) -> bool:
        return self.plain and self.narrow

    def bending_models(self) -> list[tuple[str, float, bool]]:
        """Name, rigidity, and whether the leaf is in its range."""
        is_plate = self.plain and self.slender and leaves.is_wide(self.length, self.depth)
        return [("beam", self.rigidity, self.is_beam), ("plate", self.plate_rigidity, is_plate)]


def leaf_of(case: Case) -> Leaf:
    length, thickness, depth = (case.geometry[key] for key in ("length", "thickness", "depth"))
    material = case.material
    return Leaf(
        length,
        thickness,
        depth,
        plain=case.mechanism.flexures[0].pieces == (Neck(thickness, length),),
        thin_length=length - case.geometry.get("middle_length", 0.0),
        rigidity=material.E * leaves.second_moment(thickness, depth),
        plate_rigidity=material.plate_modulus * leaves.second_moment(thickness, depth),
        side_rigidity=material.E * leaves.second_moment(depth, thickness),
        shear_rigidity=material.shear_modulus * thickness * depth,
    )


def flexure_profile(case: Case) -> BeamProfile:
    return profile_of(case.mechanism.flexures[0])


def flexure_mass(case: Case) -> float:
    return 1e-9 * case.material.density * flexure_profile(case).volume


def body_mass(case: Case, name: str) -> float:
    if case.rigid_bodies:
        return 0.0
    blocks = [block for body in case.mechanism.bodies if body.name == name for block in body.blocks]
    volume = sum(math.prod(b - a for a, b in zip(block.low, block.high, strict=True)) for block in blocks)
    return 1e-9 * case.body_material.density * volume


def payload_of(case: Case) -> Mass:
    """The first mass on the output. With any other, a case counts as altered."""
    output = case.mechanism.output
    return next((one for one in case.masses if one.port == output), Mass(output, 0.0, output.point))


def carried_mass(case: Case) -> float:
    return payload_of(case).mass + body_mass(case, case.mechanism.output.body)


def buckles_along(case: Case, axis: int) -> float:
    """The sign of the buckling force if it acts along that axis at the output point, else 0."""
    buckling = case.find(Buckling)
    if not buckling or buckling.load.port != case.mechanism.output:
        return 0.0
    force = buckling.load.force
    return math.copysign(1, force[axis]) if force[axis] and force.count(0.0) == 2 else 0.0


def payload_is_compact(case: Case) -> bool:
    """It is near enough, and small enough, that a stage's first mode is a plain translation."""
    payload = payload_of(case)
    inertia = max(payload.inertia) + payload.mass * math.dist(payload.centre, payload.port.point) ** 2
    return inertia <= payload.mass * case.geometry["length"] ** 2


def axial_load(stroke: Stroke) -> float:
    """Along y."""
    return sum(load.force[1] for load in stroke.loading.loads)


def has_only_axial_load(case: Case, stroke: Stroke) -> bool:
    """The drive is the family's own, and any load lies along y at the output."""
    mechanism, loading = case.mechanism, stroke.loading
    axial = all(
        one.port == mechanism.output and not any((*one.force[::2], *one.moment)) for one in loading.loads
    )
    return stroke.drive in mechanism.drives + mechanism.actuators and axial and not any(loading.gravity)


def is_unloaded(case: Case, stroke: Stroke) -> bool:
    return has_only_axial_load(case, stroke) and not axial_load(stroke)


def screw_stroke(case: Case) -> Stroke | None:
    """The stroke, if one of the family's actuators drives it rigidly, and nothing else acts."""
    stroke = case.find(Stroke)
    is_plain = stroke and stroke.drive in case.mechanism.actuators and not stroke.loading
    return stroke if stroke and is_plain and stroke.drive.stiffness == RIGID else None


def amplifier_estimates(case: Case, gain_at: Callable[[float], float], in_range: bool) -> list[Estimate]:
    """From the gain along y at each travel of its piezo, which a rigid one alone has in full."""
    stroke = case.find(Stroke)
    if not stroke or stroke.drive not in case.mechanism.actuators or stroke.loading:
        return []
    found = {"end_gain": gain_at(0.0)}
    if stroke.drive.stiffness == RIGID:
        found = {"end_gain": (gain := gain_at(stroke.travel)), "end_y": gain * stroke.travel}
    return [
        Estimate(quantity, "rigid links", value, in_range and case.rigid_bodies)
        for quantity, value in found.items()
    ]
