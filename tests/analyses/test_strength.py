"""Expected values are worked by hand, for a metal with round numbers."""

import math
from dataclasses import replace

import pytest
from support import LEAF, case_of, solved, study_text

from flexfem.analyses.ranking import ranking_rows
from flexfem.analyses.strength import UNLIMITED_LIFE, strength_values
from flexfem.errors import InputError
from flexfem.fem.design_stress import LINEARISED, SURFACE
from flexfem.mechanism.loading import NO_LOADS
from flexfem.mechanism.ports import DRIVE, Actuator
from flexfem.study.analyses.strength import Strength
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.document import parse_document
from flexfem.study.materials import Material, NameOrConstants, library
from flexfem.theory.fatigue import low_cycle_strength

METAL = Material(200_000, 0.3, 8000, yield_strength=800, ultimate_strength=1000, endurance_limit=400)

AT_1000_CYCLES = low_cycle_strength(1000)


def rows_of(stresses):
    return [{"travel": at, "stress": stress, "drive": 10 * at} for at, stress in sorted(stresses.items())]


def stroked(material, travel=2, both_ways=False, freedom="x"):
    case = case_of(study_text())
    stroke = Stroke(Actuator.holding(DRIVE, case.drive.port, freedom), travel, NO_LOADS, both_ways=both_ways)
    return replace(case, material=material, analyses=(stroke,))


def judged(stresses, material=METAL, both_ways=False, **keys):
    strength = Strength(**keys)
    values, notes, _ = strength_values(strength, material, rows_of(stresses), SURFACE, both_ways)
    assert set(values) == {one.name for one in strength.quantities(stroked(material))}
    assert all(notes[name] if value is None else math.isfinite(value) for name, value in values.items())
    return values, notes


def entry_of(key, text):
    return parse_document(f"{key}: {text}", "study.yaml").mapping()[key]


def material_of(text):
    return NameOrConstants().read(entry_of("material", text))


def test_a_reversed_stroke_has_no_mean_stress():
    values, notes = judged({-2: 600, 0: 0, 2: 600}, both_ways=True)
    assert values == pytest.approx(
        {
            "safety_yield": 4 / 3,
            "travel_to_yield": 8 / 3,
            "safety_fatigue": 2 / 3,
            "travel_to_endurance": 4 / 3,
            "life_basquin": 1e6 / 1e3 ** (math.log(600 / 400) / math.log(AT_1000_CYCLES / 400)),
        }
    )
    assert "extrapolated to 1.33" in notes["travel_to_yield"]
    assert "travel_to_endurance" not in notes
    assert judged({0: 0, 2: 600}, both_ways=True)[0] == values  # as the coarser mesh passes it


@pytest.mark.parametrize("sign", [1, -1])
def test_one_way_cycles_from_zero_or_from_a_preload(sign):
    stroke = {0: 0, 2 * sign: 400}
    values, _ = judged(stroke)
    assert values["safety_fatigue"] == pytest.approx(1 / (200 / 400 + 200 / 1000))
    assert values["travel_to_endurance"] == pytest.approx(2 / 0.7)
    values, _ = judged(stroke, cycle_from=sign)
    assert values["safety_fatigue"] == pytest.approx(1 / (100 / 400 + 300 / 1000))
    assert values["travel_to_endurance"] == pytest.approx(1.15 / 0.35)  # (u − 1)/4 + (u + 1)/10 = 1


def test_marin_factors_lower_the_limit_and_the_notch_raises_the_amplitude():
    factors = {
        "surface_factor": 0.5,
        "size_factor": 0.8,
        "reliability_factor": 0.9,
        "temperature_factor": 0.7,
    }
    values, _ = judged({0: 0, 2: 400}, notch_factor=1.5, **factors)
    assert values["safety_fatigue"] == pytest.approx(1 / (300 / 100.8 + 200 / 1000))
    assert values["safety_yield"] == 2


