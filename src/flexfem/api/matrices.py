"""A case's mesh, basis and matrices in scikit-fem's terms, for work of the user's own."""

from dataclasses import dataclass
from typing import Any

from flexfem.errors import InputError
from flexfem.study.document import suggest
from flexfem.study.engines import quadratic
from flexfem.study.load import Study


@dataclass(frozen=True)
class Matrices:
    """`mesh` and `basis` are scikit-fem's. `K` and `M` are between the basis's DOFs, with nothing held.

    `T` puts in the fixed faces and the rigid bodies: its columns are the motions that they allow. Masses at
    ports, actuators and supports are not in them. Units are mm, N and tonnes.
    """

    mesh: Any
    basis: Any
    K: Any
    M: Any
    T: Any


def matrices(study: Study, case: str | None = None) -> Matrices:
    """Meshes one case. Its frequencies follow from `T.T @ K @ T` and `T.T @ M @ T`."""
    from flexfem.analyses.modelling import build_model
    from flexfem.fem.plain import PlainModel
    from flexfem.meshing.build import build_mesh
    from flexfem.meshing.grading import LEVELS

    names = list(study.members)
    if (name := names[0] if case is None and len(names) == 1 else case) not in study.members:
        raise InputError(f"name one of the study's cases. {suggest(str(case), names[:200])}")
    own = quadratic(study.members[str(name)].case)
    plain = PlainModel(build_model(own, build_mesh(own.mechanism, own.rigid_bodies, LEVELS[own.mesh])))
    return Matrices(plain.mesh, plain.basis, plain.K, plain.M, plain.T)
