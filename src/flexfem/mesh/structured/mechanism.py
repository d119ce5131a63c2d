"""The mesh of a whole mechanism: its flexures and elastic bodies meshed, placed, welded and tied."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import connected_components

from flexfem.arrays import Flags, Floats, Indices
from flexfem.errors import InputError, SolveError
from flexfem.mechanism.assembly import Mechanism, overlap_warnings
from flexfem.mechanism.parts import BASE, HOLES, Block, Body, Flexure, in_blocks
from flexfem.mesh.grading import LEVELS, Density, Footprint, box_stations
from flexfem.mesh.mesh import FACES, Mesh, face_nodes, weld
from flexfem.mesh.structured.flexures import End, MeshedFlexure, depth_stations, mesh_flexure, mesh_rod
from flexfem.mesh.structured.jaws import GrippedCells, mesh_jaws
from flexfem.mesh.structured.patches import Solid, box, extrude, join

_BAR_CORNER = 0.2  # the size of the cells at a bar's corners, over its thickness


@dataclass(frozen=True)
class Joint:
    """The face where a flexure, or its clamp, meets a body."""

    corners: Floats  # of its cells, (corners, 3)
    size: float  # of the body's cells beside it


def mesh_body(body: Body, joints: Sequence[Joint], density: Density, tolerance: float) -> Iterator[Solid]:
    """Yield the hexahedra of each set of an elastic body's touching blocks, conforming at the `joints`."""
    if not body.blocks:
        raise InputError(
            f"bodies: '{body.name}' has no blocks, so it cannot be elastic. Use 'bodies: rigid'."
        )
    if any(block.is_shaped for block in body.blocks):
        yield from _mesh_plate(body, joints, density, tolerance)
        return
    elastic = [block for block in body.blocks if not block.is_core]
    touching = [[_touch(first, second, tolerance) for first in elastic] for second in elastic]
    count, groups = connected_components(np.array(touching), directed=False)
    for group in range(count):
        blocks = [block for block, in_group in zip(elastic, groups == group, strict=True) if in_group]
        placement = blocks[0].placement
        local = [replace(joint, corners=placement.localise(joint.corners)) for joint in joints]
        local = [joint for joint in local if in_blocks(blocks, joint.corners, tolerance).all()]
        xs, ys, zs = (_body_stations(body, blocks, local, axis, density, tolerance) for axis in range(3))
        grid = box(xs, ys, zs)
        kept = in_blocks(blocks, grid.points.mean(axis=1), 0.0)
        yield Solid(grid.points[kept], grid.sections[kept], grid.smooth[kept]).placed(placement)


def _mesh_plate(body: Body, joints: Sequence[Joint], density: Density, tolerance: float) -> Iterator[Solid]:
    """Yield the hexahedra of a body that has an outline or holes, whose walls hold its flexures."""
    from flexfem.mesh.structured.plates import mesh_plate

    walls = []
    for joint in joints:
        if np.ptp(joint.corners[:, 2]) < tolerance:
            raise InputError(
                f"blocks: '{body.name}' has an outline or holes, so its flexures must end on its walls, with "
                "their depth or their thickness along z. Or make it rigid."
            )
        points = np.unique(joint.corners[:, :2].round(12) @ (1, 1j))
        along = (points - points.mean()) * np.conj(points[abs(points - points[0]).argmax()] - points[0])
        walls.append((points[along.real.argsort()], joint.size, not body.clamp_width))
    (_, _, low), (_, _, high) = body.blocks[0].low, body.blocks[0].high
    footprints: list[Footprint] = [
        (kept, joint.size)
        for joint in joints
        for kept in (joint.corners[:, 2:] if body.clamp_width else [joint.corners[:, 2]])
    ]
    zs = box_stations(low, high, footprints, (high - low) / 3, density)
    return (
        extrude(quads, zs) for quads in mesh_plate(body.name, body.blocks, walls, density, 100 * tolerance)
    )


