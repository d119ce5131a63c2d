"""The stress all over a part: in its flexures, in its bodies and at their bonds, each in its own material."""

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.case.case import Case
from flexfem.case.materials import Material, stronger_tempers
from flexfem.case.orientation import TURN
from flexfem.errors import SolveError
from flexfem.fem.model import Model
from flexfem.fem.stress import (
    LINEARISED,
    NOMINAL,
    SURFACE,
    BodyGauge,
    StressGauge,
    stress_roots,
    stress_sizes,
    tractions,
)
from flexfem.mesh.facets import curved_walls
from flexfem.mesh.mesh import Mesh
from flexfem.schema.numbers import in_digits

# About the largest elastic strains of such metals, which stand in for a strength that is not given.
_SPRING_STRAIN = 0.01
_ANNEALED_STRAIN = 0.002
# What a swept cell of order 2 misses of a fillet's stress, by the angle that it spans. Each order halves it.
_SHORT_PER_RADIAN = 0.3
_MOST_SHORT = 0.3
VON_MISES = "von Mises"
PRINCIPAL = "largest principal"


def as_built_material(case: Case, part: str) -> Material:
    """Return a part's material, with any deviation of its direction."""
    return case.material_of(part).turned(case.deviations.get(TURN, 0.0))


def stress_limit(material: Material) -> tuple[float, str]:
    """Return a material's elastic limit in MPa and its name: yield, ultimate, or else an assumed strain."""
    for kind, strength in ("yield", material.yield_strength), ("ultimate", material.ultimate_strength):
        if strength:
            return strength, f"the {kind} strength of {in_digits(strength)} MPa"
    strain = _ANNEALED_STRAIN if stronger_tempers(material) else _SPRING_STRAIN
    return strain * material.least_modulus, f"{100 * strain:g}% strain"


def has_strength(material: Material) -> bool:
    """Say whether the material gives a yield strength or an ultimate strength."""
    return bool(material.yield_strength or material.ultimate_strength)


def first_largest(values: Floats) -> int:
    """Return the first index whose value is within 0.01 % of the largest, so round-off breaks no tie."""
    return int((values >= (1 - 1e-4) * values.max()).argmax())


