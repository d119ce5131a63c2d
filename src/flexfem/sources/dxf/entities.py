"""Read the curves of a DXF drawing, without its dimensions, notes and guide lines.

An entity counts if a CAD program would show it, and lies where that would, by the DXF reference.
"""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44
from ezdxf.tools.codepage import toencoding
from ezdxf.xclip import XClip
from scipy.interpolate import BSpline, CubicSpline

from flexfem.arrays import Floats
from flexfem.errors import InputError
from flexfem.geometry.picks import fold, kept_solids
from flexfem.geometry.points import extent, norm, place, unit
from flexfem.geometry.profile import Curve
from flexfem.geometry.survey import DOUBTFUL, LEFT_OUT, Remarks, listed, with_count
from flexfem.mechanism.cad_part import CadPart
from flexfem.saved import decode
from flexfem.schema.document import suggest

_SURVEY_FOOT = 1200e3 / 3937
# By the value of $INSUNITS: the name, and the size in mm.
_UNITS = {
    1: ("inches", 25.4),
    2: ("feet", 304.8),
    3: ("miles", 1_609_344.0),
    4: ("millimetres", 1.0),
    5: ("centimetres", 10.0),
    6: ("metres", 1e3),
    7: ("kilometres", 1e6),
    8: ("microinches", 25.4e-6),
    9: ("mils", 0.0254),
    10: ("yards", 914.4),
    11: ("angstroms", 1e-7),
    12: ("nanometres", 1e-6),
    13: ("micrometres", 1e-3),
    14: ("decimetres", 100.0),
    15: ("decametres", 1e4),
    16: ("hectometres", 1e5),
    17: ("gigametres", 1e12),
    18: ("astronomical units", 149_597_870_700e3),
    19: ("light years", 9_460_730_472_580_800e3),
    20: ("parsecs", 3.0856775814913673e19),
    21: ("US survey feet", _SURVEY_FOOT),
    22: ("US survey inches", _SURVEY_FOOT / 12),
    23: ("US survey yards", 3 * _SURVEY_FOOT),
    24: ("US survey miles", 5280 * _SURVEY_FOOT),
}
_MAX_ENTITIES = 200_000
_MAX_NESTING = 20
_DASHED_NAMES = ("center", "centre", "dash", "hidden", "phantom", "dot", "divide", "border", "acad_iso")
_SIMPLE = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "HELIX")
MAX_CURVES = 30_000
_TEXTS = ("TEXT", "MTEXT", "ATTRIB")
_NOTES = (
    *_TEXTS,
    "DIMENSION",
    "ARC_DIMENSION",
    "LARGE_RADIAL_DIMENSION",
    "LEADER",
    "MULTILEADER",
    "TOLERANCE",
)
_NO_OUTLINES = ("ATTDEF", "POINT", "XLINE", "RAY", "VIEWPORT", "ACAD_TABLE", "LIGHT")
_FILLS = ("HATCH", "MPOLYGON", "SOLID", "TRACE", "IMAGE", "WIPEOUT", "OLE2FRAME")
START_HOLES = "START_HOLES"  # the layer on which flexfem's own export has them
_NOTE_LAYER = re.compile(
    r"(?<![a-z])(dims?|dimensions?|defpoints|cent(er|re)(.?(line|mark))?s?|construction|annot[a-z]*|texts?"
    r"|notes?|title(.?block)?|border|hatch(ing)?|hidden)(?![a-z])"
)

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def open_drawing(part: CadPart) -> tuple[Drawing, tuple[str, float] | None]:
    """Return the drawing, and the name and size in mm of the unit that it states, if it states one.

    It is read strictly, as ezdxf's recovery would guess at a damaged number.
    """
    data = part.data
    if data.startswith(b"AC10"):
        raise part.error("this is a DWG file. Save the drawing as DXF.")
    binary = data.startswith(b"AutoCAD Binary DXF")
    text = "" if binary else _decode(data)
    if not binary and "SECTION" not in text:
        raise part.error("not a DXF file")
    if not binary and not re.search(r"^\s*EOF\s*$", text[-1000:], re.MULTILINE):
        raise part.error(f"cut short: it stops at line {text.count(chr(10)):,} with no EOF. Export it again.")
    try:
        drawing = Drawing.load(binary_tags_loader(data)) if binary else ezdxf.read(io.StringIO(text))
    except Exception as error:  # ezdxf lets many kinds through on a damaged file
        raise part.error(f"not a valid DXF file: {' '.join(str(error).split())[:200]}") from None
    # ezdxf gives metres to a file with no header.
    states_unit = b"$INSUNITS" in data if binary else "$INSUNITS" in text
    return drawing, _UNITS.get(drawing.header.get("$INSUNITS", 0)) if states_unit else None


