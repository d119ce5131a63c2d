"""Resolve a study's picks into the solids, outer faces and patches of a part. Lengths are in mm."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

import numpy as np

from flexfem.arrays import Flags, Floats, Indices, Vector
from flexfem.geometry.faces import FIXED, FREE, Face, Hole, find_holes, hole_around
from flexfem.geometry.points import distances_to, extent, norm, place, reach_of
from flexfem.geometry.survey import LEFT_OUT, Remarks, bounds_of, counted, listed, with_count
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.ports import Pick
from flexfem.schema.document import suggest

_OFF_FACE = 2e-3  # of the part's size: how far a picked point may lie off its face's rough triangles
_SNAP = 2e-3  # of the patch's size: how far its sides may move to meet a vertex


def fold(name: str) -> str:
    """Return the name as names are compared: in lower case, with single spaces."""
    return " ".join(name.casefold().split())


def solid_names(part: CadPart, names: Sequence[Sequence[str]]) -> list[str]:
    """Choose a name for each solid from its aliases in `names`: any in `materials`, or else the first.

    A name under the study's `materials` is spelt as there. Raise an error if no solid has such a name.
    """
    picks = {fold(pick.name or ""): pick for pick in part.own_materials}
    chosen = [
        next((picks[fold(name)].name for name in aliases if fold(name) in picks), None) or aliases[0]
        for aliases in names
    ]
    for pick in part.own_materials:
        if pick.name not in chosen:
            raise _unknown_solid(part, pick, names)
    return chosen


def kept_solids(part: CadPart, names: Sequence[Sequence[str]], remarks: Remarks) -> list[bool]:
    """Return whether the study's `solids` and `without` keep each solid, given its aliases in `names`."""
    folded = [list(map(fold, aliases)) for aliases in names]

    def matching(picks: Sequence[Pick]) -> set[int]:
        """Return the indices of the solids whose names match any pick's pattern. Each must match some."""
        matches: set[int] = set()
        for pick in picks:
            # Only * and ? are wild, as part names often hold brackets.
            pattern = re.compile(re.escape(fold(pick.name or "")).replace(r"\*", ".*").replace(r"\?", "."))
            matched = {k for k, aliases in enumerate(folded) if any(map(pattern.fullmatch, aliases))}
            if not matched:
                raise _unknown_solid(part, pick, names)
            matches |= matched
        return matches

    kept = (matching(part.solids) or set(range(len(names)))) - matching(part.without)
    if names and not kept:
        shared = [name for name in names[0] if len(names) > 1 and all(name in aliases for aliases in names)]
        hint = f" All of them are in '{shared[0]}': if a pattern matches that, narrow it." if shared else ""
        raise part.error(f"no solid is left.{hint}", part.without[0])
    if left_out := Counter(aliases[0] for index, aliases in enumerate(names) if index not in kept):
        words = [with_count(f"'{name}'", count) for name, count in left_out.items()]
        remarks.note(LEFT_OUT, f"as the study asks: {listed(words, 20)}")
    return [index in kept for index in range(len(names))]


def _unknown_solid(part: CadPart, pick: Pick, names: Sequence[Sequence[str]]) -> Exception:
    """Return the error for a name in a study that no solid has, with the names that it may have meant."""
    known = list(dict.fromkeys(chain((aliases[0] for aliases in names), *names)))
    return part.error(f"no solid is named '{pick.name}'. {suggest(pick.name or '', known[:60])}", pick)


def tie_names(part: CadPart) -> list[str]:
    """Return the labels of a CAD part's support and ports, in order: 'fixed', 'output', 'port NAME', ..."""
    return ["fixed", "output", *(f"port {port.name}" for port in part.ports[1:])]


def tied_picks(part: CadPart) -> list[tuple[int, Pick]]:
    """Return (number, face selection) for each of the study's selections: 0 is fixed, and ports count on."""
    by_tie = [part.fixed, *(port.picks for port in part.ports)]
    return [(tie, pick) for tie, picks in enumerate(by_tie) for pick in picks]


