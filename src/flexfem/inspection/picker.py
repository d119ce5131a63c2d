"""Make the page on which a user clicks a CAD part's faces and holes, and gets a study of it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from flexfem.analyses.load_keys import MOST_TURN
from flexfem.arrays import AXES, Floats, Indices
from flexfem.case.fitting_keys import MOST_FITTINGS, MOUNT
from flexfem.case.materials import MOST_POISSON, USUAL_SOLIDS, library
from flexfem.case.port_keys import MOST_PORTS
from flexfem.geometry.faces import Face, Hole, hole_around
from flexfem.geometry.gaps import is_etched, widest_bond
from flexfem.geometry.picks import fold, overhangs
from flexfem.geometry.points import distances_to, extent, norm, unit, vector_areas
from flexfem.geometry.survey import Body, Survey, bounds_of
from flexfem.inspection.listing import (
    ANY_DEPTH,
    MATERIAL,
    Coordinates,
    describe_direction,
    describe_size,
    describe_unit,
    file_keys,
    quoted,
)
from flexfem.mechanism.cad_part import FOUND, SURFACE, CadPart
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, OUTPUT
from flexfem.report.pages.page import render, view_scripts
from flexfem.schema import units
from flexfem.study.case_keys import UNUSUAL_MATERIALS

_TEMPLATE = Path(__file__).with_name("picker.html")
_STYLESHEET = Path(__file__).with_name("picker.css")
_SCRIPTS = (
    Path(__file__).with_name("rays.js"),
    Path(__file__).with_name("contacts.js"),
    Path(__file__).with_name("fields.js"),
    Path(__file__).with_name("cards.js"),
    Path(__file__).with_name("scene.js"),
    Path(__file__).with_name("picked_study.js"),
    Path(__file__).with_name("picker.js"),
)
_TITLE = "flexfem: pick the faces of "
_NEAR = 1e-4  # of the part's size: a face this near to a box counts as in it, to be safe
# Those that may be typed in a field.
_UNITS = {
    "length": (units.LENGTH, 'mm μm um micron microns nm cm m in inch inches " thou mil mils'),
    "angle": (units.ANGLE, "mrad μrad urad rad deg degree degrees ° arcmin arcsec"),
    "modulus": (units.STRESS, "GPa MPa Pa N/mm^2 psi ksi Msi"),
    "density": (units.DENSITY, "kg/m^3 g/cm^3 g/cc kg/dm^3 lb/in^3"),
    "stiffness": (units.STIFFNESS, "N/mm N/μm N/um N/m kN/mm kN/m lbf/in"),
    "turningStiffness": (units.TURNING_STIFFNESS, "N*m/rad N*mm/rad kN*m/rad N*m/deg"),
}


@dataclass(frozen=True)
class PickOffer:
    """The face, hole or named group that one click selects, with a pick that takes just those faces."""

    faces: Sequence[int]  # into the survey's
    label: str
    pick: str  # as a study writes it, or empty if none takes just these faces
    centre: Floats
    hole: Hole | None = None


def offers_of(part: CadPart, survey: Survey) -> list[PickOffer]:
    """Return what a click can select on a part: holes or named groups, and then each remaining face.

    The largest faces come first. No face is in two offers.
    """
    offers = []
    taken = set[int]()
    for offer in _holes(survey) if part.format.HAS_WHOLE_FACES else _named_groups(survey):
        if taken.isdisjoint(offer.faces):
            offers.append(offer)
            taken.update(offer.faces)
    faces = survey.faces
    bounds = np.array([bounds_of(face.points) for face in faces])
    common = {*faces[0].names}.intersection(*(face.names for face in faces))  # such names tell nothing
    rest = {
        index: _area_and_centre([face])
        for index, face in enumerate(faces)
        if index not in taken and len(face.triangles)
    }
    for index, (area, centre) in sorted(rest.items(), key=lambda item: -float(f"{item[1][0]:.6g}")):
        # A drawing's walls are surveyed at a depth of 1.
        words = f"wall of {_figures(area)} mm" if part.format.IS_PLANE else f"face of {_figures(area)} mm²"
        if (normal := faces[index].flat_normal) is not None:
            words += f" facing {describe_direction(normal, is_signed=True)}"
        words += "".join(f" {quoted(name)}" for name in sorted({*faces[index].names} - common))
        offers.append(PickOffer([index], words, _face_pick(part, survey, bounds, index), centre))
    return offers


def _figures(value: float) -> str:
    """Return a size to four significant digits, with no exponent."""
    return np.format_float_positional(value, 4, fractional=False, trim="-")


def _holes(survey: Survey) -> Iterator[PickOffer]:
    """Yield a clickable offer, with a `bore` pick, for each hole that has a point which selects it alone."""
    holes = [hole for hole, _ in survey.holes]
    lengths = Coordinates.of(survey).with_units
    for number, hole in enumerate(holes, 1):
        # A narrower hole, as in a screw's head, may lie round its centre.
        across = unit(np.cross(hole.axis, np.eye(3)[abs(hole.axis).argmin()]))
        for point in hole.centre, hole.centre + 0.9 * hole.radius * across:
            if hole_around(point, holes) is hole:
                label = f"hole H{number}, ⌀{2 * hole.radius:.4g} mm"
                yield PickOffer(hole.bearing_faces, label, f"bore: {lengths(point)}", hole.centre, hole)
                break


def _named_groups(survey: Survey) -> Iterator[PickOffer]:
    """Yield a clickable offer, with a `name` pick, for each named group of faces, the smallest first."""
    for name in sorted(survey.named_faces, key=lambda name: survey.named_faces[name][0]):
        indices = [index for index, face in enumerate(survey.faces) if fold(name) in map(fold, face.names)]
        _, centre = _area_and_centre([survey.faces[index] for index in indices])
        yield PickOffer(indices, f"group {name}", f"name: {quoted(name)}", centre)


def _face_pick(part: CadPart, survey: Survey, bounds: Floats, index: int) -> str:
    """Return the YAML of a pick that selects just the survey's face `index`, or "" if none does.

    The pick is the face's box if that holds no other face, as a box still takes all of a face that bonding
    cuts in two. Otherwise it is a point on the face. `bounds` has all the faces' boxes, (faces, 2, 3).
    """
    box = bounds[index].copy()
    face = survey.faces[index]
    lengths = Coordinates.of(survey).with_units
    near = _NEAR * extent(survey.bounds)
    if not part.format.HAS_WHOLE_FACES:  # a box takes single facets of other regions too
        regions = (other.triangles for other in survey.faces)
        holds = ((box[0] - near <= triangles) & (triangles <= box[1] + near) for triangles in regions)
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
    neighbours = [survey.faces[other] for other in np.flatnonzero(touching)]
    point = _open_point(face, [other for other in neighbours if other.solid != face.solid], 10 * near)
    if part.format.IS_PLANE:
        point[2] = 0
    return f"face: {lengths(point)}"


def _open_point(face: Face, covers: Sequence[Face], near: float) -> Floats:
    """Return a point (3,) well inside a face, if possible over `near` mm from the faces in `covers`."""
    sides = norm(face.triangles - np.roll(face.triangles, 1, axis=1))
    roomiest = np.argsort(-norm(vector_areas(face.triangles)) / sides.sum(axis=1), kind="stable")[:20]
    points = face.triangles[roomiest].mean(axis=1)
    covering = np.concatenate([np.empty((0, 3, 3)), *(cover.triangles for cover in covers)])
    uncovered = (point for point in points if distances_to(covering, point).min(initial=np.inf) > near)
    return next(uncovered, points[0])


def _area_and_centre(faces: Sequence[Face]) -> tuple[float, Floats]:
    """Return the total area of the faces in mm², and their centroid."""
    triangles = np.concatenate([face.triangles for face in faces])
    areas = norm(vector_areas(triangles))
    return float(areas.sum()), areas @ triangles.mean(axis=1) / areas.sum()


def picker_page(part: CadPart, survey: Survey, unit: str | None) -> str:
    """Return the HTML of the page on which to pick the part's faces. `unit` is the one given as --unit."""
    return render(
        _TEMPLATE,
        title=f"{_TITLE}{part.file.name}",
        file_name=part.file.name,
        size=describe_size(part, survey),
        unit=describe_unit(part, survey),
        warnings=survey.warnings,
        body_count=len(survey.bodies),
        is_plane=part.format.IS_PLANE,
        has_walls=part.format.HAS_WHOLE_FACES,
        flexure_count=len(survey.flexures),
        own_style=_STYLESHEET.read_text(encoding="utf-8"),
        materials=library(),
        default_material=MATERIAL,
        axes=AXES,
        scripts=view_scripts(_content(part, survey, unit), *_SCRIPTS),
    )


