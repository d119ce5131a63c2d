"""The elastic law, against the fourth-order tensor of a turned silicon crystal."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flexfem.case.elasticity import isotropic_stiffness
from flexfem.fem.material import Elasticity

C11, C12, C44 = 165_700.0, 63_900.0, 79_600.0
EYE = np.eye(3)
VOIGT = np.array([(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]).T
TURNED = Rotation.from_rotvec([0.3, -0.5, 0.8])


def silicon(rotation, expansion=EYE):
    """Return the crystal's tensor C, and one cell of it."""
    C = C12 * np.einsum("ij,kl", EYE, EYE) + C44 * (
        np.einsum("ik,jl", EYE, EYE) + np.einsum("il,jk", EYE, EYE)
    )
    C += (C11 - C12 - 2 * C44) * np.einsum("ia,ja,ka,la", *[rotation.as_matrix()] * 4)
    return C, Elasticity.anisotropic(C[*VOIGT][:, *VOIGT][None], expansion[None])


@pytest.mark.parametrize(("degrees", "published"), [(0, 130_000), (45, 169_000)])
def test_silicon_has_its_published_moduli_along_100_and_110(degrees, published):
    _, material = silicon(Rotation.from_euler("z", degrees, degrees=True))
    assert material.youngs_modulus == pytest.approx([published], abs=500)


def test_the_stress_the_energy_and_the_tangent_are_those_of_the_tensor():
    C, material = silicon(TURNED)
    strain, F = np.random.default_rng(1).normal(size=(2, 1, 1, 3, 3))
    stress = material.stress(strain)
    assert stress == pytest.approx(np.einsum("ijkl,cqkl->cqij", C, strain))
    assert material.twice_energy(stress).item() == pytest.approx(np.vdot(stress, strain))
    root = material.tangent_root(F, np.array([[2.0]]))[0, 0]
    tangent = np.einsum("ia,ajbl,kb->ijkl", F[0, 0], C, F[0, 0]).reshape(9, 9)
    assert root.T @ root == pytest.approx(2 * tangent)


def test_the_shared_isotropic_modes_give_hookes_law():
    strain = np.random.default_rng(2).normal(size=(1, 4, 3, 3))
    hooke = 80 * (strain + strain.swapaxes(2, 3)) + 80 * np.einsum("cqkk,ij->cqij", strain, EYE)
    assert Elasticity.isotropic(np.array([200.0]), np.array([0.25])).stress(strain) == pytest.approx(hooke)
    general = Elasticity.anisotropic(isotropic_stiffness(200, 0.25)[None], EYE[None])
    assert general.stress(strain) == pytest.approx(hooke)


def test_relief_frees_a_face_and_keeps_the_strain_along_it():
    C, material = silicon(TURNED)
    relief = material.traction_relief(EYE[2:])[0]
    assert relief[2] == pytest.approx(EYE, abs=1e-12)
    strains = np.linalg.pinv(C.reshape(9, 9)) @ relief.reshape(9, 3)
    assert strains.reshape(3, 3, 3)[:2, :2] == pytest.approx(0, abs=1e-18)


def test_only_a_crystal_that_is_turned_about_z_is_its_own_image_in_z():
    flip = np.array([1.0, 1.0, -1.0])
    assert silicon(Rotation.from_rotvec([0, 0, 0.4]))[1].is_mirrored(np.array([0]), flip)
    assert not silicon(TURNED)[1].is_mirrored(np.array([0]), flip)
    unequal = Elasticity.isotropic(np.array([200.0, 200.001]), np.array([0.3, 0.3]))
    assert not unequal.is_mirrored(np.array([1, 0]), flip)


def test_the_thermal_strain_is_greens_for_the_free_stretch():
    ratios = np.diag([1.0, 2.0, -0.5])
    stretch = EYE + 0.01 * ratios
    strain = silicon(TURNED, ratios)[1].thermal_strain(np.array([[0.01]]))
    assert strain[0, 0] == pytest.approx((stretch @ stretch - EYE) / 2)
