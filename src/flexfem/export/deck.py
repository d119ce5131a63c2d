"""A case's model as a deck for CalculiX or Abaqus: the same nodes, cells, ties and loads."""

import numpy as np

from flexfem.analyses.modelling import build_model, built_actuator, part_constants
from flexfem.errors import InputError
from flexfem.export import MARK
from flexfem.export.cards import comment, row, rows
from flexfem.export.couplings import Couplings, solid_section
from flexfem.export.deck_steps import step_lines
from flexfem.export.node_sets import actuator_sets, mass_suffixes, port_sets
from flexfem.fem.model import Model
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Port
from flexfem.meshing.mesh import Mesh
from flexfem.study.analyses.buckling import Buckling
from flexfem.study.analyses.catalogue import ANALYSES
from flexfem.study.analyses.modal import Modal
from flexfem.study.analyses.static import Static
from flexfem.study.analyses.stiffness import Stiffness
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case

_CELL_TYPES = {20: "C3D20R", 10: "C3D10"}  # whose nodes are in VTK's order
_WITH_STEPS = Stiffness, Modal, Buckling, Static, Stroke


def deck_text(case: Case, nominal: Mesh) -> str:
    return "\n".join([*model_lines(case, nominal), *step_lines(case, nominal), ""])


def model_lines(case: Case, nominal: Mesh) -> list[str]:
    """All that comes before the first step."""
    for name, kind in ANALYSES.items():
        if (one := case.find(kind)) and kind in _WITH_STEPS and one.is_prestressed:
            what = "a change of temperature" if one.loading.warmth else "a load in a linear step"
            raise InputError(f"analyses.{name}: a deck does not hold {what}. Leave that out.")
    model = build_model(case, nominal)
    if model.misfit is not None:
        raise InputError(
            "deviations: a misaligned clamp stresses the part as it is assembled, which a deck does not "
            "hold. Leave out the 'clamp' deviations."
        )
    constants = part_constants(case, model.mesh)
    couplings = _couplings(case, model, float(constants[:, 0].max()))
    return [
        f"** {MARK}, which replaces this file unless this line is deleted.",
        *comment(
            "Units: mm, N, MPa, tonne, s and rad. Run it as 'ccx -i NAME', for NAME.inp. The comment above "
            "each step says how to read its results from NAME.dat. NAME.frd has the fields."
        ),
        "*HEADING",
        "flexfem model",
        *_mesh_lines(model.mesh, constants.tolist()),
        *couplings.lines,
    ]


def _couplings(case: Case, model: Model, modulus: float) -> Couplings:
    mechanism, stroke, buckling = case.mechanism, case.find(Stroke), case.find(Buckling)
    centres = [Port("", one.port.body, one.centre) for one in case.masses]
    couplings = Couplings(model, modulus, [*mechanism.ports, built_actuator(case, case.drive).port, *centres])
    for port in mechanism.moving_ports:
        couplings.add_port(port, port_sets(case, port))
    for mass, suffix in zip(case.masses, mass_suffixes(case), strict=True):
        couplings.add_mass(mass, suffix)
    if buckling:
        couplings.add_point("PUSHED", buckling.load.port)
    for one in stroke.constraints(case) if stroke else mechanism.constraints:
        couplings.add_actuator(
            built_actuator(case, one), actuator_sets(case, one), one in mechanism.constraints
        )
    return couplings


def _mesh_lines(mesh: Mesh, constants: list[list[float]]) -> list[str]:
    lines = ["*NODE, NSET=MESH", *(row(node, *point) for node, point in enumerate(mesh.points.tolist(), 1))]
    names = []
    for part in np.unique(mesh.cell_parts).tolist():
        names.append(f"PART_{part + 1}")
        lines += comment(f"The part '{mesh.parts[part]}'.")
        lines.append(f"*ELEMENT, TYPE={_CELL_TYPES[mesh.cells.shape[1]]}, ELSET={names[-1]}")
        for cell in np.flatnonzero(mesh.cell_parts == part).tolist():
            lines += rows([cell + 1, *(mesh.cells[cell] + 1).tolist()])
        lines += solid_section(names[-1], *constants[part])
    fixed = np.flatnonzero(mesh.point_ties == mesh.bodies.index(BASE)) + 1
    lines += ["*ELSET, ELSET=MESH", *names, "*NSET, NSET=FIXED", *rows(fixed.tolist())]
    return [*lines, "*BOUNDARY", "FIXED, 1, 3"]
