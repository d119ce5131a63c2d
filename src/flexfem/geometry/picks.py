"""The names of solids, faces and layers, as a study may spell them.

Which outer faces the study's picks hold.

Boxes that take parts of faces. The mesh gets edges along their sides, and holds its facets inside them.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from flexfem.arrays import Flags, Floats, Indices, Vector
from flexfem.geometry.faces import FIXED, FREE, Face
from flexfem.geometry.holes import Hole, find_holes, hole_round
from flexfem.geometry.points import distances_to, extent, norm, place, reach_of
from flexfem.geometry.survey import LEFT_OUT, Remarks, counted, listed
from flexfem.mechanism.cad_part import CadPart, Pick
from flexfem.schema.document import suggest


def fold(name: str) -> str:
    return " ".join(name.casefold().split())


def solid_names(part: CadPart, names: Sequence[Sequence[str]]) -> list[str]:
    """Each solid's name that has a material, as the study spells it, or else its first."""
    own = {fold(pick.name or ""): pick for pick in part.own_materials}
    chosen = [
        next((own[fold(name)].name for name in one if fold(name) in own), None) or one[0] for one in names
    ]
    for pick in part.own_materials:
        if pick.name not in chosen:
            raise _unknown(part, pick, names)
    return chosen


def kept_solids(part: CadPart, names: Sequence[Sequence[str]], remarks: Remarks) -> list[bool]:
    """Whether `solids` and `without` keep each solid, given all the names that it has."""

    def matching(picks: Sequence[Pick]) -> set[int]:
        found: set[int] = set()
        for pick in picks:
            # Only * and ? are wild, as part names often hold brackets.
            pattern = re.escape(fold(pick.name or "")).replace(r"\*", ".*").replace(r"\?", ".")
            own = {k for k, one in enumerate(names) if any(re.fullmatch(pattern, fold(name)) for name in one)}
            if not own:
                raise _unknown(part, pick, names)
            found |= own
        return found

    kept = (matching(part.solids) or set(range(len(names)))) - matching(part.without)
    if names and not kept:
        shared = [name for name in names[0] if len(names) > 1 and all(name in one for one in names)]
        hint = f" All of them are in '{shared[0]}': if a pattern matches that, narrow it." if shared else ""
        raise part.error(f"no solid is left.{hint}", part.without[0])
    if others := Counter(one[0] for index, one in enumerate(names) if index not in kept):
        words = [f"'{name}'" + f" ({count} times)" * (count > 1) for name, count in others.items()]
        remarks.note(LEFT_OUT, f"as the study asks: {listed(words, 20)}")
    return [index in kept for index in range(len(names))]


def _unknown(part: CadPart, pick: Pick, names: Sequence[Sequence[str]]) -> Exception:
    known = list(dict.fromkeys([*(one[0] for one in names), *(name for one in names for name in one)]))
    return part.error(f"no solid is named '{pick.name}'. {suggest(pick.name or '', known[:60])}", pick)


_OFF_FACE = 2e-3  # of the part's size: a curved face is known only by rough triangles


def tie_names(part: CadPart) -> list[str]:
    """By their numbers."""
    return ["fixed", "output", *(f"port {port.name}" for port in part.ports[1:])]


def tied_picks(part: CadPart) -> list[tuple[int, Pick]]:
    return [
        (tie, pick)
        for tie, picks in enumerate([part.fixed, *(port.picks for port in part.ports)])
        for pick in picks
    ]


def pick_faces(part: CadPart, faces: Sequence[Face], remarks: Remarks) -> Indices:
    """The tie of each face, or FREE. A patch takes no whole face, and is left to the mesh."""
    ties = np.full(len(faces), FREE)
    holes = cache(lambda: find_holes(faces))
    bounds = np.array([(face.points.min(axis=0), face.points.max(axis=0)) for face in faces])
    for tie, pick in tied_picks(part):
        if pick.patch:
            continue
        if pick.box:
            found = _in_box(part, pick, bounds)
            what = "in a box"
        elif pick.bore:
            hole = _of_bore(part, pick, holes())
            found = hole.bearing_faces
            what = f"of a {hole.kind} hole of {2 * hole.radius:.4g} mm"
        elif pick.face:
            found = [_through_point(part, pick, faces, bounds)]
            what = f"through {place(pick.face)}"
        else:
            found = _named(part, pick, faces)
            what = f"named '{pick.name}'"
        if clash := [index for index in found if ties[index] not in (FREE, tie)]:
            other = (
                "fixed" if ties[clash[0]] == FIXED else f"picked for '{part.ports[ties[clash[0]] - 1].name}'"
            )
            raise part.error(f"the face at {place(bounds[clash[0]].mean(axis=0))} is {other} too", pick)
        ties[found] = tie
        remarks.note(tie_names(part)[tie], f"{counted(len(found), 'face')} {what}, {reach_of(bounds[found])}")
    return ties


