"""The stress all over a part: in its flexures, in its bodies and at their bonds, each in its own material."""

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.case.case import Case
from flexfem.case.materials import Material, stronger_tempers
from flexfem.errors import SolveError
from flexfem.fem.model import Model
from flexfem.fem.stress import LINEARISED, NOMINAL, SURFACE, BodyGauge, StressGauge, von_mises_roots
from flexfem.mesh.facets import curved_walls
from flexfem.mesh.mesh import Mesh
from flexfem.schema.numbers import in_digits

# About the largest elastic strains of such metals, which stand in for a strength that is not given.
_SPRING_STRAIN = 0.01
_ANNEALED_STRAIN = 0.002
# What a swept cell of order 2 misses of a fillet's stress, by the angle that it spans. Each order halves it.
_SHORT_PER_RADIAN = 0.3
_MOST_SHORT = 0.3


def stress_limit(material: Material) -> tuple[float, str]:
    """Return a material's elastic limit in MPa and its name: yield, ultimate, or else an assumed strain."""
    for kind, strength in ("yield", material.yield_strength), ("ultimate", material.ultimate_strength):
        if strength:
            return strength, f"the {kind} strength of {in_digits(strength)} MPa"
    strain = _ANNEALED_STRAIN if stronger_tempers(material) else _SPRING_STRAIN
    return strain * material.E, f"{100 * strain:g}% strain"


def has_strength(material: Material) -> bool:
    """Say whether the material gives a yield strength or an ultimate strength."""
    return bool(material.yield_strength or material.ultimate_strength)


def first_largest(values: Floats) -> int:
    """Return the first index whose value is within 0.01 % of the largest, so round-off breaks no tie."""
    return int((values >= (1 - 1e-4) * values.max()).argmax())


class StressSamples:
    """The points at which the stress is evaluated. Those of the flexures' design stress come first.

    A bond carries the stress of the flexure that ends on it. So the samples beside a bond are repeated, to
    be judged against the material on its other side.
    """

    def __init__(self, case: Case, model: Model, gauge: StressGauge) -> None:
        """Collect the samples of `gauge`, of the bodies and of the bonds, each with its elastic limit."""
        if not len(gauge.cells):
            raise SolveError("the mesh is too coarse to read a stress anywhere. Take a finer 'mesh'.")
        mesh = self._mesh = model.mesh
        self._case = case
        self._gauge = gauge
        self.materials = [case.material_of(part) for part in mesh.parts]
        bonds = _bonded_cells(case, mesh, self.materials)
        at_bonds = np.logical_or.reduce([np.zeros_like(mesh.smooth), *bonds.values()])
        # Under a fillet the surface has no stress, and the bond's is in the cells' interior.
        self._bodies = BodyGauge(model, np.flatnonzero(at_bonds & mesh.smooth & (mesh.cells.shape[1] == 20)))
        cells = np.append(gauge.cells, self._bodies.cells)
        repeated = {part: np.flatnonzero(bonded[cells]) for part, bonded in bonds.items()}
        self._sources = np.concatenate([np.arange(len(cells)), *repeated.values()])
        self._points = np.vstack([gauge.points, self._bodies.points])[self._sources]
        self.cells = cells[self._sources]
        self._cell_parts = mesh.cell_parts[self.cells]
        across = (np.full(len(samples), part) for part, samples in repeated.items())
        self.parts = np.concatenate([mesh.cell_parts[cells], *across])  # whose material judges each sample
        self.is_design = np.arange(len(self.parts)) < len(gauge.cells)
        is_sharp = gauge.is_linearised | _beside_singular_edges(case, mesh)[gauge.cells]
        self.is_sharp = np.append(is_sharp, np.zeros(len(self._bodies.cells), dtype=bool))[self._sources]
        self.limits = np.array([stress_limit(material)[0] for material in self.materials])[self.parts]
        self._shortfalls = _shortfalls(mesh)[self.cells]
        self._cached_roots: tuple[Floats, Floats] | None = None

    def roots(self, S: Floats) -> Floats:
        """Return the deviatoric stresses (samples, 5) of the field S, scaled so norms are von Mises."""
        if not (self._cached_roots and self._cached_roots[0] is S):
            tensors = np.concatenate([self._gauge.tensors(S), self._bodies.tensors(S)])
            self._cached_roots = S, von_mises_roots(tensors)[self._sources]
        return self._cached_roots[1]

    def stresses(self, S: Floats) -> Floats:
        """Return the von Mises stresses (samples,) in MPa, from the field S at the quadrature points."""
        return np.linalg.norm(self.roots(S), axis=1)

    def peaks(self, S: Floats) -> dict[str, tuple[float, str]]:
        """Return each part's peak von Mises stress and recovery method. Key "" has the design stress."""
        stresses = self.stresses(S)
        in_body = self._cell_parts >= len(self._mesh.flexures)
        groups = {self._mesh.parts[part]: self._cell_parts == part for part in np.unique(self._cell_parts)}
        peaks = {}
        for name, group in (groups | {"": self.is_design}).items():
            if len(samples := np.flatnonzero(group & (self.is_design | in_body))):
                highest = samples[stresses[samples].argmax()]
                peaks[name] = float(stresses[highest]), self.kind(highest)
        return peaks

    def shortfall(self, stresses: Floats) -> float:
        """Return the fraction by which the true peak of `stresses` (samples,) may be higher, in a blunt cell.

        The mesh is sized for the study's loads at its ports. Heat or a vibration may stress another fillet.
        """
        groups = self.is_design * stresses, stresses / self.limits
        return max(
            (float((each * (1 + self._shortfalls)).max() / each.max() - 1) for each in groups if each.any()),
            default=0.0,
        )

    def kind(self, sample: int) -> str:
        """Return the recovery method of the stress at a sample: surface, linearised or nominal."""
        if (source := self._sources[sample]) >= len(self._gauge.cells):
            return NOMINAL
        return LINEARISED if self._gauge.is_linearised[source] else SURFACE

    def material(self, sample: int) -> Material:
        """Return the material against whose strength a sample is judged."""
        return self.materials[self.parts[sample]]

    def material_key(self, sample: int) -> str:
        """Return the key of the study that gives a sample's material."""
        if (part := self._mesh.parts[self.parts[sample]]) in self._case.part_materials:
            if self._case.mechanism.part:
                return f"materials.{part}"
            return f"flexures.{part}.material" if part in self._mesh.flexures else "jaws.material"
        return "material" if self.material(sample) == self._case.material else "body_material"

    def place(self, sample: int) -> str:
        """Return a sample's part and coordinates in words, for a message."""
        home, part = (self._mesh.parts[parts[sample]] for parts in (self._cell_parts, self.parts))
        digits = max(2, 3 - int(np.log10(np.ptp(self._points, axis=0).max() + 1e-9)))
        point = ", ".join(f"{value + 0:.4g}" for value in self._points[sample].round(digits))
        name = f"'{home}'" if home == part else f"'{part}' at its bond to '{home}'"
        return f"{name}, near ({point}) mm"


