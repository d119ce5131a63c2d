"""One mesh of tetrahedra solved, under six loads at each port and the part's own weight along each axis.

Where a solid's unknowns go: the places that would cost too many, and those that were given few.

Meshes of a solid, from a crude one upward. Each is solved, to find where the next needs more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.arrays import Flags, Floats, Indices, as_vector
from flexfem.fem.design_stress import near_clamps
from flexfem.fem.estimators import energy_errors
from flexfem.fem.model import Model
from flexfem.fem.space import Space
from flexfem.fem.tangent import Factors
from flexfem.geometry.faces import Shape
from flexfem.geometry.picks import Patch
from flexfem.geometry.points import extent, norm, place, unit
from flexfem.geometry.survey import Remarks
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Port
from flexfem.mesh.assembly import assemble, refuse_too_large, sharp_corner_warning
from flexfem.mesh.elements import HIGHEST
from flexfem.mesh.mesh import OPPOSITE_NODES, Mesh
from flexfem.mesh.tetrahedra.filling import LARGEST_CELL, TetMesh, TetMesher, misfits, turns
from flexfem.mesh.tetrahedra.refining import largest_around, raised, steps_for, thin_walls, with_cuts
from flexfem.runtime.limits import MAX_UNKNOWNS, size_in_words, solid_unknowns
from flexfem.runtime.progress import show_progress

_OF_WEIGHT = 0.5  # the weight stands for the modes, whose error is half
_NEAR_PEAK = 0.6  # of the highest energy density


@dataclass(frozen=True)
class TrialSolution:
    """Errors are relative, in the compliance under each load."""

    errors: Floats  # (cells, loads)
    shape_errors: Floats  # (cells, 4, loads): where a cell's face is not quite the part's
    shares: Floats  # (cells, loads): of the strain energy
    at_peak: Flags  # (cells, 4): free faces near the highest stress, in the part's soft motions
    stress_errors: Floats  # (cells,): at those faces

    @property
    def error(self) -> float:
        return float(self.errors.sum(axis=0).max())

    @property
    def shape_error(self) -> float:
        return float(self.shape_errors.sum(axis=(0, 1)).max())

    def misshapen(self, allowed: float) -> Flags:
        """The fewest faces whose cuts, which leave a tenth of their error, bring the sum down to that."""
        errors = self.shape_errors.reshape(-1, self.errors.shape[1])
        order = np.argsort(errors.max(axis=1), kind="stable")
        sums = np.cumsum(errors[order], axis=0).max(axis=1)
        marked = np.zeros(len(errors), dtype=bool)
        marked[order] = sums > max(allowed, sums[-1] / 10)
        return marked.reshape(-1, 4)


def solve_trial(mesh: Mesh, filling: TetMesh, shape: Shape, constants: Floats) -> TrialSolution:
    """`constants` are each solid's E, ν and density."""
    ports = [
        Port(name, name, as_vector(mesh.points[mesh.points_of(name)].mean(axis=0)))
        for name in mesh.bodies[1:]
    ]
    E, nu, density = constants[filling.solids].T
    model = Model(mesh, E, nu, density, ports)
    counts = np.append(np.ones(6 * len(ports)), [_OF_WEIGHT] * 3)
    rest = model.deform(np.zeros(model.dofs.size))
    solver = Factors(model)
    solver.factor(rest, NO_LOADS)
    weights = [model.applied(rest.pose, Loading(gravity=as_vector(axis))) for axis in np.eye(3)]
    loads = np.hstack([rest.pose.unit_loads(port) for port in ports])
    responses = solver.solve(np.column_stack([loads, *weights]))
    del solver
    found = energy_errors(model, rest.pose, responses)

    reaches = np.tile(np.repeat([1, shape.extent / 2], 3), len(ports)) ** 2 * np.diag(loads.T @ responses)
    soft = np.flatnonzero(reaches > reaches.max() / 5)
    free = (filling.faces > 0) & (mesh.point_ties[mesh.cells[:, OPPOSITE_NODES[:, 3:]]] < 0).any(axis=2)
    smooth = free & ~mesh.at_sharp[:, None]
    smooth[smooth] = ~near_clamps(mesh, mesh.points[mesh.cells[:, OPPOSITE_NODES[:, :3]][smooth]]).any(axis=1)
    peaks = found.peaks[..., soft]
    gauged = np.concatenate([peaks[smooth], peaks[mesh.clamp_cells.ravel()][free[mesh.clamp_cells.ravel()]]])
    highest = gauged.max(axis=0, initial=1e-300)
    at_peak = smooth[..., None] & (peaks > _NEAR_PEAK * highest)
    return TrialSolution(
        found.errors * counts,
        found.shape_errors * counts,
        found.shares,
        at_peak.any(axis=2),
        np.sqrt((found.strays[..., soft] * at_peak / highest).max(axis=(1, 2))),
    )


