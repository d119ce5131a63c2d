"""Frequency responses and plants, against a direct complex solve of scikit-fem's own matrices."""

import re
from functools import cache

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.signal import find_peaks
from support import (
    COMPOUND,
    NO_POISSON,
    SIZES,
    STAGE,
    E,
    case_of,
    mesh_of,
    read_csv,
    solved,
    study_text,
    write_study,
)

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.analyses.structure import Structure, plain_model
from flexfem.cli import main
from flexfem.dynamics import peaks_of

INPUTS = ["output.fx", "tip.mz", "output.fy", "piezo", "screw", "coil", "base.x", "base.z"]
OUTPUTS = ["output.x", "tip.z", "tip.rz", "tip.x_relative", "piezo.force", "piezo.travel", "screw.force"]
DAMPING = 0.005
# Nothing in it is symmetric, so all signals are coupled.
TANGLED = study_text(
    "parallelogram",
    "length: 40 mm, thickness: 1 mm, depth: 4 mm, span: 30 mm",
    f"response: {{inputs: [{', '.join(INPUTS)}], outputs: [{', '.join(OUTPUTS)}], damping: 0.5 %, "
    "frequencies: {to: 4 kHz}}",
    ports="{tip: {body: platform, point: [20, 50, 6] mm}, foot: {body: base, point: [-20, 9, 3] mm}}",
    masses="[{at: tip, mass: 30 g, inertia: [2 kg*mm^2, 3 kg*mm^2, 4 kg*mm^2]}]",
    actuators="{piezo: {between: [foot, tip], stiffness: 40 N/mm}, screw: {at: output, axis: [1, 0, 3]}, "
    "coil: {at: tip, axis: x, stiffness: 0}}",
)


@cache
def tangled():
    case = case_of(TANGLED)
    mesh = mesh_of(case, -2)
    return Structure(case, mesh), analyse(case, mesh)


def direct_solver(structure):
    """(K − ω²M + iωC) x = f with the screw's force as one more unknown. C damps all modes alike."""
    model, pose = structure.model, structure.rest.pose
    plain, (output, tip, _) = plain_model(structure.case, model), structure.case.mechanism.ports
    piezo, screw, coil = structure.at_rest().constraints.gradients(pose).T
    to_ports = model.dofs.from_ports(np.eye(model.dofs.port_size))
    K = (plain.T.T @ plain.K @ plain.T).toarray() + 40 * np.outer(piezo, piezo)
    M = (plain.T.T @ plain.M @ plain.T).toarray() + to_ports @ model.port_masses(pose) @ to_ports.T
    allowed = scipy.linalg.null_space(screw[None])
    ratios, modes = scipy.linalg.eigh(allowed.T @ M @ allowed, allowed.T @ K @ allowed)
    forces = K @ allowed @ modes
    C = forces * (2 * DAMPING * np.sqrt(abs(ratios))) @ forces.T
    at_output, at_tip = pose.unit_loads(output), pose.unit_loads(tip)
    shaken = plain.T.T @ plain.M @ np.tile(np.eye(3), (len(model.mesh.points), 1)) + 30e-6 * at_tip[:, :3]

    def solve(frequency):
        omega = 2 * np.pi * frequency
        loads = [at_output[:, 0], at_tip[:, 5], at_output[:, 1], 40 * piezo, 0 * screw, coil]
        loads = np.column_stack([*loads, omega**2 * shaken[:, ::2]])
        matrix = np.block([[K - omega**2 * M + 1j * omega * C, -screw[:, None]], [screw, 0]])
        is_input = dict(zip(INPUTS, np.eye(len(INPUTS)), strict=True))
        *x, pushed = np.linalg.solve(matrix, np.vstack([loads, is_input["screw"]]))
        moved = at_tip.T @ x
        return np.array(
            [
                at_output[:, 0] @ x + is_input["base.x"],
                moved[2] + is_input["base.z"],
                moved[5],
                moved[0],
                40 * (is_input["piezo"] - piezo @ x),
                piezo @ x,
                pushed,
            ]
        )

    return solve