def _bonded_cells(case: Case, mesh: Mesh, materials: list[Material]) -> dict[int, Flags]:
    """Return by part index a mask (cells,) of the flexures' cells of another material bonded to that part."""
    unclamped = {body.name for body in case.mechanism.bodies if not body.clamp_width}
    bonds = {}
    jaws = {flexure.jaws_name for flexure in case.mechanism.flexures}
    for part, name in enumerate(mesh.parts):
        if name in jaws:  # which hold a leaf that carries its own stress on past them
            continue
        is_other = np.array([material != materials[part] for material in materials])[mesh.cell_parts]
        if not (is_other & mesh.in_flexure).any():
            continue
        nodes = np.zeros(len(mesh.points), dtype=bool)
        nodes[mesh.cells[mesh.cell_parts == part]] = True
        if name in unclamped:
            nodes |= mesh.held_by(name)
        bonded = np.logical_or.reduce(nodes[mesh.cells], axis=1)
        if len(mesh.clamps):  # whose stress is carried on to the root from cells farther along the wall
            bonded[mesh.clamp_cells[nodes[_nearest_sharp_nodes(mesh, mesh.clamps[:, 0])], 0]] = True
        bonds[part] = bonded & is_other & mesh.in_flexure
    return bonds


def _nearest_sharp_nodes(mesh: Mesh, points: Floats) -> Indices:
    """Return for each of the points (n, 3) the index of the nearest node with a stress singularity."""
    from scipy.spatial import KDTree

    return np.asarray(mesh.sharp[KDTree(mesh.points[mesh.sharp]).query(points)[1]])


def _beside_singular_edges(case: Case, mesh: Mesh) -> Flags:
    """Return a mask (cells,) of a CAD part's cells beside a singularity: an inside corner or a held edge."""
    if mesh.cells.shape[1] == 10:
        return mesh.at_sharp
    singular = mesh.cells[(~mesh.smooth | mesh.at_sharp) & bool(case.mechanism.part)]
    return np.logical_or.reduce(np.isin(mesh.cells, singular), axis=1)


def _shortfalls(mesh: Mesh) -> Floats:
    """Return the fraction (cells,) by which each swept cell may miss the peak stress of a curved wall."""
    if not mesh.is_swept:
        return np.zeros(len(mesh.cells))
    bluntness = curved_walls(mesh)[1].max(axis=1)
    return np.minimum(_SHORT_PER_RADIAN * bluntness / 2.0 ** (mesh.orders[:, 0] - 2), _MOST_SHORT)