def mesh_core(block: Block) -> Solid:
    """Return a rigid block as one hexahedron, which is enough for its exact mass and inertia."""
    xs, ys, zs = np.transpose([block.low, block.high])
    return box(xs, ys, zs).placed(block.placement)


def on_mounts(body: Body, points: Floats, tolerance: float) -> Flags:
    """Flag the points (…, 3) that lie on a mounted face of the body."""
    mounted = np.zeros(points.shape[:-1], dtype=bool)
    for block in body.blocks:
        if block.mount == HOLES:
            for x, y, diameter in block.holes:
                mounted |= np.hypot(points[..., 0] - x, points[..., 1] - y) < diameter / 2 + tolerance
        elif block.mount:
            local = block.placement.localise(points)
            axis, plane = _mount_plane(block)
            mounted |= in_blocks([block], local, tolerance) & (abs(local[..., axis] - plane) < tolerance)
    return mounted


def _mount_plane(block: Block) -> tuple[int, float]:
    """Return the axis that is normal to a block's mounted face, and the face's coordinate along it."""
    assert block.mount
    axis = "xyz".index(block.mount[1])
    return axis, (block.low if block.mount[0] == "-" else block.high)[axis]


def _body_stations(
    body: Body, blocks: list[Block], joints: list[Joint], axis: int, density: Density, tolerance: float
) -> Floats:
    """Return the cells' boundaries along one local `axis` of touching blocks, conforming at the `joints`."""
    lows, highs = np.array([(block.low, block.high) for block in blocks]).swapaxes(0, 1)
    low = lows[:, axis].min()
    high = highs[:, axis].max()
    slimmest = (highs - lows).min(axis=1)
    planes = np.concatenate([lows[:, axis], highs[:, axis]])
    bonded = [] if body.clamp_width else joints
    # A block that no flexure grades is a bar of a frame. It bends, so its corners and mounts need fine cells.
    bars = np.array(
        [not any(in_blocks([block], joint.corners, tolerance).any() for joint in bonded) for block in blocks]
    )
    footprints: list[Footprint] = [
        (np.array([plane]), size * (_BAR_CORNER if is_bar else 1.0))
        for block, size, is_bar in zip(blocks, slimmest, bars, strict=True)
        for plane in (block.low[axis], block.high[axis])
        if low < plane < high or (is_bar and block.mount and _mount_plane(block) == (axis, plane))
    ]
    for joint in joints:
        along = joint.corners[:, axis]
        # A clamp fixes only its edges, so that other lines may cross it.
        footprints += [(kept, joint.size) for kept in (along[:, None] if body.clamp_width else [along])]
    stations = box_stations(low, high, footprints, max((high - low) / 3, slimmest.min() / 2), density)
    if abs(planes[:, None] - stations).min(axis=1).max() > tolerance:
        raise SolveError(f"a face of a block of '{body.name}' lies within the width of a flexure's end")
    # The mesh that checks the coarse one must differ from it, so it keeps its single cells along one axis.
    if density.level < LEVELS["coarse"] and axis == 1:
        return stations
    # A section of one cell each way would hourglass.
    first, last = (abs(ends[bars, axis, None] - stations).argmin(axis=1) for ends in (lows, highs))
    single = np.unique(first[last == first + 1])
    middles = (stations[single] + stations[single + 1]) / 2
    for joint in bonded:  # a flexure's own lines must stay as they are
        middles = middles[(middles < joint.corners[:, axis].min()) | (middles > joint.corners[:, axis].max())]
    return np.sort(np.append(stations, middles))


def _touch(first: Block, second: Block, tolerance: float) -> bool:
    """Return whether two blocks share a frame, and touch or overlap."""
    return first.placement == second.placement and bool(first.overlap(second).min() > -tolerance)


