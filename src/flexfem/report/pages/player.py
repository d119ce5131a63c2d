"""Gather what the 3D player of a page shows: each case's outer surface, and every way in which it moves.

The page gets only the surface's nodes and the shape functions, and player.js curves each facet itself.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from skfem import ElementLineP2, ElementQuadS2, ElementTriP2, MeshLine, MeshQuad, MeshTri

from flexfem.arrays import Floats, Indices
from flexfem.design.verdicts import MEETS, outcome_of
from flexfem.mechanism.assembly import Mechanism
from flexfem.mesh.facets import find_facets, find_seams
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.panels import spread
from flexfem.report.figures.pictures import COLOUR_MAP, body_roles, facet_roles, port_marks, rigid_shapes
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
from flexfem.report.pages.page import pack, view_scripts
from flexfem.report.pages.words import some_cases
from flexfem.report.printed import describe_case, joined, readable_unit
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import Style

_PROGRAM = Path(__file__).with_name("player.js")
_MOST_CASES = 4
_MOST_MODES = 12
_MOST_STEPS = 21
_MOST_BYTES = 2_500_000  # no case is added that would take the packed cases past about this
_MOST_VALUES = 1_000_000  # nodes times steps of a stroke
_MOST_TRIANGLES = 100_000  # that a browser can move smoothly
_LEVELS = 4095  # to which a displacement is quantised, on each side of zero
# By the number of nodes, which are in the order of scikit-fem's elements.
_ELEMENTS = {3: (ElementLineP2, MeshLine), 6: (ElementTriP2, MeshTri), 8: (ElementQuadS2, MeshQuad)}


def results_player(study: Study, results: Mapping[str, Result], folder: Path) -> str:
    """Return the HTML scripts of the 3D player for a few cases in `folder`, or "" if none has any result.

    Cases that meet the requirements come first, but one place is kept for a case that does not.
    """
    style = study.plots.style
    begun = [member for name, member in study.members.items() if results[name].has_begun]
    passing = [member for member in begun if outcome_of(study.requirements, results[member.name]) == MEETS]
    passing_names = {member.name for member in passing}
    others = [member for member in begun if member.name not in passing_names]
    members = _ends_first(spread(passing, _MOST_CASES - bool(others)))
    members += _ends_first(spread(others, _MOST_CASES - len(members)))
    cases = {}
    size = 0
    for member in members:
        case_folder = folder / member.name
        motions = list(motions_of(member.case, results[member.name], case_folder, style))
        cases[member.name] = _case_data(member, solved_mesh(case_folder), motions, style)
        size += len(pack(cases[member.name])) if len(members) > 1 else 0
        if size * (1 + 1 / len(cases)) > _MOST_BYTES:
            break
    if not cases:
        return ""
    left_out = [member for name, member in study.members.items() if name not in cases]
    note = _left_out_note(left_out, passing_names, len(cases), style) if left_out else ""
    return _scripts([cases[name] for name in study.members if name in cases], note)


def _ends_first(members: Sequence[StudyCase]) -> list[StudyCase]:
    """Return the first case and the last, and then those between."""
    return [*members[:1], *members[:0:-1]]


def _left_out_note(left_out: Sequence[StudyCase], passing: Collection[str], shown: int, style: Style) -> str:
    """Return sentences that name the cases which the player lacks, with the `passing` ones apart."""
    sentences = [f"The view has {shown} of the {shown + len(left_out):,} cases."]
    for passes, words in (True, "Left out, though meeting the requirements"), (False, "Left out"):
        if members := [member for member in left_out if (member.name in passing) == passes]:
            sentences.append(f"{words}: {some_cases(members, style)}.")
    return " ".join(sentences)


def part_player(member: StudyCase, mesh: Mesh) -> str:
    """Return the HTML scripts of the 3D player for a case that is meshed but not solved."""
    return _scripts([_case_data(member, mesh, [], Style())])


def _scripts(cases: list[dict[str, Any]], note: str = "") -> str:
    """Return the HTML scripts of the 3D player, with the `cases`' data and a `note` on any others."""
    colours = matplotlib.colormaps[COLOUR_MAP](np.arange(256), bytes=True)[:, :3]
    return view_scripts({"cases": cases, "note": note, "colourMap": colours}, _PROGRAM)


