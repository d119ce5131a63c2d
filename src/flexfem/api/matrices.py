"""A case's mesh, basis and matrices in scikit-fem's terms, for work of the user's own."""

from dataclasses import dataclass
from typing import Any

from flexfem.errors import InputError
from flexfem.schema.document import suggest
from flexfem.study.load import Study, quadratic


@dataclass(frozen=True)
class Matrices:
    """A case's finite-element model, as `matrices` gives it, in mm, N and tonnes.

    Masses at ports, actuators and supports are not in it.

    Attributes:
        mesh: scikit-fem's mesh.
        basis: scikit-fem's vector basis on that mesh.
        K: The sparse stiffness matrix between the basis's degrees of freedom, with nothing held.
        M: The sparse mass matrix, likewise.
        T: The boundary conditions: its columns are the motions that fixed faces and rigid bodies allow.

    Example:
        >>> found = flexfem.matrices(study)
        >>> found.K.shape == found.M.shape == (found.basis.N, found.basis.N)
        True
    """

    mesh: Any
    basis: Any
    K: Any
    M: Any
    T: Any


def matrices(study: Study, case: str | None = None) -> Matrices:
    """Meshes one case, and assembles its matrices with scikit-fem. Nothing is solved.

    Args:
        study: From `load_study` or `build_study`.
        case: A case's name. It may be left out if the study has only one.

    Example:
        The held stiffness matrix is `T.T @ K @ T`, and is smaller than the free one.

        >>> found = flexfem.matrices(study)
        >>> (found.T.T @ found.K @ found.T).shape < found.K.shape
        True
    """
    from flexfem.analyses.modelling import build_model
    from flexfem.analyses.structure import plain_model
    from flexfem.mesh.grading import LEVELS
    from flexfem.sources.meshing import build_mesh

    names = list(study.members)
    if (name := names[0] if case is None and len(names) == 1 else case) not in study.members:
        raise InputError(f"name one of the study's cases. {suggest(str(case), names[:200])}")
    own = quadratic(study.members[str(name)].case)
    plain = plain_model(own, build_model(own, build_mesh(own.mechanism, own.rigid_bodies, LEVELS[own.mesh])))
    return Matrices(plain.mesh, plain.basis, plain.K, plain.M, plain.T)