@dataclass(frozen=True)
class _Clamp:
    """A rigid part that holds a flexure's end, at `y` along it, to a patch of an elastic body."""

    tie: int
    flexure: Flexure
    y: float
    width: float

    @property
    def corners(self) -> Floats:
        """Return two opposite corners (2, 3) of the rectangle that the clamp holds on the body."""
        half = np.array([self.width, 0, self.flexure.depth]) / 2
        return self.flexure.place(np.array([-half, half]) + np.array([0, self.y, 0]))

    def holds(self, points: Floats, tolerance: float) -> Flags:
        """Flag the global points (…, 3) that lie in the rectangle that the clamp holds on the body."""
        offsets = abs(self.flexure.localise(points) - np.array([0, self.y, 0]))
        return (offsets < np.array([self.width, 0, self.flexure.depth]) / 2 + tolerance).all(axis=-1)


def mesh_mechanism(mechanism: Mechanism, rigid_bodies: bool, level: int) -> Mesh:
    """Return a mechanism's hexahedral mesh at a refinement `level`, of which 0 is normal.

    With `rigid_bodies`, only the flexures and the bodies that are marked as flexible are meshed. Without, all
    but those that are marked as rigid are.
    """
    bodies = {body.name: body for body in mechanism.bodies}
    elastic = [name for name, body in bodies.items() if body.is_meshed(rigid_bodies)]
    density = Density(level, any(block.is_shaped for name in elastic for block in bodies[name].blocks))
    bonded = [name for name in elastic if not bodies[name].clamp_width]
    tolerance = 1e-8 * max(max(flexure.length, flexure.depth) for flexure in mechanism.flexures)
    mesh_once = cache(mesh_flexure)
    layers = _shared_layers(mechanism.flexures, bonded, density)
    rigid_parts = list(bodies)  # and then the clamps
    solids: list[Solid] = []
    parts: list[int] = []
    local_points = []  # of each flexure's cells, in its own frame
    ends = []  # for each cell's points, the body that they must be joined to
    ties = []  # and the body that they are tied to
    joints: dict[str, list[Joint]] = defaultdict(list)
    clamps: dict[str, list[_Clamp]] = defaultdict(list)
    # The cells of the jaws and of the sliding layers, each with its flexure, body and tie.
    gripping: list[tuple[GrippedCells, Flexure, str, int]] = []
    layers_between: list[tuple[GrippedCells, Flexure, str, int]] = []
    buried: dict[int, Flags] = {}  # by the number of a solid
    at_lips: dict[int, Flags] = {}

    def add_gripped(cells: GrippedCells, flexure: Flexure, body: str, tie: int, part: int) -> None:
        """Add some cells of a clamped end on `body` to the mesh, as that `part`."""
        solid = replace(cells.solid, points=flexure.place(cells.solid.points))
        middles = solid.points.mean(axis=1)
        blocks = bodies[body].blocks if body in elastic else ()
        inside = [
            in_blocks([each], each.placement.localise(middles), 0.0) for each in blocks if not each.is_core
        ]
        buried[len(solids)] = np.any([np.zeros(len(middles), dtype=bool), *inside], axis=0)
        at_lips[len(solids)] = cells.at_lip
        solids.append(solid)
        parts.append(part)
        ties.append(np.where(cells.held, tie, -1))

    for part, flexure in enumerate(mechanism.flexures):
        names = flexure.root, flexure.tip
        if flexure.is_round:  # whose ends are always held by something rigid
            meshed = MeshedFlexure(mesh_rod(flexure, density), (End(np.zeros(0), 0.0),) * 2)
        else:
            # A corner needs fine cells only where elastic material is bonded beside it.
            root, tip = (
                jaws.slides if jaws else name not in bonded
                for name, jaws in zip(names, flexure.jaws, strict=True)
            )
            rigid_ends = root, tip
            meshed = mesh_once(flexure.pieces, layers[part], flexure.is_stocky, rigid_ends, density)
        joined, tied = np.full((2, *meshed.solid.points.shape[:2]), -1)
        for name, y, end, jaws in zip(names, (0, flexure.length), meshed.ends, flexure.jaws, strict=True):
            on_end = abs(meshed.solid.points[..., 1] - y) < tolerance
            tie = rigid_parts.index(name)
            if name in bonded:
                joined[on_end] = tie
                tie = -1
                corners = np.array([(x, y, z) for x in end.xs for z in layers[part]])
                joints[name].append(Joint(flexure.place(corners), end.size))
            elif name in elastic and (width := bodies[name].clamp_width):
                tie = len(rigid_parts)
                clamps[name].append(_Clamp(tie, flexure, y, width))
                joints[name].append(Joint(clamps[name][-1].corners, width))
                rigid_parts.append(f"clamp of {flexure.name} on {name}")
            if not jaws:
                tied[on_end] = tie
                continue
            run_on, pair, between = mesh_jaws(jaws, end, y, 1 if y else -1, np.array(layers[part]), density)
            add_gripped(run_on, flexure, name, tie, part)
            local_points.append(run_on.solid.points)
            ends.append(np.full(run_on.held.shape, -1))
            gripping += [(cells, flexure, name, tie) for cells in pair]
            layers_between += [(cells, flexure, name, tie) for cells in between]
        solids.append(replace(meshed.solid, points=flexure.place(meshed.solid.points)))
        local_points.append(meshed.solid.points)
        parts.append(part)
        ends.append(joined)
        ties.append(tied)

    for name in elastic:
        for solid in mesh_body(bodies[name], joints[name], density, tolerance):
            tied = np.where(on_mounts(bodies[name], solid.points, tolerance), rigid_parts.index(name), -1)
            for clamp in clamps[name]:
                tied[clamp.holds(solid.points, tolerance)] = clamp.tie
            solids.append(solid)
            parts.append(len(mechanism.flexures) + rigid_parts.index(name))
            ties.append(tied)

    cores = [(name, block) for name in elastic for block in bodies[name].blocks if block.is_core]
    for name, block in cores:
        solids.append(mesh_core(block))
        parts.append(len(mechanism.flexures) + rigid_parts.index(name))
        ties.append(np.full(solids[-1].points.shape[:2], rigid_parts.index(name)))

    # The sliding layers come last, so that their block leaves the other cells' numbers as they are.
    first_gripping = len(solids)
    rigid_parts += [flexure.jaws_name for flexure in mechanism.flexures if any(flexure.jaws)]
    for gripped, flexure, name, tie in gripping + layers_between:
        add_gripped(
            gripped, flexure, name, tie, len(mechanism.flexures) + rigid_parts.index(flexure.jaws_name)
        )
    rigid_parts += [BASE] * (BASE not in rigid_parts)

    whole = join(solids)
    numbers = np.repeat(np.arange(len(solids)), [len(solid.points) for solid in solids])
    cell_parts = np.array(parts)[numbers]
    apart = [len(mechanism.flexures) + rigid_parts.index(name) for name in elastic if name not in bonded]
    groups = np.where(np.isin(cell_parts, apart), cell_parts, 0)
    # A core would pin an elastic block at the few nodes that they share.
    groups[(first_gripping - len(cores) <= numbers) & (numbers < first_gripping)] = -1
    points, cells = weld(whole.points, tolerance, groups)
    point_ties = np.full(len(points), -1)
    np.maximum.at(point_ties, cells, np.concatenate(ties))
    flexures = tuple(flexure.name for flexure in mechanism.flexures)
    mesh = Mesh(
        points, cells, flexures, tuple(rigid_parts), cell_parts, point_ties, whole.sections, whole.smooth
    )
    _check_joints(mesh, np.concatenate(ends), {clamp.tie: name for name in clamps for clamp in clamps[name]})
    if gripping:
        sliding = numbers >= first_gripping + len(gripping)
        flags = np.zeros((2, len(numbers)), dtype=bool)
        for number in buried:
            flags[:, numbers == number] = buried[number], at_lips[number]
        mesh = replace(mesh, sliding=sliding, buried=flags[0], at_lips=flags[1] | sliding)
    stocky_parts = [part for part, flexure in enumerate(mechanism.flexures) if flexure.is_stocky]
    return replace(
        mesh,
        face_sets=_flexure_walls(mesh, mechanism.flexures, np.concatenate(local_points), tolerance),
        stocky=np.isin(cell_parts, stocky_parts),
        warnings=tuple(overlap_warnings(mechanism.flexures)),
    )


