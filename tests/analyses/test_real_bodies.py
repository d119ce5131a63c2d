"""The moving bodies of the families with end blocks, against masses and inertias that are worked by hand."""

import math

import gmsh
import numpy as np
import pytest
from support import DENSITY, NO_POISSON, SIZES, E, case_of, mesh_of, solved, study_text

from flexfem.analyses.structure import build_model
from flexfem.errors import InputError
from flexfem.export.step import add_solids
from flexfem.families.closed_forms import beam_estimates
from flexfem.geometry.kernel import session
from flexfem.geometry.plates import plate_of
from flexfem.report.figures.pictures import rigid_shapes

RHO = 1e-12 * DENSITY  # t/mm³
FAMILIES = ["diaphragm", "butterfly_pivot", "folded_leaf_guide", "two_axis_pivot"]
MODAL = "stiffness: {}, modal: {modes: 1}"


def in_mm(**sizes):
    return ", ".join(f"{key}: {value} mm" for key, value in sizes.items())


def hertz(stiffness, mass):
    return math.sqrt(stiffness / mass) / (2 * math.pi)


def elastic(family, geometry, analyses=MODAL):
    return solved(family, geometry, analyses, NO_POISSON, "elastic", level=-1).values


@pytest.mark.parametrize(("radius", "width", "arms", "angle"), [(15, 2, 3, 90), (40, 3, 5, 45)])
def test_a_diaphragm_carries_the_disc_inside_its_arms(radius, width, arms, angle):
    sizes = f"{in_mm(radius=radius, width=width, thickness=0.3)}, arms: {arms}, angle: {angle} deg"
    found = elastic("diaphragm", sizes)
    spoke, arm = 5 / 3 * width**2, width * radius * math.radians(angle)
    area = math.pi * (radius - width) ** 2 + arms * (spoke + 13 / 35 * arm)
    assert found["f_1"] == pytest.approx(hertz(found["k_z"], RHO * 0.3 * area), rel=0.02)


@pytest.mark.parametrize(("depth", "radius", "span"), [(10, 10, 40), (6, 18, 24)])
def test_a_folded_guide_carries_its_shaft(depth, radius, span):
    sizes = in_mm(length=30, thickness=0.3, depth=depth, radius=radius, span=span)
    found, height = elastic("folded_leaf_guide", sizes), radius / 3
    # The hexagon is a triangle with its three corners cut off.
    side = 2 * math.sqrt(3) * (radius - height)
    section = math.sqrt(3) / 4 * (side**2 - 3 * ((side - depth) / 2) ** 2)
    blocks, leaves = 6 * height * (height + 0.3) * depth, 6 * 30 * 0.3 * depth * 13 / 35
    volume = section * (span + height + 0.3) + blocks + leaves
    assert found["f_1"] == pytest.approx(hertz(found["k_x"], RHO * volume), rel=0.02)


@pytest.mark.parametrize(("length", "radius", "depth"), [(20, 3, 6), (36, 4, 12)])
def test_a_butterflys_wings_swing_between_two_pairs_on_each_side(length, radius, depth):
    sizes = in_mm(length=length, thickness=0.3, depth=depth, inner_radius=radius)
    found = elastic("butterfly_pivot", sizes, "stroke: {travel: 0.1 deg, steps: 1, modes: 1}")
    share, height, slope = radius / length, length / 8, math.radians(35)
    pair = 8 * E * depth * 0.3**3 / 12 / length * (1 + 3 * share + 3 * share**2)
    middle, half = radius + length + height / 2, (height + 0.3) / 2
    x, y = (
        middle * math.cos(slope) + half * math.sin(slope),
        middle * math.sin(slope) - half * math.cos(slope),
    )
    blocks = 4 * height * 2 * half * middle**2
    bars = 2 * height * math.cos(slope) * 2 * y * (x**2 + y**2 / 3)
    spar = 0.8 * height * 2 * (x - height / 2) ** 3 / 3  # it tapers, and its wide ends count most
    leaves = 8 * 0.3 * length * (radius + length) ** 2 / 6  # those on the wings, and hardly the others
    inertia = RHO * depth * (blocks + bars + spar + leaves)
    assert found["end_f_1"] == pytest.approx(hertz(pair, inertia), rel=0.05)


