"""What a click on a CAD part can pick. Each offer's text takes just the faces that the page shows for it.

A page on which the user clicks a CAD part's faces and holes, and gets a study of it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from flexfem.arrays import AXES, Floats, Indices
from flexfem.case.materials import library
from flexfem.geometry.faces import Face
from flexfem.geometry.holes import Hole, hole_round
from flexfem.geometry.picks import fold, overhangs
from flexfem.geometry.points import distances_to, extent, norm, unit, vector_areas
from flexfem.geometry.survey import Body, Survey, bounds_of
from flexfem.inspection.listing import (
    ANY_DEPTH,
    MATERIAL,
    Coordinates,
    describe_size,
    describe_unit,
    file_keys,
    quoted,
)
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, OUTPUT
from flexfem.report.pages.answer import box
from flexfem.report.pages.page import CREDIT, HANDLING, VIEW, page, view_scripts

_NEAR = 1e-4  # of the part's size: a face this near to a box counts as in it, to be safe


@dataclass(frozen=True)
class Offer:
    faces: Sequence[int]  # into the survey's
    label: str
    pick: str  # as a study writes it, or empty if none takes just these faces
    centre: Floats
    hole: Hole | None = None


def offers_of(part: CadPart, survey: Survey) -> list[Offer]:
    """Each face is in one: the holes first, then a mesh's named groups, and then the other faces alone."""
    offers = []
    taken = set[int]()
    for offer in _holes(survey) if part.format.HAS_WHOLE_FACES else _named_groups(survey):
        if taken.isdisjoint(offer.faces):
            offers.append(offer)
            taken.update(offer.faces)
    faces = survey.faces
    bounds = np.array([bounds_of(face.points) for face in faces])
    for index in (index for index, face in enumerate(faces) if index not in taken and len(face.triangles)):
        area, centre = _area_and_centre([faces[index]])
        words = "wall" if part.format.IS_PLANE else f"face of {area:.4g} mm²"
        offers.append(Offer([index], words, _face_pick(part, survey, bounds, index), centre))
    return offers


def _holes(survey: Survey) -> Iterator[Offer]:
    holes = [hole for hole, _ in survey.holes]
    lengths = Coordinates.of(survey).with_units
    for number, hole in enumerate(holes, 1):
        # A narrower hole, as in a screw's head, may lie round its centre.
        across = unit(np.cross(hole.axis, np.eye(3)[abs(hole.axis).argmin()]))
        points = (hole.centre + share * hole.radius * across for share in (0, 0.9))
        if (point := next((one for one in points if hole_round(one, holes) is hole), None)) is not None:
            label = f"hole H{number}, ⌀{2 * hole.radius:.4g} mm"
            yield Offer(hole.bearing_faces, label, f"bore: {lengths(point)}", hole.centre, hole)


def _named_groups(survey: Survey) -> Iterator[Offer]:
    """The smallest first."""
    for name in sorted(survey.named_faces, key=lambda name: survey.named_faces[name][0]):
        own = [index for index, face in enumerate(survey.faces) if fold(name) in map(fold, face.names)]
        _, centre = _area_and_centre([survey.faces[index] for index in own])
        yield Offer(own, f"group {name}", f"name: {quoted(name)}", centre)


def _face_pick(part: CadPart, survey: Survey, bounds: Floats, index: int) -> str:
    """Its box, if that holds no other face. A box still takes all of a face that bonding cuts in two."""
    box = bounds[index].copy()
    face = survey.faces[index]
    lengths = Coordinates.of(survey).with_units
    near = _NEAR * extent(survey.bounds)
    if not part.format.HAS_WHOLE_FACES:  # where it would take single cells' faces too
        holds = ((box[0] - near <= one.triangles) & (one.triangles <= box[1] + near) for one in survey.faces)
        count = sum(bool(inside.all(axis=(1, 2)).any()) for inside in holds)
    else:
        count = int((overhangs(bounds, box) < near).sum())
    # A box round a drawing's whole outline would take its two flat sides.
    if part.format.IS_PLANE:
        count += bool(overhangs(survey.bodies[face.solid].bounds[None], box)[0] < near)
        box[:, 2] = ANY_DEPTH
    if count == 1:
        return f"box: [{lengths(box[0])}, {lengths(box[1])}]"
    if not part.format.HAS_WHOLE_FACES:
        return ""
    touching = ((bounds[:, 0] <= box[1] + near) & (box[0] - near <= bounds[:, 1])).all(axis=1)
    others = [survey.faces[other] for other in np.flatnonzero(touching)]
    point = _open_point(face, [one for one in others if one.solid != face.solid], 10 * near)
    return f"face: {lengths(point * [1, 1, not part.format.IS_PLANE])}"