def _flexure_walls(
    mesh: Mesh, flexures: Sequence[Flexure], local_points: Floats, tolerance: float
) -> dict[str, Indices]:
    """Return the face sets of each flexure's walls, from its cells (cells, 20, 3) in its own frame."""
    cells, sides = mesh.outer_faces(FACES[20], mesh.cells[mesh.in_flexure])
    facets = mesh.cells[cells[:, None], face_nodes(20)[sides]]
    centres = local_points[cells[:, None], FACES[20][sides]].mean(axis=1)
    face_sets = {}
    for part, flexure in enumerate(flexures):
        chosen = np.flatnonzero(mesh.cell_parts[cells] == part)
        x, y, z = centres[chosen].T
        is_wall = (y > tolerance) & (y < flexure.length - tolerance)
        if flexure.is_round:
            face_sets[f"{flexure.name}.wall"] = facets[chosen[is_wall]]
            continue
        is_wall &= abs(z) < flexure.depth / 2 - tolerance
        is_left = x < flexure.necks[0][1].centre_at(y)
        face_sets[f"{flexure.name}.-x"] = facets[chosen[is_wall & is_left]]
        face_sets[f"{flexure.name}.+x"] = facets[chosen[is_wall & ~is_left]]
    return face_sets


def _shared_layers(
    flexures: Sequence[Flexure], bonded: Collection[str], density: Density
) -> list[tuple[float, ...]]:
    """Return the cells' boundaries across each flexure's depth.

    Flexures of one depth that end on the same elastic body among `bonded` all take the finest.
    """
    layers = [
        depth_stations([neck for _, neck in flexure.necks], flexure.length, flexure.depth, density)
        for flexure in flexures
    ]
    held = [{flexure.root, flexure.tip}.intersection(bonded) for flexure in flexures]
    shared = [
        [
            flexure.depth == other.depth and bool(ends & other_ends)
            for other, other_ends in zip(flexures, held, strict=True)
        ]
        for flexure, ends in zip(flexures, held, strict=True)
    ]
    _, groups = connected_components(np.array(shared), directed=False)
    return [tuple(max(compress(layers, groups == group), key=len).tolist()) for group in groups]


def _check_joints(mesh: Mesh, ends: Indices, clamped_to: dict[int, str]) -> None:
    """Raise SolveError if a flexure's end or clamp misses its body's nodes, which would leave a crack.

    `ends` (flexure cells, 20) gives the body that each node must be joined to, or -1. `clamped_to` gives
    the body's name for each clamp's index in `mesh.bodies`.
    """
    flexure_cells = mesh.cells[mesh.in_flexure]
    body_cells = mesh.cells[~mesh.in_flexure]
    missed = [name for tie, name in clamped_to.items() if not (mesh.point_ties[body_cells] == tie).any()]
    for index in np.unique(ends[ends >= 0]):
        if not np.isin(flexure_cells[ends == index], mesh.points_of(mesh.bodies[index])).all():
            missed.append(mesh.bodies[index])
    if missed:
        raise SolveError(
            f"the mesh of '{missed[0]}' does not join its flexures. Each must end squarely on a face of a "
            "block, in line with any other or clear of it. Or hold them in clamps."
        )
