"""The elastica, Bathe and Bolourchi's bend, and NAFEMS LE10 and FV32."""

import pytest

from flexfem_validation import benchmarks


@pytest.mark.parametrize("row", benchmarks.SECTION.rows, ids=lambda row: row.quantity)
def test_benchmark(row):
    tolerance = 0.02 if row.quantity.startswith("LE10") else 0.01
    assert row.fea.solve() == pytest.approx(row.published, rel=tolerance)