def is_picker(path: Path) -> bool:
    """Return whether a file is a face-picking page that flexfem wrote, and so may be overwritten."""
    with path.open("rb") as file:
        return f"<title>{_TITLE}".encode() in file.read(1000)


def _content(part: CadPart, survey: Survey, unit: str | None) -> dict[str, Any]:
    """Return the data that picker.js reads: faces, solids, flexures, and a study's keys and limits."""
    middle = survey.bounds.mean(axis=0)
    keys = file_keys(part, survey, unit)
    shown = [
        _shown(offer, [survey.faces[index].triangles for index in offer.faces], part, middle)
        | {"solid": survey.faces[offer.faces[0]].solid}
        for offer in offers_of(part, survey)
    ]
    for number, body in enumerate(survey.bodies if part.format.IS_PLANE else ()):
        shown.append(
            _shown(PickOffer([], "flat side", "", body.point), _caps(body), part, middle) | {"solid": number}
        )
    size = extent(survey.bounds)
    etched = is_etched(part.unit or 1, np.ptp(survey.bounds, axis=0).min())
    # A browser's stored choices refer to the offers and the fields by their places.
    layout = [part.digest, keys | {"file": ""}, [offer["pick"] for offer in shown], len(survey.flexures)]
    layout += [path.read_text(encoding="utf-8") for path in (_TEMPLATE, *_SCRIPTS)]
    keys.pop("without", None)
    return {
        "key": f"flexfem-{hashlib.sha256(ascii(layout).encode()).hexdigest()}",
        "isDrawing": part.format.IS_PLANE,
        "size": size,
        "bond": 0 if part.format.IS_PLANE else widest_bond(part, size, etched),
        "decimals": Coordinates.of(survey).decimals,
        "offers": shown,
        "solids": _solids(part, survey),
        "geometry": [f"{key}: {value}" for key, value in keys.items()],
        "without": [quoted(pick.name or "") for pick in part.without],
        "flexures": _flexures(survey),
        "flexureStart": FOUND,
        "takenNames": [BASE, DRIVE, OUTPUT, MOUNT, SURFACE, "payload"],
        "axes": AXES,
        "units": {
            kind: {name: units.unit_size(name, dimension) for name in names.split()}
            for kind, (dimension, names) in _UNITS.items()
        },
        "usualSolids": USUAL_SOLIDS,
        "allowance": UNUSUAL_MATERIALS,
        "mostPoisson": MOST_POISSON,
        "mostTurn": MOST_TURN,
        "mostDepth": 2 * ANY_DEPTH[1],
        "mostCards": {"port": MOST_PORTS, "stop": MOST_FITTINGS},
        "fileName": f"{part.file.stem}.yaml",
        "middle": middle.tolist(),
    }


