"""What the closed forms need to know of a case.

The beam model's estimates, which suit any mechanism of flexures.

Which closed forms a case gets.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from flexfem.analyses.buckling import Buckling
from flexfem.analyses.static import Static
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import as_vector
from flexfem.case.case import Case, is_forced
from flexfem.case.family import Estimate
from flexfem.case.quantity import Measure, Quantity, stiffnesses
from flexfem.mechanism.constraints import held_motions
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.parts import BASE, Flexure, Neck
from flexfem.mechanism.ports import RIGID, Actuator, Mass, Port
from flexfem.theory import leaves
from flexfem.theory.beam_model import BeamModel, BeamProfile, profile_of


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
    mechanism = case.mechanism
    loading = stroke.loading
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


_NAME = "beam model"
_model = lru_cache(maxsize=64)(BeamModel)  # a figure asks at a hundred travels


def beam_estimates(case: Case) -> list[Estimate]:
    mechanism = case.mechanism
    actuators = case.mechanism.constraints
    if not mechanism.flexures:
        return []
    model = _model(mechanism.flexures, case.material.E, case.material.shear_modulus)
    are_beams = case.rigid_bodies and all(map(_is_beam, mechanism.flexures))
    compliance = model.compliance(actuators)
    estimates = []
    for port in mechanism.moving_ports:
        loads = model.unit_loads(port)
        held = held_motions(port, actuators)
        own = np.diag(loads.T @ compliance @ loads)
        estimates += [
            Estimate(one.name, _NAME, 1 / own[one.index], are_beams)
            for one in stiffnesses(port)
            if one.component not in held
        ]
    lumped = [*_flexure_masses(case)]
    carried = [*case.masses, *_block_masses(case)]
    if any(one.mass for one in carried):
        is_light = sum(one.mass for one in lumped) < sum(one.mass for one in carried) / 10
        frequency = model.lowest_frequency(actuators, lumped + carried)
        estimates.append(Estimate("f_1", f"lumped mass, {_NAME}", frequency, are_beams and is_light))
    if static := case.find(Static):
        estimates += _of_state(case, model, actuators, static.loading, static.quantities(case), are_beams)
    if stroke := case.find(Stroke):
        loading = stroke.loading.plus(Loading(commands={stroke.drive.name: stroke.travel}))
        estimates += _of_state(
            case, model, stroke.constraints(case), loading, stroke.quantities(case), are_beams
        )
    return estimates


def _of_state(
    case: Case,
    model: BeamModel,
    actuators: Sequence[Actuator],
    loading: Loading,
    quantities: Iterable[Quantity],
    are_beams: bool,
) -> Iterator[Estimate]:
    """Small motions are left out, as the shortening of flexures, which it lacks, can swamp them.

    Beyond a third of its thickness, a flexure may stretch.
    """
    if any(loading.gravity) or loading.warmth:
        return
    (twists, forces, travels) = model.balance(actuators, loading)
    flexures = case.mechanism.flexures
    ends = [Port("", one.tip, as_vector(one.ends[1][1])) for one in flexures]
    farthest = max(abs(twists @ model.unit_loads(end))[:3].max() for end in (*ends, case.mechanism.output))
    in_range = (
        are_beams
        and farthest <= min(min(neck.thickness, one.depth) for one in flexures for _, neck in one.necks) / 3
    )
    for one in quantities:
        match one.measure, one.source:
            case Measure.MOTION, Port() as port:
                value = (twists @ model.unit_loads(port))[one.index]
                value *= abs(value) * (1 if one.index < 3 else flexures[0].length) > farthest / 20
            case ((Measure.FORCE | Measure.TRAVEL), Actuator() as actuator):
                value = (forces if one.measure is Measure.FORCE else travels)[actuators.index(actuator)]
            case _:
                continue
        if abs(value) > 1e-9 * farthest and not (one.is_exact or one.is_detail):
            yield Estimate(one.name, f"linear {_NAME}", float(value), bool(in_range))


def _is_beam(flexure: Flexure) -> bool:
    """Slender, and so narrow that its clamps hardly keep it from curling or warping."""
    (_, neck), *others = flexure.necks
    is_plain = not (others or neck.bends) and neck.flat_length == flexure.length
    return is_plain and leaves.is_slender(flexure.length, max(neck.thickness, flexure.depth))


def _flexure_masses(case: Case) -> Iterator[Mass]:
    """Rayleigh's share of a guided leaf, at each end that moves."""
    for one in case.mechanism.flexures:
        profile = profile_of(one)
        volume = np.pi / 4 * float(profile.dy @ profile.thickness**2) if one.is_round else profile.volume
        for body, end in one.ends:
            point = as_vector(end)
            if body != BASE:
                yield Mass(Port("", body, point), 13 / 35 * 1e-9 * case.material.density * volume, point)


def _block_masses(case: Case) -> Iterator[Mass]:
    """Each block as its eight Gauss points, which have its inertia."""
    shares = 0.5 + (np.moveaxis(np.indices((2, 2, 2)), 0, -1) - 0.5) / np.sqrt(3)
    for body in () if case.rigid_bodies else case.mechanism.bodies:
        for block in body.blocks if body.name != BASE else ():
            points = block.placement.place(block.low + shares * np.subtract(block.high, block.low))
            jacobians = np.stack([np.gradient(points, 2 / np.sqrt(3), axis=axis) for axis in range(3)], -1)
            masses = 1e-9 * case.material_of(body.name).density * abs(np.linalg.det(jacobians))
            for point, mass in zip(map(as_vector, points.reshape(8, 3)), masses.flat, strict=True):
                yield Mass(Port("", body.name, point), float(mass), point)


def estimates_of(case: Case) -> list[Estimate]:
    """A family's own know only its own actuators and one payload, so otherwise the beam model stands in.
    None allows for the stress of a forced clamp, for heat, or for a load in a linear analysis.
    """
    has_one_payload = [one.port for one in case.masses] in ([], [case.mechanism.output])
    fits = not case.is_altered and (has_one_payload or bool(case.mechanism.actuators))
    forced = any(value for name, value in case.deviations.items() if is_forced(name))
    found = case.family.estimates(case) if fits else beam_estimates(case)
    beyond = {
        quantity.name for one in case.analyses if one.is_prestressed for quantity in one.quantities(case)
    }
    return [replace(one, in_range=one.in_range and not (forced or one.quantity in beyond)) for one in found]