def _open_point(face: Face, covers: Sequence[Face], near: float) -> Floats:
    """Well inside the face, and if possible not under one of the others."""
    sides = norm(face.triangles - np.roll(face.triangles, 1, axis=1))
    roomiest = np.argsort(-norm(vector_areas(face.triangles)) / sides.sum(axis=1), kind="stable")[:20]
    points = face.triangles[roomiest].mean(axis=1)
    covering = np.concatenate([np.empty((0, 3, 3)), *(one.triangles for one in covers)])
    return next((one for one in points if distances_to(covering, one).min(initial=np.inf) > near), points[0])


def _area_and_centre(faces: Sequence[Face]) -> tuple[float, Floats]:
    triangles = np.concatenate([face.triangles for face in faces])
    areas = norm(vector_areas(triangles))
    return float(areas.sum()), areas @ triangles.mean(axis=1) / areas.sum()


_HERE = Path(__file__)
_PROGRAM = _HERE.with_name("rays.js"), _HERE.with_name("picked_study.js"), _HERE.with_name("picker.js")
_TITLE = "flexfem: pick the faces of "


def picker_page(part: CadPart, survey: Survey, unit: str | None) -> str:
    is_drawing = part.format.IS_PLANE
    name = escape(part.file.name)
    materials = "".join(f"<option{' selected' * (one == MATERIAL)}>{one}" for one in library())
    warnings = "".join(f"<li>{escape(text)}" for text in survey.warnings)
    solids = "profiles" if is_drawing else "solids"
    return page(
        f"{_TITLE}{part.file.name}",
        [
            f"<header><h1>{name}</h1><p>{describe_size(part, survey)}. ",
            f"The file's unit: {escape(describe_unit(part, survey))}</p></header>",
            box("warning", "In this file", f"<ul>{warnings}</ul>") if warnings else "",
            '<p class="without-3d">Picking needs a browser with JavaScript and WebGL 2. Without them, '
            "use the list, the picture and the study that <code>flexfem inspect</code> gives.</p>",
            f"""<div class="lead picker with-3d"><section id="viewer">{VIEW}
<p id="under" aria-live="polite"></p><p class="hint">{HANDLING}</p></section>
<div><section{" hidden" * (len(survey.bodies) < 2)}><h2>The {solids}</h2>
<p class="hint">Untick one to hide it. It is then left out of the study too.</p>
<div id="solids"></div>
<div class="role"><label><input type="radio" name="role" id="hide"> Hide each one that I click</label></div>
</section>
<h2>The faces</h2>
<p class="hint">Choose what to pick, and click faces or holes. A second click lets one go.</p>
<div id="roles"></div><button id="add-port">Add a port</button>
<h2>The study</h2>
<div class="controls">
<label>Material <select id="material">{materials}<option value="">other constants</select></label>
<label{" hidden" * (not is_drawing)}>Depth <input id="depth" type="number" min="0" step="any"> mm</label>
</div>
<div class="controls" id="constants" hidden>
<label>E <input id="E" type="number" min="0" step="any"> GPa</label>
<label>ν <input id="nu" type="number" min="0" max="0.5" step="any"></label>
<label>Density <input id="density" type="number" min="0" step="any"> kg/m³</label></div>
<div class="controls"><label>Stroke <input id="travel" type="number" step="any" placeholder="none">
<select id="axis" aria-label="The stroke's axis">{"".join(map(_axis_option, AXES))}</select></label></div>
<p><textarea id="study" readonly spellcheck="false" wrap="off" aria-label="The study"></textarea></p>
<div id="missing" class="box warning"></div>
<div class="controls"><button id="save" class="main">Save</button><button id="copy">Copy</button></div>
<p class="hint">Put the saved file in the folder of {name}, and give it to <code>flexfem run</code>.</p>
</div></div>""",
            f"<footer>{CREDIT}</footer>",
            view_scripts(_content(part, survey, unit), *_PROGRAM),
        ],
    )


def is_picker(path: Path) -> bool:
    with path.open("rb") as file:
        return f"<title>{_TITLE}".encode() in file.read(1000)


def _axis_option(axis: str) -> str:
    return f'<option value="{axis}">{"mrad about" if len(axis) > 1 else "mm along"} {axis[-1]}'


