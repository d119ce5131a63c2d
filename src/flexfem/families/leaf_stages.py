"""Closed forms for one leaf with a free end.

One leaf, clamped at y = 0, with its free end at the output point.

Closed forms for simple and compound stages on leaves.

Two leaves side by side under one platform.
"""

from collections.abc import Iterator

from flexfem.analyses.stroke import Stroke
from flexfem.case.case import Case
from flexfem.case.family import Estimate, Family, Geometry
from flexfem.families.closed_forms import (
    Leaf,
    axial_load,
    body_mass,
    buckles_along,
    carried_mass,
    flexure_mass,
    flexure_profile,
    has_only_axial_load,
    is_unloaded,
    leaf_of,
    payload_is_compact,
    payload_of,
)
from flexfem.families.parts import BODY_KEYS, LEAF_KEYS, leaf_pieces, parallelogram_of, simple_stage
from flexfem.mechanism.assembly import Mechanism
from flexfem.schema.keys import SIZE, Key
from flexfem.theory import leaves, vibration
from flexfem.theory import stages as as_built
from flexfem.theory import stages as beam_constraint


def cantilever_estimates(case: Case) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    return [
        *_bending(case, leaf),
        *_support(case, leaf),
        *(_stroke(case, leaf, stroke) if stroke else ()),
    ]


def _bending(case: Case, leaf: Leaf) -> Iterator[Estimate]:
    length = leaf.length
    mass = flexure_mass(case)
    carried = carried_mass(case)
    # A mass off the tip, or with an inertia of its own, turns as well as moves.
    at_tip = case.rigid_bodies and payload_of(case).centre == case.mechanism.output.point
    sways_first = at_tip and not any(payload_of(case).inertia) and leaf.depth >= leaf.thickness
    for name, rigidity, in_range in leaf.bending_models():
        stiffness = leaves.cantilever_stiffness(rigidity, length)
        yield Estimate("k_x", name, stiffness, in_range)
        yield Estimate("k_rz", name, rigidity / length, in_range)
        lumped = vibration.lumped_frequency(stiffness, carried + vibration.CANTILEVER_SHARE * mass)
        yield Estimate("f_1", f"lumped mass, {name}", lumped, in_range and sways_first)
        if not carried:
            frequency = vibration.cantilever_frequency(rigidity, length, mass)
            yield Estimate("f_1", name, frequency, in_range and sways_first)
        if buckles_along(case, 1) < 0:
            load = leaves.euler_load(rigidity, 2 * length)
            yield Estimate(
                "linear_buckling_load", f"Euler, {name}", load, in_range and leaf.depth >= leaf.thickness
            )
    if not leaf.plain:
        profile = flexure_profile(case)
        E = case.material.E
        yield Estimate("k_x", "beam integral", profile.sway_stiffness(E, at=length), leaf.narrow)
        yield Estimate("k_rz", "beam integral", profile.pivot_stiffness(E), leaf.narrow)


def _support(case: Case, leaf: Leaf) -> Iterator[Estimate]:
    length = leaf.length
    material = case.material
    long = leaf.plain and leaves.is_slender(length, leaf.depth)
    shear_beam = leaf.plain and length >= leaf.depth
    torsion = material.shear_modulus * leaves.torsion_constant(leaf.thickness, leaf.depth)
    warping = material.E * (leaf.depth * leaf.thickness) ** 3 / 144
    yield Estimate("k_y", "axial bar", flexure_profile(case).axial_stiffness(material.E), leaf.narrow)
    yield Estimate("k_z", "beam", leaves.cantilever_stiffness(leaf.side_rigidity, length), long)
    with_shear = leaves.cantilever_stiffness(leaf.side_rigidity, length, leaf.shear_rigidity)
    yield Estimate("k_z", "Timoshenko beam", with_shear, shear_beam)
    yield Estimate("k_rx", "beam", leaf.side_rigidity / length, shear_beam)
    yield Estimate("k_ry", "Saint-Venant", torsion / length, long and leaf.slender)
    restrained = leaves.restrained_torsion_stiffness(torsion, warping, length)
    yield Estimate("k_ry", "Vlasov", restrained, shear_beam and leaf.depth >= 10 * leaf.thickness)
    if buckles_along(case, 2):
        load = leaves.tipping_load(leaf.rigidity, torsion, length)
        yield Estimate("linear_buckling_load", "Prandtl", load, long and leaf.depth >= 10 * leaf.thickness)