_UNKNOWNS_A_SEGMENT = 20  # in a crude mesh, for each piece that it cuts the part's edges into
_GROWTH = 2.5  # the least by which refinement multiplies them


def least_unknowns(part: CadPart, shape: Shape) -> float:
    """From its edges alone, before any meshing. A part that has too many is refused."""
    edges = [
        points for points in shape.edges.values() if extent(points) > 1e-6 * shape.extent
    ]  # a pole has no length
    steps = [np.diff(points, axis=0) for points in edges]
    by_length = np.array([norm(one).sum() for one in steps]) / (LARGEST_CELL * shape.extent)
    by_turn = [norm(np.diff(unit(one[norm(one) > 0]), axis=0)).sum() for one in steps]
    segments = np.ceil(np.maximum(by_length, by_turn))
    unknowns = _GROWTH * _UNKNOWNS_A_SEGMENT * segments.sum()
    centres = np.repeat([points.mean(axis=0) for points in edges], segments.astype(int), axis=0)
    several = len(shape.solids) > 1
    way_out = "Leave out the solids that carry no load with 'without', or remove" if several else "Remove"
    refuse_too_large(
        part, unknowns, centres, f"{way_out} small details there, such as threads and text.", solves=True
    )
    return float(unknowns)


def note_coarse_places(
    filling: TetMesh, trial: TrialSolution, idle: Flags, rough: Flags, remarks: Remarks
) -> None:
    """`idle` are the cells that were left as gmsh made them, and `rough` the faces that were not cut."""
    corners = filling.points[filling.cells[:, :4]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1])
    remarks.note(
        "left coarse",
        f"{volumes[idle].sum() / volumes.sum():.0%} of the volume, which holds at most "
        f"{trial.shares[idle].sum(axis=0).max():.1%} of the strain energy, and adds "
        f"{trial.errors[idle].sum(axis=0).max():.2%} to the mesh error",
    )
    shape_error = trial.shape_errors[rough].sum(axis=0).max()
    if (offsets := norm(filling.offsets)).max() > 0 or shape_error:
        worst = f" by up to {offsets.max():.2g} mm, at {place(filling.points[offsets.argmax()])}"
        remarks.note(
            "simplified",
            f"cells miss curved faces{worst * bool(offsets.max() > 1e-3)}. "
            f"What they miss holds about {shape_error:.2%} of the strain energy",
        )


_MOST_ROUNDS = 20
_MOST_FILLS = 5
_MOST_FOR_STRESS = 3  # rounds: beside a sharp edge, stress never settles
_FIRST_SHARE, _SHARE = 0.04, 0.2  # see `steps_for`
_ERROR = 0.0075  # on the normal mesh
_AIM = 0.56  # times that: a round seldom gains all that it aims for
_MOST_GAIN = 3.5  # that a round is trusted with, unchecked
_EASED = 3.5  # times the error, for a mesh so large that another round would be most of the wait
_MISSHAPEN = 0.01  # a shape error beyond what cuts can mend


@dataclass(frozen=True)
class _Goal:
    error: float  # in any compliance
    stress_error: float
    turn: float  # of one cell's face, where the stress is highest
    unknowns: float

    @classmethod
    def of(cls, level: int, for_stress: bool) -> "_Goal":
        share = 1.5**-level if for_stress else np.inf
        return cls(_ERROR / 2.5**level, 0.06 * share, share, solid_unknowns(level))

    def is_met(self, trial: TrialSolution, size: int, gain: float = 1.0) -> bool:
        """By a mesh of that size, once a round has divided the errors by that gain."""
        error = trial.error / gain + trial.shape_error / gain**1.5
        allowed = self.error * (_EASED if size > self.unknowns / 2 else 1)
        return error < allowed and trial.stress_errors.max() < 1.5 * self.stress_error * gain**0.4


