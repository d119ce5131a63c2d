"""A mesh's outer surface as a page draws it. The page gets only nodes, and curves each facet itself.

The report's 3D player: each case's surface, and every way in which it moves.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from skfem import ElementLineP2, ElementQuadS2, ElementTriP2, MeshLine, MeshQuad, MeshTri

from flexfem.arrays import Floats, Indices
from flexfem.mechanism.assembly import Mechanism
from flexfem.mesh.facets import find_facets, find_seams
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.panels import spread
from flexfem.report.figures.pictures import body_roles, facet_roles
from flexfem.report.figures.scene import COLOUR_MAP, carried, port_marks, rigid_shapes
from flexfem.report.motions import (
    Fields,
    Kind,
    Motion,
    amplitude,
    magnification,
    motions_of,
    read_fields,
    solved_mesh,
)
from flexfem.report.pages.page import HANDLING, VIEW, pack, view_scripts
from flexfem.report.printed import describe_case, readable_unit
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.style import Style

_MOST_TRIANGLES = 100_000  # that a browser can move smoothly
# By the number of nodes, which are in the order of scikit-fem's elements.
_ELEMENTS = {3: (ElementLineP2, MeshLine), 6: (ElementTriP2, MeshTri), 8: (ElementQuadS2, MeshQuad)}


@dataclass(frozen=True)
class Surface:
    nodes: Indices  # those of the mesh that it needs
    drawing: dict[str, Any]  # for player.js, in terms of those nodes


def surface_of(mesh: Mesh, mechanism: Mechanism) -> Surface:
    facets = find_facets(mesh.cells).outer
    corners = facets.shape[1] // 2
    seams = find_seams(mesh.points, facets)
    edges = seams.nodes[seams.are_sharp, 0][:, [0, 1, corners]]
    triangles = len(facets) * (corners - 2)
    halvings = next((count for count in (2, 1) if triangles * 4**count <= _MOST_TRIANGLES), 0)
    patterns = [_pattern(cells.shape[1], halvings) for cells in (facets, edges)]
    used = [
        cells[:, : weights.shape[1]] for cells, (weights, _) in zip((facets, edges), patterns, strict=True)
    ]
    # In the order of the facets, where neighbours are near: their values then differ little, and compress.
    nodes = used[0].ravel()[np.sort(np.unique(used[0], return_index=True)[1])]
    numbers = np.zeros(len(mesh.points), np.uint32)
    numbers[nodes] = np.arange(len(nodes))
    drawing: dict[str, Any] = {
        name: {"nodes": numbers[cells], "weights": weights.tolist(), "pieces": pieces.ravel().tolist()}
        for name, cells, (weights, pieces) in zip(("facets", "edges"), used, patterns, strict=True)
    }
    return Surface(nodes, drawing | {"roles": facet_roles(mesh, mechanism, facets).astype(np.uint8)})


def _pattern(nodes: int, halvings: int) -> tuple[Floats, Indices]:
    """Points on a facet or an edge, as weights of its first nodes, and the triangles or lines between."""
    element, reference = _ELEMENTS[nodes]
    grid = reference.init_refdom().refined(halvings)
    weights = np.array([element().lbasis(grid.p, index)[0] for index in range(nodes)]).T.round(12) + 0
    pieces = (grid.to_meshtri() if reference is MeshQuad else grid).t.T.copy()
    if pieces.shape[1] == 3:  # each must run anticlockwise, as the facet does
        backwards = np.linalg.det(grid.p.T[pieces[:, 1:]] - grid.p.T[pieces[:, :1]]) < 0
        pieces[backwards] = pieces[backwards, ::-1]
    return weights[:, weights.any(axis=0)], pieces


_PROGRAM = Path(__file__).with_name("player.js")
_MOST_CASES = 4
_MOST_MODES = 12
_MOST_STEPS = 21
_ENOUGH_BYTES = 2_500_000  # beyond these, no further case is added
_MOST_VALUES = 1_000_000  # nodes times steps of a stroke
_LEVELS = 4095  # of a displacement, to each side of zero

PLAYER = f"""<section id="viewer">{VIEW}
<div class="key"><label><input id="magnify" type="checkbox" checked> <span id="scale"></span></label>
<span id="legend"></span></div>
<div class="controls"><button id="play" class="main">Play</button>
<input id="position" type="range" step="any" aria-label="Position"><output id="readout"></output></div>
<div class="controls"><label>Case <select id="case"></select></label>
<label>Show <select id="motion"></select></label>
<label>Colour <select id="colour"><option value="stress">stress<option value="motion">motion
<option value="roles">fixed faces and ports</select></label></div>
<p class="hint">{HANDLING}</p></section>"""


def results_player(study: Study, results: Mapping[str, Result], folder: Path) -> str:
    """The scripts that work `PLAYER`, or nothing if no case got anywhere."""
    begun = [one for name, one in study.members.items() if results[name].has_begun]
    members = spread(begun, _MOST_CASES)
    cases = {}
    size = 0
    for member in [*members[:1], *members[:0:-1]]:  # the first and the last, and then those between
        own = folder / member.name
        style = study.plots.style
        motions = list(motions_of(member.case, results[member.name], own, style))
        cases[member.name] = _case(member, solved_mesh(own), motions, style)
        size += len(pack(cases[member.name])) if len(members) > 1 else 0
        if size * (1 + 1 / len(cases)) > _ENOUGH_BYTES:
            break
    return _scripts([cases[one.name] for one in members if one.name in cases]) if cases else ""


def part_player(member: StudyCase, mesh: Mesh) -> str:
    """The same for a part that is not solved."""
    return _scripts([_case(member, mesh, [], Style())])


def _scripts(cases: list[dict[str, Any]]) -> str:
    colours = matplotlib.colormaps[COLOUR_MAP](np.arange(256), bytes=True)[:, :3]
    return view_scripts({"cases": cases, "colourMap": colours}, _PROGRAM)


class _Nodes:
    """The points that the page moves: the surface's nodes, and then those of the rigid bodies' shapes."""

    def __init__(self, mesh: Mesh, mechanism: Mechanism) -> None:
        self.mesh = mesh
        self.surface = surface_of(mesh, mechanism)
        self.roles = body_roles(mechanism)
        self.shapes = [("glass" if one.is_glass else "rods", one) for one in rigid_shapes(mesh, mechanism)]
        self.shapes += [("ports", one) for one in port_marks(mesh, mechanism)]

    def drawing(self) -> dict[str, Any]:
        points = [self.mesh.points[self.surface.nodes]]
        roles = [0] * len(self.surface.nodes)
        cells: dict[str, list[int]] = {"glass": [], "rods": [], "ports": [], "glassEdges": []}
        for layer, shape in self.shapes:
            cells[layer] += (len(roles) + shape.triangles).ravel().tolist()
            cells["glassEdges"] += (len(roles) + shape.edges).ravel().tolist()
            points.append(shape.points)
            roles += [self.roles.get(shape.body, 0)] * len(shape.points)
        # About their middle, as single precision would blur a part that lies far from the origin.
        at_rest = (np.vstack(points) - points[0].mean(axis=0)).astype(np.float32)
        lists = {name: np.array(one, np.uint32) for name, one in cells.items()}
        return {**self.surface.drawing, **lists, "points": at_rest, "pointRoles": np.array(roles, np.uint8)}

    def pose(self, displacement: Floats, is_linear: bool) -> dict[str, Any]:
        """In whole steps, along x, then y, then z, and each less the one before."""
        # A linear shape turns a body by no finite angle, so the body follows a small share of it.
        share = 1e-4 * amplitude(self.mesh) / (abs(displacement).max() or 1) if is_linear else 1.0
        small = share * displacement.astype(float)
        bodies = [(carried(shape, self.mesh, small) - shape.points) / share for _, shape in self.shapes]
        moved = np.vstack([displacement[self.surface.nodes], *bodies])
        step = float(abs(moved).max()) / _LEVELS or 1.0
        return {"step": step, "changes": np.diff(np.rint(moved / step).T, prepend=0).astype(np.int16)}


def _case(member: StudyCase, mesh: Mesh, motions: Sequence[Motion], style: Style) -> dict[str, Any]:
    nodes = _Nodes(mesh, member.case.mechanism)
    read = lru_cache(1)(read_fields)
    beyond = [one for one in motions if one.kind is Kind.MODE][_MOST_MODES:]
    return {
        "name": describe_case(member, style),
        "portNames": [port.name for port in member.case.mechanism.moving_ports[1:]],
        **nodes.drawing(),
        "motions": [_motion(one, nodes, read, style) for one in motions if one not in beyond],
    }


def _motion(motion: Motion, nodes: _Nodes, read: Callable[[Path], Fields], style: Style) -> dict[str, Any]:
    """Its `stops` are the places of the slider that are not interpolated: each is a pose times a factor."""
    chosen = _steps_to_show(motion, len(nodes.surface.nodes))
    is_linear = motion.kind is Kind.UNIT_LOAD or not motion.stress
    poses = []
    stresses = []
    largest = 0.0
    highest = 0.0
    for fields in (read(motion.files[index]) for index in chosen):
        poses.append(nodes.pose(fields[motion.displacement], is_linear))
        largest = max(largest, float(np.linalg.norm(fields[motion.displacement], axis=1).max()))
        if motion.stress:
            stresses.append(fields[motion.stress][nodes.surface.nodes])
            highest = max(highest, float(fields[motion.stress].max()))
    shown = {
        "group": motion.kind.value,
        "title": ", ".join(filter(None, ["stroke" * bool(motion.steps), motion.title, motion.note])),
        "poses": poses,
        "largest": largest,
        "start": nodes.pose(fields[motion.start], False) if motion.start else None,
    }
    if not motion.stress:
        return shown | {
            "stops": [{"at": at, "pose": 0, "factor": at, "label": ""} for at in (-1, 1)],
            "end": 1,
            "scale": amplitude(nodes.mesh),
            "scaleWords": "a shape, whose size is arbitrary",
            "keys": {"motion": {"label": "relative displacement", "highest": "1"}},
        }
    for pose, stress in zip(poses, stresses, strict=True):
        pose["stress"] = np.rint(255 * stress / (highest or 1)).astype(np.uint8)
    steps = [motion.steps[index] for index in chosen] if motion.steps else []
    stops = [{"at": at, "pose": pose, "factor": 1, "label": label} for pose, (at, label) in enumerate(steps)]
    scale, words = magnification(nodes.mesh, motion.kind, largest)
    return shown | {
        "stops": stops
        or [
            {"at": at, "pose": 0, "factor": at, "label": (motion.title if at else "at rest")} for at in (0, 1)
        ],
        "end": motion.steps[motion.end][0] if steps else 1,
        "scale": scale,
        "scaleWords": words,
        "keys": {
            "stress": _key("von Mises stress at the nodes", highest, "MPa", "end_stress", style),
            "motion": _key("displacement", largest, "mm", "", style),
        },
    }


def _steps_to_show(motion: Motion, nodes: int) -> list[int]:
    """Always both ends, and the step with no travel."""
    if not motion.steps:
        return [0]
    at_rest = min(range(len(motion.steps)), key=lambda index: abs(motion.steps[index][0]))
    most = int(np.clip(_MOST_VALUES // nodes, 2, _MOST_STEPS))
    return sorted({*spread(range(len(motion.steps)), most), at_rest})


def _key(words: str, highest: float, unit: str, quantity: str, style: Style) -> dict[str, str]:
    shown, factor = readable_unit(style, unit, [highest], quantity)
    return {"label": f"{words} ({shown})", "highest": f"{float(f'{factor * highest:.3g}'):g}"}
