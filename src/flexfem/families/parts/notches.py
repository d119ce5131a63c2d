"""A bar with one notch, or with one at each end of a link."""

from flexfem.families.family import Geometry, GeometryError
from flexfem.mechanism.parts import Bar, Neck, Pieces
from flexfem.study.keys import SIZE, Choice, Key

NOTCH_OPTIONS = {
    "notch": Key(
        Choice(("circular", "elliptical", "corner_filleted")), "the shape of the notch", default="circular"
    ),
    "notch_length": Key(SIZE, "the length of an elliptical or corner-filleted notch along the bar"),
    "width": Key(SIZE, "the width of the bar, where it is more than 2·radius + thickness", default="that"),
}
NOTCH_KEYS = {
    "radius": Key(SIZE, "the radius of a notch, as in '5 mm'", required=True),
    "thickness": Key(SIZE, "the thickness of the neck, as in '0.5 mm'", required=True),
    "depth": Key(SIZE, "the depth along z, as in '12 mm'", required=True),
    "arm_length": Key(SIZE, "the length of plain bar beyond a notch, as in '5 mm'", required=True),
    **NOTCH_OPTIONS,
}


def hinge_pieces(geometry: Geometry) -> tuple[Bar, Neck, Bar]:
    neck = _neck(geometry)
    width = geometry.get("width", neck.width)
    if width < neck.width * (1 - 1e-9):
        raise GeometryError("width", f"must be at least 2·radius + thickness ({neck.width:g} mm)")
    arm = Bar(width, geometry["arm_length"])
    return arm, neck, arm


def link_pieces(geometry: Geometry) -> Pieces:
    """Two notches whose necks are `length` apart."""
    arm, neck, _ = hinge_pieces(geometry)
    if geometry["length"] <= neck.length:
        raise GeometryError("length", f"the two notches would overlap: each is {neck.length:g} mm long")
    return arm, neck, Bar(arm.width, geometry["length"] - neck.length), neck, arm


def _neck(geometry: Geometry) -> Neck:
    radius, thickness = geometry["radius"], geometry["thickness"]
    shape = geometry.get("notch", "circular")
    if shape == "circular":
        if geometry.get("notch_length", 2 * radius) != 2 * radius:
            raise GeometryError("notch_length", "needs 'notch: elliptical' or 'notch: corner_filleted'")
        return Neck(thickness, 2 * radius, (radius, radius))
    if "notch_length" not in geometry:
        raise GeometryError("notch_length", f"A notch that is {shape} needs its length along the bar.")
    length = geometry["notch_length"]
    if shape == "elliptical":
        return Neck(thickness, length, (radius, radius), stretch=length / (2 * radius))
    if length < 2 * radius:
        raise GeometryError(
            "notch_length", f"the fillets would overlap: it must be {2 * radius:g} mm or more"
        )
    return Neck(thickness, length, (radius, radius))
