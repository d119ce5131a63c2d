"""A mirror with a flat face and a profiled back, clamped at one end and bent by a force on a lever."""

import numpy as np

from flexfem.arrays import Floats
from flexfem.families.estimates.machines import bender_estimates
from flexfem.families.family import Family, Geometry, GeometryError
from flexfem.families.parts.frames import BODY_KEYS, PLATFORM
from flexfem.families.parts.strips import end_blocks
from flexfem.mechanism.gauges import Mirror
from flexfem.mechanism.parts import BASE, Flexure, Neck, Placement
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Dimensional, Key
from flexfem.study.units import ANGLE
from flexfem.theory.mirrors import bender_thickness, ellipse_curvature

_ELLIPSE = {
    "source_distance": Key(SIZE, "the distance from the source, beyond the clamp, to the mirror's middle"),
    "focus_distance": Key(SIZE, "the distance from the mirror's middle to the focus"),
    "grazing_angle": Key(Dimensional(ANGLE), "the angle between the ray and the mirror's face"),
}
KEYS = {
    "length": Key(SIZE, "the length of the mirror, as in '200 mm'", required=True),
    "thickness": Key(SIZE, "the thickness at the clamp, as in '8 mm'", required=True),
    "depth": Key(SIZE, "the depth along z, as in '20 mm'", required=True),
    "lever": Key(SIZE, "the distance from the mirror's end to the drive, as in '100 mm'", required=True),
    **_ELLIPSE,
    **BODY_KEYS,
}
_APERTURE = 0.1, 0.9  # of the length; nearer the ends, the clamps stop the section from curling


def build(geometry: Geometry) -> Mechanism:
    length, thickness, reach = (
        geometry["length"],
        geometry["thickness"],
        geometry["length"] + geometry["lever"],
    )
    if thickness > length / 4:
        raise GeometryError("thickness", f"must be at most a quarter of the length ({length / 4:g} mm)")
    if geometry["lever"] < length / 20:
        raise GeometryError("lever", f"leaves too thin an end: it must be {length / 20:g} mm or more")
    y = np.linspace(0, length, 101)
    neck = Neck(
        thickness, length, taper=tuple(bender_thickness(reach - y, _curvatures(geometry, y)).tolist())
    )
    mirror = Flexure(
        "leaf_1", (neck,), geometry["depth"], BASE, PLATFORM, Placement((-thickness / 2, 0.0, 0.0))
    )
    sizes = {"body_height": 2 * neck.width, **geometry}
    if sizes["body_height"] <= neck.width - thickness:
        raise GeometryError("body_height", f"must be more than {neck.width - thickness:g} mm")
    aperture = _APERTURE[0] * length, _APERTURE[1] * length
    gauge = Mirror(aperture, tuple(_curvatures(geometry, np.linspace(*aperture, 401)).tolist()))
    bodies = tuple(end_blocks(name, [mirror], sizes) for name in (BASE, PLATFORM))
    return stage((mirror,), bodies, (PLATFORM, (0.0, reach, 0.0)), gauges=(gauge,))


def _curvatures(geometry: Geometry, y: Floats) -> Floats:
    if not geometry.keys() & _ELLIPSE:
        return np.ones_like(y)
    for key in _ELLIPSE:
        if key not in geometry:
            raise GeometryError(key, f"An ellipse needs all of {', '.join(_ELLIPSE)}.")
        if key.endswith("distance") and geometry[key] < geometry["length"]:
            raise GeometryError(key, f"must be at least the mirror's length ({geometry['length']:g} mm)")
    if geometry["grazing_angle"] > np.pi / 2:
        raise GeometryError("grazing_angle", "must be 90 deg or less")
    return ellipse_curvature(y - geometry["length"] / 2, *(geometry[key] for key in _ELLIPSE))


FAMILY = Family("mirror_bender", KEYS, build, bender_estimates)