def _stroke(case: Case, leaf: Leaf, stroke: Stroke) -> Iterator[Estimate]:
    length = leaf.length
    travel = stroke.travel
    linear = leaves.is_small_travel(length, travel) and is_unloaded(case, stroke)
    for name, rigidity, in_range in leaf.bending_models():
        force = leaves.cantilever_stiffness(rigidity, length) * travel
        yield Estimate("end_drive", name, force, in_range and linear)
    valid = linear and leaf.plain and leaf.slender
    yield Estimate("end_y", "beam", -leaves.drop(length, travel), valid)
    yield Estimate("end_rz", "beam", -1.5 * travel / length, valid)
    stress = leaves.guided_stress(case.material.E, leaf.thickness, length, travel) / 2
    yield Estimate("end_stress", "beam", stress, valid)


def _build_leaf(geometry: Geometry) -> Mechanism:
    tip = (0.0, geometry["length"], 0.0)
    return simple_stage(leaf_pieces(geometry), geometry, output=tip, drive=tip, axis="x")


LEAF = Family("leaf", LEAF_KEYS | BODY_KEYS, _build_leaf, cantilever_estimates)


_CONSTRAINT_MODEL = "beam constraint model"


def parallelogram_estimates(case: Case) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    axial = flexure_profile(case).axial_stiffness(case.material.E)
    side = leaves.cantilever_stiffness(leaf.side_rigidity, leaf.length, leaf.shear_rigidity)
    estimates = [
        Estimate("k_y", "axial bar", 2 * axial, leaf.narrow),
        Estimate("k_z", "Timoshenko beam", 2 * side, leaf.plain and leaf.length >= leaf.depth),
        Estimate("k_rz", "axial bar", axial * case.geometry["span"] ** 2 / 2, leaf.narrow),
    ]
    mass = carried_mass(case) + 2 * vibration.GUIDED_SHARE * flexure_mass(case)
    for name, pair, in_range in pair_stiffnesses(case, leaf):
        estimates.append(Estimate("k_x", name, pair, in_range))
        estimates.append(
            Estimate(
                "f_1",
                f"lumped mass, {name}",
                vibration.lumped_frequency(pair, mass),
                in_range and payload_is_compact(case),
            )
        )
    if buckles_along(case, 1) < 0:
        estimates += _sway_buckling(leaf)
        # Kirk counts the load of one swaying leaf for the pair.
        estimates.append(
            Estimate(
                "linear_buckling_load",
                "Kirk, tandem columns",
                leaves.euler_load(leaf.rigidity, leaf.length),
                leaf.is_beam,
            )
        )
    if stroke:
        estimates += _linear_stroke(case, leaf, stroke, stages=1)
        estimates += _parallelogram_stroke(case, leaf, stroke)
        estimates += _as_built(case, leaf, stroke)
    return estimates


def compound_estimates(case: Case, intermediate: str) -> list[Estimate]:
    leaf = leaf_of(case)
    stroke = case.find(Stroke)
    estimates = [
        Estimate("k_y", "axial bar", flexure_profile(case).axial_stiffness(case.material.E), leaf.narrow)
    ]
    masses = flexure_mass(case), carried_mass(case), body_mass(case, intermediate)
    for name, pair, in_range in pair_stiffnesses(case, leaf):
        frequency = vibration.compound_frequency(pair / 2, vibration.GUIDED_SHARE, *masses)
        estimates.append(Estimate("k_x", name, pair / 2, in_range))
        estimates.append(
            Estimate("f_1", f"lumped mass, {name}", frequency, in_range and payload_is_compact(case))
        )
    if buckles_along(case, 1):  # either way, one pair is in compression
        estimates += _sway_buckling(leaf)
    if stroke:
        estimates += _linear_stroke(case, leaf, stroke, stages=2)
        estimates += _compound_stroke(case, leaf, stroke)
    return estimates


def pair_stiffnesses(case: Case, leaf: Leaf) -> Iterator[tuple[str, float, bool]]:
    for name, rigidity, in_range in leaf.bending_models():
        yield name, 2 * leaves.guided_stiffness(rigidity, leaf.length), in_range
    if not leaf.plain:
        guided = flexure_profile(case).sway_stiffness(case.material.E, at=leaf.length / 2)
        yield "beam integral", 2 * guided, leaf.narrow


def _sway_buckling(leaf: Leaf) -> Iterator[Estimate]:
    # Leaves under twice as deep as thick topple along z first.
    sways = leaf.depth >= 2 * leaf.thickness
    for name, rigidity, in_range in leaf.bending_models():
        load = 2 * leaves.euler_load(rigidity, leaf.length)
        yield Estimate("linear_buckling_load", f"Euler, {name}", load, in_range and sways)
    load = beam_constraint.CRITICAL_LOAD * leaf.rigidity / leaf.length**2
    yield Estimate("linear_buckling_load", _CONSTRAINT_MODEL, load, leaf.is_beam and sways)


