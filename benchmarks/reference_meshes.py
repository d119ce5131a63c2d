"""The shapes of the studies in tests/validation/calculix/, meshed for calculix_references.py.

Nothing here comes from flexfem: each shape is drawn from its study's sizes, as docs/families.md defines them.
Every solid is a plane section, from a graded grid or from gmsh, that is extruded in graded layers. `density`
divides every cell's size. Units are mm, N, s, tonnes, MPa and rad.
"""

import math
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product

import ezdxf
import gmsh
import numpy as np
from scipy.spatial.transform import Rotation

BASE = "base"
PLATFORM = "platform"
ORIGIN = np.zeros(3)
X, Y, Z = AXES = np.eye(3)
GROWTH = 0.7  # of a cell's size with its distance from a clamp, a corner or a free edge
COMPOUND_ORDER = "outer", "inner", "inner", "outer"  # of a double parallelogram's leaves, from −x to +x
occ = gmsh.model.occ


@dataclass
class Section:
    """A plane mesh: points of shape (n, 2), and its cells, each as a material and 6 or 8 nodes.

    A cell's corners come first, anticlockwise, and then the middles of its edges.
    """

    points: np.ndarray
    cells: list


@dataclass
class Assembly:
    """Meshed solids, and the rigid bodies that hold their faces. The body `BASE` is fixed."""

    points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    cells: list = field(default_factory=list)  # each a material, and 15 or 20 nodes in CalculiX's order
    bodies: dict = field(default_factory=dict)  # the nodes that each holds
    ports: dict = field(default_factory=dict)  # each a body and a point
    drive: tuple | None = None  # a port, and its freedom from 0 for x to 5 for rz

    def extrude(self, section, heights, origin=ORIGIN, axes=AXES):
        """Add a solid with layers between the `heights`, whose own x, y and z are the rows of `axes`.

        Return its nodes' numbers, and their coordinates in those axes, of shape (n, 3).
        """
        planes = with_midpoints(heights)
        count = len(section.points)
        local = np.column_stack([np.tile(section.points, (len(planes), 1)), np.repeat(planes, count)])
        cells = []
        for (material, nodes), layer in product(section.cells, range(len(heights) - 1)):
            corners, middles = np.split(np.array(nodes) + 2 * layer * count, 2)
            rings = corners, corners + 2 * count, middles, middles + 2 * count, corners + count
            cells.append((material, np.concatenate(rings)))
        used = np.unique(np.concatenate([nodes for _, nodes in cells]))
        first = len(self.points)
        self.cells += [(material, first + np.searchsorted(used, nodes)) for material, nodes in cells]
        self.points = np.vstack([self.points, origin + local[used] @ axes])
        return first + np.arange(len(used)), local[used]

    def hold(self, body, nodes):
        """Tie the nodes to a rigid body."""
        if not len(nodes):
            raise ValueError(f"no nodes lie on a face of {body}")
        self.bodies.setdefault(body, []).extend(nodes)

    def hold_ends(self, nodes, coordinates, bodies):
        """Tie the nodes with the lowest of the `coordinates` to one body, and the highest to the other."""
        for body, end in zip(bodies, (coordinates.min(), coordinates.max()), strict=True):
            self.hold(body, nodes[abs(coordinates - end) < 1e-6])

    def add_leaf(self, bodies, root, axes, length, thickness, depth, density):
        """Add a plain leaf from `root`. The rows of `axes` point across, along and into its depth."""
        along = graded(length, thickness / 4, length / 8, density)
        section = grid(across(thickness, density), along)
        nodes, local = self.extrude(section, layers(depth, thickness, density), root, axes)
        self.hold_ends(nodes, local[:, 1], bodies)

    def add_wire(self, bodies, root, tip, diameter, density):
        """Add a round wire between two points."""
        stations = np.linspace(-1, 1, math.ceil(3 * density) + 1)
        section = grid(stations, stations)
        section.points *= diameter / 2 * np.sqrt(1 - section.points[:, ::-1] ** 2 / 2)  # a square onto a disc
        length = math.dist(root, tip)
        axes = Rotation.align_vectors([tip - root], [Z])[0].as_matrix().T
        nodes, local = self.extrude(section, graded(length, diameter / 4, length / 8, density), root, axes)
        self.hold_ends(nodes, local[:, 2], bodies)


def with_midpoints(stations):
    """Return the stations, with a further one midway between each two."""
    return np.interp(np.arange(2 * len(stations) - 1) / 2, np.arange(len(stations)), stations)