def pick_faces(part: CadPart, faces: Sequence[Face], remarks: Remarks) -> Indices:
    """Return the support or port number (faces,) that the study's selections give each face, or FREE.

    What each selection took is noted in `remarks`. A `patch` takes no whole face, and is left to the mesher.
    """
    ties = np.full(len(faces), FREE)
    holes = cache(lambda: find_holes(faces))
    bounds = np.array([bounds_of(face.points) for face in faces])
    for tie, pick in tied_picks(part):
        if pick.patch:
            continue
        picked, what = _picked(part, pick, faces, bounds, holes)
        if clash := [index for index in picked if ties[index] not in (FREE, tie)]:
            other_tie = ties[clash[0]]
            other = "fixed" if other_tie == FIXED else f"picked for '{part.ports[other_tie - 1].name}'"
            raise part.error(f"the face at {place(bounds[clash[0]].mean(axis=0))} is {other} too", pick)
        ties[picked] = tie
        reach = reach_of(bounds[picked])
        remarks.note(tie_names(part)[tie], f"{counted(len(picked), 'face')} {what}, {reach}")
    return ties


def pick_walls(part: CadPart, faces: Sequence[Face], remarks: Remarks) -> dict[str, list[int]]:
    """Return the indices of the faces of each named wall and each pressure, by the names of their face sets.

    What each pick took is noted in `remarks`.
    """
    holes = cache(lambda: find_holes(faces))
    bounds = np.array([bounds_of(face.points) for face in faces])
    walls: dict[str, list[int]] = {}
    named = [(f"{name}.wall", f"wall {name}", pick) for name, picks in part.walls for pick in picks]
    for face_set, label, pick in [*named, *((pick.face_set, "pressure", pick) for pick in part.pressed)]:
        picked, what = _picked(part, pick, faces, bounds, holes)
        walls.setdefault(face_set, []).extend(picked)
        remarks.note(label, f"{counted(len(picked), 'face')} {what}, {reach_of(bounds[picked])}")
    return walls


def _picked(
    part: CadPart, pick: Pick, faces: Sequence[Face], bounds: Floats, holes: Callable[[], Sequence[Hole]]
) -> tuple[list[int], str]:
    """Return the indices of the whole faces that a pick takes, and a few words on how it took them."""
    if pick.box:
        return _faces_in_box(part, pick, bounds), "in a box"
    if pick.bore:
        hole = _picked_hole(part, pick, holes())
        return hole.bearing_faces, f"of a {hole.kind} hole of {2 * hole.radius:.4g} mm"
    if pick.face:
        return [_face_at_point(part, pick, faces, bounds)], f"through {place(pick.face)}"
    return _faces_named(part, pick, faces), f"named '{pick.name}'"


def missed_patch(part: CadPart, pick: Pick, points: Floats) -> Exception:
    """Return the error for a `patch` whose box meets no outer face. `points` (n, 3) span the part."""
    whole = " of a cell lies wholly" if not part.format.HAS_WHOLE_FACES else " passes"
    return part.error(f"no outer face{whole} through this box. The part reaches {reach_of(points)}.", pick)


def overhangs(bounds: Floats, box: Floats) -> Floats:
    """Return how far each face reaches out of the box (2, 3), given the faces' bounds (faces, 2, 3)."""
    return np.asarray(np.maximum(box[0] - bounds[:, 0], bounds[:, 1] - box[1]).max(axis=1))


def _faces_in_box(part: CadPart, pick: Pick, bounds: Floats) -> list[int]:
    """Return the indices of the faces whose `bounds` (faces, 2, 3) lie in `pick.box`. Raise if none do."""
    low, high = box = np.array(pick.box)
    outside = overhangs(bounds, box)
    inside = np.flatnonzero(outside < 1e-6 * extent(bounds.reshape(-1, 3))).tolist()
    if not inside:
        crossed = ((low <= bounds[:, 1]) & (bounds[:, 0] <= high)).all(axis=1).any()
        can_patch = crossed and part.format.HAS_WHOLE_FACES
        advice = "To take part of a face, write 'patch' for 'box'. " if can_patch else ""
        raise part.error(
            f"no face lies wholly inside this box. The nearest reaches {reach_of(bounds[outside.argmin()])}, "
            f"and the part {reach_of(bounds)}. {advice}"
            "If that is not the part's size, check the file's unit.",
            pick,
        )
    return inside


