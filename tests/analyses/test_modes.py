import numpy as np
import pytest
from support import COMPOUND, NOTCH, STAGE, case_of, mesh_of, solved, study_text

from flexfem.analyses.structure import Structure
from flexfem.fem.continuum import Continuum
from flexfem.fem.eigen import lowest_modes
from flexfem.mesh import elements


@pytest.mark.parametrize("slenderness", [8, 30, 120, 500])
@pytest.mark.parametrize("depth", [5, 40])
def test_no_spurious_mode_from_foil_to_stub(slenderness, depth):
    """An hourglass mode would be an extra one, which shifts all those above it."""
    geometry = f"length: 40 mm, thickness: {40 / slenderness} mm, depth: {depth} mm"
    coarse, normal, fine = (
        list(solved("leaf", geometry, "modal: {modes: 8}", level=level).values.values())
        for level in (-1, 0, 1)
    )
    assert normal == pytest.approx(fine, rel=0.03)
    assert np.all(np.array(coarse) > 0.98 * np.array(fine))


@pytest.mark.parametrize("thickness", [0.075, 3])
def test_no_mode_of_a_notch_hides_its_strain_between_the_integration_points(thickness):
    case = case_of(study_text("notch_hinge", NOTCH.replace("0.5 mm", f"{thickness} mm")))
    structure = Structure(case, mesh_of(case))
    model, points = structure.model, structure.mesh.points[structure.mesh.cells]
    rule, reduced = elements.HEXAHEDRON.mass_rule, model.continua[0]
    inverses = elements.inverse_jacobians(points, rule)
    full = Continuum(rule.gradients, inverses, elements.volumes(points, rule), reduced.material, 20)
    _, modes = lowest_modes(model.mass_times(structure.rest.pose), structure.factors.solve, structure.size, 8)
    for mode in modes.T:
        moved = structure.rest.pose.spread(mode)[structure.mesh.cells]
        true, seen = (
            one.twice_energy(one.material.stress(one.displacement_gradient(moved))) for one in (full, reduced)
        )
        assert true < 1.3 * seen


@pytest.mark.parametrize(
    ("family", "geometry", "labels"),
    [
        ("parallelogram", STAGE, ["platform x", "platform z", "flexures x", "flexures x", "platform y"]),
        ("double_parallelogram", COMPOUND, ["platform x", "platform z", "intermediate x"]),
        ("notch_hinge", NOTCH, ["platform rz"]),
    ],
)
def test_modes_are_labelled_by_their_main_motion(family, geometry, labels):
    found = solved(
        family,
        geometry,
        f"modal: {{modes: {len(labels)}}}",
        payload="{mass: 0.15 kg, inertia: [0, 0, 0]}",
        level=-1,
    )
    assert sorted(found.notes.values()) == sorted(labels)
    assert found.notes["f_1"] == labels[0]