def graded(length, smallest, largest, density):
    """Return stations from 0 to `length`, whose spacing grows from `smallest` at both ends to `largest`."""
    samples = np.linspace(0, length, 20_001)
    middles = (samples[1:] + samples[:-1]) / 2
    sizes = np.minimum(smallest + GROWTH * np.minimum(middles, length - middles), largest)
    cells = np.concatenate([[0], np.cumsum(np.diff(samples) / sizes)])
    return np.interp(np.linspace(0, cells[-1], math.ceil(density * cells[-1]) + 1), cells, samples)


def across(thickness, density):
    """Return stations across a leaf, centred on 0 and closer at its faces."""
    return -thickness / 2 * np.cos(np.linspace(0, math.pi, max(2, round(2 * density)) + 1))


def layers(depth, thickness, density):
    """Return the heights of an extrusion's layers, centred on 0 and closer at its free faces."""
    return graded(depth, thickness / 2, depth / 3, density) - depth / 2


def grid(xs, ys, material=lambda x, y: "material"):
    """Return the section of rectangles between the stations. `material` gets each one's centre."""
    points = np.stack(np.meshgrid(with_midpoints(xs), with_midpoints(ys), indexing="ij"), axis=-1)
    numbers = np.arange(points.size // 2).reshape(points.shape[:2])
    offsets = (-1, -1), (1, -1), (1, 1), (-1, 1), (0, -1), (1, 0), (0, 1), (-1, 0)
    cells = [
        (material(*points[i, j]), [numbers[i + di, j + dj] for di, dj in offsets])
        for i, j in product(range(1, len(points), 2), range(1, points.shape[1], 2))
    ]
    return Section(points.reshape(-1, 2), cells)


@contextmanager
def drawing():
    """Open an empty model in gmsh."""
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield
    finally:
        gmsh.finalize()


def meshed(size, material=lambda x, y: "material"):
    """Return the section of gmsh's open drawing, mostly in quadrilaterals of `size(x, y)`."""
    occ.synchronize()
    options = {"RecombineAll": 1, "ElementOrder": 2, "SecondOrderIncomplete": 1}
    options |= {"MeshSizeExtendFromBoundary": 0, "MeshSizeFromPoints": 0, "Smoothing": 5}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)  # the default calls `size` for seconds
    gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, default: size(x, y))
    gmsh.model.mesh.generate(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((tags.max() + 1, 2))
    points[tags] = coordinates.reshape(-1, 3)[:, :2]
    cells = []
    for _, numbers, connectivity in zip(*gmsh.model.mesh.getElements(2), strict=True):
        for nodes in connectivity.astype(int).reshape(len(numbers), -1):
            corners, middles = np.split(nodes, 2)
            x, y = points[corners].T
            if x @ np.roll(y, -1) < y @ np.roll(x, -1):  # clockwise
                corners = corners[::-1]
                middles = np.roll(middles[::-1], -1)
            cells.append((material(x.mean(), y.mean()), [*corners, *middles]))
    return Section(points, cells)


def finest_at(spots, smallest, largest, density, growth=GROWTH):
    """Return a cell's size as a function of x and y, which grows with the distance from the nearest spot."""
    return lambda x, y: (
        min(largest, smallest + growth * min(math.dist((x, y), spot) for spot in spots)) / density
    )


def rectangle(width, bottom, top):
    """Draw a rectangle that is centred on x = 0."""
    return 2, occ.addRectangle(-width / 2, bottom, 0, width, top - bottom)


def ellipse(x, y, across_x, along_y):
    """Draw an ellipse with these semi-axes, of which that along y is not the shorter."""
    return 2, occ.addDisk(x, y, 0, along_y, across_x, zAxis=[0, 0, 1], xAxis=[0, 1, 0])


def fused(first, *others):
    """Join surfaces of the drawing into one."""
    return occ.fuse([first], list(others))[0]


def draw_notched_bar(sizes, necks):
    """Draw a bar along y, notched at the `necks`. Return its width, its ends and its fine spots."""
    radius = sizes["radius"]
    half_length = sizes.get("notch_length", 2 * radius) / 2
    width = 2 * radius + sizes["thickness"]
    bottom = necks[0] - half_length - sizes["arm_length"]
    top = necks[-1] + half_length + sizes["arm_length"]
    notches = [ellipse(side * width / 2, y, radius, half_length) for side in (-1, 1) for y in necks]
    occ.cut([rectangle(width, bottom, top)], notches)
    reach = half_length * math.sqrt(sizes["thickness"] / radius) / 2  # within which a neck stays thin
    return width, bottom, top, [(0, y + offset) for y in necks for offset in np.linspace(-reach, reach, 5)]


def draw_leaf(sizes):
    """Draw a leaf with fillets or a thick middle. Return its width, its ends and its fine spots."""
    length = sizes["length"]
    thickness = sizes["thickness"]
    if fillet := sizes.get("fillet"):
        width = thickness + 2 * fillet
        steps = fillet, length - fillet
        feet = rectangle(width, 0, fillet), rectangle(width, length - fillet, length)
        cutters = [ellipse(side * width / 2, y, fillet, fillet) for side in (-1, 1) for y in steps]
        occ.cut(fused(rectangle(thickness, 0, length), *feet), cutters)
    else:
        width = sizes["middle_thickness"]
        steps = (length - sizes["middle_length"]) / 2, (length + sizes["middle_length"]) / 2
        fused(rectangle(thickness, 0, length), rectangle(width, *steps))
    return width, 0, length, list(product((-thickness / 2, thickness / 2), (0, *steps, length)))


def add_drawn_flexures(assembly, study, positions, density):
    """Add notched bars or shaped leaves along y, at each x of the `positions`, with any elastic blocks."""
    sizes = study["geometry"]
    thickness = sizes["thickness"]
    with drawing():
        if "radius" in sizes:
            width, bottom, top, spots = draw_notched_bar(sizes, sorted({0, sizes.get("length", 0)}))
            size = finest_at(spots, thickness / 1.5, width / 2, density, growth=0.4)
        else:
            width, bottom, top, spots = draw_leaf(sizes)
            smallest = thickness / (2 if "fillet" in sizes else 6)  # sharp corners need more
            size = finest_at(spots, smallest, 2.5 * thickness, density)
        if study.get("bodies") != "rigid":
            height = sizes["body_height"]
            flexure = occ.getEntities(2)
            blocks = [rectangle(width + height, y, y + height) for y in (bottom - height, top)]
            # A fillet that ran out on a separate block would end in a cusp.
            (occ.fragment if "body_material" in study else occ.fuse)(flexure, blocks)
        blocks_material = "body_material" if "body_material" in study else "material"
        section = meshed(size, lambda x, y: "material" if bottom < y < top else blocks_material)
    for x in positions:
        nodes, local = assembly.extrude(section, layers(sizes["depth"], 2 * thickness, density), x * X)
        assembly.hold_ends(nodes, local[:, 1], (BASE, PLATFORM))


def stage(study, density):
    """Return a `leaf`, a `notch_hinge`, or a simple or double parallelogram."""
    sizes = study["geometry"]
    length = sizes.get("length", 0)
    assembly = Assembly(ports={"output": (PLATFORM, length * Y)})
    if "inner_span" in sizes:
        assembly.ports["output"] = PLATFORM, ORIGIN
        positions = np.array([-1, -1, 1, 1]) / 2 * [sizes[f"{key}_span"] for key in COMPOUND_ORDER]
        bodies = [(BASE if key == "outer" else PLATFORM, "intermediate") for key in COMPOUND_ORDER]
    else:
        positions = [-sizes["span"] / 2, sizes["span"] / 2] if "span" in sizes else [0]
        bodies = [(BASE, PLATFORM)] * len(positions)
    if len(positions) > 1:
        assembly.ports["drive"] = PLATFORM, length / 2 * Y
        assembly.drive = "drive", 0
    if sizes.keys() & {"radius", "fillet", "middle_length"}:
        add_drawn_flexures(assembly, study, positions, density)
        return assembly
    for number, (x, ends) in enumerate(zip(positions, bodies, strict=True), 1):
        lean, twist, thicker = (
            study.get("deviations", {}).get(f"leaf_{number}.{key}", 0)
            for key in ("lean", "twist", "thickness")
        )
        axes = Rotation.from_rotvec(lean * Z + twist * Y).as_matrix().T
        assembly.add_leaf(ends, x * X, axes, length, sizes["thickness"] + thicker, sizes["depth"], density)
    return assembly


def pivot():
    """Return an empty assembly that is driven about z, at the origin."""
    return Assembly(ports={"output": (PLATFORM, ORIGIN)}, drive=("output", 5))


def cross_strip(study, density):
    """Return two strips that cross at right angles, at their middles."""
    length, thickness, depth, gap = (
        study["geometry"][key] for key in ("length", "thickness", "depth", "gap")
    )
    assembly = pivot()
    for side in (-1, 1):
        axes = Rotation.from_rotvec(side * math.pi / 4 * Z).as_matrix().T
        root = side * (depth + gap) / 2 * Z - length / 2 * axes[1]
        assembly.add_leaf((BASE, PLATFORM), root, axes, length, thickness, depth, density)
    return assembly


def cartwheel(study, density):
    """Return four diagonal spokes on a filleted hub."""
    sizes = study["geometry"]
    radius, thickness, fillet = (sizes[key] for key in ("radius", "thickness", "fillet"))
    hub = thickness / 2 + fillet
    with drawing():
        spokes = rectangle(thickness, -radius, radius), rectangle(2 * radius, -thickness / 2, thickness / 2)
        cutters = [ellipse(x, y, fillet, fillet) for x, y in product((-hub, hub), repeat=2)]
        occ.cut(fused(rectangle(2 * hub, -hub, hub), *spokes), cutters)
        spots = [
            side * distance * axis[:2] for side, distance, axis in product((-1, 1), (hub, radius), (X, Y))
        ]
        section = meshed(finest_at(spots, thickness / 2, 4 * thickness, density))
    assembly = pivot()
    axes = Rotation.from_rotvec(math.pi / 4 * Z).as_matrix().T
    nodes, local = assembly.extrude(section, layers(sizes["depth"], thickness, density), ORIGIN, axes)
    for axis in (0, 1):
        assembly.hold_ends(nodes, local[:, axis], (BASE, PLATFORM))
    return assembly


def custom(study, density):
    """Return the wires, and the leaves in the xy plane, that a study lists."""
    ports = {"output": study["output"], **study.get("ports", {})}
    assembly = Assembly(ports={name: (port["body"], np.array(port["point"])) for name, port in ports.items()})
    for flexure in study["flexures"].values():
        bodies = flexure["root"]["body"], flexure["tip"]["body"]
        root, tip = (np.array(flexure[end]["point"], float) for end in ("root", "tip"))
        if flexure["kind"] == "wire":
            assembly.add_wire(bodies, root, tip, flexure["diameter"], density)
        else:
            length = math.dist(root, tip)
            along = (tip - root) / length
            axes = np.array([np.cross(along, Z), along, Z])
            assembly.add_leaf(bodies, root, axes, length, flexure["thickness"], flexure["depth"], density)
    return assembly


def laminate(path, depth, density):
    """Return the section and the layers' heights of a DXF file's rectangles, which are stacked along y."""
    outlines = ezdxf.readfile(path).modelspace().query("LWPOLYLINE")
    plies = {outline.dxf.layer: np.array(outline.get_points("xy")) for outline in outlines}
    corners = np.vstack(list(plies.values()))
    length, thickness = np.ptp(corners, axis=0)
    xs = corners[:, 0].min() + graded(length, thickness / 8, length / 12, density)
    ys = np.concatenate([ply[:, 1].mean() + across(np.ptp(ply[:, 1]), density) for ply in plies.values()])
    section = grid(
        xs,
        np.unique(ys.round(9)),
        lambda x, y: min(plies, key=lambda name: abs(plies[name][:, 1].mean() - y)),
    )
    return section, layers(depth, thickness / 2, density)


def prism(path, density):
    """Return the section and the layers' heights of a STEP solid that is an extrusion along z."""
    with drawing():
        solids = occ.importShapes(str(path))
        occ.synchronize()
        heights = [gmsh.model.getValue(0, tag, [])[2] for _, tag in gmsh.model.getEntities(0)]
        occ.remove(solids)
        sides = [face for face in occ.getEntities(2) if occ.getCenterOfMass(*face)[2] > min(heights) + 1e-6]
        occ.remove(sides, recursive=True)
        occ.synchronize()
        arcs = [curve for curve in gmsh.model.getEntities(1) if gmsh.model.getType(*curve) == "Circle"]
        ends = gmsh.model.getBoundary(arcs, combined=False, oriented=False)
        spots = [gmsh.model.getValue(0, tag, [])[:2] for _, tag in ends]
        radius = min(occ.getMass(*arc) for arc in arcs) / (math.pi / 2)  # of the fillets
        section = meshed(finest_at(spots, radius / 1.5, 3 * radius, density))
    return section, np.mean([min(heights), max(heights)]) + layers(np.ptp(heights), 2 * radius, density)


def cad(study, density):
    """Return a part from a file, whose fixed and output faces are picked by boxes."""
    path = study["folder"] / study["geometry"]["file"]
    assembly = Assembly(ports={"output": (PLATFORM, np.array(study["output"]["point"]))})
    if path.suffix == ".dxf":
        nodes, points = assembly.extrude(*laminate(path, study["geometry"]["depth"], density))
    else:
        nodes, points = assembly.extrude(*prism(path, density))
    fixed = study["fixed"] if isinstance(study["fixed"], list) else [study["fixed"]]
    for body, pick in [*product([BASE], fixed), (PLATFORM, study["output"])]:
        low, high = pick["box"]
        assembly.hold(body, nodes[((low <= points) & (points <= high)).all(axis=1)])
    return assembly


BUILDERS = {
    **dict.fromkeys(("leaf", "notch_hinge", "parallelogram", "notch_parallelogram"), stage),
    "double_parallelogram": stage,
    "cross_strip": cross_strip,
    "cartwheel": cartwheel,
    "custom": custom,
    "cad": cad,
}
