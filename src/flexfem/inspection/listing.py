"""Write the survey of a user's file as tables for a terminal, and write a study of it to start from."""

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
from flexfem.report.table import aligned

MOST_ROWS = 60
MOST_FLAT_FACES = 10
MATERIAL = "al-7075-t6"  # of a study to start from
ANY_DEPTH = -1000, 1000  # a box's limits along z in mm, for a drawing whose depth is not known yet


@dataclass(frozen=True)
class Coordinates:
    """A format for coordinates, with enough decimals that a box typed from them takes its face."""

    decimals: int

    @classmethod
    def of(cls, survey: Survey) -> "Coordinates":
        """Return the format that gives the surveyed part's size to seven significant digits."""
        return cls(6 - math.floor(math.log10(max(np.ptp(survey.bounds, axis=0).max(), 1e-9))))

    def numbers(self, values: Iterable[float]) -> list[str]:
        """Return each value as text, rounded to `decimals`, with no exponent or trailing zeros."""
        return [
            np.format_float_positional(round(float(value), self.decimals) + 0, trim="-") for value in values
        ]

    def point(self, values: Iterable[float]) -> str:
        """Return a point as a table shows it, as in '(1, 2.5, 0)'."""
        return f"({', '.join(self.numbers(values))})"

    def with_units(self, values: Iterable[float]) -> str:
        """Return a point as a study takes it, as in '[1 mm, 2.5 mm, 0 mm]'."""
        return f"[{', '.join(f'{number} mm' for number in self.numbers(values))}]"


def quoted(name: str) -> str:
    """Return the name as a YAML string: as in JSON, but with all unprintable characters escaped."""
    text = json.dumps(name, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)


def describe_size(part: CadPart, survey: Survey) -> str:
    """Return the size and corners of the part's bounding box as text."""
    coordinates = Coordinates.of(survey)
    low, high = survey.bounds[:, : 2 if part.format.IS_PLANE else 3]
    size = " x ".join(coordinates.numbers(high - low))
    return f"{size} mm, from {coordinates.point(low)} to {coordinates.point(high)}"


def describe(part: CadPart, survey: Survey) -> str:
    """Return the text that lists a file's unit, size, bodies, flexures, holes, faces, layers and ends."""
    drawing = part.format.IS_PLANE
    coordinates = Coordinates.of(survey)
    point = coordinates.point
    axes = slice(2 if drawing else 3)
    letter = "P" if drawing else "S"
    facts = [["unit", describe_unit(part, survey)], ["size", describe_size(part, survey)]]
    head = aligned([*facts, *(["faces", text] for text in survey.recovered)])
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
        | {"axis": describe_direction(hole.axis), "kind": hole.kind}
        | ({} if drawing else {"length": f"{hole.length:.4g}"})
        | ({"in": f"{letter}{body + 1}"} if len(survey.bodies) > 1 else {})
        for number, (hole, body) in enumerate(survey.holes, 1)
    ]
    flexures = [
        {"": flexure.name, "kind": "round " * flexure.is_round + flexure.kind}
        | {
            name: f"{size:.4g}" if (size := getattr(flexure, name)) else "-"
            for name in ("thickness", "length", "depth", "radius")
            if not (drawing and name == "depth")
        }
        | {"centre": Coordinates(coordinates.decimals - 2).point(np.array(flexure.centre)[axes])}
        for flexure in survey.flexures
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
        _section("Flexures", flexures),
        _section("Holes", holes),
        _section("Named faces", named),
        _section("Largest flat faces", flat),
        _section("Layers", layers),
        _section("Free ends of curves", [{"at": point(end[:2])} for end in survey.free_ends], most=6),
    ]
    return "\n\n".join(filter(None, sections))


