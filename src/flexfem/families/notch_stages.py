"""Closed forms for a notch hinge, and for stages of rigid links on such hinges.

A bar with one notch, whose neck is at the origin.

Two bars side by side under one platform, each with necks at y = 0 and y = length.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from flexfem.analyses.stroke import Stroke
from flexfem.arrays import ORIGIN, Floats
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry
from flexfem.families.closed_forms import (
    body_mass,
    buckles_along,
    carried_mass,
    flexure_profile,
    is_unloaded,
    payload_is_compact,
    payload_of,
)
from flexfem.families.parts import (
    BODY_KEYS,
    NOTCH_KEYS,
    hinge_pieces,
    link_pieces,
    parallelogram_of,
    simple_stage,
)
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import Neck
from flexfem.mechanism.ports import CentreShift
from flexfem.schema.keys import SIZE, Key
from flexfem.theory import notches, vibration
from flexfem.theory.beam_model import BeamProfile, profile_of

_SMALL_ANGLE = 0.2  # rad


def hinge_estimates(case: Case) -> list[Estimate]:
    stroke = case.find(Stroke)
    neck = _neck(case)
    axial = flexure_profile(case).axial_stiffness(case.material.E)
    estimates = [Estimate("k_y", "axial bar", axial, _spreads_evenly(neck))]
    inertia = _swung_inertia(case)
    # A mass close to the neck, or far along z, has a lower mode of another kind.
    off_plane = payload_of(case).mass * payload_of(case).centre[2] ** 2 + max(payload_of(case).inertia[:2])
    turns_first = inertia >= max(payload_of(case).mass * neck.length**2 / 4, off_plane)
    for name, stiffness, in_range in _hinge_stiffnesses(case):
        estimates.append(Estimate("k_rz", name, stiffness, in_range))
        estimates.append(
            Estimate(
                "f_1",
                f"lumped inertia, {name}",
                vibration.lumped_frequency(stiffness, inertia),
                in_range and turns_first,
            )
        )
        if stroke:
            valid = in_range and abs(stroke.travel) <= _SMALL_ANGLE and is_unloaded(case, stroke)
            estimates.append(Estimate("end_drive", name, stiffness * stroke.travel, valid))
            estimates += _stress(case, name, stiffness * stroke.travel, valid)
    return estimates


def notch_stage_estimates(case: Case, intermediate: str | None = None) -> list[Estimate]:
    """A parallelogram, or two in series when there is an intermediate body."""
    length = case.geometry["length"]
    stroke = case.find(Stroke)
    stages = 2 if intermediate else 1
    axial = flexure_profile(case).axial_stiffness(case.material.E)
    estimates = [Estimate("k_y", "axial bar", 2 * axial / stages, _spreads_evenly(_neck(case)))]
    direction = buckles_along(case, 1)
    for name, hinge, in_range in _hinge_stiffnesses(case):
        stiffness = 4 * hinge / length**2 / stages
        estimates.append(Estimate("k_x", name, stiffness, in_range))
        estimates.append(
            Estimate(
                "f_1",
                f"lumped mass, {name}",
                _stage_frequency(case, stiffness, intermediate),
                in_range and payload_is_compact(case),
            )
        )
        if direction < 0 or (direction and intermediate):
            estimates.append(Estimate("linear_buckling_load", name, 4 * hinge / length, in_range))
    if stroke and abs(stroke.travel) < stages * length:
        estimates += _stage_stroke(case, stroke, stages)
    return estimates


def _stage_stroke(case: Case, stroke: Stroke, stages: int) -> Iterator[Estimate]:
    length = case.geometry["length"]
    travel = stroke.travel / stages
    angle = math.asin(travel / length)
    valid = abs(angle) <= _SMALL_ANGLE and is_unloaded(case, stroke)
    for name, hinge, in_range in _hinge_stiffnesses(case):
        yield Estimate("end_drive", name, 4 * hinge * angle / (length * math.cos(angle)), in_range and valid)
        yield from _stress(case, name, hinge * angle, in_range and valid)
    if stages == 1:
        yield Estimate("end_y", "rigid links", -notches.link_drop(length, travel), valid)


def _hinge_stiffnesses(case: Case) -> list[tuple[str, float, bool]]:
    """Name, stiffness about z, and whether the notch is in the formula's range."""
    neck = _neck(case)
    E = case.material.E
    if not _is_circular(neck):
        return [("beam integral", _neck_profile(case).pivot_stiffness(E), _varies_slowly(neck))]
    shape = neck.fillets[0], neck.thickness
    sizes = E, *shape, case.geometry["depth"]
    return [
        (
            "Paros-Weisbord, simplified",
            notches.paros_weisbord(*sizes),
            notches.paros_weisbord_in_range(*shape),
        ),
        ("Paros-Weisbord, full", notches.paros_weisbord_full(*sizes), _varies_slowly(neck)),
        ("Smith", notches.smith(*sizes), notches.smith_in_range(*shape)),
        ("Schotborgh", notches.schotborgh(*sizes), notches.schotborgh_in_range(*shape)),
    ]