@dataclass(frozen=True)
class _Job:
    part: CadPart
    shape: Shape
    patches: Sequence[Patch]
    goal: _Goal
    highest: int  # order

    def meshed(self, filling: TetMesh, remarks: Remarks | None = None) -> Mesh:
        held = np.zeros((1 + len(self.part.ports), len(filling.points)), dtype=bool)
        nodes = filling.cells[:, OPPOSITE_NODES]
        for tie, own in enumerate(held):
            faces = [tag for tag, one in self.shape.ties.items() if one == tie]
            own[nodes[np.isin(filling.faces, faces)]] = True
        names = np.array(list(self.shape.solids.values()))[filling.solids].tolist()
        mesh = assemble(self.part, filling.points, filling.cells, names, held, self.patches, remarks)
        return replace(mesh, orders=filling.orders, misfits=misfits(filling, self.shape))

    def solved(self, filling: TetMesh, mesh: Mesh) -> TrialSolution:
        part = self.part
        own = {pick.name: one for pick, one in zip(part.own_materials, part.constants, strict=False)}
        constants = np.array([own.get(name, part.constants[-1]) for name in self.shape.solids.values()])
        return solve_trial(mesh, filling, self.shape, constants)

    def crude(self, remarks: Remarks) -> tuple[TetMesh, Mesh, TrialSolution]:
        """gmsh is asked again only where its cells miss a strained face by far."""
        filler = TetMesher(self.part, self.shape)
        for attempt in range(_MOST_FILLS):
            show_progress(f"filling {len(self.shape.faces):,} faces with cells{', again' * (attempt > 0)}")
            filling = filler.fill()
            filling = raised(filling, np.where(thin_walls(filling), min(3, self.highest), 2))
            mesh = self.meshed(filling, None if attempt else remarks)
            trial = self.solved(filling, mesh)
            if trial.shape_error < max(_MISSHAPEN, self.goal.error):
                break
            faces = filling.cells[:, OPPOSITE_NODES[:, :3]][trial.misshapen(self.goal.error / 2)]
            filler.refine(filling.points[faces])
        return filling, mesh, trial

    def steps(self, filling: TetMesh, trial: TrialSolution, is_first: bool) -> tuple[Indices, Flags, Flags]:
        """The next orders, the cells that are too coarse for any, and the faces that are too far off."""
        aim = _AIM * self.goal.error
        share = _SHARE
        if is_first:  # so that even a crude mesh that is good enough has another to be compared with
            aim = min(aim, trial.error / 1.2)
            share = _FIRST_SHARE
        orders, coarse = steps_for(trial.errors / aim, filling.orders, self.highest, share)
        doubtful = trial.stress_errors > self.goal.stress_error
        spent = filling.orders == self.highest
        doubtful = (doubtful & ~spent) | largest_around(filling, doubtful & spent)
        misshapen = trial.misshapen(max(self.goal.error / 6, trial.error / 30))
        return (
            np.where(doubtful, self.highest, orders),
            coarse | (doubtful & spent),
            misshapen | self.kinks(filling, trial),
        )

    def kinks(self, filling: TetMesh, trial: TrialSolution) -> Flags:
        """A face that turns far meets its neighbours at an angle, which raises their stress."""
        corners = filling.cells[:, OPPOSITE_NODES[:, :3]]
        return np.isin(corners, corners[trial.at_peak]).any(axis=2) & (turns(filling) > self.goal.turn)


def mesh_tetrahedra(
    part: CadPart, shape: Shape, level: int, patches: Sequence[Patch], remarks: Remarks
) -> tuple[Mesh, Mesh]:
    """That of the level, and the coarser one that it was refined from."""
    job = _Job(part, shape, patches, _Goal.of(level, part.for_stress), 2 if part.quadratic else HIGHEST)
    show_progress(f"expect {round(least_unknowns(part, shape), -3):,.0f} unknowns or more", lasting=True)
    filling, mesh, trial = job.crude(remarks)
    size = Space(mesh).unknowns
    gain = _MOST_GAIN
    for_stress_alone = 0
    most = min(max(2 * size, job.goal.unknowns), MAX_UNKNOWNS / 2.5)  # a round can double them
    expected = min(1.3 * most, size * max(1.2, trial.error / job.goal.error) ** 0.45)
    show_progress(f"expect roughly {size_in_words(round(expected, -3))}", lasting=True)
    for number in range(_MOST_ROUNDS):
        show_progress(f"refining {size:,} unknowns, which are {trial.error:.1%} off")
        orders, coarse, misshapen = job.steps(filling, trial, is_first=not number)
        solved = filling
        coarser = mesh
        filling = with_cuts(raised(filling, orders), shape, mesh.sharp, coarse, misshapen)
        mesh = job.meshed(filling)
        before = size
        size = Space(mesh).unknowns
        for_stress_alone += trial.error + trial.shape_error < job.goal.error
        is_stuck = size == before or for_stress_alone == _MOST_FOR_STRESS
        if job.goal.is_met(trial, size, gain) or size > most or is_stuck:
            break  # the study's own solve is the next
        following = job.solved(filling, mesh)
        if job.goal.is_met(following, size) and not job.kinks(filling, following).any():
            break
        if number + 1 < _MOST_ROUNDS:
            trial, gain = following, float(np.clip(trial.error / following.error, 1.5, _MOST_GAIN))
    note_coarse_places(solved, trial, (orders == 2) & ~coarse, ~misshapen, remarks)
    warnings = tuple(map(sharp_corner_warning, mesh.clamps[:1, 0])) if len(mesh.clamps) else ()
    return replace(mesh, warnings=warnings), coarser