def _content(part: CadPart, survey: Survey, unit: str | None) -> dict[str, Any]:
    middle = survey.bounds.mean(axis=0)
    keys = file_keys(part, survey, unit)
    shown = [
        _shown(offer, [survey.faces[index].triangles for index in offer.faces], part, middle)
        | {"solid": survey.faces[offer.faces[0]].solid}
        for offer in offers_of(part, survey)
    ]
    for number, body in enumerate(survey.bodies if part.format.IS_PLANE else ()):
        shown.append(
            _shown(Offer([], "flat side", "", body.point), _caps(body), part, middle) | {"solid": number}
        )
    keys.pop("without", None)
    return {
        "isDrawing": part.format.IS_PLANE,
        "size": extent(survey.bounds),
        "decimals": Coordinates.of(survey).decimals,
        "offers": shown,
        "solids": _solids(part, survey),
        "geometry": [f"{key}: {value}" for key, value in keys.items()],
        "without": [quoted(pick.name or "") for pick in part.without],
        "takenNames": [BASE, DRIVE, OUTPUT],
        "fileName": f"{part.file.stem}.yaml",
        "middle": middle.tolist(),
    }


def _shown(offer: Offer, faces: Sequence[Floats], part: CadPart, middle: Floats) -> dict[str, Any]:
    """Its points are about the middle of the part, as single precision would blur one far from the origin."""
    points = np.empty((0, 3))
    triangles = []
    edges = []
    for face in faces:
        own, numbers = np.unique(face.reshape(-1, 3), axis=0, return_inverse=True)
        triangles.append(len(points) + numbers.reshape(-1, 3))
        edges.append(_rim(triangles[-1]))
        points = np.vstack([points, own])
    hole = offer.hole
    return {
        "label": offer.label,
        "pick": offer.pick,
        "refusal": "" if offer.pick else part.format.NO_PICK_ADVICE,
        "centre": offer.centre.tolist(),
        "hole": hole and {"axis": hole.axis.tolist(), "radius": hole.radius, "length": hole.length},
        "points": (points - middle).astype(np.float32),
        "triangles": np.concatenate(triangles).astype(np.uint32),
        "edges": np.concatenate(edges).astype(np.uint32),
    }


def _rim(triangles: Indices) -> Indices:
    """The sides that only one of them has."""
    sides = np.sort(np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()]), axis=1)
    found, counts = np.unique(sides, axis=0, return_counts=True)
    return found[counts == 1]


def _caps(body: Body) -> list[Floats]:
    """The two flat sides of a drawing's profile, at a depth of 1 like its walls."""
    area = shapely.build_area(shapely.MultiLineString([line[:, :2] for line in body.lines]))
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(area)).reshape(-1, 4, 2)[:, :3]
    top = np.pad(corners, ((0, 0), (0, 0), (0, 1)), constant_values=0.5)
    top = np.where(vector_areas(top)[:, None, 2:] > 0, top, top[:, ::-1])
    return [top, top[:, ::-1] * [1, 1, -1]]


def _solids(part: CadPart, survey: Survey) -> list[dict[str, str]]:
    """`key` is how a study names just this one: by a point in a profile, or by a name of a solid.

    `sharedKey`, if there is one, names just the solids that the page lists under the same `name`.
    """
    bodies = survey.bodies
    if part.format.IS_PLANE:
        lengths = Coordinates.of(survey).with_units
        return [
            {"tag": f"P{number}", "name": f"profile of {one.content:.4g} mm²", "key": lengths(one.point[:2])}
            for number, one in enumerate(bodies, 1)
        ]
    having = defaultdict(set)
    for number, body in enumerate(bodies):
        for name in body.names:
            having[fold(name)].add(number)

    def key_for(numbers: set[int]) -> str:
        names = (name for name in bodies[min(numbers)].names if not {*name} & {*"*?"})  # those are wildcards
        return next((quoted(name) for name in names if having[fold(name)] == numbers), "")

    # A body's own name is often no more than "Body1", so that of its part is shown too.
    telling = [[name for name in one.names[:-1] if len(having[fold(name)]) < len(bodies)] for one in bodies]
    shown = [" in ".join(own[:2]) or one.names[0] for own, one in zip(telling, bodies, strict=True)]
    return [
        {"tag": f"S{number + 1}", "name": name, "key": key_for({number}) or quoted(bodies[number].names[-1])}
        | {"sharedKey": key_for({other for other, one in enumerate(shown) if one == name})}
        for number, name in enumerate(shown)
    ]