def _decode(data: bytes) -> str:
    """Decode an ASCII DXF file as text with plain line ends, by the code page that it states if need be."""
    page = re.search(rb"\$DWGCODEPAGE\s+3\s+(\w+)", data)
    text = decode(data, toencoding(page[1].decode()) if page else "cp1252")
    return re.sub(r"[ \t]*(\r*\n|\r)", "\n", text).strip("\x1a \t\n") + "\n"


@dataclass(frozen=True)
class Context:
    """The transform and properties that an entity takes from the block references that it lies in."""

    matrix: Matrix44
    layer: str = "0"
    linetype: str = "CONTINUOUS"  # for an entity whose own is BYBLOCK
    frozen: frozenset[str] = frozenset()  # the layers of those references that are frozen
    clips: tuple[tuple[shapely.Polygon, bool], ...] = ()  # each with whether it shows its outside
    nesting: int = 0


@dataclass(frozen=True)
class PlacedEntity:
    """An entity as a CAD program would show it, with its layer, linetype and block references resolved."""

    entity: Any
    context: Context
    layer: str
    dashed: bool
    by_layer: bool  # its linetype is its layer's, and not its own or its block reference's
    layer_hidden: bool


def placed_entities(part: CadPart, drawing: Drawing) -> Iterator[PlacedEntity]:
    """Yield the entities of the model space, with blocks and arrays taken apart.

    A reference to a block that the file does not hold is yielded as it is.
    """
    for count, placed in enumerate(_walk(part, drawing, drawing.modelspace(), Context(Matrix44()))):
        if count > _MAX_ENTITIES:
            raise part.error(f"over {_MAX_ENTITIES:,} entities. Export only the part.")
        if placed:
            yield placed


def _walk(
    part: CadPart, drawing: Drawing, entities: Iterable[Any], context: Context
) -> Iterator[PlacedEntity | None]:
    """Yield the entities with blocks expanded, and None for each use of a block, so empty blocks count."""
    if context.nesting > _MAX_NESTING:
        raise part.error(f"its blocks are nested over {_MAX_NESTING} deep")
    for entity in entities:
        properties = (
            entity.graphic_properties() if hasattr(entity, "xtags") else entity.dxf.all_existing_dxf_attribs()
        )
        if properties.get("invisible"):
            continue
        name = context.layer if properties.get("layer", "0") == "0" else properties["layer"]
        layer = drawing.layers.get(name) if name in drawing.layers else None
        linetype = properties.get("linetype", "BYLAYER")
        linetype = context.linetype if linetype.upper() == "BYBLOCK" else linetype
        by_layer = linetype.upper() == "BYLAYER"
        if by_layer:
            linetype = layer.dxf.linetype if layer else "CONTINUOUS"
        block = entity.block() if entity.dxftype() == "INSERT" else None
        if block is None or block.block is None or block.block.is_xref or block.block.is_xref_overlay:
            dashed = _is_dashed(drawing, linetype)
            hidden = bool(layer and (layer.is_off() or layer.is_frozen()))
            yield PlacedEntity(entity, context, decode_dxf_unicode(name), dashed, by_layer, hidden)
            continue
        # A layer that is off hides only what takes that layer from the reference. A frozen one hides all.
        frozen = context.frozen | ({decode_dxf_unicode(name)} if layer and layer.is_frozen() else set())
        within = replace(context, layer=name, linetype=linetype, frozen=frozen, nesting=context.nesting + 1)
        yield from _walk(part, drawing, entity.attribs, within)
        for use in entity.multi_insert() if entity.mcount > 1 else [entity]:
            matrix = use.matrix44() @ context.matrix
            clips = context.clips + _clips(entity, matrix)
            yield None
            yield from _walk(part, drawing, block, replace(within, matrix=matrix, clips=clips))


