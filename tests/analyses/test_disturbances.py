"""A mass on two light leaves is one mode, whose answers are known. Milling is held to Altintas' integrals."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import signal
from support import NO_POISSON, E, case_of, read_csv, solved, solved_text, study_text, write_study

import flexfem
from flexfem.analyses.vibration import Vibration
from flexfem.dynamics import PeriodicResponse, StepTransient, Transfer, matrices_of
from flexfem.theory.machines import EndMill
from flexfem.theory.vibration import FLOOR_CLASSES, floor_spectrum

SIZES = "length: 40 mm, thickness: 0.3 mm, depth: 6 mm, span: 35 mm"
K = 2 * E * 6 * (0.3 / 40) ** 3
OMEGA = math.sqrt(1000 * K)  # with 1 kg
STRESS_PER_MM = 3 * E * 0.3 / 40**2


def one_mode(analyses):
    return solved("parallelogram", SIZES, analyses, NO_POISSON, payload="1 kg", level=-1).values


def test_the_rms_motion_and_stress_follow_from_miles_formula():
    values = one_mode(
        "vibration: {spectrum: [[0.01 Hz, 4 (mm/s^2)^2/Hz], [200 Hz, 4 mm^2/s^3]], axes: x, damping: 2 %}"
    )
    motion = math.sqrt(OMEGA / 4 * 25 * 4) / OMEGA**2
    assert values["rms_x"] == approx(motion, rel=0.003)
    assert values["rms_stress"] == approx(STRESS_PER_MM * motion, rel=0.02)
    assert values["rms_z"] == 0


@pytest.mark.parametrize(
    "density",
    ["1 g^2/Hz", "96.17038 (m/s^2)^2/Hz", "96.17038 (m/s²)²/Hz", "1000 mg/sqrt(Hz)", "9.80665 m/s^2/√Hz",
     "0.02436024 m^2/s^2/Hz", "156.07768 mm/s/sqrt(Hz)", "6.170521 mm^2/Hz", "2484.053 um/sqrt(Hz)"],
)  # fmt: skip
def test_each_kind_of_density_is_the_same_at_10_hz(density):
    case = case_of(study_text(analyses=f"vibration: [[10 Hz, {density}], [20 Hz, 1 g^2/Hz]]"))
    assert case.find(Vibration).spectrum[0] == approx((10, 9806.65**2), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "centre", "velocity"), [("VC-A", 20, 50), ("VC-A", 4, 100), ("VC-E", 2, 3.12)]
)
def test_a_floor_has_its_velocity_in_each_third_of_an_octave(name, centre, velocity):
    band = centre * np.geomspace(2 ** (-1 / 6), 2 ** (1 / 6), 1000)
    densities = np.exp(np.interp(np.log(band), *np.log(floor_spectrum(name)).T)) / (2 * np.pi * band) ** 2
    assert 1000 * math.sqrt(np.trapezoid(densities, band)) == approx(velocity, rel=0.01)


def test_one_mode_settles_as_its_envelope_does():
    values = one_mode("step: {damping: 1 %, within: 2 %}")
    assert values["settling_time"] == approx(math.log(50) / (0.01 * OMEGA), abs=1.1 * math.pi / OMEGA)
    assert values["overshoot"] == approx(math.exp(-0.01 * math.pi), rel=0.003)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.floats(0.02, 0.7), st.booleans())
def test_the_ringing_is_that_of_scipys_simulation(seed, damping, by_screw):
    driven, seen = np.random.default_rng(seed).uniform(0.2, 1, (2, 3, 1)) * [
        [[1], [1], [-0.3]],
        [[1], [1], [1]],
    ]
    frequencies, none = np.array([1, 2.3, 7]), np.zeros((3, 1))
    transfer = Transfer(
        frequencies,
        10,
        np.full(3, damping),
        driven * (not by_screw),
        driven * by_screw,
        seen.T,
        none.T,
        np.eye(1) * by_screw,
        np.zeros((1, 1)),
    )
    times, motion = signal.step(matrices_of(transfer), T=np.linspace(0, 1.2 / damping, 4000))
    motion, ringing = motion / transfer.static[0, 0], StepTransient.of(transfer)
    assert ringing(times) == approx(motion, abs=1e-6)
    assert ringing.overshoot() == approx(max(motion.max() - 1, 0), abs=0.03)
    late = times > ringing.settling_time(0.05) + 0.02
    assert abs(motion[late] - 1).max() < 0.0502
    assert abs(ringing(np.array(ringing.settling_time(0.05))) - 1) > 0.05


def test_a_sine_force_is_magnified_as_by_one_mode():
    values = one_mode(f"periodic: {{force: [1 N, 0, 0], frequency: {OMEGA / math.pi} Hz}}")
    assert values["periodic_x"] == approx(1 / K / 3, rel=0.005)
    assert (values["periodic_mean_x"], values["periodic_ripple_x"]) == approx((0, 2 * values["periodic_x"]))
    assert values["periodic_stress"] == approx(STRESS_PER_MM / K / 3, rel=0.02)


def test_a_square_wave_rings_it_by_its_third_harmonic():
    force = "force: [1 N, 0, 0], waveform: square"
    values = one_mode(f"periodic: {{{force}, frequency: {OMEGA / 6 / math.pi} Hz, damping: 5 %}}")
    times = np.linspace(0, 20 * 6 * math.pi / OMEGA, 20_000)
    _, motion, _ = signal.lsim(([1000], [1, 0.1 * OMEGA, OMEGA**2]), signal.square(OMEGA / 3 * times), times)
    assert values["periodic_x"] == approx(abs(motion[-1000:]).max(), rel=0.005)


@settings(max_examples=20)
@given(st.integers(1, 6), st.floats(0.1, 2), st.floats(0, 1), st.booleans())
def test_a_mills_forces_average_to_their_closed_form(flutes, width, helix, climb):
    mill = EndMill(flutes, 1, 2, 0.05, 100, 700, 250, 90, helix, width, climb)
    assert mill.forces(720).mean(axis=0) == approx(mill.mean_force, abs=0.01 * abs(mill.mean_force).max())
    # The work of the spindle is that of cutting the chips' volume.
    assert 1000 * mill.power == approx(700 * 2 * width * 0.05 * flutes * 100)


def test_the_work_gets_the_reaction_of_the_cutter():
    mill = "flutes: 4, radius: 2 mm, depth: 1 mm, feed: 0.1 mm, speed: 600 rpm"
    values = one_mode(
        f"periodic: {{mill: {{{mill}, tangential: 1 MPa, radial: 0.4 MPa, along: z, spindle: y}}}}"
    )
    assert (values["cutting_fx"], values["cutting_fz"]) == approx((-0.1, 0.04))
    assert values["periodic_mean_x"] == approx(-0.1 / K, rel=0.003)
    assert values["periodic_ripple_x"] < 1e-6  # four flutes in a slot cut with a steady force


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("vibration: [[1 Hz, 0.01], [9 Hz, 0.01]]", "'0.01' has no unit"),
        ("vibration: [[1 Hz, 1 g], [9 Hz, 1 g]]", "no spectral density"),
        ("vibration: [[9 Hz, 1 g^2/Hz], [1 Hz, 1 g^2/Hz]]", "must rise"),
        ("vibration: [[9 Hz, 1 g^2/Hz]]", "two or more"),
        ("vibration: VC-Z", "unknown name"),
        ("step: {output: stress}", "unknown name"),
        ("periodic: {force: [1 N, 0, 0]}", "frequency: missing"),
    ],
)
def test_bad_keys_name_their_cause(keys, cause):
    with pytest.raises(flexfem.InputError, match=cause):
        case_of(study_text(analyses=keys))


def test_each_figure_ends_at_the_summarys_value(tmp_path):
    analyses = (
        "vibration: {spectrum: VC-A, axes: x}, step: {}, periodic: {force: [1 N, 0, 0], frequency: 3 Hz}"
    )
    text = study_text("parallelogram", SIZES, analyses, payload="1 kg", mesh="coarse")
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)), tmp_path, figures=True)

    def drawn(name, series):
        rows = read_csv(tmp_path / f"figures/{name}_nominal.csv")
        return [float(row["y"]) for row in rows if row["series"] == series and "force" not in row["y_label"]]

    assert drawn("vibration", "x")[-1] == approx(1000 * results.value("rms_x"))  # in µm
    assert max(drawn("step", "FEA")) == approx(1 + results.value("overshoot"), rel=1e-3)
    assert np.ptp(drawn("periodic", "x")) == approx(results.value("periodic_ripple_x"), rel=1e-3)


@pytest.mark.parametrize("share", [1e-2, 1e-3, 1e-5])
def test_each_edge_of_a_slow_square_wave_rings_as_a_step(share):
    hertz = share * OMEGA / 2 / math.pi
    values = one_mode(
        f"periodic: {{force: [1 N, 0, 0], waveform: square, frequency: {hertz} Hz, damping: 3 %}}"
    )
    peak = (1 + 2 * math.exp(-0.03 * math.pi / math.sqrt(1 - 0.03**2))) / K
    assert (values["periodic_x"], values["periodic_ripple_x"]) == approx((peak, 2 * peak), rel=0.004)
    assert values["periodic_stress"] == approx(STRESS_PER_MM * peak, rel=0.02)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(2, 9), st.floats(0.3, 30))
def test_a_repeating_force_gives_the_steady_state_of_scipys_simulation(seed, count, period):
    values, omega = np.random.default_rng(seed).uniform(-1, 1, (count, 1)), 2 * math.pi
    poles = np.array([omega * (-0.1 + 1j * math.sqrt(0.99))])
    steady = PeriodicResponse.of(poles, period, values, np.roll(values, -1, axis=0))
    points, repeats = 400 * count, 1 + math.ceil(20 / period)
    phases = np.arange(points * repeats) / points
    forces = np.interp(phases, np.arange(count) / count, values[:, 0], period=1)
    motion = signal.lsim(([1], [1, 0.2 * omega, omega**2]), forces, period * phases)[1][-points:]
    assert steady(phases[:points])[:, 0] == approx(motion, abs=1e-4 / omega**2)
    assert abs(steady(steady.phases())).max() >= 0.998 * abs(motion).max()


def rms_acceleration(spectrum, folder=None):
    """Of a base's tone far below the mode, at which the mass moves with the base."""
    text = study_text("parallelogram", SIZES, f"vibration: {{spectrum: {spectrum}, axes: y}}", mesh="coarse")
    if not folder:
        return solved_text(text).values["rms_acceleration_y"]
    return flexfem.run(flexfem.load_study(write_study(folder, text))).value("rms_acceleration_y")