def _face_at_point(part: CadPart, pick: Pick, faces: Sequence[Face], bounds: Floats) -> int:
    """Return the index of the one face that the point `pick.face` lies on, or raise an error."""
    if not part.format.HAS_WHOLE_FACES:
        raise part.error("a mesh has no whole faces. Pick by 'name' or 'box'.", pick)
    point = np.array(pick.face)
    size = extent(bounds.reshape(-1, 3))
    gaps = np.array([distances_to(face.triangles, point).min(initial=np.inf) for face in faces])
    nearest, second = gaps.argsort()[:2] if len(gaps) > 1 else (0, None)
    if gaps[nearest] > _OFF_FACE * size:
        what = "wall" if part.format.IS_PLANE else "outer face"
        raise part.error(
            f"{place(point)} lies on no {what}. The nearest is {gaps[nearest]:.3g} mm away, "
            f"and reaches {reach_of(bounds[nearest])}.",
            pick,
        )
    if second is not None and gaps[second] < 1.5 * gaps[nearest] + 1e-6 * size:
        raise part.error(f"{place(point)} lies between two faces. Move it farther into one.", pick)
    return int(nearest)


def _faces_named(part: CadPart, pick: Pick, faces: Sequence[Face]) -> list[int]:
    """Return the indices of the faces that have the pick's name, or raise an error if there is none."""
    name = pick.name or ""
    indices = [index for index, face in enumerate(faces) if fold(name) in map(fold, face.names)]
    if not indices:
        known = sorted({face_name for face in faces for face_name in face.names})[:30]
        hint = "The file names none: pick by 'face', 'box', 'patch' or 'bore'."
        raise part.error(f"no outer face is named '{name}'. {suggest(name, known) if known else hint}", pick)
    return indices


def _picked_hole(part: CadPart, pick: Pick, holes: Sequence[Hole]) -> Hole:
    """Return the hole round the point `pick.bore`, or raise an error that locates the nearest hole."""
    if not part.format.HAS_WHOLE_FACES:
        raise part.error("a mesh has no true bores. Pick by 'name' or 'box'.", pick)
    point = np.array(pick.bore)
    if hole := hole_around(point, holes):
        return hole
    hint = "The part has none."
    if holes:
        nearest = min(holes, key=lambda hole: norm(hole.centre - point).item())
        hint = f"The nearest is at {place(nearest.centre)}."
    raise part.error(f"{place(point)} lies in no round hole. {hint}", pick)


@dataclass(frozen=True)
class Patch:
    """A box that ties parts of faces. The mesh gets edges along its sides, and its facets inside are tied."""

    tie: int
    pick: Pick
    box: Floats  # the lowest corner and the highest
    tolerance: float

    def holds(self, points: Floats) -> Flags:
        """Return which of the points (..., 3) lie in the box, within the tolerance."""
        return ((self.box[0] - self.tolerance <= points) & (points <= self.box[1] + self.tolerance)).all(-1)

    def grown(self, fraction: float, vertices: Floats, along: Vector) -> "Patch":
        """Return the patch with its box widened along the axes that are square to the direction `along`.

        Each side moves by `fraction` of the box's size within the bounds of the part's `vertices` (n, 3).
        """
        size = np.ptp(self.box.clip(*bounds_of(vertices)), axis=0)
        return replace(self, box=self.box + fraction * size * (np.abs(along) < 0.5) * [[-1], [1]])

    def meets(self, triangles: Floats) -> Flags:
        """Return which of the triangles (n, 3, 3) have a bounding box that meets the patch's box."""
        low = triangles.min(axis=-2) - self.tolerance
        high = triangles.max(axis=-2) + self.tolerance
        return ((low <= self.box[1]) & (self.box[0] <= high)).all(axis=-1)


def patches_of(part: CadPart, vertices: Floats) -> Sequence[Patch]:
    """Return the boxes that select parts of faces, snapped to nearby `vertices` (n, 3) to leave no sliver."""
    patches = []
    for tie, pick in tied_picks(part):
        if pick.patch:
            box = np.array(pick.patch)
            reach = _SNAP * extent(box.clip(*bounds_of(vertices)))
            nearest = np.take_along_axis(vertices, abs(vertices[:, None] - box).argmin(axis=0), axis=0)
            near = abs(nearest - box) < np.minimum(reach, np.maximum(np.ptp(box, axis=0) / 2, reach / 10))
            patches.append(Patch(tie, pick, np.where(near, nearest, box), 2e-6 * extent(vertices)))
    return patches
