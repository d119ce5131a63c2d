"""The nominal mesh with its nodes moved to the part as built, so that remeshing noise hides no small effect.

A flexure's deviations are along its own axes, taken with y not pointing down.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from flexfem.arrays import AXES, Floats, Indices
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import Bar, Flexure, bent
from flexfem.mesh.mesh import Mesh

Own = Mapping[str, float]  # one flexure's deviations, by what follows its name


def as_built(mesh: Mesh, mechanism: Mechanism, deviations: Mapping[str, float]) -> tuple[Mesh, Floats | None]:
    """The moved mesh, and how far its cells' nodes are forced from their unstressed places, if any are."""
    points = mesh.points.copy()
    misfit = None
    for part, flexure in enumerate(mechanism.flexures):
        own = own_deviations(flexure.name, deviations)
        if not own:
            continue
        cells = mesh.cell_parts == part
        nodes = np.unique(mesh.cells[cells])
        made, forced = _moves(flexure, own, flexure.localise(mesh.points[nodes]))
        points[nodes] += made + forced
        if forced.any():
            misfit = np.zeros((*mesh.cells.shape, 3)) if misfit is None else misfit
            misfit[cells] = forced[np.searchsorted(nodes, mesh.cells[cells])]
        for body, y in ((flexure.root, 0.0), (flexure.tip, flexure.length)):
            _follow(points, mesh, mechanism, flexure, own, nodes, body, y)
    return replace(mesh, points=points), misfit


def own_deviations(name: str, deviations: Mapping[str, float]) -> Own:
    return {
        key[len(name) + 1 :]: value
        for key, value in deviations.items()
        if key.startswith(f"{name}.") and value
    }


def _follow(
    points: Floats,
    mesh: Mesh,
    mechanism: Mechanism,
    flexure: Flexure,
    own: Own,
    nodes: Indices,
    body: str,
    y: float,
) -> None:
    """An elastic body's nodes go with the end face that is bonded to it, and less so with their distance."""
    of_body = mesh.cells[mesh.cell_parts == mesh.parts.index(body)]
    if not len(of_body) or not len(shared := np.intersect1d(of_body, nodes)):
        return
    others = np.setdiff1d(of_body, shared)
    face = flexure.localise(mesh.points[shared])
    local = flexure.localise(mesh.points[others])
    nearest = np.clip(local, face.min(axis=0), face.max(axis=0))
    width = np.ptp(face[:, 0])
    centre = flexure.place(np.array([0.0, y, 0.0]))
    gaps = [
        np.linalg.norm(end - centre) - width
        for other in mechanism.flexures
        for name, end in other.ends
        if name == body and other is not flexure
    ]
    reach = min(flexure.length / 4, max(min(gaps, default=np.inf), width / 3))
    weights = np.clip(1 - np.linalg.norm(local - nearest, axis=1) / reach, 0, 1)
    points[others] += weights[:, None] * sum(_moves(flexure, own, nearest))


def _moves(flexure: Flexure, own: Own, local: Floats) -> tuple[Floats, Floats]:
    """Of points given in the flexure's frame, along the global axes: in making it, and in clamping it."""
    axes = np.array(flexure.placement.axes)
    sense = np.array([-1, -1, 1]) if axes[1, 1] < -1e-9 else np.ones(3)

    def vector(*names: str) -> Floats:
        return sense * np.array([own.get(name, 0.0) for name in names])

    shape = partial(bent, flexure.bends, flexure.length)
    sized = shape(local + _resizing(flexure, own, local, sense[0]))
    turn = _turn(vector("skew", "twist", "lean"))
    made = sized - shape(local) + sized @ turn.T + vector(*(f"shift_{axis}" for axis in AXES[:3]))
    # Any smooth shape that meets the clamp will do: the solve then finds the true one.
    tip = shape(np.array([0.0, flexure.length + own.get("length", 0.0), 0.0]))
    shift, twist = (vector(*(f"clamp.{axis}" for axis in axes)) for axes in (AXES[:3], AXES[3:]))
    arms = (sized - tip) @ (np.eye(3) + turn).T
    share = local[:, 1:2] / flexure.length
    forced = share**2 * (3 - 2 * share) * (shift + arms @ _turn(twist).T)
    return made @ axes, forced @ axes


def _resizing(flexure: Flexure, own: Own, local: Floats, sense: float) -> Floats:
    (x, y, z) = local.T
    moves = np.zeros_like(local)
    necks = flexure.necks
    thickness = np.full_like(y, min(neck.thickness for _, neck in necks))
    if necks[0][1].taper:
        x = x - necks[0][1].centre_at(y)
        thickness = necks[0][1].thickness_at(y)
    outward = np.zeros_like(local)  # every face along the flexure moves alike, as with a worn tool
    if flexure.is_round:
        outward[:, ::2] = local[:, ::2] / flexure.thickness_at(y)[:, None]
    else:
        outward[:, 0] = np.clip(x / thickness, -0.5, 0.5)
    moves += own.get("thickness", 0.0) * outward
    fade = (
        min(piece.length for piece in flexure.pieces if isinstance(piece, Bar))
        if len(flexure.pieces) > 1
        else 1.0
    )
    for number, (start, neck) in enumerate(necks, 1):
        near = np.interp(
            y, [start - fade, start, start + neck.length, start + neck.length + fade], [0, 1, 1, 0]
        )
        moves += near[:, None] * own.get(f"notch_{number}.thickness", 0.0) * outward
        moves[:, 0] += near * own.get(f"notch_{number}.offset", 0.0) * sense
    # A link grows between its necks, and a hinge beyond its one, so that they keep their shape.
    start = necks[0][0] + necks[0][1].length if len(flexure.pieces) > 1 else 0.0
    grown = start, necks[-1][0] if len(necks) > 1 else flexure.length
    moves[:, 1] = np.interp(y, grown, [0.0, own.get("length", 0.0)])
    moves[:, 2] += own.get("depth", 0.0) * z / flexure.depth
    return moves


def _turn(vector: Floats) -> Floats:
    """R − I, by Rodrigues's formula."""
    angle = np.linalg.norm(vector)
    skew = np.cross(np.eye(3), vector)
    return np.sinc(angle / np.pi) * skew + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * skew @ skew
