"""One view of a part on paper: its painted faces, its axes, and the arrows of its drives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.affinity import scale as scaled

from flexfem.arrays import Floats
from flexfem.geometry.points import unit
from flexfem.mechanism.constraints import Constraint, PortMotion
from flexfem.mechanism.ports import DRIVE
from flexfem.report.figures.drafting import Draft
from flexfem.report.figures.line_art import Face, LineArt, Role
from flexfem.report.figures.sizes import (
    Size,
    Web,
)

RED = "#CC3311"
LOOKS: dict[Role, tuple[str, dict[str, Any]]] = {
    Role.FLEXURE: ("flexure", {"facecolor": "#A9CCE8"}),
    Role.JAW: ("jaw", {"facecolor": "#F2D39B"}),
    Role.BODY: ("elastic body", {"facecolor": "0.86"}),
    Role.RIGID: ("rigid body", {"facecolor": "white"}),
    Role.PICKED: ("tied to a port", {"facecolor": "#F0A58F"}),
    Role.FIXED: ("fixed", {"facecolor": "white", "hatch": "//////", "hatch_linewidth": 0.35}),
}
# The view along each axis.
_VIEWS = np.array([[(0, 0, -1), (0, 1, 0), (1, 0, 0)], [(1, 0, 0), (0, 0, -1), (0, 1, 0)], np.eye(3)])
_GROUND = 5.0  # the width of the hatching at a fixed face


@dataclass(frozen=True, eq=False)
class View:
    """A part as seen along the last of three `axes`, with the sizes to give, each in all its places."""

    axes: Floats
    faces: list[Face]
    ground: Any  # the lines of the fixed faces that are seen edge on
    picked: Any  # and of the ports' faces
    sizes: list[list[Size]]

    @classmethod
    def of(cls, art: LineArt, axes: Floats) -> "View":
        """Return a view of a part, with no sizes yet."""
        return cls(axes, art.faces(axes), art.edge_on(axes, Role.FIXED), art.edge_on(axes, Role.PICKED), [])

    def flat(self, points: Any) -> Any:
        """Return points (…, 3) or directions as they are seen, as complex numbers."""
        return np.asarray(points) @ (self.axes[0] + 1j * self.axes[1])

    def shows(self, size: Size) -> bool:
        """Say whether a size is seen at its true length."""
        return bool(abs(size.along @ self.axes[2]) < 1e-4)

    def painted(self, scale: float, lettering: float, window: Any = None) -> Draft:
        """Return a draft of the faces and the ground, at `scale` points to the mm, within any `window`."""
        draft = Draft(lettering)
        ground, picked, *areas = (
            scaled(shape, scale, scale, origin=(0, 0))
            for shape in (self.ground, self.picked, *(face.area for face in self.faces))
        )
        # A face that a later one covers would only thicken its outline.
        over, under = shapely.STRtree(areas).query(shapely.buffer(areas, 0.01, quad_segs=1), "covers")
        for hidden in under[over > under]:
            areas[hidden] = shapely.Polygon()
        layers = [
            (ground.buffer(_GROUND, cap_style="flat"), LOOKS[Role.FIXED][1] | {"linewidth": 0}),
            (picked.buffer(_GROUND / 2, cap_style="flat"), LOOKS[Role.PICKED][1] | {"linewidth": 0}),
            *((area, LOOKS[face.role][1]) for area, face in zip(areas, self.faces, strict=True)),
        ]
        for whole, look in layers:
            if (area := whole & window if window else whole).area:
                draft.area(area, **look)
        return draft


def main_axes(webs: Sequence[Web], points: Floats) -> tuple[Floats, Floats]:
    """Return the axes of a part's front view, along its flexures' depth, and those of a second view."""
    depths = np.array([abs(web.axes[2]) for web in webs if web.depth != web.thickness]).reshape(-1, 3)
    if not len(webs):
        front = 2 - int(np.ptp(points, axis=0)[::-1].argmin())
    else:
        front = 2 if not len(depths) or depths[:, 2].max() > 0.7 else int(depths.sum(axis=0).argmax())
    is_round_x = front == 2 and len(depths) and depths[:, 0].max() < 0.1 and depths[:, 1].max() > 0.1
    right, up, toward = _VIEWS[front]
    return _VIEWS[front], _VIEWS[0] if is_round_x else np.array([right, -toward, up])


def add_drive(draft: Draft, view: View, scale: float, drive: Constraint) -> complex | None:
    """Add a drive's or an actuator's arrow, and return a point on it, or None if it is seen end on."""
    point = scale * view.flat(drive.port.point)
    length = 2.4 * draft.size
    if not isinstance(drive.coordinate, PortMotion):
        assert drive.anchor
        anchor = scale * view.flat(drive.anchor.point)
        for end in (point, anchor) if abs(point - anchor) > 1 else ():
            draft.arrow([(point + anchor) / 2, end], RED, 1.0)
        return complex((point + anchor) / 2) if abs(point - anchor) > 1 else None
    axis = unit(np.array(drive.coordinate.axis))
    if drive.turns:
        if abs(toward := axis @ view.axes[2]) < 0.7:
            return None
        arc = point + 0.55 * length * np.exp(
            1j * np.sign(toward) * np.append(np.linspace(-1.9, 1.4, 20), 1.9)
        )
        draft.arrow(arc, RED, 1.0)
        return complex(arc[0])
    if abs(way := view.flat(axis)) < 0.3:
        return None
    way *= length / abs(way)
    draft.arrow([point - way / 2, point + way / 2] if drive.name == DRIVE else [point - way, point], RED, 1.0)
    return complex(point - way)


def add_axes(draft: Draft, view: View) -> None:
    """Add arrows for the two axes that lie in a view, at its lower left."""
    length = 1.5 * draft.size
    low, _ = draft.bounds
    ways = [(name, way) for name, way in zip("xyz", view.flat(np.eye(3)), strict=True) if abs(way) > 0.5]
    side = length + 1.3 * draft.size
    taken = shapely.GeometryCollection([*draft.solid, *draft.rules, *draft.boxes])
    for corner in low - np.arange(0, side + 4, 3.0):
        if not shapely.intersects(
            shapely.box(corner.real, corner.imag, corner.real + side, corner.imag + side), taken.geoms
        ).any():
            break
    start = (
        corner
        + 0.4 * draft.size * (1 + 1j)
        - (side - 0.8 * draft.size) * sum(way for _, way in ways if way.real + way.imag < 0)
    )
    for name, way in ways:
        draft.arrow([start, start + way * 0.9 * length], "black")
        draft.text(start + way * (0.9 * length + 0.55 * draft.size), name, style="italic")