def curves(rows):
    """The frequencies, and the complex response (frequencies, outputs, inputs)."""
    frequencies = np.unique([float(row["frequency [Hz]"]) for row in rows])
    values = [
        float(row["magnitude"]) * np.exp(1j * np.radians(float(row["phase [deg]"] or 0))) for row in rows
    ]
    inputs = len({row["input"] for row in rows})
    return frequencies, np.reshape(values, (inputs, -1, len(frequencies))).T


def test_the_response_is_that_of_a_direct_solve_at_peaks_and_dips_and_between_them():
    structure, results = tangled()
    frequencies, ours = curves(results.tables["response"])
    features = [value for name, value in results.values.items() if "resonance" in name and value]
    wanted = [*np.random.default_rng(0).choice(features, 5), *np.geomspace(frequencies[0], 4000, 5)]
    wanted += [row["frequency [Hz]"] for row in results.tables["modes"][:-1:2]]
    solve = direct_solver(structure)
    for at in {abs(frequencies - frequency).argmin() for frequency in wanted}:
        assert ours[at] == approx(solve(frequencies[at]), rel=0.002, abs=1e-10), frequencies[at]
    for (row, column), gain in np.ndenumerate(solve(0.0).real):
        name = f"gain_{OUTPUTS[row]}_per_{INPUTS[column]}".replace("output.", "")
        assert results.values[name] == approx(gain, rel=1e-5, abs=1e-10)


def test_a_fine_sweep_finds_no_higher_peak_and_the_same_antiresonance():
    """Ten thousand frequencies resolve 0.5 % of damping by brute force."""
    structure, results = tangled()
    keys = "inputs: fx, outputs: tip.z, damping: 0.5 %, frequencies: {from: 20 Hz, to: 4 kHz, steps: 10000}"
    case = case_of(re.sub(r"response: {.*}}}\n", f"response: {{{keys}}}}}\n", TANGLED))
    frequencies, values = curves(analyse(case, structure.nominal).tables["response"])
    sizes = abs(values[:, 0, 0])
    assert results.values["peak_tip.z_per_fx"] == approx(sizes.max(), rel=1e-3)
    assert results.values["resonance_tip.z_per_fx"] == approx(frequencies[find_peaks(sizes)[0][0]], rel=1e-3)
    dips = frequencies[find_peaks(-sizes)[0]]
    assert abs(dips / results.values["antiresonance_tip.z_per_fx"] - 1).min() < 1e-3


def run(folder, *args, **keys):
    study = write_study(folder, study_text(*args, mesh="coarse", **keys))
    return flexfem.run(flexfem.load_study(study), folder / "out")


@pytest.mark.parametrize(("plant", "order"), [("{}", None), ("{error: 20 %}", None), ("{order: 4}", 4)])
def test_the_saved_plant_gives_the_curve_in_scipy_and_in_control(plant, order, tmp_path):
    text = TANGLED.replace(", screw.force]", f"], plant: {plant}") + "mesh: coarse\n"
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)), tmp_path)
    frequencies, ours = curves(read_csv(tmp_path / "response.csv"))
    saved, system = scipy.io.loadmat(tmp_path / "nominal/plant.mat", simplify_cells=True), results.plant()
    A, B, C, D = (saved[name] for name in "ABCD")
    by_scipy = np.array(
        [C @ np.linalg.solve(2j * np.pi * f * np.eye(len(A)) - A, B) + D for f in frequencies]
    )
    assert np.moveaxis(system(2j * np.pi * frequencies), -1, 0) == approx(by_scipy, rel=1e-6, abs=1e-12)
    error = abs(by_scipy / np.where(ours, ours, np.nan) - 1)
    assert np.nanmax(error) == approx(saved["reduction_error"], rel=0.02, abs=2e-5)
    assert len(A) == order if order else np.nanmax(error) < (0.2 if "20" in plant else 0.001)
    assert (list(saved["inputs"]), list(saved["output_units"][:3])) == (INPUTS, ["mm", "mm", "rad"])
    assert system.input_labels[:2] == ["output_fx", "tip_mz"]


