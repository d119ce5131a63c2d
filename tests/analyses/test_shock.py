"""Shock: pulses, records and response spectra, with stops that strike."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import (
    GUIDED,
    PER_MM,
    SPRING_STEEL,
    case_of,
    compound_text,
    parallelogram_text,
    solved_text,
    write_study,
)

import flexfem
from flexfem.analyses.shock.impacts import Impacts
from flexfem.errors import InputError, SolveError

G = 9806.65
MASS = 2 + 13 / 35 * 2 * 8e-6 * 240  # kg, with the leaves' share
OMEGA = math.sqrt(1e3 * GUIDED / MASS)
HEAVY = {"masses": "[{at: output, mass: 2 kg, inertia: [0, 0, 0]}]"}


def shocked(keys, **more):
    return solved_text(parallelogram_text(f"shock: {{{keys}}}", **HEAVY, **more))


def test_a_half_sine_agrees_with_calculix():
    masses = (
        "[{at: output, mass: 0.08 kg, inertia: [0, 0, 0]}, {at: middle, mass: 0.03 kg, inertia: [0, 0, 0]}]"
    )
    text = compound_text(
        20, 0.8, "shock: {axis: x, pulse: half_sine, peak: 50 g, duration: 2 ms, damping: 1 %}", masses=masses
    )
    values = solved_text(text, 0).values
    assert (values["shock_x"], values["shock_middle.x"]) == pytest.approx((0.40426, 0.22284), rel=0.01)


def test_a_shock_on_stops_agrees_with_calculix():
    sides = (
        f"{name}: {{at: output, axis: {axis}, gap: 0.5 mm, stiffness: 2000 N/mm}}"
        for name, axis in (("upper", "x"), ("lower", "-x"))
    )
    text = parallelogram_text(
        "shock: {axis: x, peak: 30 g, duration: 11 ms, damping: 2 %}", material=SPRING_STEEL,
        masses="[{at: output, mass: 0.2 kg, inertia: [0, 0, 0]}]", stops=f"{{{', '.join(sides)}}}",
    )  # fmt: skip
    results = solved_text(text)
    assert (results.values["shock_x"], results.values["shock_lower.force"]) == pytest.approx(
        (0.65685, 313.7), rel=0.01
    )
    assert (
        max(row["lower.force [N]"] for row in results.tables["shock"]) == results.values["shock_lower.force"]
    )


@pytest.mark.parametrize(
    ("pulse", "cycles", "amplification"),
    [
        ("half_sine", 0.5, math.pi / 2),
        ("rectangle", 0.75, 2),
        ("rectangle", 0.25, math.sqrt(2)),
        ("triangle", 0.5, 4 / math.pi),
        ("haversine", 0.5, 4 / 3),
        ("sawtooth", 0.5, math.hypot(1, 2 / math.pi)),
    ],
)
def test_one_mode_has_the_textbook_shock_spectrum(pulse, cycles, amplification):
    values = shocked(
        f"axis: -x, pulse: {pulse}, peak: 0.1 g, duration: {cycles * 2 * math.pi / OMEGA} s, damping: 0 %"
    ).values
    travel = amplification * 0.1 * G / OMEGA**2
    assert values["shock_x"] == pytest.approx(travel, rel=0.004)
    assert values["shock_stress"] == pytest.approx(PER_MM * travel, rel=0.025)
    assert values["shock_z"] == 0


def test_a_record_is_read_as_it_was_saved(tmp_path):
    duration = math.pi / OMEGA
    times = np.linspace(0, 3 * duration, 3001)
    levels = 0.1 * np.sin(np.pi * (times / duration - 1)) * (abs(times / duration - 1.5) < 0.5)
    rows = "".join(
        f"{1e3 * (time - duration):.6f};{level:.6f};\n" for time, level in zip(times, levels, strict=True)
    )
    write_study(
        tmp_path, f"Drop test 3\n\nTime (ms);Accel X (g);Remarks\n{rows}".replace(".", ","), "drop.csv"
    )
    text = parallelogram_text(
        "shock: {axis: [3, 0, 4], pulse: drop.csv, damping: 0 %}", mesh="coarse", **HEAVY
    )
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)))
    assert results.value("shock_x") == pytest.approx(0.6 * math.pi / 2 * 0.1 * G / OMEGA**2, rel=0.004)


def test_a_response_spectrum_gives_each_mode_its_level():
    values = shocked("axis: [1, 1, 0], spectrum: [[1 Hz, 0.01 g], [100 Hz, 1 g]]").values
    assert values["shock_x"] == pytest.approx(
        OMEGA / (2 * math.pi) * 0.01 * G / OMEGA**2 / math.sqrt(2), rel=0.005
    )
    assert values["shock_y"] == pytest.approx(
        2.002e-3 * G / 60_000 / math.sqrt(2), rel=0.005
    )  # above the spectrum
    with pytest.raises(SolveError, match="as far as the stop 'end' allows"):
        shocked(
            "axis: x, spectrum: [[1 Hz, 1 g], [100 Hz, 1 g]]", stops="{end: {at: output, axis: x, gap: 1 mm}}"
        )


def test_a_screw_and_a_mount_carry_a_slow_shock():
    mount = "{point: [0, 0, 0], stiffness: [rigid, 1e5 N/mm, rigid, rigid, rigid, rigid]}"
    values = shocked(
        "axis: [3, 4, 0], peak: 10 g, duration: 2 s", actuators="{screw: {at: output, axis: x}}", mount=mount
    ).values
    assert values["shock_screw.force"] == pytest.approx(6e-3 * G * 2.002, rel=0.003)
    assert values["shock_mount.fy"] == pytest.approx(8e-3 * G * 2.004, rel=0.003)


def test_a_rigid_stop_holds_the_stage_and_has_no_finite_force():
    results = shocked(
        "axis: x, peak: 2 g, duration: 11 ms", stops="{end: {at: output, axis: -x, gap: 0.5 mm}}"
    )
    assert min(row["x [mm]"] for row in results.tables["shock"]) == pytest.approx(-0.5, rel=0.003)
    assert results.values["shock_end.force"] is None
    assert "Give its 'stiffness'" in results.notes["shock_end.force"]


def test_an_impact_has_the_force_of_its_energy():
    speed = 20 * G * 1e-3 * 2 / math.pi
    stop = "{end: {at: output, axis: -x, gap: 0.5 mm, stiffness: 500 N/mm}}"
    force = shocked("axis: x, peak: 20 g, duration: 1 ms, damping: 0 %", stops=stop).values["shock_end.force"]
    energy = force**2 / 500 + GUIDED * (0.5 + force / 500) ** 2
    assert energy == pytest.approx(1e-3 * MASS * speed**2, rel=0.005)


def random_impacts(seed, damping):
    rng = np.random.default_rng(seed)
    omegas = np.cumprod(rng.uniform(1.5, 5, 4))
    gradient = rng.normal(size=(4, 1))
    stiffnesses = 10 ** rng.uniform(1, 3, 2)
    return Impacts(
        omegas,
        np.full(4, damping),
        rng.uniform(1, 2, 4),
        gradient * [1, -1],
        rng.uniform(0.002, 0.02, 2),
        stiffnesses,
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_undamped_impacts_keep_their_energy(seed):
    system = random_impacts(seed, 0.0)
    times, coordinates, velocities = system.follow(np.array([[0, 0.1, 0.2], [0, 5, 0]]), 8.0)
    overlaps = system.overlaps(coordinates).clip(0)
    energies = ((coordinates * system.omegas) ** 2 + velocities**2).sum(
        axis=1
    ) + overlaps**2 @ system.stiffnesses
    assert overlaps.any()
    assert np.ptp(energies[times > 0.21]) < 1e-5 * energies[-1]


def test_impacts_agree_with_a_direct_integration():
    system = random_impacts(1, 0.03)
    pulse = np.array([[0, 0.1, 0.4], [0, 5, 0]])

    def rates(time, state):
        coordinates, velocities = np.split(state, 2)
        forces = system.loads * np.interp(time, *pulse) + system.gradients @ (
            system.overlaps(coordinates).clip(0) * system.stiffnesses
        )
        return [
            *velocities,
            *(forces - system.omegas * (2 * system.damping * velocities + system.omegas * coordinates)),
        ]

    times, coordinates, _ = system.follow(pulse, 2.0)
    direct = solve_ivp(rates, (0, 2), np.zeros(8), t_eval=times, rtol=1e-9, atol=1e-12).y[:4].T
    assert abs(coordinates - direct).max() < 1e-4 * abs(direct).max()


def test_a_shock_counts_in_the_strength_and_in_the_linear_check(judged):
    text = parallelogram_text(
        "shock: {axis: x, peak: 40 g, duration: 11 ms, damping: 1 %}, strength: {fatigue: false}",
        material="ti-6al-4v",
        **HEAVY,
    )
    rows = judged(f"{text}requirements: {{safety_yield: {{min: 1}}}}\n")
    assert {name: row["verdict"] for name, row in rows.items()}.items() >= dict.fromkeys(
        ["safety_yield", "elastic", "linear"], "fail"
    ).items()


def test_a_pulse_that_the_mesh_cannot_resolve_is_refused():
    with pytest.raises(
        SolveError, match="the pulse is too short or too sharp: the mesh resolves the modes up to"
    ):
        shocked("axis: x, peak: 50 g, duration: 11 us")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("axis: x, peak: 50 g", "duration"),
        ("axis: x, peak: 50 g, duration: 11 ms, time: 5 ms", "time: ends before the pulse does"),
        ("axis: x, peak: 50 g, pulse: [[0, 0], [1 ms, 5 g]]", "peak: has no effect"),
        ("axis: x, pulse: [[0, 0], [2 ms, 5 g], [1 ms, 0]]", "must rise.*row 3"),
        ("axis: x, spectrum: [[0, 1 g], [9 Hz, 5 g]]", "above zero"),
        ("axis: rz, peak: 50 g, duration: 1 ms", "rad/s"),
        ("axis: x, peak: 5 g, duration: 1 ms, damping: 1 %, loss_factor: 0.02", "Remove one"),
    ],
)
def test_a_bad_shock_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        case_of(parallelogram_text(f"shock: {{{keys}}}"))
