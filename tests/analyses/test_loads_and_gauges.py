"""Pressure, strain gauges, random forces, the base's tilt, damping by mode, and a reduced model."""

import math

import ezdxf
import numpy as np
import pytest
from scipy.io import loadmat
from scipy.linalg import eigh
from support import (
    GUIDED,
    NO_POISSON,
    STAGE,
    E,
    cantilever_text,
    case_of,
    custom_text,
    parallelogram_text,
    solved_text,
    study_text,
    write_study,
)

import flexfem
from flexfem.errors import InputError, SolveError

RIGIDITY = E * 8 / 12  # of the cantilever
MASS = 0.1 + 13 / 35 * 2 * 8e-6 * 240
HERTZ = math.sqrt(1e3 * GUIDED / MASS) / (2 * math.pi)
PAYLOAD = {"payload": "{mass: 0.1 kg, inertia: [0, 0, 0]}"}


def gauge(x, y, along="y", size="[3, 2]"):
    return f"{{point: [{x}, {y}, 0] mm, along: {along}, size: {size} mm}}"


def test_a_pressure_bends_a_diaphragm_as_kirchhoff_has_it(tmp_path):
    drawing = ezdxf.new(units=4)
    for radius in 4, 20:
        drawing.modelspace().add_circle((0, 0), radius)
    drawing.saveas(tmp_path / "disc.dxf")
    text = (
        "family: cad\nmaterial: {E: 200 GPa, nu: 0.3, density: 7850 kg/m^3}\n"
        "geometry: {file: disc.dxf, depth: 0.2 mm}\n"
        "fixed: {face: [20, 0, 0] mm}\noutput: {bore: [0, 0, 0], point: [0, 0, 0]}\nmesh: coarse\n"
        "gauges: {rim: {point: [17, 0, 0.1] mm, along: x, size: [1, 1] mm}}\n"
        "analyses: {static: {loads: [{force: [0, 0, -0.0050265 N]}, "
        "{face: [10, 0, 0.1] mm, pressure: 100 Pa}]}}\n"
    )
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)))
    assert results.value("static_z") == pytest.approx(-0.0012641, rel=0.01)
    assert results.value("static_base.fz") == pytest.approx(1e-4 * math.pi * 20**2, rel=0.002)
    # w = p r⁴/64D + A r² + B ln r + C, with no slope at the hub and at the rim.
    curvature = 1e-4 / (16 * 200e3 * 0.2**3 / (12 * 0.91)) * (3 * 17**2 - 20**2 - 4**2 - (20 * 4 / 17) ** 2)
    assert results.value("static_rim.strain") == pytest.approx(1e6 * 0.1 * curvature, rel=0.03)


@pytest.mark.parametrize(
    ("pick", "start"), [("face: [0.5, 9, 1] mm", 0), ("patch: [[0.5, 27.3, -9], [0.5, 50, 9]] mm", 27.3)]
)
def test_a_pressure_bends_a_cantilever(pick, start):
    values = solved_text(cantilever_text(f"static: {{loads: [{{{pick}, pressure: 1 kPa}}]}}")).values
    sag = 8e-3 / (24 * RIGIDITY) * (3 * 40**4 - 4 * start**3 * 40 + start**4)
    assert values["static_x"] == pytest.approx(-sag, rel=0.003)
    assert values["static_base.fx"] == pytest.approx(8e-3 * (40 - start), rel=0.002)


def test_a_pressure_follows_its_face():
    """Its resultant is square to the chord of the bent beam, and as large as the pressure on that chord."""
    values = solved_text(
        cantilever_text("static: {loads: [{face: [0.5, 9, 1] mm, pressure: 0.4 MPa}]}")
    ).values
    assert values["static_rz"] > 0.2
    tip = (
        values["static_x"] + 0.5 * math.cos(values["static_rz"]),
        40 + values["static_y"] + 0.5 * math.sin(values["static_rz"]),
    )
    assert (values["static_base.fx"], values["static_base.fy"]) == pytest.approx(
        (3.2 * tip[1], -3.2 * (tip[0] - 0.5)), rel=0.003
    )


def test_an_arch_buckles_under_a_pressure_that_follows_it():
    """A clamped semicircle gives way at 8 EI/R³, by Timoshenko. A dead load would take 9."""
    keys = "kind: curved_leaf, thickness: 0.2 mm, depth: 2 mm, through: [{}, 14.14214, 0] mm"
    halves = {
        "left": (keys.format(-14.14214), ("base", (-20, 0, 0)), ("crown", (0, 20, 0))),
        "right": (keys.format(14.14214), ("base", (20, 0, 0)), ("crown", (0, 20, 0))),
    }
    pressure = 2 * 8 * E * 0.2**3 / 12 / 20**3
    loads = ", ".join(
        f"{{face: [{x}, 14.2128, 0] mm, pressure: {pressure} MPa}}" for x in (-14.2128, 14.2128)
    )
    text = custom_text(
        halves,
        ("crown", (0, 20, 0)),
        f"static: {{loads: [{loads}]}}",
        NO_POISSON,
        supports="{output: [z, rx, ry]}",
    )
    with pytest.raises(SolveError, match=r"gives way at (49\.|50\.)"):
        solved_text(text)