def _case_data(member: StudyCase, mesh: Mesh, motions: Sequence[Motion], style: Style) -> dict[str, Any]:
    """Return what player.js needs of a case: its names, its geometry at rest, and its motions."""
    model = _Model(mesh, member.case.mechanism)
    read = lru_cache(1)(read_fields)  # all modes are in one file, and so are all unit loads
    higher_modes = [motion for motion in motions if motion.kind is Kind.MODE][_MOST_MODES:]
    return {
        "name": describe_case(member, style),
        "portNames": [port.name for port in member.case.mechanism.moving_ports[1:]],
        **model.geometry(),
        "motions": [
            _motion_data(motion, model, read, style) for motion in motions if motion not in higher_modes
        ],
    }


class _Model:
    """The points that the page moves: the surface's nodes, and then those of the rigid bodies' shapes."""

    def __init__(self, mesh: Mesh, mechanism: Mechanism) -> None:
        """Find the mesh's outer surface, and the shapes that picture unmeshed bodies and load points."""
        self.mesh = mesh
        self.nodes, self._surface = _outer_surface(mesh, mechanism)
        self._roles = body_roles(mechanism)
        self._shapes = [
            ("glass" if shape.is_glass else "rods", shape) for shape in rigid_shapes(mesh, mechanism)
        ]
        self._shapes += [("ports", shape) for shape in port_marks(mesh, mechanism)]

    def geometry(self) -> dict[str, Any]:
        """Return the 3D player's geometry: centred points in mm, each layer's cells, and colour codes."""
        points = [self.mesh.points[self.nodes]]
        roles = [0] * len(self.nodes)
        cells: dict[str, list[int]] = {"glass": [], "rods": [], "ports": [], "glassEdges": []}
        for layer, shape in self._shapes:
            cells[layer] += (len(roles) + shape.triangles).ravel().tolist()
            cells["glassEdges"] += (len(roles) + shape.edges).ravel().tolist()
            points.append(shape.points)
            roles += [self._roles.get(shape.body, 0)] * len(shape.points)
        # They are centred, as single precision would blur a part that lies far from the origin.
        at_rest = (np.vstack(points) - points[0].mean(axis=0)).astype(np.float32)
        layers = {name: np.array(indices, np.uint32) for name, indices in cells.items()}
        return {**self._surface, **layers, "points": at_rest, "pointRoles": np.array(roles, np.uint8)}

    def pose(self, displacement: Floats, is_linear: bool) -> dict[str, Any]:
        """Quantise the drawn points' motion under `displacement` (nodes, 3) to multiples of a `step` in mm.

        `changes` (3, points) holds each point's multiple less the previous point's. With `is_linear`, the
        rigid bodies' rotations are taken as infinitesimal.
        """
        # A linear shape has no finite rotations, so the bodies follow a small fraction of it.
        fraction = 1e-4 * amplitude(self.mesh) / (abs(displacement).max() or 1) if is_linear else 1.0
        scaled = fraction * displacement.astype(float)
        bodies = [(shape.moved(self.mesh, scaled) - shape.points) / fraction for _, shape in self._shapes]
        motion = np.vstack([displacement[self.nodes], *bodies])
        step = float(abs(motion).max()) / _LEVELS or 1.0
        return {"step": step, "changes": np.diff(np.rint(motion / step).T, prepend=0).astype(np.int16)}


def _outer_surface(mesh: Mesh, mechanism: Mechanism) -> tuple[Indices, dict[str, Any]]:
    """Return the indices of the mesh's surface nodes, and the surface's data for player.js.

    The data has the facets and sharp edges, numbered into those nodes, and each facet's colour code.
    """
    facets = find_facets(mesh.cells).outer
    corners = facets.shape[1] // 2
    seams = find_seams(mesh.points, facets)
    edges = seams.nodes[seams.are_sharp, 0][:, [0, 1, corners]]
    triangles = len(facets) * (corners - 2)
    halvings = next((count for count in (2, 1) if triangles * 4**count <= _MOST_TRIANGLES), 0)
    surface: dict[str, Any] = {}
    for name, cells in ("facets", facets), ("edges", edges):
        weights, pieces = _subdivision(cells.shape[1], halvings)
        surface[name] = {
            "nodes": cells[:, : weights.shape[1]],
            "weights": weights.tolist(),
            "pieces": pieces.ravel().tolist(),
        }
    # The nodes are numbered facet by facet, so that successive values differ little, and compress well.
    used = surface["facets"]["nodes"].ravel()
    nodes = used[np.sort(np.unique(used, return_index=True)[1])]
    numbers = np.zeros(len(mesh.points), np.uint32)
    numbers[nodes] = np.arange(len(nodes))
    for layer in surface.values():
        layer["nodes"] = numbers[layer["nodes"]]
    return nodes, surface | {"roles": facet_roles(mesh, mechanism, facets).astype(np.uint8)}