def test_a_screws_force_is_in_the_plant_only_where_it_stays_finite():
    structure, results = tangled()
    assert "screw.force" not in results.plants["plant.mat"].outputs
    assert any("leaves out 'screw.force'" in one for one in results.warnings)
    found = analyse(case_of(re.sub(r"inputs: \[.*?\]", "inputs: coil", TANGLED)), structure.nominal)
    plant, (frequencies, ours) = found.plants["plant.mat"], curves(found.tables["response"])
    s = 2j * np.pi * frequencies[-1]
    assert plant.C @ np.linalg.solve(s * np.eye(len(plant.A)) - plant.A, plant.B) + plant.D == approx(
        ours[-1], rel=0.002
    )


def test_effective_masses_are_a_cantilevers():
    """61.3 % and 18.8 % of its mass are in the first two modes."""
    rod = "length: 60 mm, thickness: 0.5 mm, depth: 4 mm"
    rows = solved("leaf", rod, "modal: 2", NO_POISSON, level=-1).tables["modes"]
    assert [row["share_x"] for row in rows] == approx([0.6131, 0.1883], rel=0.003)
    assert rows[0]["mass_x [kg]"] == approx(0.6131 * 8e-6 * 120, rel=0.003)
    assert rows[0]["share_y"] == rows[0]["share_z"] == 0


def test_it_meets_the_static_analyses_and_keeps_symmetry():
    analyses = "stiffness: {}, static: {load: [1 mN, 0, 0]}, response: {outputs: [x, z, stress]}"
    found = solved("parallelogram", STAGE, analyses, payload="1 kg", level=-1)
    values = found.values
    assert values["gain_x_per_fx"] == approx(1 / values["k_x"], rel=1e-6)
    assert values["gain_stress_per_fx"] == approx(1000 * values["static_stress"], rel=1e-3)
    assert values["peak_stress_per_fx"] == approx(50 * values["gain_stress_per_fx"], rel=0.003)
    assert (values["peak_z_per_fx"], values["resonance_z_per_fx"]) == (0, None)


def test_a_valley_between_two_peaks_is_no_antiresonance():
    """Of two masses in a row, the driven one stands still when the other rings alone."""
    keys = {"ports": "{middle: {body: intermediate, point: [0, 40 mm, 0]}}", "level": -1}
    keys["masses"] = "[{at: output, mass: 2 kg}, {at: middle, mass: 0.5 kg}]"
    analyses = "stiffness: {}, response: {outputs: [x, middle.x], frequencies: {to: 100 Hz}}"
    values = solved("double_parallelogram", COMPOUND, analyses, **keys).values
    alone = np.sqrt(4 * values["k_x"] * 1000 / 0.5) / (2 * np.pi)
    assert values["antiresonance_x_per_fx"] == approx(alone, rel=0.01)
    assert values["antiresonance_middle.x_per_fx"] is None


def test_the_plant_along_a_stroke_has_the_strokes_own_stiffness(tmp_path):
    analyses = "stroke: {travel: 8 mm, steps: 2, modes: 0}, response: {at_travel: [4, 8] mm}"
    results = run(tmp_path, "parallelogram", STAGE, analyses, payload="100 g")
    gains = [results.plant(point=point).dcgain() for point in (None, 1, 2)]
    assert gains == approx(1 / results.stroke()["k_drive"], rel=2e-3)
    assert gains[2] < 0.9 * gains[0]
    assert list(results.table("plants")["file"]) == ["plant.mat", "plant_1.mat", "plant_2.mat"]


