"""What a change of temperature does to a case's model: each part's growth, and that of what holds it.

A case's model on its nominal mesh: the part as built, with its materials, masses and actuators.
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
from flexfem.fem.model import Model
from flexfem.fem.rotation import rotations
from flexfem.fem.thermal import BodyExpansion, ThermalExpansion
from flexfem.mechanism.loading import Heat
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Actuator
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh
from flexfem.mesh.morph import as_built

_NOISE = 1e-6
MOST_MODULUS_CHANGE = 0.8


def thermal_expansion_of(case: Case, model: Model, heat: Heat) -> ThermalExpansion:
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
        own = parts == number
        strains[own] = _expansion(case, name) * heat.at(name, points[own])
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
    swellings = {
        body: _swelling(case, mesh, heat, body, centre, under[body]) for body, centre in centres.items()
    }
    shifts = np.zeros_like(mesh.points)
    for body, swelling in swellings.items():
        tied = mesh.point_ties == mesh.bodies.index(body)
        shifts[tied] = swelling.shift(mesh.points[tied])
    return ThermalExpansion(heat, strains, cell_strains, modulus_changes, swellings, shifts)


def heat_warnings(case: Case, mesh: Mesh, heat: Heat) -> Iterator[str]:
    """Of what had to be assumed."""
    for one in case.mechanism.actuators:
        if one.anchor and one.stiffness and one.expansion is None:
            yield f"'{one.name}' has no 'expansion', so it keeps its length under the heat"
    for body, parts in _under(case, mesh).items() if heat.mount_expansion is None else ():
        is_tied = (mesh.point_ties == mesh.bodies.index(body)).any()
        if is_tied and len({case.material_of(part).expansion for part in parts}) > 1:
            faces = "the fixed faces" if body == BASE else f"the faces of '{body}'"
            yield (
                f"{faces} lie on materials of unequal expansion, and grow by their mean. "
                "Give 'mount_expansion' for another value."
            )


def _swelling(
    case: Case, mesh: Mesh, heat: Heat, body: str, centre: Floats, under: Mapping[str, float]
) -> BodyExpansion:
    is_mount = body == BASE or (case.mechanism.part and (mesh.point_ties == mesh.bodies.index(body)).any())
    strain = 0.0
    mean = 0.0
    for part, share in under.items():
        given = heat.mount_expansion if is_mount else None
        expansion = _expansion(case, part) if given is None else given
        strain += share * expansion * float(heat.at(part, centre))
        mean += share * expansion
    return BodyExpansion(centre, strain, mean * np.array(heat.gradient))


def _under(case: Case, mesh: Mesh) -> dict[str, dict[str, float]]:
    """For each body, the parts whose faces it holds, with their shares of that area.

    A family's rigid body is its own.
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
        own = np.bincount(mesh.cell_parts[cells[held]], areas[held])
        under[body] = {mesh.parts[part]: float(own[part] / own.sum()) for part in np.flatnonzero(own)} or {
            body: 1.0
        }
    return under


def _expansion(case: Case, part: str) -> float:
    """The study's reader has refused a part that has none, unless its temperature stays."""
    return case.material_of(part).expansion or 0.0


def expansion_noise(pose: Pose, mesh: Mesh) -> Floats:
    """The six motions of a port that are no more than round-off in the growth."""
    strain = pose.growth.largest_strain if pose.growth else 0.0
    return _NOISE * strain * np.repeat([np.ptp(mesh.points, axis=0).max(), 1.0], 3)


def build_model(case: Case, nominal: Mesh) -> Model:
    mesh, misfit = as_built(nominal, case.mechanism, case.deviations)
    driven = built_actuator(case, case.drive).port  # as the pivot, it makes the drive a linear constraint
    try:
        E, nu, density = part_constants(case, mesh)[mesh.cell_parts].T
        pivots = {driven.body: np.array(driven.point)}
        return Model(
            mesh,
            E,
            nu,
            density,
            case.mechanism.ports,
            case.masses,
            pivots,
            misfit,
            partial(thermal_expansion_of, case),
        )
    except SolveError as error:
        if mesh.points.tobytes() == nominal.points.tobytes():
            raise
        raise InputError(f"deviations: too large for this part: with them, {error}") from None


def part_constants(case: Case, mesh: Mesh) -> Floats:
    """E, ν and the density in tonnes/mm³, for each part of the mesh."""
    return np.array(
        [
            (one.E + case.deviations.get(f"{part}.modulus", 0.0), one.nu, one.density * 1e-9 * TONNES_PER_KG)
            for part, one in zip(mesh.parts, map(case.material_of, mesh.parts), strict=True)
        ]
    )


def built_actuator(case: Case, actuator: Actuator) -> Actuator:
    """With its deviations. Its face slides without friction, so a tilted one pushes along its own normal."""

    def deviation(kind: str) -> float:
        return case.deviations.get(f"{actuator.name}.{kind}", 0.0)

    offset, tilt = (
        np.array([deviation(f"{kind}_{axis}") for axis in AXES[:3]]) for kind in ("offset", "tilt")
    )
    normal = rotations(tilt[None]).matrices[0] @ actuator.axis if tilt.any() else None
    return replace(
        actuator,
        port=replace(actuator.port, point=as_vector(actuator.port.point + offset)),
        axis=actuator.axis if normal is None else as_vector(normal / (normal @ actuator.axis)),
        stiffness=actuator.stiffness + deviation("stiffness"),
    )
