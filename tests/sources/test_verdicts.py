"""A CAD part is judged in each of its materials, and on either coupling of a pick."""

from pytest import approx
from support import E

STRONG = "{E: 200 GPa, nu: 0, density: 8 g/cm^3, yield_strength: 1500 MPa}"


def drawing_study(bench, rectangles, output, analyses, requirements, more=""):
    """Return the study of a drawing whose rectangles are given by layer, fixed below y = 0."""

    def draw(space):
        for layer, (left, low, right, high) in rectangles:
            corners = [(left, low), (right, low), (right, high), (left, high)]
            space.add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})

    bench.dxf(draw)
    return (
        f"family: cad\nmaterial: {STRONG}\ngeometry: {{file: part.dxf, depth: 4 mm}}\n"
        f"fixed: {{face: [0, -4, 0] mm}}\noutput: {{{output}}}\nanalyses: {{{analyses}}}\n"
        f"requirements: {{{requirements}}}\n{more}\n"
    )


def test_a_weak_leaf_is_not_judged_against_its_strong_frame(bench, judged):
    rectangles = [("FRAME", (-4, -4, 4, 0)), ("LEAF", (-0.5, 0, 0.5, 20)), ("FRAME", (-4, 20, 4, 24))]
    study = drawing_study(
        bench,
        rectangles,
        "face: [0, 24, 0] mm, point: [0, 20, 0] mm",
        "static: {load: [5 N, 0, 0]}, strength: {fatigue: false}",
        "safety_yield: {min: 1}",
        f"materials: {{LEAF: {STRONG.replace('1500', '100')}}}",
    )
    row = judged(study)["safety_yield"]
    assert (row["value"], row["verdict"]) == (approx(100 / (6 * 5 * 20 / 4), rel=0.05), "fail")


def test_a_pick_that_goes_rigid_does_not_decide_a_stiffness(bench, judged):
    """A rigid face stops a long bar from bending on its one post. A distributed one loads it evenly."""
    tee = [("PART", (-6, -4, 6, 0)), ("PART", (-4, 0, 4, 10)), ("PART", (-44, 10, 44, 13))]

    def row(coupling):
        output = f"face: [0, 13, 0] mm, point: [0, 13, 0] mm{coupling}"
        return judged(drawing_study(bench, tee, output, "stiffness: {}", "k_y: {min: 20 N/um}"))["k_y"]

    unstated = row("")
    assert (unstated["verdict"], row(", coupling: rigid")["verdict"]) == ("fail", "pass")
    assert "give 'coupling' for output" in unstated["note"]
    # Each arm is an evenly loaded cantilever, of mean deflection q L⁴ / 20 E I. Its root gives a little.
    beam = 1 / (80 / 88 * 40**4 / 88 / (20 * E * 4 * 3**3 / 12))
    assert 0.75 * beam < unstated["value"] < beam
