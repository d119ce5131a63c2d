"""B. Taylor (1987), The Design of a Lathe Attachment for Grinding Non-Circular Cross-Section Shafts."""

import csv
import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from flexfem_validation.taylor.profiles import (
    ANGLES,
    PARAMETERS,
    epicycloid,
    full_turn,
    ground_radii,
    hypocycloid,
    musyl,
    profile_errors,
    solve_torsion,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taylor")
    subprocess.run([sys.executable, "-m", "flexfem_validation.taylor", folder], check=True)
    return folder


def column(path, name, **where):
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return [float(row[name]) for row in rows if where.items() <= row.items()]


def error_from(name, size):
    return profile_errors(size * (np.array([PARAMETERS]) == name))[0]


def test_table_9_1(folder):
    *peaks, last = column(folder / "torsion.csv", "peak_shear [M/R^3]", profile="hypocycloid")
    assert peaks == approx([0.672, 0.715, 0.765, 0.817, 0.878, 0.948, 1.032, 1.133, 1.256], rel=0.01)
    assert last == approx(1.411, rel=0.025)


def test_table_d3_1(folder):
    angles = column(folder / "pressure_angles.csv", "pressure_angle [deg]", profile="hypocycloid")
    assert angles == approx([10.29, 17.10, 25.51, 33.75, 41.81, 13.74, 22.85, 34.20, 45.58, 57.36], abs=0.005)


def test_figures_carry_no_date(folder):
    figures = list(folder.glob("*.pdf"))
    assert len(figures) == 3
    assert not any(b"CreationDate" in path.read_bytes() for path in figures)


def test_elliptical_bar():
    a, b = 1.2, 0.8
    bar = solve_torsion(hypocycloid(0.2, sides=2))
    assert bar.constant == approx(math.pi * a**3 * b**3 / (a**2 + b**2), rel=1e-5)
    assert bar.peak_shear == approx(2 / (math.pi * a * b**2), rel=5e-4)


def test_epicycloid_bar_against_its_conformal_map():
    # z = ζ + e ζ⁴ maps the unit disc onto the section, so φ = (1 + e² + 2 e Re ζ³ − |z|²) / 2.
    e = 0.12
    constant = math.pi / 2 * (1 + 4 * e**2 + 4 * e**4)
    bar = solve_torsion(epicycloid(e))
    assert bar.constant == approx(constant, rel=1e-5)
    assert bar.peak_shear == approx((1 - 2 * e + 4 * e**2) / (1 - 4 * e) / constant, rel=5e-4)


def test_musyl_profile_has_a_constant_width():
    points = musyl(0.1)(full_turn(720))
    assert [np.ptp((points * np.exp(1j * turn)).real) for turn in (0, 0.3, 1)] == approx([2] * 3, abs=1e-4)


def test_the_perfect_linkage_grinds_a_hypocycloid():
    alpha = full_turn(20_000)
    x, y = 5 * np.cos(alpha) + 0.75 * np.cos(2 * alpha), 5 * np.sin(alpha) - 0.75 * np.sin(2 * alpha)
    exact = np.interp(ANGLES, np.arctan2(y, x), np.hypot(x, y), period=2 * np.pi)
    assert ground_radii(np.zeros(len(PARAMETERS))) == approx(exact, abs=1e-6)


def test_square_law_of_section_6_5_2(folder):
    # He gives 0.5 and 2.0 µm, from plots: taken as good to the nearest 0.5 µm.
    errors = column(folder / "square_law.csv", "profile_error [mm]")
    assert errors[:2] == approx([0.002, 0.0005], abs=0.00025)
    assert abs(error_from("pivot_along", 0.02)).max() / abs(error_from("pivot_along", 0.01)).max() == approx(
        4, rel=0.02
    )


def test_sensitivities_of_section_6_5_2(folder):
    def of(parameter, name="first_order"):
        return column(folder / "linkage_budget.csv", name, state="as_built", parameter=parameter)[0]

    assert of("crank") == approx(1, rel=1e-3)
    assert max(of("pivot_along"), of("pivot_across")) < 1e-5
    assert of("pantograph_4") == approx(2 * of("pantograph_1"), rel=0.05)
    # A link turned by φ about the cutting point sinks the wheel by φ² / 2 over the sum of the curvatures.
    # In the middle of a side the pin is 3.25 mm from the pivot, and the profile's radius is 21.125 mm.
    assert of("pivot_across", "second_order [1/mm]") == approx(1 / 3.25**2 / (1 / 40 + 1 / 21.125), rel=1e-3)
