"""A STEP file, opened in gmsh's session in mm, with the names of its solids and faces."""

import re
from dataclasses import dataclass

import gmsh
import numpy as np

from flexfem.arrays import Floats
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad import kernel
from flexfem.meshing.cad.names import fold, kept_solids
from flexfem.meshing.cad.points import place, reach_of
from flexfem.meshing.cad.remarks import LEFT_OUT, Remarks, counted
from flexfem.meshing.cad.shape import boundary
from flexfem.meshing.cad.step.names import instances_of, number_products, paint_names, products_of, unescaped

_METRES = {"": "metres", "MILLI": "millimetres", "CENTI": "centimetres", "MICRO": "micrometres"}


@dataclass(frozen=True)
class Contents:
    solids: dict[int, list[str]]  # the names of each, by its tag
    face_names: dict[int, list[str]]
    unit: str


def open_step(part: CadPart, data: bytes, remarks: Remarks) -> Contents:
    """Only the solids that the study keeps stay in the model."""
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    _check_text(part, data)
    picks = *part.picks, *part.own_materials, *part.solids, *part.without
    data, palette = paint_names(data, {fold(pick.name) for pick in picks if pick.name})
    data, products = number_products(data)
    _import(part, data)
    solids = {
        tag: list(
            dict.fromkeys(
                [*palette.name(3, tag), *products_of(tag, products), f"solid_{tag}", *instances_of(tag)]
            )
        )
        for _, tag in gmsh.model.getEntities(3)
    }
    face_names = {tag: names for _, tag in gmsh.model.getEntities(2) if (names := palette.name(2, tag))}
    if part.scale:  # which loses the names, but not the order
        gmsh.clear()
        kernel.set_options({"Geometry.OCCScaling": part.scale})
        _import(part, data)
    strays = _stray_surfaces(part, bool(solids), remarks)
    kept = dict(zip(solids, kept_solids(part, list(solids.values()), remarks), strict=True))
    remove([*((2, tag) for tag in strays), *((3, tag) for tag in solids if not kept[tag])])
    for dimension in (1, 0):  # sketches and datum points
        remove(
            [one for one in gmsh.model.getEntities(dimension) if not len(gmsh.model.getAdjacencies(*one)[0])]
        )
    faces = {tag for _, tag in gmsh.model.getEntities(2)}
    return Contents(
        {tag: names for tag, names in solids.items() if kept[tag]},
        {tag: names for tag, names in face_names.items() if tag in faces},
        _unit(data),
    )


def remove(entities: list[tuple[int, int]]) -> None:
    if entities:
        gmsh.model.occ.remove(entities, recursive=True)
        gmsh.model.occ.synchronize()


def _check_text(part: CadPart, data: bytes) -> None:
    if not data.startswith(b"ISO-10303-21"):
        raise part.error("not a STEP file: it does not start with ISO-10303-21")
    if b"END-ISO-10303-21" not in data[-10_000:]:
        lines = data.count(b"\n") + 1
        raise part.error(f"cut short: it stops at line {lines:,} with no END-ISO-10303-21. Export it again.")
    # OpenCASCADE passes over a missing entity, and so could lose a hole or a whole solid.
    bare = re.sub(rb"'[^']*'|/\*.*?\*/", b"", data, flags=re.DOTALL)
    if missing := set(re.findall(rb"#(\d+)", bare)) - set(re.findall(rb"#(\d+)\s*=", bare)):
        raise part.error(f"damaged: it refers to #{min(map(int, missing))}, which it lacks. Export it again.")
    if b"LENGTH_UNIT" not in bare:
        raise part.error("states no unit of length. Export it again, as AP203, AP214 or AP242.")


def _import(part: CadPart, data: bytes) -> None:
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    try:
        with kernel.private_copy(data, ".step") as path:
            gmsh.model.occ.importShapes(path, highestDimOnly=False)
        gmsh.model.occ.synchronize()
    except Exception:  # gmsh raises no other kind
        raise part.error("damaged: its geometry cannot be read. Export it again.") from None


def _unit(data: bytes) -> str:
    names = []
    for found in re.finditer(r"=\s*\(([^;]*?LENGTH_UNIT\s*\(\s*\)[^;]*);", data.decode("latin-1")):
        if own := re.search(r"CONVERSION_BASED_UNIT\s*\(\s*'([^']*)'", found[1]):
            return unescaped(own[1]).lower()
        prefix = re.search(r"SI_UNIT\s*\(\s*\.(\w+)\.", found[1])
        names.append(_METRES.get(prefix[1] if prefix else "", "metres, with a prefix"))
    return names[0] if names else ""


def _stray_surfaces(part: CadPart, with_solids: bool, remarks: Remarks) -> list[int]:
    surfaces = [tag for _, tag in gmsh.model.getEntities(2)]
    if not surfaces:
        raise part.error("holds no solid and no surface. Export the part as a solid.")
    strays = [tag for tag in surfaces if not len(gmsh.model.getAdjacencies(2, tag)[0])]
    if not with_solids:
        edges, uses = np.unique(
            [edge for face in strays for edge in boundary(2, face)] or [0], return_counts=True
        )
        where = f", as at {place(_bounds(1, int(edges[uses.argmin()])).mean(axis=0))}" if edges[0] else ""
        raise part.error(
            f"holds surfaces but no solid{where}. Stitch them into a solid, and export it again."
        )
    if strays:
        area = sum(gmsh.model.occ.getMass(2, tag) for tag in strays)
        remarks.warn(
            LEFT_OUT,
            f"{counted(len(strays), 'stray surface')} of {area:.3g} mm^2 left out, "
            f"{reach_of(np.array([_bounds(2, tag) for tag in strays]))}. If that is a solid which failed to "
            "close, stitch it, and export it again.",
        )
    return strays


def _bounds(dimension: int, tag: int) -> Floats:
    return np.reshape(gmsh.model.getBoundingBox(dimension, tag), (2, 3))
