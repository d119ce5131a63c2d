"""A survey of a user's file, as tables for a terminal.

A study to start from. It holds a file's largest body at one end and loads it at the other, so it runs.
"""

import json
import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats
from flexfem.geometry.points import norm
from flexfem.geometry.survey import Survey
from flexfem.mechanism.cad_part import CadPart
from flexfem.report.terminal import aligned

MOST_ROWS = 60
MOST_FLAT_FACES = 10


@dataclass(frozen=True)
class Coordinates:
    """With so many decimals that a box which is typed from them takes the face that was meant."""

    decimals: int

    @classmethod
    def of(cls, survey: Survey) -> "Coordinates":
        return cls(6 - math.floor(math.log10(max(np.ptp(survey.bounds, axis=0).max(), 1e-9))))

    def numbers(self, values: Iterable[float]) -> list[str]:
        return [np.format_float_positional(round(float(one), self.decimals) + 0, trim="-") for one in values]

    def point(self, values: Iterable[float]) -> str:
        return f"({', '.join(self.numbers(values))})"

    def with_units(self, values: Iterable[float]) -> str:
        return f"[{', '.join(f'{number} mm' for number in self.numbers(values))}]"


def quoted(name: str) -> str:
    """As a study file takes it. YAML refuses some characters that JSON leaves, and ends a line at others."""
    text = json.dumps(name, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)


def describe_size(part: CadPart, survey: Survey) -> str:
    coordinates = Coordinates.of(survey)
    low, high = survey.bounds[:, : 2 if part.format.IS_PLANE else 3]
    size = " x ".join(coordinates.numbers(high - low))
    return f"{size} mm, from {coordinates.point(low)} to {coordinates.point(high)}"


def describe(part: CadPart, survey: Survey) -> str:
    drawing = part.format.IS_PLANE
    coordinates = Coordinates.of(survey)
    point = coordinates.point
    axes = slice(2 if drawing else 3)
    letter = "P" if drawing else "S"
    head = aligned([["unit", describe_unit(part, survey)], ["size", describe_size(part, survey)]])
    bodies = [
        {"": f"{letter}{number}", "mm^2" if drawing else "mm^3": f"{body.content:.5g}"}
        | dict(zip(("from", "to"), map(point, body.bounds[:, axes]), strict=True))
        | (
            {"a point inside": point(body.point[axes])}
            if drawing
            else {"names": ", ".join(map(quoted, body.names))}
        )
        for number, body in enumerate(survey.bodies, 1)
    ]
    holes = [
        {"": f"H{number}", "diameter": f"{2 * hole.radius:.4g}", "centre": point(hole.centre)}
        | {"axis": _direction(hole.axis), "kind": hole.kind}
        | ({} if drawing else {"length": f"{hole.length:.4g}"})
        | ({"in": f"{letter}{body + 1}"} if len(survey.bodies) > 1 else {})
        for number, (hole, body) in enumerate(survey.holes, 1)
    ]
    named = [
        {"name": quoted(name), "faces": str(count), "from": point(low), "to": point(high)}
        for name, (count, (low, high)) in survey.named_faces.items()
    ]
    flat = [
        {"": f"F{number}", "mm^2": f"{area:.4g}", "from": point(low), "to": point(high)}
        for number, (area, (low, high)) in enumerate(survey.flat_faces[:MOST_FLAT_FACES], 1)
    ]
    layers = [{"name": quoted(name), "curves": str(count)} for name, count in survey.layers.items()]
    sections = [
        f"{part.file}\n{textwrap.indent(head, '  ')}",
        _section("Closed profiles" if drawing else "Solids", bodies) or "It has no closed profile.",
        _section("Holes", holes),
        _section("Named faces", named),
        _section("Largest flat faces", flat),
        _section("Layers", layers),
        _section("Free ends of curves", [{"at": point(end[:2])} for end in survey.free_ends], most=6),
    ]
    return "\n\n".join(filter(None, sections))


def describe_unit(part: CadPart, survey: Survey) -> str:
    if part.unit:
        return f"{survey.unit or 'not stated'}; taken as {part.unit:g} mm"
    if not survey.unit:
        return "not stated; taken as mm. If that is wrong, give --unit."
    return survey.unit + "; all lengths here are in mm" * (survey.unit != "millimetres")