class StressSamples:
    """The points at which the stress is evaluated. Those of the flexures' design stress come first.

    A bond carries the stress of the flexure that ends on it. So the samples beside a bond are repeated, to
    be judged against the material on its other side. A print's samples are all repeated once more, for the
    traction on its layers. If those may lie any way, the highest such traction is the principal stress.
    """

    def __init__(self, case: Case, model: Model, gauge: StressGauge) -> None:
        """Collect the samples of `gauge`, of the bodies and of the bonds, each with its elastic limit."""
        if not len(gauge.cells):
            raise SolveError("the mesh is too coarse to read a stress anywhere. Take a finer 'mesh'.")
        mesh = self._mesh = model.mesh
        self._case = case
        self._gauge = gauge
        materials = [as_built_material(case, part) for part in mesh.parts]
        self.materials = materials + [material.across_layers for material in materials]
        bonds = _bonded_cells(case, mesh, materials)
        at_bonds = np.logical_or.reduce([np.zeros_like(mesh.smooth), *bonds.values()])
        # Under a fillet the surface has no stress, and the bond's is in the cells' interior.
        self._bodies = BodyGauge(model, np.flatnonzero(at_bonds & mesh.smooth & (mesh.cells.shape[1] == 20)))
        cells = np.append(gauge.cells, self._bodies.cells)
        repeated = {part: np.flatnonzero(bonded[cells]) for part, bonded in bonds.items()}
        sources = np.concatenate([np.arange(len(cells)), *repeated.values()])
        across = (np.full(len(samples), part) for part, samples in repeated.items())
        parts = np.concatenate([mesh.cell_parts[cells], *across])
        in_print = np.array([bool(material.strength_across) for material in materials])[parts]
        self._sources = np.append(sources, sources[in_print])
        self.parts = np.append(
            parts, len(materials) + parts[in_print]
        )  # which of the `materials` judges each
        self.is_on_layers = self.parts >= len(materials)
        self._is_own = np.arange(len(self.parts)) < len(cells)
        by_principal = [bool(each.brittle) for each in materials] + [each.is_isotropic for each in materials]
        self._is_principal = np.array(by_principal)[self.parts]
        self._by_traction = np.flatnonzero(self.is_on_layers & ~self._is_principal)
        normals = np.array([np.transpose(material.axes or np.eye(3))[2] for material in self.materials])
        self._normals = normals[self.parts[self._by_traction]]
        self._points = np.vstack([gauge.points, self._bodies.points])[self._sources]
        self.cells = cells[self._sources]
        self._cell_parts = mesh.cell_parts[self.cells]
        self.is_design = np.arange(len(self.parts)) < len(gauge.cells)
        is_sharp = gauge.is_linearised | _beside_singular_edges(case, mesh)[gauge.cells]
        self.is_sharp = np.append(is_sharp, np.zeros(len(self._bodies.cells), dtype=bool))[self._sources]
        self.limits = np.array([stress_limit(material)[0] for material in self.materials])[self.parts]
        self._shortfalls = _shortfalls(mesh)[self.cells]
        self._cached_roots: tuple[Floats, Floats] | None = None

    def roots(self, S: Floats) -> Floats:
        """Return the terms (samples, 5 or 6), linear in the field S, whose `sizes` are the stresses.

        Their norm is the stress too, but for a principal stress, which it bounds from above.
        """
        if not (self._cached_roots and self._cached_roots[0] is S):
            tensors = np.concatenate([self._gauge.tensors(S), self._bodies.tensors(S)])[self._sources]
            roots = stress_roots(tensors, self._is_principal)
            roots[self._by_traction, :3] = tractions(tensors[self._by_traction], self._normals)
            roots[self._by_traction, 3:] = 0.0
            self._cached_roots = S, roots
        return self._cached_roots[1]

    def sizes(self, roots: Floats, among: Indices | slice = slice(None)) -> Floats:
        """Return the stresses (…, samples) in MPa, from `roots` of all samples or some `among` them."""
        return stress_sizes(roots, self._is_principal[among])

    def stresses(self, S: Floats) -> Floats:
        """Return the stresses (samples,) in MPa, from the field S at the quadrature points."""
        return self.sizes(self.roots(S))

    def peaks(self, S: Floats) -> dict[str, tuple[float, int]]:
        """Return each part's peak stress, and the sample that has it. Key "" has the design stress."""
        stresses = self.stresses(S)
        in_body = self._is_own & (self._cell_parts >= len(self._mesh.flexures))
        groups = {self._mesh.parts[part]: self._cell_parts == part for part in np.unique(self._cell_parts)}
        peaks = {}
        for name, group in (groups | {"": self.is_design}).items():
            if len(samples := np.flatnonzero(group & (self.is_design | in_body))):
                peaks[name] = float(stresses[samples].max()), int(samples[first_largest(stresses[samples])])
        return peaks

    def measure(self, sample: int) -> str:
        """Return the name of the measure of a sample's stress, unless that is a traction on layers."""
        return PRINCIPAL if self._is_principal[sample] else VON_MISES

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
        if (part := self._part_name(sample)) in self._case.part_materials:
            if self._case.mechanism.part:
                return f"materials.{part}"
            return f"flexures.{part}.material" if part in self._mesh.flexures else "jaws.material"
        return "material" if self._case.material_of(part) == self._case.material else "body_material"

    def place(self, sample: int) -> str:
        """Return a sample's part and coordinates in words, for a message."""
        home = self._mesh.parts[self._cell_parts[sample]]
        part = self._part_name(sample)
        digits = max(2, 3 - int(np.log10(np.ptp(self._points, axis=0).max() + 1e-9)))
        point = ", ".join(f"{value + 0:.4g}" for value in self._points[sample].round(digits))
        name = f"'{home}'" if home == part else f"'{part}' at its bond to '{home}'"
        place = f"{name}, near ({point}) mm"
        if not self.is_on_layers[sample]:
            return place
        if self._is_principal[sample]:
            key = self.material_key(sample)
            return f"{place}, across layers that may lie any way, as {key}.build is not given"
        return f"{place}, across the layers"

    def _part_name(self, sample: int) -> str:
        """Return the name of the part whose material judges a sample."""
        return self._mesh.parts[self.parts[sample] % len(self._mesh.parts)]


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