def _flexures(survey: Survey) -> list[dict[str, Any]]:
    """Return the name, thickness and centre of each flexure that was found, with words for the page."""
    point = Coordinates(Coordinates.of(survey).decimals - 3).point
    return [
        {"name": each.name, "thickness": each.thickness, "centre": each.centre}
        | {"words": f"{each.name}: a {each.kind}, {each.thickness:.4g} mm thick, at {point(each.centre)}"}
        for each in survey.flexures
    ]


def _shown(offer: PickOffer, faces: Sequence[Floats], part: CadPart, middle: Floats) -> dict[str, Any]:
    """Return picker.js's data for a clickable offer, drawn as the triangles (n, 3, 3) of each of `faces`.

    Its points are relative to `middle`, as single precision would blur those far from the origin.
    """
    points = np.empty((0, 3))
    triangles = []
    edges = []
    for face in faces:
        corners, numbers = np.unique(face.reshape(-1, 3), axis=0, return_inverse=True)
        triangles.append(len(points) + numbers.reshape(-1, 3))
        edges.append(_rim(triangles[-1]))
        points = np.vstack([points, corners])
    hole = offer.hole
    return {
        "label": offer.label,
        "pick": offer.pick,
        "refusal": "" if offer.pick else part.format.NO_PICK_ADVICE,
        "centre": offer.centre.tolist(),
        "hole": hole
        and {"centre": (hole.centre - middle).tolist(), "axis": hole.axis.tolist()}
        | {"radius": hole.radius, "length": hole.length},
        "points": (points - middle).astype(np.float32),
        "triangles": np.concatenate(triangles).astype(np.uint32),
        "edges": np.concatenate(edges).astype(np.uint32),
    }