def _section(title: str, rows: Sequence[dict[str, str]], most: int = MOST_ROWS) -> str:
    if not rows:
        return ""
    table = aligned([list(rows[0]), *(list(row.values()) for row in rows[:most])])
    return f"{title}\n{textwrap.indent(table, '  ')}" + f"\n  and {len(rows) - most:,} more" * (
        len(rows) > most
    )


def _direction(axis: Floats) -> str:
    return "xyz"[abs(axis).argmax()] if abs(axis).max() > 1 - 1e-6 else Coordinates(3).point(axis)


MATERIAL = "al-7075-t6"
ANY_DEPTH = -1000, 1000  # a box's limits along z, for a drawing whose depth is not known yet


def file_keys(part: CadPart, survey: Survey, unit: str | None) -> dict[str, str]:
    """Those under `geometry` that read the file as it was surveyed, each as it is written."""
    keys = {"file": quoted(part.file.name)}
    if unit or (not part.format.STATES_UNIT and not survey.unit):
        keys["unit"] = unit or "mm  # a guess"
    for key, picks in ("solids", part.solids), ("without", part.without):
        if picks:
            keys[key] = f"[{', '.join(quoted(pick.name or '') for pick in picks)}]"
    return keys


def starter_study(part: CadPart, survey: Survey, unit: str | None) -> str:
    drawing = part.format.IS_PLANE
    lengths = Coordinates.of(survey).with_units
    geometry = file_keys(part, survey, unit)
    if drawing:
        geometry["depth"] = "1 mm  # replace with the part's"
    if drawing and len(survey.bodies) > 1:
        geometry["inside"] = lengths(survey.bodies[0].point[:2])
    if bores := _farthest_holes(survey):
        (fixed, output) = (f"bore: {lengths(centre)}" for centre in bores)
        point = bores[1]
    else:
        boxes, point = _ends(survey, drawing)
        fixed, output = (f"patch: [{lengths(low)}, {lengths(high)}]" for low, high in boxes)
    lines = [
        "family: cad",
        f"material: {MATERIAL}  # replace with the part's",
        "geometry:",
        *(f"  {key}: {value}" for key, value in geometry.items()),
        "fixed:  # a guess: replace with the faces that are held",
        f"  - {fixed}",
        "output:  # a guess: replace with the faces that carry the load",
        f"  {output}",
        f"  point: {lengths(point)}",
        "mesh: coarse",
        "analyses: {stiffness: {}, modal: {modes: 3}}",
    ]
    return "\n".join(lines)


def _farthest_holes(survey: Survey) -> list[Floats]:
    """Of the largest body, if they lie over half its length apart."""
    centres = np.array([hole.centre for hole, body in survey.holes if body == 0]).reshape(-1, 3)
    for other in survey.bodies[1:]:  # which may be a screw in one
        centres = centres[~((other.bounds[0] < centres) & (centres < other.bounds[1])).all(axis=1)]
    apart = norm(centres[:, None] - centres)
    if apart.max(initial=0) < np.ptp(survey.bodies[0].bounds, axis=0).max() / 2:
        return []
    return list(centres[list(np.unravel_index(apart.argmax(), apart.shape))])


def _ends(survey: Survey, drawing: bool) -> tuple[list[Floats], Floats]:
    """A box round each end of the largest body, and a point at the second. A flat end needs no more."""
    body = survey.bodies[0]
    (low, high) = body.bounds
    boxes = []
    axis = int((high - low).argmax())
    room = float(f"{(high - low).max() / 50:.1g}")
    for side, end in enumerate((low[axis], high[axis])):
        faces = body.lines if drawing else body.triangles
        on_end = [abs(corners[:, axis] - end) < 1e-9 * room for corners in faces]
        is_flat = any((own[1:] & own[:-1]).any() if drawing else own.all() for own in on_end)
        box = np.array([low - room, high + room])
        box[1 - side, axis] = end + (0 if is_flat else room) * (-1) ** side
        if drawing:
            box[:, 2] = ANY_DEPTH
        boxes.append(box)
    return boxes, np.where(np.arange(3) == axis, high, (low + high) / 2)
