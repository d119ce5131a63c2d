"""The gauges that are read off a mesh's nodes."""

import numpy as np

from flexfem.arrays import AXES, Indices
from flexfem.fem.dofs import Pose
from flexfem.mechanism.gauges import Mirror, Probe
from flexfem.meshing.mesh import Mesh


def probe_motion(probe: Probe, mesh: Mesh, pose: Pose) -> float:
    axis, point = AXES.index(probe.axis), np.array(probe.point)
    own = np.unique(mesh.cells[mesh.cell_parts == mesh.parts.index(probe.body)])
    if not len(own):
        return float(pose.frame(probe.body).motion_at(point)[axis])
    return float(pose.displacements[own[np.linalg.norm(mesh.points[own] - point, axis=1).argmin()], axis])


def mirror_figure(mirror: Mirror, mesh: Mesh, pose: Pose) -> list[float]:
    """The curvature at the middle, and the rms slope error, at the ideal's best tilt and scale."""
    line = _centre_line(mesh, mirror)
    chords = np.diff(mesh.points[line] + pose.displacements[line], axis=0)
    slopes, y = np.arctan2(chords[:, 0], chords[:, 1]), mesh.points[line, 1]
    stations, curvatures = np.linspace(*mirror.aperture, len(mirror.curvatures)), np.array(mirror.curvatures)
    turned = np.append(0, np.cumsum(curvatures[1:] + curvatures[:-1])) * (stations[1] - stations[0]) / 2
    ideal = np.interp((y[1:] + y[:-1]) / 2, stations, turned / curvatures[len(curvatures) // 2])
    fit = np.polyfit(ideal, slopes, 1, w=np.sqrt(np.diff(y)))
    return [
        float(fit[0]),
        float(np.sqrt(np.average((slopes - np.polyval(fit, ideal)) ** 2, weights=np.diff(y)))),
    ]


def _centre_line(mesh: Mesh, mirror: Mirror) -> Indices:
    """The face's nodes nearest its middle, one on each cell boundary in the aperture."""
    cells, (low, high) = mesh.cells[mesh.in_flexure], mirror.aperture
    on_face = cells[:, [1, 2, 5, 6, 17, 18]].ravel()  # of each cell's +x side, at its two ends along y
    inner = cells[:, [0, 3, 4, 7, 16, 19]].ravel()
    nodes = np.setdiff1d(on_face, inner)
    nodes = nodes[abs(mesh.points[nodes, 1] - (low + high) / 2) <= (high - low) / 2 + 1e-3 * (high - low)]
    off_centre = abs(mesh.points[nodes, 2] - mesh.points[nodes, 2].mean())
    nodes = nodes[off_centre < off_centre.min() + 1e-2 * off_centre.max()]
    return nodes[mesh.points[nodes, 1].argsort()]
