"""A case's model on its nominal mesh: the part as built, with its materials, masses and actuators."""

from dataclasses import replace
from functools import partial

import numpy as np

from flexfem.analyses.heating import growth_of
from flexfem.arrays import AXES, Floats, as_vector
from flexfem.errors import InputError, SolveError
from flexfem.fem.model import Model
from flexfem.fem.port_forces import TONNES_PER_KG
from flexfem.fem.rotation import rotations
from flexfem.mechanism.ports import Actuator
from flexfem.meshing.mesh import Mesh
from flexfem.meshing.morph import as_built
from flexfem.study.case import Case


def build_model(case: Case, nominal: Mesh) -> Model:
    mesh, misfit = as_built(nominal, case.mechanism, case.deviations)
    driven = built_actuator(case, case.drive).port  # as the pivot, it makes the drive a linear constraint
    try:
        E, nu, density = part_constants(case, mesh)[mesh.cell_parts].T
        pivots = {driven.body: np.array(driven.point)}
        return Model(
            mesh, E, nu, density, case.mechanism.ports, case.masses, pivots, misfit, partial(growth_of, case)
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