def _linear_stroke(case: Case, leaf: Leaf, stroke: Stroke, stages: int) -> Iterator[Estimate]:
    travel = stroke.travel / stages
    linear = leaves.is_small_travel(leaf.length, travel) and is_unloaded(case, stroke)
    for name, pair, in_range in pair_stiffnesses(case, leaf):
        yield Estimate("end_drive", name, pair * travel, in_range and linear)
    valid = linear and leaf.plain and leaf.slender
    yield Estimate(
        "end_stress",
        "beam",
        leaves.guided_stress(case.material.E, leaf.thickness, leaf.length, travel),
        valid,
    )
    if stages == 1:
        yield Estimate("end_y", "beam", -leaves.drop(leaf.length, travel), valid)
        yield Estimate("end_y", "Hatheway", -leaves.arc_drop(leaf.length, travel), valid)


def _pitches(case: Case, span: str) -> bool:
    """On close leaves, a load also turns the platform, which the constraint model leaves out."""
    return bool(case.geometry[span] < case.geometry["length"] / 2)


def _dimensionless(leaf: Leaf, stroke: Stroke) -> tuple[float, float, float, float]:
    """The constraint model's unit of force, and its y, p and t."""
    force = leaf.rigidity / leaf.length**2
    return force, stroke.travel / leaf.length, axial_load(stroke) / force, leaf.thickness / leaf.length


def _parallelogram_stroke(case: Case, leaf: Leaf, stroke: Stroke) -> Iterator[Estimate]:
    force, y, p, t = _dimensionless(leaf, stroke)
    valid = leaf.is_beam and beam_constraint.in_range(y, p) and has_only_axial_load(case, stroke)
    stiffness = force / leaf.length / beam_constraint.parallelogram_compliance(y, t)
    yield Estimate("end_drive", _CONSTRAINT_MODEL, force * beam_constraint.parallelogram_force(y, p), valid)
    yield Estimate(
        "end_y", _CONSTRAINT_MODEL, leaf.length * beam_constraint.parallelogram_rise(y, p, t), valid
    )
    yield Estimate("end_k_y", _CONSTRAINT_MODEL, stiffness, valid and not _pitches(case, "span"))


def _compound_stroke(case: Case, leaf: Leaf, stroke: Stroke) -> Iterator[Estimate]:
    force, y, p, t = _dimensionless(leaf, stroke)
    valid = leaf.is_beam and beam_constraint.in_range(y / 2, p) and has_only_axial_load(case, stroke)
    stiffness = force / leaf.length / beam_constraint.double_compliance(y, t)
    yield Estimate("end_drive", _CONSTRAINT_MODEL, force * beam_constraint.double_force(y, p), valid)
    yield Estimate(
        "end_k_y", _CONSTRAINT_MODEL, stiffness, valid and not p and not _pitches(case, "inner_span")
    )


def _as_built(case: Case, leaf: Leaf, stroke: Stroke) -> Iterator[Estimate]:
    """Pitch and yaw from the differences between the two leaves."""
    excess, lean, skew, twist = (
        case.deviations.get(f"leaf_2.{name}", 0.0) - case.deviations.get(f"leaf_1.{name}", 0.0)
        for name in ("length", "lean", "skew", "twist")
    )
    length = leaf.length
    span = case.geometry["span"]
    travel = stroke.travel
    valid = (
        leaf.plain and leaf.slender and leaves.is_small_travel(length, travel) and is_unloaded(case, stroke)
    )
    arc_to_beam = leaves.drop(length, 1.0) / leaves.arc_drop(length, 1.0)
    if excess or lean:
        from_length = as_built.pitch_from_length(length, span, travel, excess)
        from_span = as_built.pitch_from_span(length, span, travel, lean * length)
        yield Estimate("end_rz", "Hatheway", from_length + from_span, valid)
        yield Estimate(
            "end_rz", "beam", arc_to_beam * from_length + as_built.guided_pitch(span, travel, lean), valid
        )
    if skew or twist:
        from_skew = as_built.yaw_from_skew(length, span, travel, skew)
        from_twist = as_built.yaw_from_twist(span, travel, twist)
        yield Estimate("end_ry", "Hatheway", from_skew + from_twist, valid)
        yield Estimate("end_ry", "beam", arc_to_beam * from_skew + from_twist, valid)


_PARALLELOGRAM_KEYS = (
    LEAF_KEYS | {"span": Key(SIZE, "the distance between the leaves' centres", required=True)} | BODY_KEYS
)


def _build_parallelogram(geometry: Geometry) -> Mechanism:
    return parallelogram_of(leaf_pieces(geometry), geometry)


PARALLELOGRAM = Family("parallelogram", _PARALLELOGRAM_KEYS, _build_parallelogram, parallelogram_estimates)
