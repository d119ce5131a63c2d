"""A leaf: plain, with root fillets, or with a thick middle."""

from flexfem.families.family import Geometry, GeometryError
from flexfem.mechanism.parts import Bar, Neck, Pieces
from flexfem.study.keys import SIZE, Dimensional, Key
from flexfem.study.units import LENGTH

LEAF_OPTIONS = {
    "fillet": Key(Dimensional(LENGTH, or_zero=True), "the radius of the root fillets"),
    "middle_thickness": Key(SIZE, "the thickness of a reinforced middle"),
    "middle_length": Key(SIZE, "the length of a reinforced middle"),
}
PLAIN_LEAF_KEYS = {
    "length": Key(SIZE, "the free length of a leaf, as in '40 mm'", required=True),
    "thickness": Key(SIZE, "the thickness of a leaf, as in '0.5 mm'", required=True),
    "depth": Key(SIZE, "the depth along z, as in '12 mm'", required=True),
}
LEAF_KEYS = PLAIN_LEAF_KEYS | LEAF_OPTIONS


def leaf_pieces(geometry: Geometry) -> Pieces:
    length, thickness, fillet = geometry["length"], geometry["thickness"], geometry.get("fillet", 0.0)
    if thickness > length:
        raise GeometryError("thickness", f"a leaf cannot be thicker than it is long ({length:g} mm)")
    if "middle_thickness" not in geometry and "middle_length" not in geometry:
        return (_neck(thickness, length, (fillet, fillet)),)

    for key in ("middle_thickness", "middle_length"):
        if key not in geometry:
            raise GeometryError(key, "A thick middle needs both middle_thickness and middle_length.")
    middle = Bar(geometry["middle_thickness"], geometry["middle_length"])
    if middle.width <= thickness:
        raise GeometryError("middle_thickness", f"must be more than the thickness ({thickness:g} mm)")
    if middle.length >= length:
        raise GeometryError("middle_length", f"must be less than the length ({length:g} mm)")
    end_length = (length - middle.length) / 2
    step_fillet = min(fillet, (middle.width - thickness) / 2)
    return (
        _neck(thickness, end_length, (fillet, step_fillet)),
        middle,
        _neck(thickness, end_length, (step_fillet, fillet)),
    )


def _neck(thickness: float, length: float, fillets: tuple[float, float]) -> Neck:
    if sum(fillets) > length * (1 + 1e-9):
        raise GeometryError("fillet", f"the fillets would overlap: the thin part is only {length:g} mm long")
    return Neck(thickness, length, fillets)
