"""Micromachined parts: their results scale exactly, and print in units that suit them."""

import re

import numpy as np
import pytest
import shapely
from support import NO_POISSON, E, case_of, read_csv, solved_text, study_text, write_study

from flexfem.analyses.quantities import analysis_quantities
from flexfem.cli import main
from flexfem.schema.units import dimension_of, parse_quantity, prefixed, readings_of, unit_size

STAGE = study_text(
    "parallelogram",
    "length: 40 mm, thickness: 0.5 mm, depth: 4 mm, span: 20 mm",
    "stiffness: {}, modal: 2, buckling: {force: [0, -1 N, 0]}, static: {load: [0.5 N, 0, 0.1 N]}, "
    "stroke: {travel: 1 mm, steps: 1, modes: 0}, step: {}, "
    "periodic: {force: [0.1 N, 0, 0], frequency: 50 Hz}, shock: {axis: x, peak: 200 m/s^2, duration: 5 ms}",
    payload="{mass: 0.005 kg}",
    deviations="{etch.undercut: 0.02 mm, etch.sidewall_angle: 0.5 deg}",
)
RESONATOR = study_text(
    "leaf",
    "length: 50 um, thickness: 3 um, depth: 10 um",
    "stiffness: {}, modal: 1",
    NO_POISSON,
    mesh="coarse",
    sweep="{thickness: [3, 4] µm}",
    tolerances="{etch.undercut: 10 nm}",
    budget="{results: [k_y], checks: 1}",
)


def power(unit):
    """Return the power of a part's size with which a unit grows, while stress and density stay."""
    length, mass, time, *_ = readings_of(unit)[0][1] if unit else (0, 0, 0)
    return length + 3 * mass + time


def test_a_scaled_study_gives_the_scaled_results():
    values = solved_text(STAGE).values
    units = {name: quantity.unit for name, quantity in analysis_quantities(case_of(STAGE)).items()}
    for scale in 10 ** np.random.default_rng(31).uniform([-3, -4], [-2, -3]):
        text = re.sub(
            r"(-?[\d.]+) ([a-zA-Z][\w/^]*)",
            lambda match, scale=scale: f"{float(match[1]) * scale ** power(match[2]):.15g} {match[2]}",
            STAGE,
        )
        small = solved_text(text).values
        scaled_back = {name: value and value / scale ** power(units[name]) for name, value in small.items()}
        assert scaled_back == pytest.approx(values, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *((f"2 {micro}m", "mm", 2e-3) for micro in "uµμ"),
        *((f"2 {micro}g", "kg", 2e-9) for micro in "uµμ"),
        *((f"2 {micro}N", "N", 2e-6) for micro in "uµμ"),
        ("2 pN", "N", 2e-12),
        ("2 pg", "kg", 2e-15),
        ("2 µN/µm", "N/mm", 2e-3),
        ("2 µNµm", "N*mm", 2e-9),
        ("2 ns", "s", 2e-9),
        ("2 GHz", "Hz", 2e9),
    ],
)
def test_small_units_are_read(text, unit, value):
    assert parse_quantity(text, dimension_of(unit)) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "unit", ["mm", "mm/K", "mm/s^2", "rad", "N", "kg", "s", "Hz", "N/mm", "N*mm", "N*mm/rad"]
)
def test_a_prefixed_unit_reads_back_as_the_same_size(unit):
    for size in 10 ** np.random.default_rng(6).uniform(-18, 12, 40):
        shown, factor = prefixed(unit, size)
        assert factor * unit_size(shown, dimension_of(unit)) == pytest.approx(1)


def test_a_resonator_prints_in_micrometres_and_megahertz_and_is_stored_in_mm_and_hz(tmp_path, capsys):
    assert main(["run", str(write_study(tmp_path, RESONATOR)), "--out", str(tmp_path), "--no-figures"]) == 0
    # A cantilever has 1.875² / 2π · t / L² · √(E / 12ρ) = 0.969 MHz, and 1.29 MHz if it is 4 µm thick.
    assert re.search(r"f_1 +0\.96\d+ .* 1\.2\d+ .* MHz\n", capsys.readouterr().out)
    stored = next(row for row in read_csv(tmp_path / "summary.csv") if row["quantity"] == "f_1")
    assert (stored["thickness [mm]"], stored["unit"]) == ("0.003", "Hz")
    summary, macros, sensitivities = (
        (tmp_path / f"{name}.tex").read_text("utf-8") for name in ("summary", "macros", "sensitivities")
    )
    assert "thickness 3 µm" in summary
    assert re.search(r"f_\{1\}\$ & \\si\{MHz\} &.* \\num\{1\.2\d*\}", summary)
    assert r"{thickness}{\SI{3}{\micro m}}" in macros
    # k = E·d·(t − 2u) / (L + 2u) falls by 84.8 N/m for each nm, which is 848 N/m over the tolerance.
    numbers = re.findall(r"\\num\{(.*?)\}", sensitivities)
    assert [float(numbers[index]) for index in (0, 1, 4)] == pytest.approx([10, -84.8, 848], rel=2e-3)
    assert r"\si{nm}" in sensitivities
    assert r"\si{N/m}" in sensitivities


def test_a_large_die_keeps_its_narrow_beams_and_gaps(bench):
    boxes = [(-2500, -300, 2500, 0), (-2500, 100, 2500, 900), (-100, 0, 100, 98)]
    die = shapely.union_all(
        [shapely.box(*box) for box in [*boxes, (-2000, 0, -1998, 100), (1998, 0, 2000, 100)]]
    )
    rings = [1e-3 * shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(die)]
    bench.dxf(lambda space: [space.add_lwpolyline(ring, close=True) for ring in rings])
    mesh = bench.mesh(
        "file: part.dxf, depth: 25 um",
        "{face: [0, -300, 0] um}",
        "face: [0, 900, 0] um, point: [0, 900, 0] um",
    )
    assert bench.volume(mesh) == pytest.approx(1e-9 * die.area * 25, rel=1e-9)
    assert [each.thickness for each in mesh.found] == pytest.approx([0.002] * 2)
    assert not [warning for warning in mesh.warnings if "sharp corner" not in warning]


def test_a_search_finds_the_lightest_part_of_a_few_nanograms(tmp_path):
    text = study_text(
        "leaf",
        "length: 20 um, thickness: 0.4 um, depth: 2 um",
        material=NO_POISSON,
        mesh="coarse",
        requirements="{k_rz: {min: 50 pN*m/rad}}",
        optimise="{minimise: mass, confirm_on: coarse, "
        "vary: {thickness: {min: 0.1 um, max: 0.5 um}, depth: {min: 1 um, max: 4 um}}}",
    )
    assert (
        main(["run", str(write_study(tmp_path, text)), "--out", str(tmp_path / "out"), "--no-figures"]) == 0
    )
    found = {row["key"]: row["value"] for row in read_csv(tmp_path / "out/optimum/design.csv")}
    assert float(found["depth"]) == 0.001
    assert float(found["thickness"]) == pytest.approx((12 * 50e-9 * 0.02 / E / 0.001) ** (1 / 3), rel=0.005)
