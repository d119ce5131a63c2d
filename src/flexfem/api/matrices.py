"""A case's mesh, basis and matrices in scikit-fem's terms, for work of the user's own."""

from dataclasses import dataclass
from typing import Any

from flexfem.errors import InputError
from flexfem.schema.document import suggest
from flexfem.study.case_keys import as_meshed
from flexfem.study.load import Study, quadratic


@dataclass(frozen=True)
class Matrices:
    """A case's finite-element model, as `matrices` gives it, in mm, N and tonnes.

    Masses at ports, actuators and supports are not in it.

    Attributes:
        mesh: scikit-fem's mesh.
        basis: scikit-fem's vector basis on that mesh.
        K: The sparse stiffness matrix between the basis's degrees of freedom, with no boundary conditions.
        M: The sparse mass matrix, likewise.
        T: The boundary conditions: its columns are the motions that fixed faces and rigid bodies allow.

    Example:
        >>> model = flexfem.matrices(study)
        >>> model.K.shape == model.M.shape == (model.basis.N, model.basis.N)
        True
    """

    mesh: Any
    basis: Any
    K: Any
    M: Any
    T: Any


def matrices(study: Study, case: str | None = None) -> Matrices:
    """Mesh one case, and assemble its matrices with scikit-fem. Nothing is solved.

    Args:
        study: From `load_study` or `build_study`.
        case: A case's name. It may be left out if the study has only one.

    Example:
        With the boundary conditions, the stiffness matrix is `T.T @ K @ T`, which is smaller than `K`.

        >>> model = flexfem.matrices(study)
        >>> (model.T.T @ model.K @ model.T).shape < model.K.shape
        True
    """
    from flexfem.analyses.structure import build_model, plain_model
    from flexfem.mesh.grading import LEVELS
    from flexfem.sources.meshing import build_mesh

    names = list(study.members)
    name = names[0] if case is None and len(names) == 1 else case
    if name not in study.members:
        raise InputError(f"name one of the study's cases. {suggest(str(case), names[:200])}")
    chosen = quadratic(study.members[str(name)].case)
    mesh = build_mesh(chosen.mechanism, chosen.rigid_bodies, LEVELS[chosen.mesh])
    chosen = as_meshed(chosen, mesh.found)
    plain = plain_model(chosen, build_model(chosen, mesh))
    return Matrices(plain.mesh, plain.basis, plain.K, plain.M, plain.T)