@pytest.mark.parametrize("load", [-100, 100])
@pytest.mark.parametrize(("both_ways", "start"), [(True, -2), (False, 0), (False, 0.2), (False, 1.5)])
def test_no_sign_of_a_constant_stress_is_worse_than_reported(load, both_ways, start):
    def signed(travel):
        return load + 250 * travel

    travels = [-2, -1, 0, 1, 2] if both_ways else [0, 1, 2]
    stresses = {travel: abs(signed(travel)) for travel in travels}
    values, _ = judged(stresses, both_ways=both_ways, cycle_from=max(start, 0))
    exact = 1 / ((signed(2) - signed(start)) / 2 / 400 + abs(signed(2) + signed(start)) / 2 / 1000)
    assert 0.7 * exact < values["safety_fatigue"] <= exact * (1 + 1e-12)


def test_travel_follows_a_stiffening_curve_and_stops_at_yield():
    assert judged({0: 0, 1: 200, 2: 1000})[0]["travel_to_yield"] == pytest.approx(1.75)
    assert judged({0: 0, 1: 100, 2: 400})[0]["travel_to_yield"] == pytest.approx(2 + 400 / 300)
    values, notes = judged({0: 0, 2: 400}, replace(METAL, yield_strength=300))
    assert values["travel_to_endurance"] == values["travel_to_yield"] == pytest.approx(1.5)
    assert notes["travel_to_endurance"] == "yield comes first"


def test_a_load_that_hides_the_travel():
    assert judged({0: 900, 2: 950})[0]["travel_to_yield"] == 0
    assert judged({0: 100, 2: 100})[0]["travel_to_yield"] is None


def test_lives_at_both_extremes():
    ductile = replace(METAL, reduction_of_area=0.4)
    values, notes = judged({0: 0, 1: 1}, ductile)
    assert values["life_basquin"] == values["life_manson"] == UNLIMITED_LIFE
    assert "unlimited" in notes["life_basquin"]
    values, _ = judged({0: 0, 1: 2500}, ductile)
    assert (values["life_basquin"], values["life_manson"]) == (None, None)


def test_a_metal_with_no_true_limit_never_lasts_for_ever():
    stress = 400 / math.sqrt(AT_1000_CYCLES / 400)  # half the line's length further on
    values, notes = judged({0: 0, 1: stress}, replace(METAL, endurance_cycles=1e7), both_ways=True)
    assert values["life_basquin"] == pytest.approx(1e9)
    assert "extrapolated" in notes["life_basquin"]


def test_manson_takes_the_whole_strain_range():
    metal = Material(100_000, 0.3, 8000, 800, 1000, 400, reduction_of_area=1 - 1 / math.e)
    values, _ = judged({0: 0, 1: 489.58}, metal, both_ways=True)  # 0.035 × 10^-0.6 + 10^-3
    assert values["life_manson"] == pytest.approx(1e5, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "keys", "warned"),
    [
        (LINEARISED, {}, True),
        (LINEARISED, {"notch_factor": 1}, False),
        (LINEARISED, {"fatigue": False}, False),
        (SURFACE, {}, False),
    ],
)
def test_a_sharp_corner_needs_a_notch_factor(kind, keys, warned):
    assert bool(strength_values(Strength(**keys), METAL, rows_of({0: 0, 1: 9}), kind, False)[2]) == warned


def test_a_solved_cantilever_yields_where_beam_theory_says():
    metal = replace(METAL, nu=0)
    text = "{E: 200 GPa, nu: 0, density: 8000 kg/m^3}"
    rows = solved("leaf", LEAF, "stroke: {travel: 1 mm, steps: 1, modes: 0}", text, level=-1).stroke
    values, _, _ = strength_values(Strength(), metal, rows, LINEARISED, False)
    assert values["travel_to_yield"] == pytest.approx(800 * 40**2 / (1.5 * 200_000 * 0.5), rel=0.02)


@pytest.mark.parametrize(
    ("text", "material", "both_ways", "message"),
    [
        ("{}", "invar-36", False, "strength: needs material.ultimate_strength and material.endurance_limit"),
        ("{fatigue: false}", "steel-1095", False, "strength: needs material.yield_strength,"),
        ("{fatigue: false, notch_factor: 2}", "al-5083", False, "notch_factor: has no effect"),
        ("{surface_factor: 90}", "al-5083", False, "surface_factor: must be from"),
        ("{cycle_from: 1 deg}", "al-5083", False, "cycle_from: '1 deg' is not a length"),
        ("{cycle_from: 2 mm}", "al-5083", False, "cycle_from: must lie between 0 and the travel of 2 mm"),
        ("{cycle_from: -1 mm}", "al-5083", False, "cycle_from: must lie between"),
        ("{cycle_from: 1 mm}", "al-5083", True, "cycle_from: a stroke with 'both_ways'"),
    ],
)
def test_bad_strength_keys(text, material, both_ways, message):
    with pytest.raises(InputError, match=f"study.yaml:1: .*{message}"):
        Strength.read(entry_of("strength", text), stroked(library()[material], 2, both_ways))