@pytest.mark.parametrize(("width", "rise"), [(0.25, 1e6), (0.001, 1e12), (5, 10)])
def test_a_narrow_line_has_the_area_under_its_flanks(width, rise):
    corners = [(50 - width, 1), (50, rise), (50 + width, 1)]
    area = 0
    for (low, start), (high, end) in itertools.pairwise(corners):  # the integral of a power law
        area += (high * end - low * start) / (1 + math.log(end / start) / math.log(high / low))
    spectrum = str([[f"{hertz} Hz", f"{level} mm^2/s^3"] for hertz, level in corners])
    assert rms_acceleration(spectrum) == approx(math.sqrt(area), rel=1e-3)


@pytest.mark.parametrize(
    "header",
    ["frequency [Hz],density [(m/s^2)^2/Hz]", "Floor 3\nFreq (Hz),PSD ((m/s^2)^2/Hz)", "f,Az\nHz,m^2/s^3",
     "Frequency in Hz,PSD m^2/s^3", "f [Hz],Z [m^2/s^4/Hz],Remarks"],
)  # fmt: skip
def test_an_analysers_file_keeps_the_power_of_each_bin(header, tmp_path):
    times = np.arange(2048) / 256
    shaking = math.sqrt(2) * 0.003 * np.sin(2 * np.pi * 50 * times)
    remark = ",ok" * ("Remarks" in header)
    rows = (
        f"{hertz},{level:.6e}{remark}" for hertz, level in zip(*signal.periodogram(shaking, 256), strict=True)
    )
    (tmp_path / "floor.csv").write_text("\n".join([header, *rows]))
    assert rms_acceleration("floor.csv", tmp_path) == approx(3, rel=2e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f [Hz],x [g^2/Hz],y [g^2/Hz]\n1,1,1\n2,1,1", "could each be density. Name one under 'columns'"),
        ("f [Hz],PSD [g]\n1,1\n2,1", "its unit is no spectral density"),
        ("f,PSD [g^2/Hz]\n1,1\n2,1", "needs a unit"),
        ("f [Hz],PSD [g^2/Hz]\n1,1\n3,1\n2,1", "as they are not at 2 Hz"),
    ],
)
def test_a_bad_file_of_a_spectrum_names_its_cause(text, cause, tmp_path):
    (tmp_path / "floor.csv").write_text(text)
    with pytest.raises(flexfem.InputError, match=f"floor.csv:1: .*{cause}"):
        rms_acceleration("{file: floor.csv}", tmp_path)


def test_the_floors_are_those_of_the_published_tables():
    """In µin/s, from the sources under Gordon in the bibliography. Those round VC-E and VC-G."""
    published = {"workshop": 32_000, "office": 16_000, "residential": 8_000, "operating-theatre": 4_000}
    published |= {"VC-A": 2_000, "VC-B": 1_000, "VC-C": 500, "VC-D": 250, "VC-E": 120, "VC-G": 30}
    assert {name: FLOOR_CLASSES[name] / 25.4e-6 for name in published} == approx(published, rel=0.025)
    for name, micro_g in ("VC-A", 260), ("VC-B", 130):  # in each band from 4 to 8 Hz
        lowest, density = floor_spectrum(name)[0]
        assert math.sqrt(density * lowest * math.log(2) / 3) / 9806.65e-6 == approx(micro_g, rel=0.02)
