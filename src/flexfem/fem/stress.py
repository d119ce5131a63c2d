"""Stress measures."""

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.basis import determinants
from flexfem.fem.continuum import IDENTITY, transposed


def cauchy(H: Floats, S: Floats) -> Floats:
    F = IDENTITY + H
    return F @ S @ transposed(F).copy() / determinants(F)[..., None, None]


def components(stress: Floats) -> Floats:
    """In VTK's order: xx, yy, zz, xy, yz, xz."""
    return stress.reshape(*stress.shape[:-2], 9).take([0, 4, 8, 1, 5, 2], axis=-1)


def von_mises(six: Floats) -> Floats:
    xx, yy, zz, xy, yz, xz = np.moveaxis(six, -1, 0)
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + xz**2))


def von_mises_roots(six: Floats) -> Floats:
    """Five numbers that are linear in the stress, and whose norm is the von Mises stress."""
    xx, yy, zz, *shears = np.moveaxis(six, -1, 0)
    return np.stack([(xx + yy) / 2 - zz, *(np.sqrt(3) * one for one in ((xx - yy) / 2, *shears))], axis=-1)
