"""A case's model on its nominal mesh: the part as built, with its materials, constraints and thermal
expansion.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from flexfem.arrays import AXES, Floats, as_vector
from flexfem.case.case import Case
from flexfem.errors import InputError, SolveError
from flexfem.fem.constraints import TONNES_PER_KG
from flexfem.fem.dofs import DistributedCoupling, Pose
from flexfem.fem.material import IDENTITY, Elasticity
from flexfem.fem.model import Model
from flexfem.fem.rotation import rotations
from flexfem.fem.thermal import BodyExpansion, ThermalExpansion
from flexfem.mechanism.constraints import Constraint, PortMotion
from flexfem.mechanism.loading import Heat
from flexfem.mechanism.parts import BASE
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh
from flexfem.mesh.morph import as_built

_NOISE = 1e-6
MOST_MODULUS_CHANGE = 0.8


def thermal_expansion_of(case: Case, model: Model, heat: Heat) -> ThermalExpansion:
    """Return what a change of temperature does to a case's model: to its cells, its mount and its rigid
    bodies.
    """
    mesh = model.mesh
    dofs = model.dofs
    space = model.space
    points = space.joined(
        block.element.reduced.values[:, : block.nodes.shape[1]] @ mesh.points[block.nodes]
        for block in space.blocks
    )
    parts = space.repeated(mesh.cell_parts)
    strains = np.zeros(len(points))
    for number in np.unique(parts):
        name = mesh.parts[number]
        in_part = parts == number
        strains[in_part] = _expansion(case, name) * heat.at(name, points[in_part])
    middles = mesh.points[mesh.cells].mean(axis=1)
    cell_strains, modulus_changes = np.zeros((2, len(middles)))
    for number in np.unique(parts):
        name = mesh.parts[number]
        cells = mesh.cell_parts == number
        warming = heat.at(name, middles[cells])
        cell_strains[cells] = _expansion(case, name) * warming
        modulus_changes[cells] = (case.material_of(name).modulus_change or 0.0) * warming
    if modulus_changes.min() < -MOST_MODULUS_CHANGE:
        raise InputError(
            f"the heat takes {-modulus_changes.min():.0%} off a modulus, where no linear law holds. "
            "Check the temperatures, and the material's 'modulus_change'."
        )
    # The centroid of the fixed faces keeps any symmetry that they have, on any mesh.
    mount = DistributedCoupling.of(space, mesh.held_by(BASE), are_outer=False).centre
    centres = {BASE: mount, **dict(zip(dofs.bodies, dofs.pivots, strict=True))}
    centres |= {body: coupling.centre for body, coupling in dofs.distributed.items()}
    under = _under(case, mesh)
    bodies = {
        body: _body_expansion(case, mesh, heat, body, centre, under[body]) for body, centre in centres.items()
    }
    shifts = np.zeros_like(mesh.points)
    for body, expansion in bodies.items():
        tied = mesh.point_ties == mesh.bodies.index(body)
        shifts[tied] = expansion.shift(mesh.points[tied])
    return ThermalExpansion(heat, strains, cell_strains, modulus_changes, bodies, shifts)


def heat_warnings(case: Case, mesh: Mesh, heat: Heat) -> Iterator[str]:
    """Yield a warning for each thermal expansion that had to be assumed."""
    for actuator in case.mechanism.actuators:
        if actuator.strut and actuator.stiffness and actuator.strut.expansion is None:
            yield f"'{actuator.name}' has no 'expansion', so it keeps its length under the heat"
    for body, parts in _under(case, mesh).items() if heat.mount_expansion is None else ():
        is_tied = (mesh.point_ties == mesh.bodies.index(body)).any()
        if is_tied and len({case.material_of(part).expansion for part in parts}) > 1:
            faces = "the fixed faces" if body == BASE else f"the faces of '{body}'"
            yield (
                f"{faces} lie on materials of unequal expansion, and grow by their mean. "
                "Give 'mount_expansion' for another value."
            )


def _body_expansion(
    case: Case, mesh: Mesh, heat: Heat, body: str, centre: Floats, under: Mapping[str, float]
) -> BodyExpansion:
    """Return the expansion of a rigid body or the mount: the mean of the parts `under` it, unless one is
    given.
    """
    is_mount = body == BASE or (case.mechanism.part and (mesh.point_ties == mesh.bodies.index(body)).any())
    strain = 0.0
    mean = 0.0
    for part, fraction in under.items():
        given = heat.mount_expansion if is_mount else None
        expansion = _expansion(case, part) if given is None else given
        strain += fraction * expansion * float(heat.at(part, centre))
        mean += fraction * expansion
    return BodyExpansion(centre, strain, mean * np.array(heat.gradient))


def _under(case: Case, mesh: Mesh) -> dict[str, dict[str, float]]:
    """Return, for each body, the parts whose faces it holds, with their fractions of that area.

    A family's rigid body is its own part.
    """
    outline = element_of(mesh.cells).faces
    cells, faces = mesh.outer_faces(outline)
    corners = mesh.cells[cells[:, None], outline[faces]]
    counts = bool(case.mechanism.part) | ~mesh.in_flexure[cells]
    first, second, third, *_ = points = mesh.points[corners].swapaxes(0, 1)
    areas = np.linalg.norm(np.cross(third - first, points[-1] - second), axis=1)
    under = {}
    for body in mesh.bodies:
        held = mesh.held_by(body)[corners].all(axis=1) & counts
        of_parts = np.bincount(mesh.cell_parts[cells[held]], areas[held])
        under[body] = {
            mesh.parts[part]: float(of_parts[part] / of_parts.sum()) for part in np.flatnonzero(of_parts)
        } or {body: 1.0}
    return under


def _expansion(case: Case, part: str) -> float:
    """Return a part's expansion in 1/K. A study may leave it out only if the part's temperature stays."""
    return case.material_of(part).expansion or 0.0


def expansion_noise(pose: Pose, mesh: Mesh) -> Floats:
    """Return the sizes (6,) below which a port's motions are round-off of the thermal expansion."""
    strain = pose.expansion.largest_strain if pose.expansion else 0.0
    return _NOISE * strain * np.repeat([np.ptp(mesh.points, axis=0).max(), 1.0], 3)


