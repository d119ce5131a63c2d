"""Seeded random studies: leaves 8 to 500 times as long as thick, and notches with t/R from 0.015 to 0.6."""

import math
import random

# The other families, whose bodies must clear each other: their sizes, and a travel.
_LEAF = {"length": 40, "thickness": 0.5, "depth": 12}
_COMPOUND = _LEAF | {"inner_span": 35, "outer_span": 80}
OTHERS = {
    "strip_hinge": (_LEAF | {"fillet": 1}, "0.05 rad"),
    "doubled_compound": (_COMPOUND, "1 mm"),
    "xy_stage": (_LEAF | {"span": 35}, "1 mm"),
    "cross_strip": (_LEAF | {"gap": 1}, "0.05 rad"),
    "cartwheel": ({"radius": 20, "thickness": 0.5, "depth": 5, "fillet": 1}, "0.02 rad"),
    "two_axis_pivot": (_LEAF | {"gap": 1, "pair_offset": 60}, "0.02 rad"),
    "fast_tool_servo": (
        _LEAF | {"span": 30, "carriage_length": 50, "carriage_width": 20, "tool_length": 10},
        "0.1 mm",
    ),
    "mirror_bender": ({"length": 100, "thickness": 4, "depth": 10, "lever": 50}, "0.1 mm"),
    "four_corner_table": (
        _COMPOUND | {"wheelbase": 150, "track": 217, "frame_length": 280, "frame_thickness": 12},
        "2 mm",
    ),
}
KINDS = (
    "leaf",
    "notch_hinge",
    "parallelogram",
    "notch_parallelogram",
    "double_parallelogram",
    "double_notch",
    *OTHERS,
)


def random_study(kind: str, bodies: str, seed: int) -> str:
    rng = random.Random(f"{kind} {bodies} {seed}")

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    if kind in OTHERS:
        sizes, travel = OTHERS[kind]
        scale, spreads = between(0.5, 2), {"thickness": 2.5, "depth": 1.5, "length": 1.5, "fillet": 2}
        sizes = {
            key: scale * size * between(1 / (by := spreads.get(key, 1.05)), by) for key, size in sizes.items()
        }
        return _text(kind, bodies, {}, sizes, travel, rng)
    words = {}
    if "notch" in kind:
        radius = between(2, 12)
        thickness = radius * between(0.015, 0.6)
        sizes = {"radius": radius, "depth": radius * between(1, 4), "arm_length": radius * between(0.3, 1.5)}
        words["notch"] = rng.choice(["circular", "circular", "elliptical", "corner_filleted"])
        if words["notch"] != "circular":
            sizes["notch_length"] = radius * between(2.2, 4)
        width, length = 2 * radius + thickness, radius * between(6, 20)
        angle = 0.01 * math.sqrt(radius / thickness)
        travel = f"{angle} rad" if kind == "notch_hinge" else f"{angle * length} mm"
        if kind != "notch_hinge":
            sizes["length"] = length
    else:
        length = between(10, 100)
        width = thickness = length / between(8, 500)
        sizes = {"length": length, "depth": max(2 * thickness, length * between(0.1, 1))}
        shape = rng.choice(["plain", "plain", "fillet", "middle"])
        if shape == "fillet":
            sizes["fillet"] = thickness * between(0.5, 3)
            width += 2 * sizes["fillet"]
        elif shape == "middle":
            width = sizes["middle_thickness"] = thickness * between(2, 5)
            sizes["middle_length"] = length * between(0.4, 0.7)
        travel = f"{min(length / 8, 0.0015 * length**2 / thickness)} mm"

    span = width + length * between(0.4, 1.2)
    if kind.startswith("double"):
        sizes |= {"inner_span": span, "outer_span": span + 2 * width + length * between(0.6, 1.2)}
    elif kind.endswith("parallelogram"):
        sizes["span"] = span
    family = "double_parallelogram" if kind.startswith("double") else kind
    return _text(family, bodies, words, sizes | {"thickness": thickness}, travel, rng)


def _text(family, bodies, words, sizes, travel, rng):
    geometry = words | {key: f"{size:.4g} mm" for key, size in sizes.items()}
    return f"""
family: {family}
material: {rng.choice(["ti-6al-4v", "steel-5160", "al-7075-t6"])}
bodies: {bodies}
geometry: {geometry}
analyses:
  stiffness: {{}}
  modal: {{modes: 3}}
  buckling: {{force: [0 N, -1 N, 0 N]}}
  stroke: {{travel: {travel}, steps: 1, modes: 1}}
"""
