"""The pick `face`, and the picks that a click is turned into."""

import math
from dataclasses import replace

import gmsh
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexfem.errors import InputError
from flexfem.geometry.picks import pick_faces
from flexfem.geometry.survey import Remarks
from flexfem.inspection.listing import quoted
from flexfem.inspection.picker import offers_of
from flexfem.schema.document import parse_document
from flexfem.sources.meshing import survey_in_process

HUB = "bore: [0, 0, 0], point: [0, 0, 0]"


def wheel(occ):
    """No box takes its rim alone."""
    occ.cut([(3, occ.addCylinder(0, 0, -1, 0, 0, 2, 10))], [(3, occ.addCylinder(0, 0, -1, 0, 0, 2, 2))])


def wheel_with_a_bush(occ):
    """The bush stands free in the hole, so the centre of that lies in a narrower one."""
    wheel(occ)
    occ.cut([(3, occ.addCylinder(0, 0, -3, 0, 0, 6, 1.5))], [(3, occ.addCylinder(0, 0, -3, 0, 0, 6, 1))])
    occ.addCone(6, 0, 1, 0, 0, 2, 2, 1)


def draw_wheel(bench, form):
    if form == "step":
        bench.gmsh(wheel)
        return "file: part.step"
    bench.dxf(lambda space: [space.add_circle((0, 0), radius) for radius in (10, 2)])
    return "file: part.dxf, depth: 2 mm"


@pytest.mark.parametrize("form", ["step", "dxf"])
def test_a_point_takes_the_rim_of_a_wheel_which_then_twists_as_a_ring_does(bench, form):
    geometry = draw_wheel(bench, form)
    found = bench.solve(geometry, "{face: [6 mm, 8 mm, 0.3 mm]}", HUB).values
    assert found["k_rz"] == pytest.approx(4 * math.pi * 200_000 / 2.6 * 2 / (1 / 2**2 - 1 / 10**2), rel=0.01)
    with pytest.raises(InputError, match=r"fixed.face: .*lies on no .* The nearest is 2 mm away"):
        bench.mesh(geometry, "{face: [12 mm, 0, 0]}", HUB)


def test_a_point_on_an_edge_is_refused(bench):
    with pytest.raises(InputError, match="lies between two faces"):
        bench.mesh(draw_wheel(bench, "step"), "{face: [10 mm, 0, 1 mm]}", HUB)


@pytest.mark.parametrize("form", ["step", "dxf"])
def test_each_offer_takes_just_the_faces_that_it_shows(bench, form):
    geometry = draw_wheel(bench, form)
    if form == "step":
        bench.gmsh(wheel_with_a_bush)
    part = bench.case(geometry, "{name: any}", HUB).mechanism.part
    survey = survey_in_process(part)
    offers = offers_of(part, survey)
    assert sorted(face for offer in offers for face in offer.faces) == list(range(len(survey.faces)))
    assert {offer.pick.partition(":")[0] for offer in offers} >= {"bore", "face"}
    for offer in offers:
        own = bench.case(geometry, f"{{{offer.pick}}}", HUB).mechanism.part
        ties = pick_faces(replace(own, ports=()), survey.faces, Remarks())
        assert np.flatnonzero(ties == 0).tolist() == list(offer.faces), offer.pick


def test_a_mesh_offers_its_groups_and_its_flat_sides(bench):
    def meshed(occ):
        occ.addCylinder(0, 0, 0, 0, 0, 20, 2)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1])
        gmsh.model.addPhysicalGroup(2, [3], name="it's: #held")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.9)
        gmsh.model.mesh.generate(3)

    bench.gmsh(meshed, "part.msh")
    geometry = "file: part.msh, unit: mm"
    part = bench.case(geometry, "{name: any}", HUB).mechanism.part
    named, *others = offers_of(part, survey_in_process(part))
    side, end = sorted(others, key=lambda offer: offer.centre[2])
    assert side.pick == ""  # its box would take the ends too
    mesh = bench.mesh(geometry, f"{{{named.pick}}}", f"{end.pick}, point: [0, 0, 0]")
    assert (
        mesh.point_ties == np.select([abs(mesh.points[:, 2] - z) < 1e-9 for z in (0, 20)], [0, 1], -1)
    ).all()


@given(
    st.text(st.characters(exclude_categories=["Cs"]), min_size=1).filter(lambda name: name == name.strip())
)
def test_a_quoted_name_is_read_back_as_it_was(name):
    assert parse_document(f"without: [{quoted(name)}]\n", "study.yaml").as_typed() == {"without": [name]}