def describe_unit(part: CadPart, survey: Survey) -> str:
    """Return words for the length unit that a CAD file states, and the unit that it is read in."""
    if part.unit:
        return f"{survey.unit or 'not stated'}; taken as {part.unit:g} mm"
    if not survey.unit:
        return "not stated; taken as mm. If that is wrong, give --unit."
    return survey.unit if survey.unit == "millimetres" else f"{survey.unit}; all lengths here are in mm"


def _section(title: str, rows: Sequence[dict[str, str]], most: int = MOST_ROWS) -> str:
    """Return a titled table of the first `most` rows, or no text if there is no row."""
    if not rows:
        return ""
    table = aligned([list(rows[0]), *(list(row.values()) for row in rows[:most])])
    rest = f"\n  and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"{title}\n{textwrap.indent(table, '  ')}{rest}"


def describe_direction(axis: Floats, is_signed: bool = False) -> str:
    """Return 'x', or '+x' or '-x', for a unit vector along an axis, and otherwise its components as text."""
    sign = "-+"[int(axis.sum() > 0)] * is_signed
    return sign + "xyz"[abs(axis).argmax()] if abs(axis).max() > 1 - 1e-6 else Coordinates(3).point(axis)


def file_keys(part: CadPart, survey: Survey, unit: str | None) -> dict[str, str]:
    """Return a study's `geometry` keys, with values in YAML, that read the CAD file as it was surveyed.

    `unit` is the user's --unit, if given.
    """
    keys = {"file": quoted(part.file.name)}
    if unit or (not part.format.STATES_UNIT and not survey.unit):
        keys["unit"] = unit or "mm  # a guess"
    for key, picks in ("solids", part.solids), ("without", part.without):
        if picks:
            keys[key] = f"[{', '.join(quoted(pick.name or '') for pick in picks)}]"
    return keys


def starter_study(part: CadPart, survey: Survey, unit: str | None) -> str:
    """Return the YAML of a study that holds the largest body at one end, and loads the other."""
    drawing = part.format.IS_PLANE
    lengths = Coordinates.of(survey).with_units
    geometry = file_keys(part, survey, unit)
    if drawing:
        geometry["depth"] = "1 mm  # replace with the part's"
    if drawing and len(survey.bodies) > 1:
        geometry["inside"] = lengths(survey.bodies[0].point[:2])
    if bores := _farthest_holes(survey):
        fixed, output = (f"bore: {lengths(centre)}" for centre in bores)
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
    """Return the centres of the largest body's two farthest holes, or [] if under half its length apart."""
    centres = np.array([hole.centre for hole, body in survey.holes if body == 0]).reshape(-1, 3)
    for other in survey.bodies[1:]:  # which may be a screw in one
        centres = centres[~((other.bounds[0] < centres) & (centres < other.bounds[1])).all(axis=1)]
    apart = norm(centres[:, None] - centres)
    if apart.max(initial=0) < np.ptp(survey.bodies[0].bounds, axis=0).max() / 2:
        return []
    return list(centres[list(np.unravel_index(apart.argmax(), apart.shape))])


def _ends(survey: Survey, drawing: bool) -> tuple[list[Floats], Floats]:
    """Return a box (2, 3) round each end of the largest body's longest axis, and a point at the upper end.

    A box stops at an end that is flat, and otherwise reaches a little into the body.
    """
    body = survey.bodies[0]
    low, high = body.bounds
    boxes = []
    axis = int((high - low).argmax())
    room = float(f"{(high - low).max() / 50:.1g}")
    for side, end in enumerate((low[axis], high[axis])):
        faces = body.lines if drawing else body.triangles
        on_end = [abs(corners[:, axis] - end) < 1e-9 * room for corners in faces]
        is_flat = any((flags[1:] & flags[:-1]).any() if drawing else flags.all() for flags in on_end)
        box = np.array([low - room, high + room])
        box[1 - side, axis] = end + (0 if is_flat else room) * (-1) ** side
        if drawing:
            box[:, 2] = ANY_DEPTH
        boxes.append(box)
    return boxes, np.where(np.arange(3) == axis, high, (low + high) / 2)
