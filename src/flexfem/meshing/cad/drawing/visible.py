"""The entities that a CAD program would show, each where it would show it, by the DXF reference."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import shapely
from ezdxf.document import Drawing
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Matrix44
from ezdxf.xclip import XClip

from flexfem.mechanism.cad_part import CadPart

_MAX_ENTITIES, _MAX_NESTING = 200_000, 20
_DASHED_NAMES = ("center", "centre", "dash", "hidden", "phantom", "dot", "divide", "border", "acad_iso")


@dataclass(frozen=True)
class Context:
    """What an entity takes from the block references that it lies in."""

    matrix: Matrix44
    layer: str = "0"
    linetype: str = "CONTINUOUS"  # for an entity whose own is BYBLOCK
    frozen: frozenset[str] = frozenset()  # the layers of those references that are frozen
    clips: tuple[tuple[shapely.Polygon, bool], ...] = ()  # each with whether it shows its outside
    nesting: int = 0


@dataclass(frozen=True)
class Placed:
    entity: Any
    context: Context
    layer: str
    dashed: bool  # by its own linetype, or its block reference's
    layer_dashed: bool
    layer_hidden: bool


def placed_entities(part: CadPart, drawing: Drawing) -> Iterator[Placed]:
    """Blocks and arrays come apart. A reference to a block that the file does not hold is given as it is."""
    for count, placed in enumerate(_walk(part, drawing, drawing.modelspace(), Context(Matrix44()))):
        if count > _MAX_ENTITIES:
            raise part.error(f"over {_MAX_ENTITIES:,} entities. Export only the part.")
        if placed:
            yield placed


def _walk(
    part: CadPart, drawing: Drawing, entities: Iterable[Any], context: Context
) -> Iterator[Placed | None]:
    """None for each use of a block, so that empty ones count too."""
    if context.nesting > _MAX_NESTING:
        raise part.error(f"its blocks are nested over {_MAX_NESTING} deep")
    for entity in entities:
        own = (
            entity.graphic_properties() if hasattr(entity, "xtags") else entity.dxf.all_existing_dxf_attribs()
        )
        if own.get("invisible"):
            continue
        name = context.layer if own.get("layer", "0") == "0" else own["layer"]
        layer = drawing.layers.get(name) if name in drawing.layers else None
        linetype = own.get("linetype", "BYLAYER")
        linetype = context.linetype if linetype.upper() == "BYBLOCK" else linetype
        by_layer = linetype.upper() == "BYLAYER"
        if by_layer:
            linetype = layer.dxf.linetype if layer else "CONTINUOUS"
        block = entity.block() if entity.dxftype() == "INSERT" else None
        if block is None or block.block is None or block.block.is_xref or block.block.is_xref_overlay:
            dashed, hidden = (
                _is_dashed(drawing, linetype),
                bool(layer and (layer.is_off() or layer.is_frozen())),
            )
            yield Placed(
                entity,
                context,
                decode_dxf_unicode(name),
                dashed and not by_layer,
                dashed and by_layer,
                hidden,
            )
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
    """By its pattern, or by its name if the file does not define it."""
    if name not in drawing.linetypes:
        return any(word in name.lower() for word in _DASHED_NAMES)
    return any(tag.code == 49 and tag.value < 0 for tag in drawing.linetypes.get(name).pattern_tags.tags)


def _clips(reference: Any, matrix: Matrix44) -> tuple[tuple[shapely.Polygon, bool], ...]:
    clip = XClip(reference)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return ()
    path = clip.get_block_clipping_path()
    corners = [point.vec2 for point in matrix.transform_vertices(path.inner_polygon())]
    return ((shapely.make_valid(shapely.Polygon(corners)), path.is_inverted_clip),)