def _is_dashed(drawing: Drawing, name: str) -> bool:
    """Tell whether a linetype is dashed, by its pattern, or by its name if the file does not define it."""
    if name not in drawing.linetypes:
        return any(word in name.lower() for word in _DASHED_NAMES)
    return any(tag.code == 49 and tag.value < 0 for tag in drawing.linetypes.get(name).pattern_tags.tags)


def _clips(reference: Any, matrix: Matrix44) -> tuple[tuple[shapely.Polygon, bool], ...]:
    """Return a block reference's clipping polygon, if any, with whether it shows its outside."""
    clip = XClip(reference)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return ()
    path = clip.get_block_clipping_path()
    corners = [point.vec2 for point in matrix.transform_vertices(path.inner_polygon())]
    return ((shapely.make_valid(shapely.Polygon(corners)), path.is_inverted_clip),)


def is_curve(entity: Any) -> bool:
    """Tell whether the entity is a line, arc, spline or polyline that `sample` can follow."""
    if entity.dxftype() == "POLYLINE":
        return bool(entity.is_2d_polyline or entity.is_3d_polyline)
    return entity.dxftype() in (*_SIMPLE, "LWPOLYLINE", "MLINE")


def sample(entity: Any, context: Context) -> Iterator[Floats]:
    """Yield points (n, 3) along each smooth, visible piece of a curve, in the drawing's own axes and unit.

    A straight piece has two points.
    """
    matrix = np.reshape(list(context.matrix), (4, 4))
    for piece in _smooth_pieces(entity):
        points = piece @ matrix[:3, :3] + matrix[3, :3]
        off_chord = norm(np.cross(points - points[0], unit(points[-1] - points[0]))).max()
        straight = off_chord < 1e-9 * norm(points[-1] - points[0])
        shown = [points[[0, -1]] if straight else points]
        for polygon, inverted in context.clips:
            shown = [part for uncut in shown for part in _clipped(uncut, polygon, inverted)]
        yield from shown


def _smooth_pieces(entity: Any) -> list[Floats]:
    """Return points (n, 3) along each smooth piece of a curve, in the coordinates of its block."""
    kind = entity.dxftype()
    dxf = entity.dxf
    if kind not in _SIMPLE:
        if kind == "POLYLINE":  # a fitted one also lists the frame of its spline
            entity.vertices[:] = [vertex for vertex in entity.vertices if not vertex.dxf.flags & 16]
        segments = filter(is_curve, entity.virtual_entities())
        return [piece for segment in segments for piece in _smooth_pieces(segment)]
    if kind in ("SPLINE", "HELIX"):
        return _spline_pieces(entity)
    if kind == "LINE":
        points = [dxf.start, dxf.end]
    elif kind == "CIRCLE":
        points = entity.vertices(np.linspace(0, 360, 257))
    else:
        points = entity.vertices(entity.angles(129) if kind == "ARC" else entity.params(513))
    return [np.array([point.xyz for point in points])]