def _stress(case: Case, name: str, moment: float, in_range: bool) -> Iterator[Estimate]:
    neck = _neck(case)
    if not neck.flat_length:
        root_radius = neck.fillets[0] * neck.stretch**2
        stress = notches.neck_stress(moment, root_radius, neck.thickness, case.geometry["depth"])
        yield Estimate("end_stress", name, stress, in_range)


def _stage_frequency(case: Case, stiffness: float, intermediate: str | None) -> float:
    """All that lies between the necks swings as a link; the rest of a bar moves with its body."""
    profile = flexure_profile(case)
    length = case.geometry["length"]
    mass = _slice_masses(case, profile)
    link = float(mass[abs(profile.y - case.mechanism.flexures[0].length / 2) < length / 2].sum())
    ends = float(mass.sum()) - link  # of one bar, or one end each of two
    platform = carried_mass(case) + ends
    if intermediate is None:
        return vibration.lumped_frequency(stiffness, platform + 2 * vibration.LINK_SHARE * link)
    middle = body_mass(case, intermediate) + 2 * ends
    return vibration.compound_frequency(stiffness, vibration.LINK_SHARE, link, platform, middle)


def _swung_inertia(case: Case) -> float:
    """Of all that lies beyond a hinge's neck, about z through it, in kg·mm²."""
    profile = flexure_profile(case)
    mechanism = case.mechanism
    payload = payload_of(case)
    y = profile.y - mechanism.flexures[0].length / 2
    bar = float(_slice_masses(case, profile) @ ((y > 0) * (y**2 + profile.thickness**2 / 12)))
    block = mechanism.bodies[-1].blocks[0]
    gyration = sum((a**2 + a * b + b**2) / 3 for a, b in zip(block.low[:2], block.high[:2], strict=True))
    x_payload, y_payload, _ = payload.centre
    carried = payload.inertia[2] + payload.mass * (x_payload**2 + y_payload**2)
    return bar + body_mass(case, mechanism.output.body) * gyration + carried


def _slice_masses(case: Case, profile: BeamProfile) -> Floats:
    return 1e-9 * case.material.density * profile.depth * profile.thickness * profile.dy


def _neck(case: Case) -> Neck:
    return next(piece for piece in case.mechanism.flexures[0].pieces if isinstance(piece, Neck))


def _neck_profile(case: Case) -> BeamProfile:
    return profile_of(replace(case.mechanism.flexures[0], pieces=(_neck(case),)))


def _is_circular(neck: Neck) -> bool:
    return neck.stretch == 1 and not neck.flat_length


def _varies_slowly(neck: Neck) -> bool:
    """As beam theory needs: for a circle, t/R up to 0.2."""
    return neck.thickness <= 0.1 * neck.length


def _spreads_evenly(neck: Neck) -> bool:
    """A pull reaches far into the shoulders, which it does not fill: for a circle, t/R up to 0.02."""
    return neck.thickness <= 0.01 * neck.length


def _build_notch_hinge(geometry: Geometry) -> Mechanism:
    hinge = simple_stage(hinge_pieces(geometry), geometry, output=ORIGIN, drive=ORIGIN, axis="rz")
    return replace(hinge, gauges=(CentreShift(),))


NOTCH_HINGE = Family("notch_hinge", NOTCH_KEYS | BODY_KEYS, _build_notch_hinge, hinge_estimates)


_NOTCH_PARALLELOGRAM_KEYS = {
    **NOTCH_KEYS,
    "length": Key(SIZE, "the distance between a bar's two necks", required=True),
    "span": Key(SIZE, "the distance between the bars' centres", required=True),
    **BODY_KEYS,
}


def _build_notch_parallelogram(geometry: Geometry) -> Mechanism:
    return parallelogram_of(link_pieces(geometry), geometry)


NOTCH_PARALLELOGRAM = Family(
    "notch_parallelogram", _NOTCH_PARALLELOGRAM_KEYS, _build_notch_parallelogram, notch_stage_estimates
)