def _rim(triangles: Indices) -> Indices:
    """Return the boundary edges (n, 2) of a triangulation, which are those that only one triangle has."""
    sides = np.sort(np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()]), axis=1)
    distinct, counts = np.unique(sides, axis=0, return_counts=True)
    return distinct[counts == 1]


def _caps(body: Body) -> list[Floats]:
    """Return the triangles (n, 3, 3) of an extruded profile's top and bottom, at z = 0.5 and −0.5."""
    area = shapely.build_area(shapely.MultiLineString([line[:, :2] for line in body.lines]))
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(area)).reshape(-1, 4, 2)[:, :3]
    top = np.pad(corners, ((0, 0), (0, 0), (0, 1)), constant_values=0.5)
    top = np.where(vector_areas(top)[:, None, 2:] > 0, top, top[:, ::-1])
    return [top, top[:, ::-1] * [1, 1, -1]]


def _solids(part: CadPart, survey: Survey) -> list[dict[str, str]]:
    """Return the tag, name and study keys under which the face-picking page lists each body.

    `key` is how a study names just that body: by a point in a profile, or by a name of a solid. `sharedKey`,
    if there is one, names just the solids that the page lists under the same `name`.
    """
    bodies = survey.bodies
    if part.format.IS_PLANE:
        lengths = Coordinates.of(survey).with_units
        return [
            {"tag": f"P{k}", "name": f"profile of {body.content:.4g} mm²", "key": lengths(body.point[:2])}
            for k, body in enumerate(bodies, 1)
        ]
    having = defaultdict(set)
    for number, body in enumerate(bodies):
        for name in body.names:
            having[fold(name)].add(number)

    def key_for(numbers: set[int]) -> str:
        names = (name for name in bodies[min(numbers)].names if not {*name} & {*"*?"})  # those are wildcards
        return next((quoted(name) for name in names if having[fold(name)] == numbers), "")

    # A body's own name is often no more than "Body1", so that of its part is shown too.
    telling = [[name for name in body.names[:-1] if len(having[fold(name)]) < len(bodies)] for body in bodies]
    shown = [" in ".join(names[:2]) or body.names[0] for names, body in zip(telling, bodies, strict=True)]
    return [
        {"tag": f"S{number + 1}", "name": name, "key": key_for({number}) or quoted(bodies[number].names[-1])}
        | {"sharedKey": key_for({other for other, label in enumerate(shown) if label == name})}
        for number, name in enumerate(shown)
    ]
