"""A case's model as an input deck for CalculiX or Abaqus, with the same nodes, cells, ties and loads."""

from dataclasses import replace

import numpy as np

from flexfem.analyses.buckling import Buckling
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.modal import Modal
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import as_built_constraint, build_model, part_constants
from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.export import MARK
from flexfem.export.cards import comment, continued_rows, row, solid_section
from flexfem.export.couplings import Couplings, actuator_sets, mass_suffixes, port_sets
from flexfem.export.deck_steps import step_lines
from flexfem.fem.model import Model
from flexfem.mechanism.constraints import Law
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Port
from flexfem.mesh.mesh import Mesh

_CELL_TYPES = {20: "C3D20R", 10: "C3D10"}  # whose nodes are in VTK's order
_WITH_STEPS = Stiffness, Modal, Buckling, Static, Stroke


def deck_text(case: Case, nominal: Mesh) -> str:
    """Return the whole deck of a case on its nominal mesh: the model, and then the steps."""
    return "\n".join([*model_lines(case, nominal), *step_lines(case, nominal), ""])


def model_lines(case: Case, nominal: Mesh) -> list[str]:
    """Return the lines of the mesh, materials and couplings. Raise InputError for what a deck cannot hold."""
    for name, kind in ANALYSES.items():
        if (request := case.find(kind)) and kind in _WITH_STEPS and request.is_prestressed:
            what = "a change of temperature" if request.loading.thermal_factor else "a load in a linear step"
            raise InputError(f"analyses.{name}: a deck does not hold {what}. Leave that out.")
    if nonlinear := [actuator.name for actuator in case.mechanism.actuators if type(actuator.law) is not Law]:
        raise InputError(f"actuators.{nonlinear[0]}: a deck holds only linear springs.")
    if any(case.material_of(part).law for part in nominal.parts):
        raise InputError("material: a deck holds only isotropic materials.")
    model = build_model(case, nominal)
    case = replace(case, masses=tuple(model.masses))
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
    """Return the case's bodies, ports, masses and actuators. `modulus` is the stiffest part's, in MPa."""
    mechanism = case.mechanism
    stroke = case.find(Stroke)
    centres = [Port("", mass.port.body, mass.centre) for mass in case.masses]
    couplings = Couplings(
        model, modulus, [*mechanism.ports, as_built_constraint(case, case.drive).port, *centres]
    )
    for port in mechanism.moving_ports:
        couplings.add_port(port, port_sets(case, port))
    for mass, suffix in zip(case.masses, mass_suffixes(case), strict=True):
        couplings.add_mass(mass, suffix)
    if buckling := case.find(Buckling):
        couplings.add_point("PUSHED", buckling.load.port)
    for constraint in stroke.constraints(case) if stroke else mechanism.constraints:
        is_connected = constraint in mechanism.constraints
        couplings.add_actuator(
            as_built_constraint(case, constraint), actuator_sets(case, constraint), is_connected
        )
    return couplings


def _mesh_lines(mesh: Mesh, constants: list[list[float]]) -> list[str]:
    """Return the lines of the nodes, cells, materials and fixed faces. `constants` is (parts, 3): E, ν, ρ."""
    lines = ["*NODE, NSET=MESH", *(row(node, *point) for node, point in enumerate(mesh.points.tolist(), 1))]
    names = []
    for part in np.unique(mesh.cell_parts).tolist():
        names.append(f"PART_{part + 1}")
        lines += comment(f"The part '{mesh.parts[part]}'.")
        lines.append(f"*ELEMENT, TYPE={_CELL_TYPES[mesh.cells.shape[1]]}, ELSET={names[-1]}")
        for cell in np.flatnonzero(mesh.cell_parts == part).tolist():
            lines += continued_rows([cell + 1, *(mesh.cells[cell] + 1).tolist()])
        lines += solid_section(names[-1], *constants[part])
    fixed = np.flatnonzero(mesh.point_ties == mesh.bodies.index(BASE)) + 1
    lines += ["*ELSET, ELSET=MESH", *names, "*NSET, NSET=FIXED", *continued_rows(fixed.tolist())]
    return [*lines, "*BOUNDARY", "FIXED, 1, 3"]
