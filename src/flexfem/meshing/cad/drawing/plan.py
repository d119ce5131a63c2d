"""A drawing's curves in mm, with their small gaps closed, cut where they meet, and their areas shaded."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad.drawing.entities import drawn_curves
from flexfem.meshing.cad.drawing.file import open_drawing
from flexfem.meshing.cad.drawing.guides import ending_on_outlines, lone_lines, stray_layers
from flexfem.meshing.cad.drawing.joining import close_gaps
from flexfem.meshing.cad.drawing.outlines import Outline, find_outlines
from flexfem.meshing.cad.drawing.shading import Shading, shade
from flexfem.meshing.cad.drawing.sheets import Texts, stated_scales
from flexfem.meshing.cad.gaps import widest_bond
from flexfem.meshing.cad.names import fold, solid_names
from flexfem.meshing.cad.network import Network, without_repeats
from flexfem.meshing.cad.points import extent
from flexfem.meshing.cad.profile import Curve
from flexfem.meshing.cad.remarks import DOUBTFUL, LEFT_OUT, Remarks, counted

MAX_GAP = 0.02  # mm between two free ends, and at most 1/2,000 of the drawing's size


@dataclass(frozen=True)
class Plan:
    network: Network
    outlines: list[Outline]
    shading: Shading  # without the layers that have their own material
    own_solids: dict[str, Flags]  # the areas of each of those
    lone_lines: list[Curve]  # that join nothing, and are not in the network
    centre_lines: list[Curve]
    texts: Texts
    layers: dict[str, int]  # with the count of their entities
    unit: str  # as the file states it, if it does
    tolerance: float


def read_plan(part: CadPart, data: bytes, remarks: Remarks) -> Plan:
    drawing, stated = open_drawing(part, data)
    if not (part.unit or stated or not part.where):
        raise part.error("the drawing does not state its unit. Add it under 'geometry', as in 'unit: mm'.")
    unit_name, unit = stated or ("", 1.0)
    drawn = drawn_curves(part, drawing, (part.unit or unit) * (part.scale or 1), remarks)
    size = extent(np.concatenate([curve.points for curve in drawn.curves]))
    _doubt_the_size(part, size, unit_name, drawn.texts, remarks)
    tolerance, bond = max(1e-8 * size, min(5e-6 * size, 1e-3)), widest_bond(part, size)
    gap = max(min(MAX_GAP, size / 2000), bond)
    curves = [curve for curve in drawn.curves if curve.length > 2 * tolerance]
    if not curves:
        raise part.error("its curves are too short to make a profile")
    keep_all = part.layers or part.slit_width
    stray = set() if keep_all else stray_layers(curves, drawn.annotated, tolerance, gap)
    stray = {layer for layer in stray if all(fold(layer) != fold(pick.name or "") for pick in part.picks)}
    if guides := sorted(stray | drawn.guides):
        remarks.warn(LEFT_OUT, f"guide lines were left out, on the layers: {', '.join(guides)}")
    curves = [curve for curve in curves if not curve.names <= stray]
    curves = close_gaps(without_repeats(curves, tolerance), tolerance, gap, bond, remarks)
    lone, central = lone_lines(curves, tolerance)
    if lone.all():
        raise part.error(f"it has no closed profile, only {counted(len(curves), 'line')} that join nothing")
    joined = [curve for curve, alone in zip(curves, lone, strict=True) if not alone]
    network = Network(joined, tolerance)

    own = {fold(pick.name or "") for pick in part.own_materials}
    layers = sorted({name for curve in joined for name in curve.names})
    outlines = find_outlines([one for one in joined if not set(map(fold, one.names)) <= own], tolerance)
    counting = _on(network, {name for name in layers if fold(name) not in own})
    shading = shade(network, outlines, counting)
    if part.slit_width == 0 and (marks := counting & ending_on_outlines(network, shading.on_outline)).any():
        shading = shade(network, outlines, counting & ~marks)
        remarks.note(LEFT_OUT, f"as the study asks: {counted(int(marks.sum()), 'line')} that end on outlines")
    own_solids = {}
    for layer, name in zip(layers, solid_names(part, [[layer] for layer in layers]), strict=True):
        if fold(layer) in own:
            of_layer = find_outlines([curve for curve in joined if layer in curve.names], tolerance)
            own_solids[name] = shade(network, of_layer, _on(network, {layer})).shades
            if not of_layer:
                cause = f"the layer '{layer}' has its own material, so it must hold closed outlines"
                raise part.error(cause, part.own_materials[0])
    return Plan(
        network,
        outlines,
        shading,
        own_solids,
        [curves[index] for index in np.flatnonzero(lone & ~central)],
        [curves[index] for index in np.flatnonzero(central)],
        drawn.texts,
        dict(drawn.layers),
        unit_name,
        tolerance,
    )


def _on(network: Network, layers: set[str]) -> Flags:
    return np.array([not layers.isdisjoint(curve.names) for curve in network.curves])


def _doubt_the_size(part: CadPart, size: float, unit: str, texts: Texts, remarks: Remarks) -> None:
    if unit and not (
        part.unit or part.scale or 1 < size < 1000
    ):  # many programs state a unit that nobody chose
        remarks.warn(
            DOUBTFUL, f"in the unit that it states, {unit}, it is {size:.4g} mm across. If not, give 'unit'."
        )
    scales = [(text, scale) for text, scale in stated_scales(texts) if scale != 1]
    if scales and part.scale is None:
        remarks.warn(
            DOUBTFUL,
            f"the sheet states a scale of {' and '.join(text for text, _ in scales)}, but the part is "
            f"taken as drawn. If it is not drawn at its true size, give 'scale: {scales[0][1]:.6g}', "
            "or else 'scale: 1'.",
        )
