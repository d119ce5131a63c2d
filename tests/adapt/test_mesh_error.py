"""The coarse mesh's stated errors, against the gaps to the fine mesh, as docs/method.md reports them.

benchmarks/renew_fine_values.py stores the fine mesh's values, which take five times as long to solve.
"""

import json
from pathlib import Path

import numpy as np
from random_studies import random_study
from support import ROOT, case_of, mesh_of, responses

from flexfem.steps.solving import solve_case

FINE_VALUES = json.loads(Path(__file__).with_name("fine_values.json").read_text(encoding="utf-8"))
COVERED = 97  # per cent


def errors_over_gaps(part):
    """Yield the stated error over the gap, for each of a part's results that depends on the mesh."""
    kind, seed = part.split()
    case = case_of(random_study(kind, "rigid", int(seed)) + "mesh: coarse")
    result, *_ = solve_case(case, mesh_of(case, -1), mesh_of(case, -2))
    for name, fine in responses(FINE_VALUES[part]).items():
        row = result.find(name)
        if row and row.value and (gap := abs(fine / row.value - 1)) > 1e-7:  # the stored digits
            yield row.mesh_error / gap


def test_the_mesh_error_covers_the_gap_as_often_as_the_manual_says_without_being_far_too_large():
    manual = " ".join((ROOT / "docs/method.md").read_text(encoding="utf-8").split())
    assert f"The tests require that {COVERED} % are covered" in manual
    ratios = np.array([ratio for part in FINE_VALUES for ratio in errors_over_gaps(part)])
    assert len(ratios) > 1000
    assert 100 * np.mean(ratios >= 1) >= COVERED
    assert ratios.min() > 0.5
    assert np.median(ratios) < 10
