"""The hexahedra of a prism: its profile's quadrilaterals, swept through its depth, mostly in one layer."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.picks import patches_of
from flexfem.geometry.points import ShapeError, lifted, merged, norm, unit, vector_areas
from flexfem.geometry.profile import Prism, cut_at_patches
from flexfem.geometry.survey import Remarks
from flexfem.mechanism.cad_part import CadPart
from flexfem.mesh.assembly import assemble, refuse_too_large, sharp_corner_warning
from flexfem.mesh.grading import Density
from flexfem.mesh.mesh import WALLS, Mesh
from flexfem.mesh.profile.carving import carve
from flexfem.mesh.profile.quads import Quads, find_features, mesh_profile
from flexfem.mesh.profile.sizes import SizeField
from flexfem.mesh.structured.patches import HALF_LAYERS, IN_QUAD, stress_sections

_UNKNOWNS_A_CELL = 15


class Extruder:
    """The mesher of a prism, which remembers its features, and the places that need small cells."""

    def __init__(self, part: CadPart, prism: Prism, density: Density) -> None:
        """Cut the prism at the part's patches, and mesh its profile. Raise PartError if no cell fits a place.

        A patch whose side is tangent to a wall would cut off a cusp, and so is tried a little larger.
        """
        self.part = part
        self.density = density
        self._repairs = SizeField(np.empty((0, 2)), np.empty(0), 1.0, np.inf)
        patches = patches_of(part, prism.vertices)
        for growth in (0, 0.005, 0.02) if patches else (0,):
            self._patches = [
                patch.grown(growth, prism.vertices, prism.placement.axes[2]) for patch in patches
            ]
            try:
                self.prism = cut_at_patches(prism, self._patches) if patches else prism
                self._features = find_features(
                    self.prism.profile, self.prism.wall_ties, prism.depth, not part.quadratic
                )
                self.quads = self._first_quads()
                return
            except ShapeError as error:
                cause = error.at(prism.placement.place(np.append(error.point, 0)))
        raise part.error(f"{cause} If a patch ends there, move its side." if patches else cause)

    def refine(self, points: Floats, sizes: Floats) -> None:
        """Mesh the profile again, with cells of at most `sizes` at `points` (n, 3). May raise ShapeError."""
        repairs = self._repairs.plus(self.prism.placement.localise(points)[:, :2], sizes)
        self.quads = mesh_profile(self._features, self.prism.depth, self.density, repairs)
        self._repairs = repairs

    def mesh(self, remarks: Remarks | None = None) -> Mesh:
        """Return the checked mesh of the present quadrilaterals, with every cell of the lowest order."""
        part, prism, quads = self.part, self.prism, self.quads
        zs = self._graded_layers() if part.quadratic else prism.stations
        layers = len(zs) - 1
        places = prism.placement.place(lifted(quads.points.mean(axis=1)))
        way_out = "Try a coarser 'mesh', or remove the details there that carry no load."
        refuse_too_large(part, _UNKNOWNS_A_CELL * len(places) * layers, places, way_out, solves=False)
        in_plane, nodes = merged(quads.points, 1e-7 * prism.profile.extent)
        heights = np.interp(np.arange(2 * layers + 1) / 2, np.arange(layers + 1), zs)
        points = np.column_stack([np.repeat(in_plane, len(heights), axis=0), np.tile(heights, len(in_plane))])
        cells = len(heights) * nodes[:, IN_QUAD] + HALF_LAYERS + 2 * np.arange(layers)[:, None, None]
        cells = cells.reshape(-1, 20)
        regions = np.tile(quads.regions, layers)
        if prism.relief:
            names, held = carve(prism, points, cells, regions, 1 + len(part.ports))
        else:
            names = np.array([region.name for region in prism.profile.regions])[regions]
            held = np.array([self._held(tie, points, cells, regions) for tie in range(1 + len(part.ports))])
        kept = names != ""
        points = prism.placement.place(points)
        mesh = assemble(part, points, cells[kept], names[kept].tolist(), held, self._patches, remarks)
        free = mesh.face_sets[WALLS]
        is_end = abs(unit(vector_areas(mesh.points[free[:, :3]])) @ prism.placement.axes[2]) > 1 - 1e-6
        face_sets = mesh.face_sets | {WALLS: free[~is_end]}
        if not part.quadratic:  # a cell is as deep as the part, so its probes are left out one by one
            mesh = replace(mesh, orders=np.full((kept.sum(), 2), 2), smooth=np.ones_like(mesh.smooth))
        return self._with_stress_regions(replace(mesh, face_sets=face_sets), zs, kept)

    def _first_quads(self) -> Quads:
        """Mesh the profile at the mesher's density, which rises up to `normal` while cells do not fit."""
        while self.density.level < 0:
            with suppress(ShapeError):
                return mesh_profile(self._features, self.prism.depth, self.density, self._repairs)
            self.density = Density(self.density.level + 1)
        return mesh_profile(self._features, self.prism.depth, self.density, self._repairs)

    def _graded_layers(self) -> Floats:
        """Return the boundaries of layers that are thin enough for cells of order 2, centred on 0.

        Twisting shear fades within a thickness of the free edges, and a wide leaf bends like a plate.
        """
        depth = self.prism.depth
        strips = self.quads.strips
        edge = max(depth / 30, min([depth / 10, *(strip.width for strip in strips)]))
        leaves = [strip.length for strip in strips if strip.length > 8 * strip.width]
        largest = min(depth / 3, max(*leaves, depth) / 8) if leaves else depth / 3
        if depth < min([strip.width for strip in strips], default=0):  # a sheet, which bends out of plane
            edge = largest = depth / 3
        largest = max(largest, depth / 5)
        fewest = 1 if self.prism.levels else 2
        zs = [np.array([-depth / 2])]
        for low, high in pairwise(self.prism.stations):
            zs.append(low + self.density.stations(high - low, edge, edge, largest=largest, fewest=fewest)[1:])
        return np.concatenate(zs)

    def _held(self, tie: int, points: Floats, cells: Indices, regions: Indices) -> Flags:
        """Flag the `points`, in the prism's frame, on the walls and end faces that are tied to body `tie`."""
        prism = self.prism
        held = np.zeros(len(points), dtype=bool)
        on_curves = self.quads.on_curves
        if lines := [line for k, spans in on_curves.items() if prism.wall_ties[k] == tie for line in spans]:
            reach = 1e-7 * prism.profile.extent
            held |= KDTree(np.concatenate(lines)).query(points[:, :2], distance_upper_bound=reach)[0] < reach
        for region, above in np.argwhere(prism.cap_ties == tie):
            nodes = np.unique(cells[regions == region])
            held[nodes] |= abs(points[nodes, 2] / prism.depth + 0.5 - above) < 1e-9
        return held

    def _with_stress_regions(self, mesh: Mesh, zs: Floats, kept: Flags) -> Mesh:
        """Return the mesh marked for stress linearisation near its strips' sharp ends, with a warning.

        Within a thickness of such an end, only the membrane and bending stress counts. `zs` bound the layers,
        and `kept` flags the mesh's cells among those of all quadrilaterals in all layers.
        """
        quads = self.quads
        placement = self.prism.placement
        near = np.zeros(len(quads.points), dtype=bool)
        # The corner of a pick that stiffens nothing, or of a cut through one material, is none of the part's.
        singular = placement.localise(mesh.points[mesh.sharp])[:, :2]
        corners = [
            (corner.point, corner.strip)
            for corner in quads.corners
            if corner.strip and norm(singular - corner.point).min(initial=np.inf) < 1e-3 * corner.strip.width
        ]
        sharp = [(point, strip.width) for point, strip in corners if not strip.held]
        for point, width in sharp:
            near |= norm(quads.points - point).min(axis=1) < width
        if not sharp:
            return mesh
        rows = np.where(np.isin(quads.rows, quads.rows[near]), quads.rows, -1)
        loaded = [(point, strip.width) for point, strip in corners if strip.loaded]
        point, width = min(loaded or sharp, key=lambda corner: corner[1])
        sections = stress_sections(rows, zs, width)[kept]
        return replace(
            mesh,
            sections=np.where((mesh.point_ties[mesh.cells] >= 0).any(axis=1), -1, sections),
            smooth=mesh.smooth & ~np.tile(near | (rows >= 0), len(zs) - 1)[kept],
            warnings=(sharp_corner_warning(placement.place(np.append(point, 0))),),
        )