def test_requirements_budgets_and_figures_take_its_quantities(tmp_path):
    keys = {"payload": "100 g", "mesh": "coarse", "tolerances": "{leaf_1.thickness: 0.005 mm}"}
    keys |= {
        "budget": "{results: [resonance_x_per_fx], checks: 1}",
        "requirements": "{peak_x_per_fx: {max: 1 um/N}}",
    }
    keys["figures"] = "{quantities: [peak_x_per_fx]}"
    study = write_study(tmp_path, study_text("parallelogram", STAGE, "response: {}", **keys))
    assert main(["run", str(study), "--out", str(tmp_path / "out")]) == 0
    values = {row["quantity"]: float(row["value"] or "nan") for row in read_csv(tmp_path / "out/summary.csv")}
    # One leaf of two is 1 % thicker, and a frequency goes with the root of the thickness cubed.
    assert values["resonance_x_per_fx_highest"] / values["resonance_x_per_fx"] == approx(1.0075, abs=3e-4)
    assert read_csv(tmp_path / "out/requirements.csv")[0]["verdict"] == "fail"
    assert (tmp_path / "out/figures/bode_x_per_fx.png").exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("damping: -1 %", "negative damping"),
        ("damping: 0 %", "no finite height"),
        ("damping: 0.01", "expected a percentage"),
        ("inputs: [output.x]", "unknown name 'output.x'. Did you mean"),
        ("outputs: [x, output.x]", "given twice"),
        ("frequencies: [5]", "has no unit"),
        ("frequencies: {from: 9 Hz, to: 2 Hz}", "reversed"),
        ("plant: {order: 3}", "must be even"),
        ("at_travel: [1 N]", "not a length"),
    ],
)
def test_bad_keys_name_their_cause(keys, cause):
    with pytest.raises(flexfem.InputError, match=f"analyses.response.*{cause}"):
        case_of(study_text(analyses=f"response: {{{keys}}}"))


@pytest.mark.parametrize("frequency", ["200 kHz", "900 MHz"])
def test_a_frequency_above_the_mesh_is_refused(frequency):
    with pytest.raises(flexfem.SolveError, match="the mesh resolves the modes up to"):
        solved(analyses=f"response: {{frequencies: [{frequency}]}}", level=-1)


@given(st.integers(0, 1000), st.floats(0, 3))
def test_peaks_are_scipys(seed, prominence):
    values = np.random.default_rng(seed).standard_normal(60).cumsum()
    assert list(peaks_of(values, prominence)) == list(find_peaks(values, prominence=prominence)[0])


def test_coils_take_the_place_of_a_familys_screws_and_are_idle_beside_them(tmp_path):
    """A coil bends four guided leaves."""
    coil = "coil: {at: slide_x, axis: x, stiffness: 0}"
    analyses = "response: {inputs: [coil], outputs: [output.x, output.y]}"
    found = {}
    for removed in "", "screw_x: None, ":
        keys = {"actuators": f"{{{removed}{coil}}}", "mesh": "coarse", "payload": "100 g"}
        text = study_text("parallel_xy", SIZES["parallel_xy"], analyses, NO_POISSON, **keys)
        found[bool(removed)] = flexfem.run(flexfem.load_study(write_study(tmp_path, text)))
    warnings = [" ".join(found[removed].table("warnings")["warning"]) for removed in (False, True)]
    assert "'coil' can move nothing, as its motion is held rigidly by 'screw_x'" in warnings[0]
    assert "can move nothing" not in warnings[1]
    assert found[True].value("gain_x_per_coil") == pytest.approx(40**3 / (4 * E * 12 * 0.5**3), rel=0.01)
    direct, cross = found[True].figure("bode_all_per_coil_nominal").axes[0].lines
    assert (direct.get_label(), cross.get_label()) == ("x", "y")
    gain, resonance = (found[True].value(f"{kind}_x_per_coil") for kind in ("gain", "resonance"))
    hertz, magnitude = direct.get_xydata()[0]
    assert magnitude == pytest.approx(gain / (1 - (hertz / resonance) ** 2), rel=0.002)
