"""The strength formulas against the numbers printed by Kirk, by Li and in the slides after Howells."""

import math

import pytest

from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.solve import Endurance
from flexfem.case.materials import Material, library
from flexfem.theory import fatigue
from flexfem.theory.fatigue import kirk_indices, shortest_leaf
from flexfem.theory.leaves import guided_stress, secant_load

TITANIUM = (113_500, 948)  # Kirk's modulus and yield strength


def test_kirk_table_3_13_secant_formula():
    assert secant_load(*TITANIUM, 30, 0.5, 12, 2.5) == pytest.approx(80.168, abs=5e-4)


def test_kirk_keeps_the_thin_fibre_distance_for_the_strong_axis():
    """His 5385.351 N takes c as 0.25 mm where it is 6 mm, which is the same as a 24th of the eccentricity."""
    assert secant_load(*TITANIUM, 30, 12, 0.5, 2.5 / 24) == pytest.approx(5385.351, abs=5e-3)
    assert secant_load(*TITANIUM, 30, 12, 0.5, 2.5) < 948 * 6 / (1 + 6 * 2.5 / 12)


@pytest.mark.parametrize(("length", "load"), [(30, 155.58), (1, 948 * 6)])
def test_a_centred_column_buckles_or_squashes(length, load):
    assert secant_load(*TITANIUM, length, 0.5, 12, 0) == pytest.approx(load, abs=5e-3)


def test_kirk_table_3_8_endurance_limit():
    notch = fatigue.fatigue_notch_factor(1.4, 0.9)
    assert 1 / notch == pytest.approx(0.735, abs=5e-4)
    limit = fatigue.marin_limit(fatigue.steel_endurance_limit(2000), 0.9, 0.897, 1 / notch)
    assert limit == pytest.approx(415.5, abs=0.05)
    assert fatigue.steel_endurance_limit(1000) == pytest.approx(450)


def test_kirk_table_3_29_shortest_leaf():
    """We are 1 up in the last digit: the rounding of his printed modulus alone is worth 5."""
    assert shortest_leaf(*TITANIUM, 0.5, 2.5) == pytest.approx(21.188, abs=1e-3)
    # The column for a thickness of 1 mm is headed with a travel of 5 mm, but holds that of 2.5 mm.
    assert shortest_leaf(*TITANIUM, 1, 2.5) == pytest.approx(29.965, abs=1e-3)


def test_kirk_ranking():
    """The steel's yield strength is from another source than Kirk's, so it checks his table too."""
    titanium, steel = library()["ti-6al-4v-sta"], library()["steel-1340"]
    assert shortest_leaf(steel.E, steel.yield_strength, 0.5, 2.5) == pytest.approx(25.983, rel=1e-3)
    for material, printed in [(titanium, 26.085), (steel, 39.312)]:
        length = shortest_leaf(material.E, material.endurance_limit, 0.5, 2.5)
        assert length == pytest.approx(printed, rel=1e-3)
    his = {name: library()[name] for name in ("ti-6al-4v-sta", "steel-1340", "al-5083")}
    indices = {name: kirk_indices(one.E, one.yield_strength, None) for name, one in his.items()}
    best = {
        key: max(his, key=lambda name: indices[name][key]) for key in ("strain", "shortness", "flexibility")
    }
    assert best == {
        "strain": "ti-6al-4v-sta",
        "shortness": "ti-6al-4v-sta",
        "flexibility": "al-5083",
    }  # table 3.28


def test_indices_by_hand():
    expected = {"strain": 0.01, "energy": 10, "toughness": 0.05, "flexibility": 1e-5, "shortness": 0.1}
    assert kirk_indices(100_000, 1000, 50) == pytest.approx(expected)


@pytest.mark.parametrize(("share", "decades"), [(0.5, 28), (1, 24)])
def test_li_life(share, decades):
    """Li prints 'more than 1e28', from half the guided beam's stress."""
    low, high = (share * guided_stress(210_000, 1.7, 20, force / 10_317.3) for force in (20.635, 206.346))
    stress = fatigue.reversed_stress(1.4 * (high - low) / 2, (high + low) / 2, 1274)
    assert math.floor(math.log10(fatigue.basquin_life(stress, 700, 0.9 * 1274))) == decades


def test_basquin_line_meets_its_two_ends():
    assert fatigue.basquin_life(900, 400, 900) == pytest.approx(1e3)
    assert fatigue.basquin_life(600, 400, 900, 1e7) == pytest.approx(1e5)  # the geometric mean
    assert fatigue.basquin_life(400, 400, 900) == pytest.approx(1e6)
    assert fatigue.basquin_life(1e-200, 400, 900) == math.inf


@pytest.mark.parametrize("ksi", [40, 70, 90, 120, 160, 200])
def test_the_strength_at_a_thousand_cycles_is_shigleys(ksi):
    """The book's parabola for its chart, which starts at 70 ksi. The chart itself ends at 0.77."""
    share = 0.9 if ksi < 70 else 1.06 - 2.8e-3 * ksi + 6.9e-6 * ksi**2
    assert fatigue.low_cycle_strength(6.895 * ksi) == pytest.approx(share * 6.895 * ksi, rel=0.01)


def test_a_strong_steels_life_is_shigleys():
    """At 200 ksi his line runs from 154 ksi at 1e3 cycles to 100 ksi at 1e6, so 1e4 is at 133.4 ksi."""
    steel = Material(207e3, 0.3, 7850, yield_strength=1250, ultimate_strength=1379, endurance_limit=689.5)
    life, _ = Endurance(steel, Strength(finish="polished", reliability=0.5)).lives(133.4 * 6.895, 0)[
        "life_basquin"
    ]
    assert life == pytest.approx(1e4, rel=0.06)


def test_marin_factors_are_shigleys():
    """Example 6-3 for a machined steel of 520 MPa, and table 6-5."""
    assert fatigue.surface_factor("machined", 520) == pytest.approx(0.860, abs=5e-4)
    factors = [fatigue.reliability_factor(share) for share in (0.5, 0.9, 0.99, 0.999)]
    assert factors == pytest.approx([1, 0.897, 0.814, 0.753], abs=1e-3)


def test_manson_by_hand():
    """With a ductility of 1 at 1e5 cycles, the two terms are 0.035 × 10^-0.6 and 10^-3."""
    assert fatigue.manson_life(0.0097916, 0.01, 1 - 1 / math.e) == pytest.approx(1e5, rel=1e-4)


@pytest.mark.parametrize(
    ("ultimate_ksi", "strain_range", "tested"),
    [(350, 0.019, 1100), (300, 0.0074, 233_000), (300, 0.0074, 290_000)],
)
def test_manson_overrates_the_cartwheel_hinges(ultimate_ksi, strain_range, tested):
    """The factors that the manual warns of. The slides' modulus and reduction of area serve both steels."""
    life = fatigue.manson_life(strain_range, ultimate_ksi / 29_500, 0.33)
    assert 2 < life / tested < 4.5