def test_gauges_and_a_bridge_read_a_cantilever():
    gauges = {
        "a": gauge(0.5, 10),
        "b": gauge(-0.5, 10),
        "across": gauge(0.5, 20, "z"),
        "slant": gauge(0.5, 20, "[0, 1, 1]"),
    }
    text = cantilever_text(
        "static: {load: [1 N, 0, 0]}, response: {inputs: output.fx, outputs: half.signal}",
        gauges=f"{{{', '.join(f'{name}: {keys}' for name, keys in gauges.items())}}}",
        bridges="{half: {gauges: [b, a, none, none], factor: 2.1}}",
    )
    results = solved_text(text)
    strains = [results.values[f"static_{name}.strain"] for name in gauges]
    assert strains == pytest.approx([-112.5, 112.5, 0, -37.5], rel=0.003, abs=0.05)
    assert results.values["static_half.signal"] == pytest.approx(2.1 / 4 * 225e-3, rel=0.003)
    assert results.values["gain_half.signal_per_fx"] == pytest.approx(2.1 / 4 * 225e-3, rel=0.003)
    assert results.frames[0].fields["strain"][:, 1].max() == pytest.approx(150e-6, rel=0.02)


def test_a_gauge_reads_no_free_expansion_and_no_preload():
    keys = {
        "gauges": f"{{a: {gauge(0.5, 10)}}}",
        "actuators": "{coil: {at: output, axis: x, stiffness: 0, preload: 1 N}}",
    }
    text = cantilever_text("static: {commands: {coil: 0.5 N}, temperature_change: 20 K}", **keys)
    values = solved_text(text.replace("8000 kg/m^3", "8000 kg/m^3, expansion: 12e-6 /K")).values
    assert values["static_a.strain"] == pytest.approx(-112.5 / 2, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (gauge(2, 10), r"\(2, 10, 0\) mm lies 1.5 mm off the elastic surface"),
        (gauge(0, 10), "lies 0.5 mm off"),
        (gauge(0.5, 1), "reaches off the free surface"),
        (gauge(0.5, 10, size="[3, 9]"), "reaches off the free surface"),
        (gauge(0.5, 10, "x"), "'along' does not lie in the face"),
        (gauge(0, 0, "z", "[3, 0.5]"), "reaches off the free surface"),
    ],
)
def test_a_gauge_off_the_surface_is_named(keys, message):
    with pytest.raises(InputError, match=f"study.yaml:.*gauges.a: .*{message}"):
        solved_text(cantilever_text("stiffness: {}", gauges=f"{{a: {keys}}}"))


@pytest.mark.parametrize(
    ("damping", "ratio"),
    [("damping: 1 %", 0.01), ("loss_factor: 0.004", 0.002), ("damping: [4 %, 0.1 %]", 0.04)],
)
def test_a_random_force_shakes_one_mode(damping, ratio):
    spectrum = "[[0.1 Hz, 1e-6 N^2/Hz], [300 Hz, 1 mN/sqrt(Hz)]]"
    values = solved_text(
        parallelogram_text(f"vibration: {{input: output.fx, spectrum: {spectrum}, {damping}}}", **PAYLOAD)
    ).values
    assert values["rms_x"] == pytest.approx(
        math.sqrt(1e-6 * math.pi * HERTZ / (4 * ratio)) / GUIDED, rel=0.005
    )


def test_a_screws_noise_stresses_the_leaves():
    spectrum = "[[1 Hz, 1 um^2/Hz], [5 Hz, 1 um^2/Hz]]"
    text = parallelogram_text(
        f"vibration: {{input: screw, spectrum: {spectrum}}}", actuators="{screw: {at: output, axis: x}}"
    )
    values = solved_text(text).values
    assert (values["rms_x"], values["rms_stress"]) == pytest.approx(
        (2e-3, 2e-3 * 3 * E * 0.5 / 40**2), rel=0.02
    )
    with pytest.raises(InputError, match=r"is no spectral density.*mm\^2/Hz"):
        case_of(text.replace("um^2", "g^2"))


def test_each_mode_has_its_own_damping():
    keys = "response: {{inputs: [output.fx, output.fz], outputs: [x, z], damping: {}}}"
    alike, own = (
        solved_text(cantilever_text(keys.format(damping), **PAYLOAD)).values
        for damping in ("1 %", "[2 %, 0.5 %]")
    )
    ratios = [own[name] / alike[name] for name in ("peak_x_per_fx", "peak_z_per_fz")]
    assert ratios == pytest.approx([0.5, 2], rel=0.005)


def test_the_bases_tilt_swings_the_payload():
    keys = "response: {inputs: base.rz, outputs: [x, x_relative, rz], frequencies: [20 Hz]}"
    rows = solved_text(parallelogram_text(keys, **PAYLOAD)).tables["response"]
    lag = 40 / ((HERTZ / 20) ** 2 - 1)
    assert [row["magnitude"] for row in rows] == pytest.approx([40 + lag, lag, 1], rel=0.01)


def test_the_reduced_model_has_the_stiffness_mass_and_modes(tmp_path):
    analyses = "stiffness: {}, modal: 4, response: {held_modes: 6}"
    ports = "{twin: {body: platform, point: [5, 40, 0] mm}}"
    text = study_text(
        "parallelogram",
        STAGE,
        analyses,
        NO_POISSON,
        mesh="coarse",
        ports=ports,
        supports="{output: z}",
        **PAYLOAD,
    )
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)), tmp_path / "out")
    content = loadmat(tmp_path / "out/nominal/plant.mat")
    K, M = content["K"], content["M"]
    names = [name.item() for name in content["coordinates"].flat]
    assert names[:6] == ["output.x", "output.y", "output.rx", "output.ry", "output.rz", "mode_1"]
    assert (1 / np.linalg.inv(K)[0, 0], 1e3 * M[0, 0]) == pytest.approx((GUIDED, MASS), rel=0.003)
    assert np.sqrt(K[5, 5]) == pytest.approx(22.373 / 40**2 * math.sqrt(E * 0.5**2 / 12 / 8e-9), rel=0.01)
    frequencies = np.sqrt(eigh(K, M, eigvals_only=True)[:4]) / (2 * np.pi)
    assert frequencies == pytest.approx([results.value(f"f_{number}") for number in range(1, 5)], rel=0.003)