def missed_patch(part: CadPart, pick: Pick, points: Floats) -> Exception:
    whole = " of a cell lies wholly" if not part.format.HAS_WHOLE_FACES else " passes"
    return part.error(f"no outer face{whole} through this box. The part reaches {reach_of(points)}.", pick)


def overhangs(bounds: Floats, box: Floats) -> Floats:
    """How far each face reaches out of the box. `bounds` has the lowest and highest corner of each."""
    return np.asarray(np.maximum(box[0] - bounds[:, 0], bounds[:, 1] - box[1]).max(axis=1))


def _in_box(part: CadPart, pick: Pick, bounds: Floats) -> list[int]:
    low, high = box = np.array(pick.box)
    outside = overhangs(bounds, box)
    found = np.flatnonzero(outside < 1e-6 * extent(bounds.reshape(-1, 3))).tolist()
    if not found:
        crossed = ((low <= bounds[:, 1]) & (bounds[:, 0] <= high)).all(axis=1).any()
        can_patch = crossed and part.format.HAS_WHOLE_FACES
        advice = "To take part of a face, write 'patch' for 'box'. " if can_patch else ""
        raise part.error(
            f"no face lies wholly inside this box. The nearest reaches {reach_of(bounds[outside.argmin()])}, "
            f"and the part {reach_of(bounds)}. {advice}If that is not the part's size, check the file's unit.",
            pick,
        )
    return found


def _through_point(part: CadPart, pick: Pick, faces: Sequence[Face], bounds: Floats) -> int:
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


def _named(part: CadPart, pick: Pick, faces: Sequence[Face]) -> list[int]:
    name = pick.name or ""
    found = [index for index, face in enumerate(faces) if fold(name) in map(fold, face.names)]
    if not found:
        known = sorted({one for face in faces for one in face.names})[:30]
        hint = (
            suggest(name, known)
            if known
            else "The file names none: pick by 'face', 'box', 'patch' or 'bore'."
        )
        raise part.error(f"no outer face is named '{name}'. {hint}", pick)
    return found


def _of_bore(part: CadPart, pick: Pick, holes: Sequence[Hole]) -> Hole:
    if not part.format.HAS_WHOLE_FACES:
        raise part.error("a mesh has no true bores. Pick by 'name' or 'box'.", pick)
    point = np.array(pick.bore)
    if hole := hole_round(point, holes):
        return hole
    hint = "The part has none."
    if holes:
        nearest = min(holes, key=lambda hole: norm(hole.centre - point).item())
        hint = f"The nearest is at {place(nearest.centre)}."
    raise part.error(f"{place(point)} lies in no round hole. {hint}", pick)


_SNAP = 2e-3  # of the patch's size


@dataclass(frozen=True)
class Patch:
    tie: int
    pick: Pick
    box: Floats  # the lowest corner and the highest
    tolerance: float

    def holds(self, points: Floats) -> Flags:
        return ((self.box[0] - self.tolerance <= points) & (points <= self.box[1] + self.tolerance)).all(-1)

    def grown(self, share: float, vertices: Floats, along: Vector) -> "Patch":
        """Across that direction."""
        size = np.ptp(self.box.clip(vertices.min(axis=0), vertices.max(axis=0)), axis=0)
        return replace(self, box=self.box + share * size * (np.abs(along) < 0.5) * [[-1], [1]])

    def meets(self, triangles: Floats) -> Flags:
        """By the box round each."""
        low = triangles.min(axis=-2) - self.tolerance
        high = triangles.max(axis=-2) + self.tolerance
        return ((low <= self.box[1]) & (self.box[0] <= high)).all(axis=-1)


def patches_of(part: CadPart, vertices: Floats) -> Sequence[Patch]:
    """A side that all but meets a vertex moves on to it, or it would cut off a sliver."""
    patches = []
    for tie, pick in tied_picks(part):
        if pick.patch:
            box = np.array(pick.patch)
            reach = _SNAP * extent(box.clip(vertices.min(axis=0), vertices.max(axis=0)))
            nearest = np.take_along_axis(vertices, abs(vertices[:, None] - box).argmin(axis=0), axis=0)
            near = abs(nearest - box) < np.minimum(reach, np.maximum(np.ptp(box, axis=0) / 2, reach / 10))
            patches.append(Patch(tie, pick, np.where(near, nearest, box), 2e-6 * extent(vertices)))
    return patches
