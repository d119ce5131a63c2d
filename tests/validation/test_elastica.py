"""The `leaf` family on its own mesh, against the elastica."""

import numpy as np
import pytest
from support import NO_POISSON, E, solved

from flexfem_validation.benchmarks import ELASTICA

LENGTH, RIGIDITY = 100, E * 5 * 0.2**3 / 12
STRIP = "length: 100 mm, thickness: 0.2 mm, depth: 5 mm"


@pytest.mark.parametrize("load", ELASTICA)
def test_elastica(load):
    deflection, shortening = map(float, ELASTICA[load])
    stroke = f"stroke: {{travel: {deflection * LENGTH} mm, steps: 1, modes: 0}}"
    values = solved("leaf", STRIP, stroke, material=NO_POISSON).values
    assert values["end_drive"] * LENGTH**2 / RIGIDITY == pytest.approx(load, rel=0.005)
    assert -values["end_y"] / LENGTH == pytest.approx(shortening, rel=0.005)
    # The first integral of the elastica ties the tip's slope to the moment at the root.
    assert np.sin(-values["end_rz"]) == pytest.approx(load * (1 - shortening) ** 2 / 2, rel=0.005)
    moment = load * RIGIDITY / LENGTH * (1 - shortening)
    assert values["end_stress"] == pytest.approx(6 * moment / (5 * 0.2**2), rel=0.01)
