from pathlib import Path
from types import SimpleNamespace

import ezdxf
import gmsh
import numpy as np
from support import STEEL, write_study

from flexfem.analyses.analyse import analyse
from flexfem.families.catalogue import FAMILIES
from flexfem.geometry import kernel
from flexfem.mesh import elements
from flexfem.sources.meshing import mesh_in_process
from flexfem.study.case_keys import as_meshed
from flexfem.study.load import load_study


class Bench:
    """Writes CAD files and their studies into one folder."""

    def __init__(self, folder: Path):
        self.folder = folder

    def case(self, geometry, fixed, output, analyses="stiffness: {}", material=STEEL, **more):
        keys = {
            "material": material,
            "geometry": f"{{{geometry}}}",
            "fixed": fixed,
            "output": f"{{{output}}}",
        }
        lines = [
            f"{key}: {value}\n" for key, value in (keys | {"analyses": f"{{{analyses}}}"} | more).items()
        ]
        study = load_study(write_study(self.folder, "family: cad\n" + "".join(lines)), FAMILIES)
        return next(iter(study.members.values())).case

    def mesh(self, *args, level=-2, **keys):
        return mesh_in_process(self.case(*args, **keys).mechanism.part, level)[0]

    def solve(self, *args, level=-1, **keys):
        case = self.case(*args, **keys)
        mesh = mesh_in_process(case.mechanism.part, level)[0]
        return SimpleNamespace(
            mesh=mesh, values=analyse(as_meshed(case, mesh.found), mesh, only_summary=True).values
        )

    def dxf(self, draw, units=4, name="part.dxf", version="R2013", **options):
        drawing = ezdxf.new(version, units=units)
        draw(drawing.modelspace())
        drawing.saveas(self.folder / name, **options)
        return self.folder / name

    def gmsh(self, build, name="part.step"):
        with kernel.session():
            build(gmsh.model.occ)
            gmsh.model.occ.synchronize()
            gmsh.write(str(self.folder / name))
        return self.folder / name

    @staticmethod
    def box(low, high):
        """A pick, with a little room round the corners."""
        corners = np.minimum(low, high) - 1e-3, np.maximum(low, high) + 1e-3
        return "box: " + str([[f"{value:.6f} mm" for value in corner] for corner in corners])

    @staticmethod
    def volume(mesh):
        """Also checks that no cell is inverted."""
        rule = elements.element_of(mesh.cells).mass_rule
        jacobians = np.linalg.det(elements.jacobians(mesh.points[mesh.cells], rule))
        assert jacobians.min() > 0
        return (jacobians @ rule.weights).sum()
