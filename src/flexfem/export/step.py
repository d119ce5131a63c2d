"""The export of a family's nominal part as a STEP file in mm."""

import itertools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gmsh
import numpy as np
from scipy.sparse.csgraph import connected_components

from flexfem.case.case import Case
from flexfem.export import MARK
from flexfem.geometry.extrusions import (
    Extrusion,
    add_solid,
    block_prism,
    flexure_prism,
    fuse,
    remove_construction,
)
from flexfem.geometry.kernel import session, silence
from flexfem.mechanism.clamping import clamped_ends

_HEADER = f"""ISO-10303-21;
HEADER;
FILE_DESCRIPTION(('{MARK}'),'2;1');
FILE_NAME('','',(''),(''),'Open CASCADE','flexfem','');
"""


def step_text(case: Case) -> str:
    """Return the text of a STEP file of the case's nominal part, which is the same at every export."""
    with session(), tempfile.TemporaryDirectory(prefix="flexfem-") as folder:
        names = add_solids(case)
        path = Path(folder, "part.step")
        with silence():
            gmsh.write(str(path))
        return _repeatable(path.read_text(encoding="ascii", errors="replace"), names)


def add_solids(case: Case) -> list[str]:
    """Add the case's solids to the open gmsh model, and return their names in the order of their tags."""
    names = {}
    flexures = case.mechanism.flexures
    pockets = [block_prism(end.envelope) for flexure in flexures for end in clamped_ends(flexure)]
    leaves = {name for flexure in flexures if any(flexure.jaws) for name in (flexure.name, flexure.jaws_name)}
    for name, prisms in _monoliths(case):
        solids = fuse([add_solid(prism) for prism in prisms])
        if pockets and solids and name not in leaves:
            solids, _ = gmsh.model.occ.cut(solids, [add_solid(pocket) for pocket in pockets])
        for number, solid in enumerate(solids, 1):
            names[solid] = f"{name}_{number}" if len(solids) > 1 else name
    remove_construction()
    return [names[solid] for solid in sorted(names)]


def _monoliths(case: Case) -> Iterator[tuple[str, list[Extrusion]]]:
    """Yield the name and the extrusions of each set of flexures and bodies that is cut in one piece.

    A flexure is one piece with a body at either end, if that is of the same material and has no clamp.
    """
    flexures = case.mechanism.flexures
    bodies = case.mechanism.bodies
    parts = [
        (flexure.name, [flexure_prism(flexure), *(block_prism(end.run_on) for end in clamped_ends(flexure))])
        for flexure in flexures
    ]
    parts += [(body.name, [block_prism(block) for block in body.blocks]) for body in bodies]
    joined = np.zeros((len(parts), len(parts)), dtype=bool)
    for row, flexure in enumerate(flexures):
        for column, body in enumerate(bodies, len(flexures)):
            alike = case.material_of(flexure.name) == case.material_of(body.name)
            joined[row, column] = body.name in (flexure.root, flexure.tip) and alike and not body.clamp_width
    count, groups = connected_components(joined, directed=False)
    for group in range(count):
        members = list(itertools.compress(parts, groups == group))
        name = case.family.name if count == 1 else members[-1][0]
        yield name, [prism for _, prisms in members for prism in prisms]
    for flexure in (flexure for flexure in flexures if any(flexure.jaws)):
        yield flexure.jaws_name, [block_prism(jaw) for end in clamped_ends(flexure) for jaw in end.jaws]


def _repeatable(text: str, names: list[str]) -> str:
    """Return STEP text without its date and this process's counters, and with the solids given `names`."""
    text = re.sub(r"\n +", "", text[text.index("FILE_SCHEMA") :])  # where a line breaks depends on them
    plain = [re.sub(r"[^\w-]", "_", name, flags=re.ASCII) for name in names]
    products = iter(["assembly", *plain] if len(plain) > 1 else plain)
    solids = iter(plain)
    uses = itertools.count(1)
    text = re.sub(r"PRODUCT\('[^']*','[^']*'", lambda _: "PRODUCT('{0}','{0}'".format(next(products)), text)
    text = re.sub(r"(MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS)\(''", lambda m: f"{m[1]}('{next(solids)}'", text)
    text = re.sub(r"(USAGE_OCCURRENCE)\('\d+'", lambda m: f"{m[1]}('{next(uses)}'", text)
    return _HEADER + re.sub(r"(.{70,}?,)(?=[#(\d-])", "\\1\n  ", text)
