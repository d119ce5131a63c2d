"""The part in a gmsh file: its cells, picked and checked."""

from dataclasses import replace

import numpy as np

from flexfem.arrays import Floats
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad.assembly import assemble
from flexfem.meshing.cad.facets import flat_triangles
from flexfem.meshing.cad.gaps import Gap, warn_of_gaps, widest_gap
from flexfem.meshing.cad.msh.file import open_msh
from flexfem.meshing.cad.names import solid_names
from flexfem.meshing.cad.patches import Patch, patches_of
from flexfem.meshing.cad.picks import missed_patch, pick_faces
from flexfem.meshing.cad.pieces import Piece, loaded_pieces
from flexfem.meshing.cad.points import extent, groups, norm, reach_of, unit, vector_areas
from flexfem.meshing.cad.rays import facing_walls, spread_over
from flexfem.meshing.cad.remarks import DOUBTFUL, Remarks
from flexfem.meshing.mesh import Mesh

_UNCHECKED = (
    "the mesh is the file's own, so nothing has refined its thin parts, and the design stress depends on it. "
    "Check the results against a finer one."
)
_WAY_OUT = "mesh the volumes together, as after gmsh's BooleanFragments"


def read_msh(part: CadPart, data: bytes, remarks: Remarks) -> Mesh:
    contents = open_msh(part, data, remarks)
    points, cells, facets = contents.points, contents.cells, contents.facets
    names = np.array(solid_names(part, contents.solids))[contents.cell_solids]
    ties, patches = pick_faces(part, contents.faces, remarks), patches_of(part, points)
    held = np.array(
        [np.isin(np.arange(len(points)), facets.outer[ties == tie]) for tie in range(1 + len(part.ports))]
    )
    for patch in patches:
        if not (inside := patch.holds(points)[facets.outer].all(axis=1)).any():
            raise missed_patch(part, patch.pick, points)
        ties[inside] = patch.tie
        _check_patch(
            patch, points[flat_triangles(facets.outer)], points[flat_triangles(facets.outer[inside])], remarks
        )
    _check_contacts(part, points[flat_triangles(facets.outer)], remarks)
    labels = groups(len(cells), facets.neighbours)
    pieces = [
        Piece(f"'{names[own][0]}'", points[cells[own].ravel()], set(ties[own[facets.owners]].tolist()))
        for own in (labels == label for label in range(labels.max() + 1))
    ]
    kept = loaded_pieces(part, pieces, "", remarks)[labels]
    mesh = assemble(part, points, cells[kept], names[kept].tolist(), held, patches, remarks)
    return replace(mesh, warnings=(_UNCHECKED,))


def _check_patch(patch: Patch, triangles: Floats, held: Floats, remarks: Remarks) -> None:
    near = triangles[patch.meets(triangles)]
    asked = norm(vector_areas(near)).sum() * patch.holds(spread_over(near, 2000)[0]).mean()
    if (area := norm(vector_areas(held)).sum()) < 0.95 * asked:
        remarks.warn(
            DOUBTFUL,
            f"a patch takes only whole faces of cells, and so holds {area / asked:.0%} of the area in its "
            f"box, {reach_of(held)}",
        )


def _check_contacts(part: CadPart, triangles: Floats, remarks: Remarks) -> None:
    size, centres = extent(triangles.reshape(-1, 3)), triangles.mean(axis=1)
    reach = widest_gap(size)
    widths, _ = facing_walls(centres, unit(vector_areas(triangles)), triangles, (-reach / 10, reach), 0.99)
    if (touching := widths < 1e-6 * size).any():
        raise part.error(
            f"faces touch, but their cells do not conform, {reach_of(centres[touching])}, so no force would "
            f"cross there. To bond them, {_WAY_OUT}."
        )
    if np.isfinite(least := float(widths.min())):
        warn_of_gaps([Gap((0, 0), least, least, centres[widths.argmin()])], _WAY_OUT, remarks)
