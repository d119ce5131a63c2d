"""Redraws the example assembly: .venv/bin/python docs/tools/draw_cad.py"""

import re
from pathlib import Path

import gmsh

from flexfem.geometry.kernel import session

PART = Path(__file__).parents[2] / "geometries/examples/bolted_stage.step"


def draw_part():
    """A parallelogram with filleted leaves, two counterbored screws in its base, and a tapped platform."""
    with session():
        occ = gmsh.model.occ
        blocks = [(3, occ.addBox(-22, y, 0, 44, height, 10)) for y, height in ((-14, 14), (25, 8))]
        leaves = [(3, occ.addBox(x - 0.4, 0, 0, 0.8, 25, 10)) for x in (-18, 18)]
        (stage,), _ = occ.fuse(blocks, leaves)
        roots = [
            edge
            for y in (0, 25)
            for edge in occ.getEntitiesInBoundingBox(-19, y - 0.1, -1, 19, y + 0.1, 11, 1)
        ]
        upright = [tag for _, tag in roots if abs(occ.getCenterOfMass(1, tag)[2] - 5) < 1e-6]
        (stage,) = occ.fillet([stage[1]], upright, [1.0])
        holes = [occ.addCylinder(0, 29, 0, 0, 0, 10, 1.65)]
        for x in -11, 11:
            holes += [occ.addCylinder(x, -7, 0, 0, 0, 10, 2.25), occ.addCylinder(x, -7, 6, 0, 0, 4, 4)]
        occ.cut([stage], [(3, hole) for hole in holes])
        for x in -11, 11:
            occ.fuse(
                [(3, occ.addCylinder(x, -7, -6, 0, 0, 12, 2))], [(3, occ.addCylinder(x, -7, 6, 0, 0, 4, 3.5))]
            )
        occ.synchronize()
        gmsh.write(str(PART))
    names = iter(["Assembly", "Stage", "Screw M4x12", "Screw M4x12"])
    text = re.sub(
        r"= PRODUCT\('[^']*',\s*'[^']*'",
        lambda _: "= PRODUCT('{0}','{0}'".format(next(names)),
        PART.read_text(),
    )
    PART.write_text(re.sub(r"FILE_NAME\([^;]*;", f"FILE_NAME('{PART.name}','',(''),(''),'','','');", text))


if __name__ == "__main__":
    draw_part()
