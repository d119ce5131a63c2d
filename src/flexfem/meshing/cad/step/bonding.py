"""Solids made to share the faces where they touch, and faces cut where a patch ends."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import gmsh
import numpy as np

from flexfem.arrays import Floats
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad import kernel
from flexfem.meshing.cad.faces import FREE
from flexfem.meshing.cad.gaps import touching_gap, widest_bond
from flexfem.meshing.cad.patches import Patch
from flexfem.meshing.cad.points import groups, place
from flexfem.meshing.cad.remarks import REPAIRED, Remarks, counted, listed
from flexfem.meshing.cad.shape import Shape
from flexfem.meshing.cad.step.file import remove
from flexfem.meshing.cad.step.sampling import gaps_in, sample_shape

Entities = list[tuple[int, int]]
Label = TypeVar("Label")


def bonded(part: CadPart, shape: Shape, remarks: Remarks) -> Shape:
    if len(shape.solids) == 1:
        return shape
    touch, bond = touching_gap(shape.extent), widest_bond(part, shape.extent)
    between = [gap for gap, (one, other) in gaps_in(shape, bond) if one != other]
    gaps = [gap for gap in between if gap.even and 0.9 * touch < gap.width <= bond]
    kernel.set_options({"Geometry.ToleranceBoolean": 1.5 * gaps[-1].width if gaps else touch})
    named = {tag: face.names for tag, face in shape.faces.items() if face.names}
    pieces, names = _fragment(part, list(shape.solids), _copies(named))
    solids, names = _without_overlaps(part, list(shape.solids.values()), pieces, names, remarks)
    if gaps:
        (remarks.warn if gaps[-1].width > 9 * touch else remarks.note)(
            REPAIRED,
            f"solids are bonded across {counted(len(gaps), 'gap')}, the widest of {gaps[-1]}. "
            "If they are meant to be apart, give 'bond: 0'.",
        )
    return sample_shape(solids, names)


def imprinted(part: CadPart, shape: Shape, patches: Sequence[Patch]) -> Shape:
    """The faces in the patches are tied too."""
    occ, tools = gmsh.model.occ, _copies({tag: tie for tag, tie in shape.ties.items() if tie != FREE})
    margin = shape.extent / 10
    for patch in patches:
        low, high = patch.box.clip(shape.points.min(axis=0) - margin, shape.points.max(axis=0) + margin)
        low, high = np.where(
            high - low < 100 * patch.tolerance, [low - margin / 1e3, high + margin / 1e3], [low, high]
        )
        for tag in shape.ties:
            if (
                patch.meets(shape.faces[tag].triangles).any()
                and not patch.holds(shape.faces[tag].points).all()
            ):
                inside = occ.intersect(occ.copy([(2, tag)]), [(3, occ.addBox(*low, *(high - low)))])[0]
                tools |= {piece: FREE for dimension, piece in inside if dimension == 2}
    pieces, ties = _fragment(part, list(shape.solids), tools)
    cut = sample_shape(
        {tag: name for name, own in zip(shape.solids.values(), pieces, strict=True) for tag in own}, {}
    )
    ties |= {tag: one.tie for one in patches for tag in cut.ties if one.holds(cut.faces[tag].points).all()}
    return replace(cut, ties={tag: ties.get(tag, FREE) for tag in cut.ties})


def _copies(labels: Mapping[int, Label]) -> dict[int, Label]:
    """gmsh loses track of a solid's own face, but not of a copy."""
    return {gmsh.model.occ.copy([(2, tag)])[0][1]: label for tag, label in labels.items()}


def _fragment(
    part: CadPart, solids: list[int], faces: Mapping[int, Label]
) -> tuple[list[list[int]], dict[int, Label]]:
    """The pieces of each solid, and the labels of the pieces of the faces."""
    given = [*((3, tag) for tag in solids), *((2, tag) for tag in faces)]
    if len(given) == 1:
        return [solids], {}
    before = np.array([_centre([entity]) for entity in given])
    way_out = "Unite them in the CAD program, leave some out with 'without', or give a smaller 'bond'."
    try:
        pieces = gmsh.model.occ.fragment(given[: len(solids)], given[len(solids) :])[1]
        gmsh.model.occ.synchronize()
    except Exception:  # gmsh raises no other kind
        raise part.error(f"its solids cannot be bonded. {way_out}") from None
    room = 0.01 + 1e-3 * np.ptp(before, axis=0).max() + 2 * gmsh.option.getNumber("Geometry.ToleranceBoolean")
    for own, centre in zip(pieces, before, strict=True):
        if not own or abs(_centre(own) - centre).max() > room:
            raise part.error(f"the solid or face at {place(centre)} was lost in bonding. {way_out}")
    labels = {
        tag: label for label, own in zip(faces.values(), pieces[len(solids) :], strict=True) for _, tag in own
    }
    remove([one for one in gmsh.model.getEntities(2) if not len(gmsh.model.getAdjacencies(*one)[0])])
    left = {tag for _, tag in gmsh.model.getEntities(2)}
    return [[tag for _, tag in own] for own in pieces[: len(solids)]], {
        k: labels[k] for k in labels if k in left
    }


def _without_overlaps(
    part: CadPart, names: list[str], pieces: list[list[int]], labels: dict[int, Label], remarks: Remarks
) -> tuple[dict[int, str], dict[int, Label]]:
    """Solids that overlap become one, named as the largest. A screw in its hole would leave a thin shell."""
    occ, parents = gmsh.model.occ, defaultdict(list)
    for index, own in enumerate(pieces):
        for tag in own:
            parents[tag].append(index)
    shared = sorted((tag for tag in parents if len(parents[tag]) > 1), key=lambda tag: -occ.getMass(3, tag))
    if not shared:
        return {tag: names[own[0]] for tag, own in parents.items()}, labels
    with_material, told = {pick.name for pick in part.own_materials}, []
    for tag in shared:
        both = [names[index] for index in parents[tag]]
        words = f"'{both[0]}' and '{both[1]}' overlap at {place(occ.getCenterOfMass(3, tag))}"
        if len(set(both)) > 1 and with_material.intersection(both):
            raise part.error(
                f"{words}, so the material there is unclear. Give both the same, or leave one out."
            )
        told.append(f"{words}, by {occ.getMass(3, tag):.3g} mm^3")
    remarks.warn(REPAIRED, f"solids that overlap were united: {listed(told)}")
    clusters = groups(len(pieces), np.array([(parents[k][0], other) for k in shared for other in parents[k]]))
    copies, solids = _copies(labels), dict[int, str]()
    kernel.set_options({"Geometry.OCCUnionUnify": 0})
    for cluster in np.unique(clusters):
        members = np.flatnonzero(clusters == cluster)
        largest = max(members, key=lambda index: sum(occ.getMass(3, tag) for tag in pieces[index]))
        parts = [(3, tag) for tag in sorted({tag for index in members for tag in pieces[index]})]
        united = occ.fuse(parts[:1], parts[1:])[0] if len(members) > 1 and len(parts) > 1 else parts
        solids |= {tag: names[largest] for _, tag in united}
    occ.synchronize()
    pieces, labels = _fragment(part, list(solids), copies)
    return {tag: name for name, own in zip(solids.values(), pieces, strict=True) for tag in own}, labels


def _centre(entities: Entities) -> Floats:
    sizes = [abs(gmsh.model.occ.getMass(*entity)) + 1e-30 for entity in entities]
    return np.average([gmsh.model.occ.getCenterOfMass(*entity) for entity in entities], axis=0, weights=sizes)
