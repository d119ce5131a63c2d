"""The exported deck, cut down to what an expert would run for speed.

One *GREEN step gives all six load cases from one factorisation. The tolerances are CalculiX's own, one
buckling factor is sought from a load that needs no second shift, and the fields are written in binary.
The stiff cells stay, as *RIGID BODY gives wrong buckling loads. A leaf stage's stroke takes 22
factorisations with them, and 21 with *RIGID BODY.
"""

import itertools

from flexfem.analyses.buckling import Buckling
from flexfem.analyses.modal import Modal
from flexfem.analyses.stroke import Stroke
from flexfem.export.cards import row
from flexfem.export.deck import model_lines
from flexfem.export.deck_steps import FIELDS, SHAPES, TIGHT, buckling_step, motion_outputs, step_lines


def fast_deck(case, mesh, buckling_load=None):
    lines = model_lines(case, mesh)
    if case.find(Stroke):
        lines += [line for line in step_lines(case, mesh) if line not in TIGHT]
    else:
        handles, loads = _handles(mesh, lines)
        # First, as *GREEN would also solve for each load of an earlier step.
        lines += [*handles, "*STEP", "*GREEN", "*CLOAD", *loads, *motion_outputs(case), *FIELDS, "*END STEP"]
        if case.find(Buckling):
            lines += buckling_step(case.find(Buckling), float(f"{buckling_load / 10:.1g}"), (1,))
        lines += ["*STEP", "*FREQUENCY", row(case.find(Modal).modes), *SHAPES, "*END STEP"]
    text = "\n".join([*lines, ""]).replace("\nS\n", "\nS, NOE\n")  # with no error estimate
    return text.replace("*NODE FILE", "*NODE OUTPUT").replace("*EL FILE", "*ELEMENT OUTPUT")


def _handles(mesh, model):
    """*GREEN loads only independent freedoms, so each load acts on the loose end of a spring."""
    spare = 10 * len(mesh.bodies) + 100  # beyond the couplings' numbers
    elements, lines, loads = itertools.count(len(mesh.cells) + spare), [], []
    for handle, name in enumerate(("OUTPUT", "TURN"), len(mesh.points) + spare):
        node, place = model[model.index(f"*NODE, NSET={name}") + 1].split(",", 1)
        lines += ["*NODE", row(handle, place)]
        for freedom in (1, 2, 3):
            lines += [f"*ELEMENT, TYPE=SPRING2, ELSET={name}{freedom}", row(next(elements), node, handle)]
            lines += [f"*SPRING, ELSET={name}{freedom}", row(freedom, freedom), "1000."]
            loads.append(row(handle, freedom, 1.0))
    return lines, loads
