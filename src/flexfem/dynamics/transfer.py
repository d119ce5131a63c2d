"""The transfer functions of a set of modes, from some inputs to some outputs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flexfem.arrays import Flags, Floats, Indices

Complexes = NDArray[np.complex128]

_NOISE = 1e-5  # of the largest response that the same modes could give: less is forbidden by symmetry


@dataclass(frozen=True)
class Transfer:
    """The modes η between the inputs u and the outputs y:

        η″ + 2ζω η′ + ω² η = `forces` u − `inertias` u″
        y = `motions` η + `recoils` η″ + `direct` u + `direct_mass` u″

    A force drives the modes through `forces`. A prescribed motion, of the base or of a screw, drives them
    through `inertias`, and η then counts from its static shape. Only a screw's force has a second derivative.
    """

    frequencies: Floats  # (modes,), in Hz
    top: float  # the frequency up to which they stand for the structure
    damping: float
    forces: Floats  # (modes, inputs)
    inertias: Floats
    motions: Floats  # (outputs, modes)
    recoils: Floats
    direct: Floats  # (outputs, inputs)
    direct_mass: Floats

    @property
    def omegas(self) -> Floats:
        return 2 * np.pi * self.frequencies

    @property
    def poles(self) -> Complexes:
        """The upper one of each mode's pair."""
        return np.asarray(self.omegas * (-self.damping + 1j * np.sqrt(1 - self.damping**2)))

    def __call__(self, frequencies: Floats) -> Complexes:
        """(frequencies, outputs, inputs)."""
        return np.asarray(self._unmasked(frequencies) * self.is_coupled)

    def coordinates(self, frequencies: Floats, input: int) -> Complexes:
        """η for that input: (frequencies, modes)."""
        squares = (2 * np.pi * frequencies[:, None]) ** 2
        return self.receptances(frequencies) * (self.forces[:, input] + squares * self.inertias[:, input])

    def receptances(self, frequencies: Floats) -> Complexes:
        """Of each mode alone: (frequencies, modes)."""
        s = 2j * np.pi * frequencies[:, None]
        return np.asarray(1 / (s**2 + 2 * self.damping * self.omegas * s + self.omegas**2))

    @cached_property
    def numerators(self) -> Floats:
        """Each mode's, by the powers of s²: (3, modes, outputs, inputs)."""
        motions, recoils = self.motions.T[..., None], self.recoils.T[..., None]
        forces, inertias = self.forces[:, None], self.inertias[:, None]
        return np.array([motions * forces, recoils * forces - motions * inertias, -recoils * inertias])

    @cached_property
    def is_coupled(self) -> Flags:
        """(outputs, inputs): false where all of the response is round-off."""
        probes = np.append(self.frequencies[self.frequencies < self.top], self.top)
        squares, sizes = (2 * np.pi * probes[:, None, None]) ** 2, abs(self.receptances(probes))
        seen = np.einsum("fn,fon->fo", sizes, (self.motions - squares * self.recoils) ** 2)
        driven = np.einsum("fn,fni->fi", sizes, (self.forces + squares * self.inertias) ** 2)
        largest, found = np.sqrt(seen[:, :, None] * driven[:, None]), abs(self._unmasked(probes))
        return np.asarray((found > _NOISE * largest).any(axis=0))

    @cached_property
    def static(self) -> Floats:
        """The gains at 0 Hz: (outputs, inputs)."""
        gains = self(np.zeros(1))[0].real
        scales = self.damping * abs(self(self.frequencies[:1].clip(max=self.top)))[0]
        return np.where(abs(gains) > 1e-7 * scales, gains, 0.0)

    def of_outputs(self, kept: Indices) -> "Transfer":
        names = "motions", "recoils", "direct", "direct_mass"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def of_inputs(self, kept: Indices) -> "Transfer":
        names = "forces", "inertias", "direct", "direct_mass"
        return replace(self, **{name: getattr(self, name)[:, kept] for name in names})

    def of_modes(self, kept: Indices) -> "Transfer":
        """The others still count as springs, so the static gains stay."""
        left = np.setdiff1d(np.arange(len(self.frequencies)), kept)
        return replace(
            self,
            frequencies=self.frequencies[kept],
            forces=self.forces[kept],
            inertias=self.inertias[kept],
            motions=self.motions[:, kept],
            recoils=self.recoils[:, kept],
            direct=self.direct + self.motions[:, left] / self.omegas[left] ** 2 @ self.forces[left],
        )

    def _unmasked(self, frequencies: Floats) -> Complexes:
        squares, receptances = -((2 * np.pi * frequencies[:, None, None]) ** 2), self.receptances(frequencies)
        total = self.direct + squares * self.direct_mass + 0j
        for power, numerator in enumerate(self.numerators):
            if numerator.any():
                total += squares**power * np.tensordot(receptances, numerator, 1)
        return np.asarray(total)