def _spline_pieces(entity: Any) -> list[Floats]:
    """Return points (n, 3) along a DXF spline, in pieces between the knots where it may have a corner."""
    if entity.closed and not entity.control_point_count():  # ezdxf would leave it open
        points = np.array([*entity.fit_points, entity.fit_points[0]])
        points = points[np.append(True, norm(np.diff(points, axis=0)) > 1e-9 * extent(points))]
        points[-1] = points[0]
        knots = np.append(0, np.cumsum(norm(np.diff(points, axis=0))))
        steps = np.linspace(0, len(knots) - 1, 1 + max(256, 12 * len(knots)))
        return [CubicSpline(knots, points, bc_type="periodic")(np.interp(steps, range(len(knots)), knots))]
    tool = entity.construction_tool()
    weights = np.array(tool.weights() or [1.0] * tool.count)[:, None]
    spline = BSpline(tool.knots(), np.hstack([np.array(tool.control_points) * weights, weights]), tool.degree)
    knots, repeats = np.unique(tool.knots()[tool.degree : tool.count + 1], return_counts=True)
    cuts = sorted({0, len(knots) - 1, *np.flatnonzero(repeats >= tool.degree).tolist()})
    pieces = []
    for start, end in pairwise(cuts):
        steps = np.linspace(start, end, 1 + max(64, 12 * (end - start)) if tool.degree > 1 else 2)
        weighted = spline(np.interp(steps, np.arange(len(knots)), knots))
        pieces.append(weighted[:, :3] / weighted[:, 3:])
    return pieces


def _clipped(points: Floats, polygon: shapely.Polygon, inverted: bool) -> list[Floats]:
    """Return the pieces of a sampled curve inside the polygon, or outside it if the clip is inverted."""
    line = shapely.LineString(points[:, :2])
    if not line.crosses(polygon):
        return [points] if polygon.covers(line) != inverted else []
    curve = Curve(points[:, :2])
    crossings = shapely.get_coordinates(line.intersection(polygon.boundary))
    stops = sorted({0.0, curve.length, *map(curve.nearest, crossings)})
    return [
        np.column_stack([curve.between(start, end).points, points[:, 2]])
        for start, end in pairwise(stops)
        if shapely.intersects_xy(polygon, *curve.at((start + end) / 2)) != inverted
    ]


@dataclass
class DrawingContents:
    """A drawing's curves and texts, in mm. A curve has its layer's name, and its entity as `origin`."""

    curves: list[Curve] = field(default_factory=list)
    texts: list[tuple[str, Floats]] = field(default_factory=list)  # with the point that each stands at
    layers: Counter[str] = field(default_factory=Counter)  # the entities that are curves, on each
    annotated: set[str] = field(default_factory=set)  # the layers that hold text or dimensions
    guides: set[str] = field(default_factory=set)  # the layers of the curves that were skipped


def drawn_curves(part: CadPart, drawing: Drawing, unit: float, remarks: Remarks) -> DrawingContents:
    """Return a drawing's texts and the curves that may bound the part, and report the rest.

    `unit` is the length in mm of one unit of the drawing.
    """
    samples: list[tuple[Floats, str, int]] = []
    drawn = DrawingContents()
    unread = Counter[str]()
    fills = Counter[str]()
    wide = set()
    try:
        for number, placed in enumerate(placed_entities(part, drawing)):
            entity = placed.entity
            layer = placed.layer
            kind = entity.dxftype()
            wanted = _is_wanted(part, placed)
            if kind in _NOTES:
                drawn.annotated.add(layer)
                if kind in _TEXTS and not (placed.layer_hidden or placed.context.frozen):
                    point = placed.context.matrix.transform(entity.dxf.get("insert", (0, 0, 0)))
                    drawn.texts.append((entity.plain_text(), unit * np.array(point.vec2)))
            elif is_curve(entity):
                drawn.layers[layer] += 1
                if wanted:
                    samples += [(points * unit, layer, number) for points in sample(entity, placed.context)]
                    if getattr(entity, "has_width", False):
                        wide.add(layer)
                elif layer != START_HOLES and (not part.layers or fold(layer) in map(fold, part.layers)):
                    drawn.guides.add(layer)
            elif wanted and kind not in _NO_OUTLINES:
                (fills if kind in _FILLS else unread)[f"{_kind_of(placed)} on the layer '{layer}'"] += 1
            if len(samples) > MAX_CURVES:
                raise part.error(
                    f"over {MAX_CURVES:,} curves. Export only the part, with its arcs and splines as such."
                )
    except InputError:
        raise
    except Exception as error:  # ezdxf lets many kinds through on a damaged entity
        raise part.error(f"has a damaged entity: {str(error)[:200] or type(error).__name__}") from None
    _report_skipped(part, unread, fills, wide, remarks)
    for name in part.layers:
        if fold(name) not in map(fold, drawn.layers):
            raise part.error(f"no curve lies on the layer '{name}'. {suggest(name, sorted(drawn.layers))}")
    layers = list(dict.fromkeys(layer for _, layer, _ in samples))
    kept = dict(zip(layers, kept_solids(part, [[layer] for layer in layers], remarks), strict=True))
    if not samples:
        hint = f" Name its 'layers', from: {', '.join(sorted(drawn.layers))}." if drawn.layers else ""
        if fills and not hint:
            hint = " It has only fills: export their outlines."
        raise part.error(f"no profile was found in the model space.{hint}")
    drawn.curves = _in_plane(part, [sampled for sampled in samples if kept[sampled[1]]])
    return drawn