def build_model(case: Case, nominal: Mesh) -> Model:
    """Return a case's model, with the nominal mesh moved by the case's deviations."""
    mesh, misfit = as_built(nominal, case.mechanism, case.deviations)
    driven = built_actuator(case, case.drive).port  # as the pivot, it makes the drive a linear constraint
    try:
        return Model(
            mesh,
            _elasticity(case, mesh)[mesh.cell_parts],
            part_constants(case, mesh)[mesh.cell_parts, 2],
            case.mechanism.ports,
            case.masses,
            {driven.body: np.array(driven.point)},
            misfit,
            partial(thermal_expansion_of, case),
        )
    except SolveError as error:
        if mesh.points.tobytes() == nominal.points.tobytes():
            raise
        raise InputError(f"deviations: too large for this part: with them, {error}") from None


def _elasticity(case: Case, mesh: Mesh) -> Elasticity:
    """Return the elastic law of each part of the mesh."""
    E, nu, _ = part_constants(case, mesh).T
    laws = [case.material_of(part).law for part in mesh.parts]
    if not any(laws):
        return Elasticity.isotropic(E, nu)
    expansions = np.array([law.expansion() if law else IDENTITY for law in laws])
    return Elasticity.anisotropic(part_stiffnesses(case, mesh), expansions)


def part_stiffnesses(case: Case, mesh: Mesh) -> Floats:
    """Return Voigt's matrix of each part of the mesh as it is built: (parts, 6, 6), in MPa."""
    materials = map(case.material_of, mesh.parts)
    moduli = part_constants(case, mesh)[:, 0]
    return np.array(
        [E / material.E * material.stiffness for E, material in zip(moduli, materials, strict=True)]
    )


def part_constants(case: Case, mesh: Mesh) -> Floats:
    """Return E in MPa, ν and the density in tonnes/mm³ of each part of the mesh as built: (parts, 3)."""
    return np.array(
        [
            (
                material.E + case.deviations.get(f"{part}.modulus", 0.0),
                material.nu,
                material.density * 1e-9 * TONNES_PER_KG,
            )
            for part, material in zip(mesh.parts, map(case.material_of, mesh.parts), strict=True)
        ]
    )


def built_actuator(case: Case, actuator: Constraint) -> Constraint:
    """Return a constraint with its deviations. Its face slides freely, so a tilted one pushes along its
    normal.
    """

    def deviation(kind: str) -> float:
        return case.deviations.get(f"{actuator.name}.{kind}", 0.0)

    offset, tilt = (
        np.array([deviation(f"{kind}_{axis}") for axis in AXES[:3]]) for kind in ("offset", "tilt")
    )
    built = actuator.at_point(as_vector(actuator.port.point + offset))
    if isinstance(motion := built.coordinate, PortMotion) and tilt.any():
        normal = rotations(tilt[None]).matrices[0] @ motion.axis
        built = replace(built, coordinate=replace(motion, axis=as_vector(normal / (normal @ motion.axis))))
    return replace(built, law=replace(built.law, stiffness=built.stiffness + deviation("stiffness")))
