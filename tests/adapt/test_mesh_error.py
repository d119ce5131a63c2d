"""A quick sample of what benchmarks/mesh_error.py measures at length."""

from itertools import count, islice

import numpy as np
from random_studies import KINDS, random_study
from support import case_of, mesh_of, responses

from flexfem.analyses.analyse import analyse
from flexfem.steps.solving import solve_case


def test_the_mesh_error_covers_the_gap_to_a_much_finer_mesh_without_being_far_too_large():
    cases = (
        case_of(random_study(kind, "rigid", seed) + "mesh: coarse")
        for seed in count(10)
        for kind in KINDS[:3]
    )
    ratios = []
    for case in islice((case for case in cases if len(mesh_of(case).points) < 2500), 6):  # the quick ones
        result, *_ = solve_case(case, mesh_of(case, -1), mesh_of(case, -2))
        reference = analyse(case, mesh_of(case, 1), only_summary=True).values
        ratios += [
            row.mesh_error / abs(reference[row.quantity] / row.value - 1)
            for row in map(result.find, responses(reference))
            if row and row.value and reference[row.quantity] != row.value
        ]
    assert np.mean(np.array(ratios) >= 1) >= 0.9
    assert np.median(ratios) < 10