def _is_wanted(part: CadPart, placed: PlacedEntity) -> bool:
    """Tell whether a DXF entity may be part of the profile, by its layer and linetype.

    A layer that the study names counts even if it is hidden.
    """
    asked = {fold(pick.name or "") for pick in (*part.picks, *part.own_materials)}
    chosen = set(map(fold, part.layers))
    layer = fold(placed.layer)
    if not set(map(fold, placed.context.frozen)) <= asked | chosen:
        return False
    if layer in asked:
        return True
    if chosen:
        return layer in chosen and (placed.by_layer or not placed.dashed)
    return not (placed.dashed or placed.layer_hidden or _NOTE_LAYER.search(layer))


def _kind_of(placed: PlacedEntity) -> str:
    """Return the words by which a message names an entity that is not a curve."""
    entity = placed.entity
    if entity.dxftype() == "INSERT":
        kind = "missing block" if entity.block() is None else "external reference (XREF)"
        return f"the {kind} '{entity.dxf.name}'"
    return "a POLYLINE mesh" if entity.dxftype() == "POLYLINE" else entity.dxftype()


def _report_skipped(
    part: CadPart, unread: Counter[str], fills: Counter[str], wide: set[str], remarks: Remarks
) -> None:
    """Warn of fills, unreadable entities, and the layers (`wide`) of polylines that have a width.

    The counters are by description. Unreadable entities raise an error unless the study allows them.
    """

    def tally(kinds: Counter[str]) -> str:
        """Join the first eight descriptions, each with its count."""
        return listed([with_count(kind, count) for kind, count in kinds.items()], 8)

    if unread and not part.skips_unread:
        raise part.error(
            f"has geometry that cannot be read: {tally(unread)}. Bind or explode it into curves, and export "
            "it again. If it is not of the part, name the 'layers', or write 'allow: unread_entities'."
        )
    if unread:
        remarks.warn(LEFT_OUT, f"geometry that cannot be read is left out: {tally(unread)}")
    if fills:
        remarks.warn(
            LEFT_OUT, f"fills and pictures are left out, as only curves bound the part: {tally(fills)}"
        )
    if wide:
        remarks.warn(
            DOUBTFUL, f"polylines count without their width, on the layers: {', '.join(sorted(wide))}"
        )


def _in_plane(part: CadPart, samples: list[tuple[Floats, str, int]]) -> list[Curve]:
    """Return plane curves from (points, layer, entity number). Raise an error unless all lie at one z."""
    for points, layer, _ in samples:
        if not (abs(points) < 1e9).all():
            raise part.error(
                f"a curve on the layer '{layer}' has a coordinate that is out of range. Check the 'unit'."
            )
    size = extent(np.concatenate([points for points, *_ in samples]))
    level = samples[0][0][0, 2]
    curves = []
    for points, layer, number in samples:
        if (off := abs(points[:, 2] - level) > 1e-4 * size).any():
            raise part.error(f"the profile is not flat in the xy plane: it has {place(points[off][0])}")
        points = points[np.append(True, norm(np.diff(points[:, :2], axis=0)) > 1e-12 * size), :2]
        if len(points) > 1:
            curves.append(Curve(points, frozenset([layer]), number))
    if not curves:
        raise part.error("its curves have no length")
    return curves