def _subdivision(node_count: int, halvings: int) -> tuple[Floats, Indices]:
    """Halve a quadratic facet or edge `halvings` times. Return shape functions, and triangles or segments.

    The shape functions' values are (points, nodes), and lack the mid-side nodes if `halvings` is 0.
    """
    element, reference = _ELEMENTS[node_count]
    grid = reference.init_refdom().refined(halvings)
    weights = np.array([element().lbasis(grid.p, node)[0] for node in range(node_count)]).T.round(12) + 0
    pieces = (grid.to_meshtri() if reference is MeshQuad else grid).t.T.copy()
    if pieces.shape[1] == 3:  # each must run anticlockwise, as the facet does
        backwards = np.linalg.det(grid.p.T[pieces[:, 1:]] - grid.p.T[pieces[:, :1]]) < 0
        pieces[backwards] = pieces[backwards, ::-1]
    return weights[:, weights.any(axis=0)], pieces


def _motion_data(
    motion: Motion, model: _Model, read: Callable[[Path], Fields], style: Style
) -> dict[str, Any]:
    """Return what player.js needs of a motion: quantised displacements, scale, colour keys and `stops`.

    The stops are the slider's positions that are not interpolated. Each is a displacement times a factor.
    """
    shown_steps = _steps_to_show(motion, len(model.nodes))
    is_linear = motion.kind is Kind.UNIT_LOAD or not motion.stress
    poses = []
    stresses = []
    peak_displacement = 0.0
    peak_stress = 0.0
    for fields in (read(motion.files[index]) for index in shown_steps):
        displacement = motion.factor * fields[motion.displacement]
        poses.append(model.pose(displacement, is_linear))
        peak_displacement = max(peak_displacement, float(np.linalg.norm(displacement, axis=1).max()))
        if motion.stress:
            stresses.append(motion.factor * fields[motion.stress][model.nodes])
            peak_stress = max(peak_stress, motion.factor * float(fields[motion.stress].max()))
    data = {
        "group": motion.kind.value,
        "title": joined("stroke" if motion.steps else "", motion.title, motion.note),
        "poses": poses,
        "largest": peak_displacement,
        "start": model.pose(fields[motion.start], False) if motion.start else None,
    }
    if not motion.stress:
        return data | {
            "stops": [{"at": at, "pose": 0, "factor": at, "label": ""} for at in (-1, 1)],
            "end": 1,
            "scale": amplitude(model.mesh),
            "scaleWords": "a shape, whose size is arbitrary",
            "keys": {"motion": {"label": "relative displacement", "highest": "1"}},
        }
    for pose, stress in zip(poses, stresses, strict=True):
        pose["stress"] = np.rint(255 * stress / (peak_stress or 1)).astype(np.uint8)
    if motion.steps:
        steps = enumerate(motion.steps[index] for index in shown_steps)
        stops = [{"at": travel, "pose": pose, "factor": 1, "label": label} for pose, (travel, label) in steps]
    else:
        stops = [
            {"at": at, "pose": 0, "factor": at, "label": motion.title if at else "at rest"} for at in (0, 1)
        ]
    scale, words = magnification(model.mesh, motion.kind, peak_displacement)
    return data | {
        "stops": stops,
        "end": motion.steps[motion.end][0] if motion.steps else 1,
        "scale": scale,
        "scaleWords": words,
        "keys": {
            "stress": _colour_key("von Mises stress at the nodes", peak_stress, "MPa", "end_stress", style),
            "motion": _colour_key("displacement", peak_displacement, "mm", "", style),
        },
    }


def _steps_to_show(motion: Motion, node_count: int) -> list[int]:
    """Return the indices of a motion's steps to play: fewer on a large mesh, but always the ends and rest."""
    if not motion.steps:
        return [0]
    at_rest = min(range(len(motion.steps)), key=lambda index: abs(motion.steps[index][0]))
    most = int(np.clip(_MOST_VALUES // node_count, 2, _MOST_STEPS))
    return sorted({*spread(range(len(motion.steps)), most), at_rest})


def _colour_key(words: str, highest: float, unit: str, quantity: str, style: Style) -> dict[str, str]:
    """Return a colour bar's label and its top value, `highest`, as text in the unit that is shown."""
    shown_unit, factor = readable_unit(style, unit, [highest], quantity)
    return {"label": f"{words} ({shown_unit})", "highest": f"{float(f'{factor * highest:.3g}'):g}"}