@pytest.mark.parametrize(("length", "offset"), [(40, 45), (24, 60)])
def test_a_gimbals_ring_rocks_on_its_four_strips(length, offset):
    found = elastic(
        "two_axis_pivot", in_mm(length=length, thickness=0.5, depth=12, gap=1, pair_offset=offset)
    )
    height, inner, outer, diagonal = length / 4, offset - 12.5, offset + 12.5, math.sqrt(0.5)
    width = height + 0.5
    reach = (length / 2 + height + width / 2) * diagonal

    def octagon(half):
        """A square less four corners: its area, and its second moment about a middle line."""
        cut = half - reach
        corners = 2 * cut**2 * ((half - cut / 3) ** 2 + cut**2 / 18)
        return np.array([4 * half**2 - 2 * cut**2, 4 * half**4 / 3 - corners])

    area, moment = octagon(outer) - octagon(inner)
    ring = height * (moment + area * ((reach + 0.75 * height) ** 2 + height**2 / 12))
    block, post = 12 * height * width, 12 * width * diagonal * (width * diagonal / 2 + height / 4)
    # Those on the x axis count half of their squared distance from it, and all of the offset's.
    near = (4 + 8 / 2) * block * ((length + height) / 2) ** 2 + (4 + 4 / 2) * post * 2 * reach**2
    far = (8 * block + 4 * post + 4 * 12 * 0.5 * length) * offset**2
    stiffness = 4 * E * 12 * 0.5**3 / 12 / length
    assert found["f_1"] == pytest.approx(hertz(stiffness, RHO * (ring + near + far)), rel=0.05)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_beam_model_has_the_same_mass(family):
    case = case_of(study_text(family, SIZES[family], MODAL, NO_POISSON, "elastic"))
    (estimate,) = (one.value for one in beam_estimates(case) if one.quantity == "f_1")
    assert estimate == pytest.approx(elastic(family, SIZES[family])["f_1"], rel=0.05)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_export_is_one_solid_with_the_volume_of_the_mesh(family):
    """So no two blocks overlap, as their mass would count twice."""
    case = case_of(study_text(family, SIZES[family], bodies="elastic"))
    with session():
        assert len(add_solids(case)) == 1
        volume = gmsh.model.occ.getMass(*gmsh.model.getEntities(3)[0])
    (continuum,) = build_model(case, mesh_of(case, -1)).continua
    assert continuum.volumes.sum() == pytest.approx(volume, rel=1e-4)


@pytest.mark.parametrize(("family", "loops"), [("diaphragm", 1), ("butterfly_pivot", 4)])
def test_a_flat_part_is_one_profile(family, loops):
    """The butterfly has an outline, and a window in each pair of leaves but the base's."""
    mechanism = case_of(study_text(family, SIZES[family])).mechanism
    assert len(plate_of(mechanism)[1].rings) == loops


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
def test_a_butterfly_turns_by_15_degrees_with_no_collision(bodies):
    stroke = "stroke: {travel: 15 deg, steps: 2, modes: 0, both_ways: true}"
    found = solved("butterfly_pivot", SIZES["butterfly_pivot"], stroke, bodies=bodies, level=-2)
    assert not [warning for warning in found.warnings if "collide" in warning]


def test_arms_that_are_too_short_are_refused():
    with pytest.raises(InputError, match="angle: must lie between"):
        case_of(study_text("diaphragm", f"{in_mm(radius=15, width=2, thickness=0.3)}, angle: 2 deg"))


@pytest.mark.parametrize("family", SIZES)
def test_each_rigid_body_is_drawn_as_glass_that_spans_its_blocks(family):
    case = case_of(study_text(family, SIZES[family]))
    glass = {one.body: one for one in rigid_shapes(mesh_of(case, -2), case.mechanism) if one.is_glass}
    for body in case.mechanism.bodies:
        if body.blocks and not body.flexible:
            shape, corners = glass[body.name], np.vstack([block.corners for block in body.blocks])
            assert np.ptp(shape.points[shape.edges.ravel()], axis=0) == pytest.approx(np.ptp(corners, axis=0))
