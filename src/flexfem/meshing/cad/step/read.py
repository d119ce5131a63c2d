"""The part in a STEP file: its solids, bonded where they touch, picked and meshed."""

from collections.abc import Sequence
from dataclasses import replace

import gmsh
import numpy as np

from flexfem.mechanism.cad_part import CadPart, PartError
from flexfem.meshing.cad import kernel
from flexfem.meshing.cad.gaps import warn_of_gaps
from flexfem.meshing.cad.hexahedra import mesh_prism
from flexfem.meshing.cad.holes import find_holes
from flexfem.meshing.cad.names import solid_names
from flexfem.meshing.cad.patches import patches_of
from flexfem.meshing.cad.picks import missed_patch, pick_faces
from flexfem.meshing.cad.pieces import Piece, loaded_pieces
from flexfem.meshing.cad.points import groups
from flexfem.meshing.cad.remarks import Remarks
from flexfem.meshing.cad.shape import Shape
from flexfem.meshing.cad.solid.tetrahedra import mesh_tetrahedra
from flexfem.meshing.cad.step.bonding import bonded, imprinted
from flexfem.meshing.cad.step.extrusions import as_prism
from flexfem.meshing.cad.step.file import open_step, remove
from flexfem.meshing.cad.step.sampling import gaps_in, sample_shape
from flexfem.meshing.mesh import Mesh

MAX_FACES = 5_000


def mesh_step(part: CadPart, data: bytes, levels: Sequence[int], remarks: Remarks) -> list[Mesh]:
    with kernel.session():
        shape = _picked_shape(part, data, remarks)
        prism, patches = as_prism(shape), patches_of(part, shape.vertices)
        # A patch's box lies along the axes.
        if prism is None or (
            patches and not np.allclose(np.abs(prism.placement.axes).max(axis=1), 1, 0, 1e-12)
        ):
            shape = imprinted(part, shape, patches) if patches else shape
            return list(mesh_tetrahedra(part, shape, levels[0], patches, remarks))[: len(levels)]
    return mesh_prism(part, prism, levels, remarks)


def _picked_shape(part: CadPart, data: bytes, remarks: Remarks) -> Shape:
    contents = open_step(part, data, remarks)
    if (count := len(gmsh.model.getEntities(2))) > MAX_FACES:
        way_out = "Leave out solids with 'without'" if len(contents.solids) > 1 else "Remove small details"
        raise part.error(f"{count:,} faces; the limit is {MAX_FACES:,}. {way_out}.")
    solids = dict(zip(contents.solids, solid_names(part, list(contents.solids.values())), strict=True))
    shape = sample_shape(solids, contents.face_names)
    filled = _filled_bore(part, shape) if len(solids) > 1 else None
    shape = bonded(part, shape, remarks)
    try:
        ties = pick_faces(part, [shape.faces[tag] for tag in shape.ties], remarks)
    except PartError as error:
        raise filled or error from None
    return _without_loose_solids(
        part, replace(shape, ties=dict(zip(shape.ties, ties.tolist(), strict=True))), remarks
    )


def _filled_bore(part: CadPart, shape: Shape) -> PartError | None:
    """Once a screw is bonded into its hole, that has no outer wall."""
    for pick in part.picks:
        for solid, name in shape.solids.items() if pick.bore else ():
            if gmsh.model.isInside(3, solid, pick.bore) and any(
                hole.holds(np.array(pick.bore), False) for hole in find_holes(list(shape.faces.values()))
            ):
                cause = f"the solid '{name}' fills this hole. Leave it out with 'without', or pick its faces."
                return part.error(cause, pick)
    return None


def _without_loose_solids(part: CadPart, shape: Shape, remarks: Remarks) -> Shape:
    numbers = {tag: index for index, tag in enumerate(shape.solids)}
    owners = {tag: [numbers[one] for one in gmsh.model.getAdjacencies(2, tag)[0]] for tag in shape.faces}
    labels = groups(len(numbers), np.array([(own[0], own[-1]) for own in owners.values()]))
    touches = list(shape.ties.items())
    for patch in patches_of(part, shape.vertices):
        if not (
            met := [(tag, patch.tie) for tag in shape.ties if patch.meets(shape.faces[tag].triangles).any()]
        ):
            raise missed_patch(part, patch.pick, shape.points)
        touches += met
    pieces = [
        Piece(
            f"'{list(shape.solids.values())[(labels == label).argmax()]}'",
            np.concatenate(
                [face.points for tag, face in shape.faces.items() if labels[owners[tag][0]] == label]
            ),
            {tie for tag, tie in touches if labels[owners[tag][0]] == label},
        )
        for label in range(labels.max() + 1)
    ]
    gaps = [(gap, labels[[numbers[one] for one in pair]]) for gap, pair in gaps_in(shape, part.bond or 0)]
    way_out = "make them overlap, or give an even gap between two solids as 'bond'"
    between = [
        f"There is a gap of {gap}. If it is not meant, {way_out}."
        for gap, (one, other) in gaps
        if one != other
    ]
    kept = loaded_pieces(part, pieces, between[0] if between else "", remarks)
    warn_of_gaps([gap for gap, pair in gaps if kept[pair].all()], way_out, remarks)
    remove([(3, tag) for tag, index in numbers.items() if not kept[labels[index]]])
    faces = {tag: face for tag, face in shape.faces.items() if kept[labels[owners[tag][0]]]}
    return Shape(
        {tag: name for tag, name in shape.solids.items() if kept[labels[numbers[tag]]]},
        faces,
        {edge: shape.edges[edge] for face in faces.values() for edge in face.edges},
        {tag: tie for tag, tie in shape.ties.items() if tag in faces},
    )
