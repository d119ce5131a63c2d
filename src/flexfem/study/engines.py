"""The choice between flexfem's own solver and the plain route through scikit-fem."""

from dataclasses import replace

from flexfem.errors import InputError
from flexfem.study.analyses.buckling import Buckling
from flexfem.study.analyses.catalogue import ANALYSES
from flexfem.study.analyses.constraints import ConstraintCount
from flexfem.study.analyses.modal import Modal
from flexfem.study.analyses.stiffness import Stiffness
from flexfem.study.analyses.strength import Strength
from flexfem.study.case import PLAIN_ENGINE, Case, is_forced
from flexfem.study.load import Study

_PLAIN = Stiffness, Modal, Buckling, ConstraintCount, Strength


def with_plain_engine(study: Study) -> Study:
    """Refuses all but linear analyses."""
    for case in (member.case for member in study.members.values()):
        beyond = [
            name
            for name, kind in ANALYSES.items()
            if (one := case.find(kind)) and (one.is_nonlinear or not isinstance(one, _PLAIN))
        ]
        beyond += ["tolerances"] * bool(case.budgeting) + ["optimise"] * bool(study.search)
        beyond += [name for name in case.deviations if is_forced(name)]
        if beyond:
            raise InputError(
                f"{study.path}: --engine {PLAIN_ENGINE} is for linear analyses with no load, "
                f"and not for '{beyond[0]}'"
            )
    members = {
        name: replace(one, case=replace(quadratic(one.case), engine=PLAIN_ENGINE))
        for name, one in study.members.items()
    }
    return replace(study, members=members)


def quadratic(case: Case) -> Case:
    """With tetrahedra of ten nodes alone, which other programs have too."""
    part = case.mechanism.part and replace(case.mechanism.part, quadratic=True)
    return replace(case, mechanism=replace(case.mechanism, part=part))