def test_good_strength_keys():
    entry = entry_of("strength", "{cycle_from: -10 mrad, notch_factor: 1.4}")
    assert Strength.read(entry, stroked(METAL, -0.1, freedom="rz")) == Strength(
        notch_factor=1.4, cycle_from=-0.01
    )
    entry = entry_of("strength", "{fatigue: false}")
    assert Strength.read(entry, stroked(library()["invar-36"], 1, True)) == Strength(fatigue=False)


def test_a_study_extends_a_library_material():
    steel = material_of("{name: steel-1095, yield_strength: 1500 MPa, fracture_toughness: 10 ksi*in^0.5}")
    assert (steel.E, steel.yield_strength) == (207_000, 1500)
    assert steel.fracture_toughness == pytest.approx(10.988, abs=1e-3)
    assert library()["steel-1095"].yield_strength is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{name: al-5083, yield_strength: 300 MPa}", "yield_strength: .* Give 'ultimate_strength' too"),
        ("{name: al-5083, ultimate_strength: 160 MPa}", "ultimate_strength: the endurance_limit of 150 MPa"),
        ("{name: invar-36, endurance_cycles: 1e7}", "endurance_limit: missing"),
        ("{name: invar-36, reduction_of_area: 33}", "reduction_of_area: must be from"),
        ("{name: invar-36, fracture_toughness: 29 MPa}", "fracture_toughness: '29 MPa' is not a toughness"),
        ("{name: invar-36, fracture_toughness: -2 MPa*m^0.5}", "fracture_toughness: must be positive"),
        ("{name: invar-42}", "name: the library has no 'invar-42'"),
        ("{nam: invar-36}", "nam: unknown key. Did you mean 'name'"),
    ],
)
def test_bad_materials(text, message):
    with pytest.raises(InputError, match=f"study.yaml:1: material.{message}"):
        material_of(text)


def ranked(material, stresses, strength, stroke="travel: 2 mm, both_ways: true"):
    case = case_of(study_text(analyses=f"stroke: {{{stroke}}}", material=material))
    case = replace(case, analyses=(*case.analyses, strength))
    return {row["material"]: row for row in ranking_rows(case, rows_of(stresses))}


def test_ranking_scales_the_stroke_by_the_modulus():
    table = ranked("steel-5160", {-2: 414, 0: 0, 2: 414}, Strength())  # a strain of 0.1 % a millimetre
    assert set(table) == set(library())
    assert [name for name, row in table.items() if row["solved"]] == ["steel-5160"]
    titanium = table["ti-6al-4v"]
    assert titanium["rank"] == 1
    assert titanium["travel_to_yield [mm]"] == pytest.approx(948 / 113.5)
    assert titanium["travel_to_endurance [mm]"] == pytest.approx(625 / 113.5)
    assert titanium["end_drive [N]"] == pytest.approx(20 * 113.5 / 207)
    assert (table["maraging-300"]["rank"], table["steel-1095"]["travel_to_yield [mm]"]) == (None, None)
    assert "no endurance_limit" in table["maraging-300"]["note"]


def test_ranking_by_yield_keeps_the_load_s_stress():
    own = "{name: steel-5160, E: 227 GPa}"
    table = ranked(own, {0: 100, 2: 500}, Strength(fatigue=False), "travel: 2 mm, load: [0, 1 N, 0]")
    assert table["maraging-300"]["rank"] == 1
    assert table["custom"]["travel_to_yield [mm]"] == pytest.approx(1673 / 200)
    assert table["ti-6al-4v"]["travel_to_yield [mm]"] == pytest.approx(848 / 100)
    assert "rough" in table["ti-6al-4v"]["note"]
