"""What the manual's examples must give, by beam theory, by CalculiX or by a published value.

CHECKS, at the end, has a function for each yaml and python block, by page and in the page's order. For a new
study, the least work is one that calls `assert_agrees_with_its_deck`. List it in DECKS too, and run
`benchmarks/renew_deck_values.py manual --only 'its_name/*'`.
"""

import cmath
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from support import ROOT, read_csv
from validation.stored_decks import stored

from flexfem.cli import main

MATERIALS = {"ti-6al-4v": (113_500, 0.34), "steel-5160": (207_000, 0.29)}  # E and nu
TITANIUM, STEEL = MATERIALS.values()
REFERENCE_ERROR = 0.001  # of CalculiX's own meshes
WORST_MESH_ERROR = 0.05  # so that a stated error that is far too large excuses nothing
CLAMP_STRESS = 0.02  # by which the coarse mesh's stress at a clamp may exceed a plate's: 0.8 % is seen


def reference(study):
    rows = read_csv(ROOT / f"tests/validation/calculix/{study}.csv")
    return {row["quantity"]: float(row["value"]) for row in rows}


# CalculiX on a fine mesh, for the manual's usual stage: two titanium leaves, under 100 g and moved by 5 mm.
USUAL_STAGE = reference("parallelogram")


@dataclass
class Run:
    """Of one example. A study writes into `folder`, and a script leaves `variables`."""

    name: str
    page: str
    folder: Path
    printed: str
    variables: dict

    def table(self, name):
        return read_csv(self.folder / f"{name}.csv")

    def summary(self, case="nominal", folder="."):
        return {row["quantity"]: row for row in self.table(f"{folder}/summary") if row["case"] == case}

    def value(self, quantity, **where):
        return float(self.summary(**where)[quantity]["value"])

    def assert_near(self, expected, **where):
        """Require CalculiX's values within the stated mesh error, which so fails only if it is untrue."""
        summary = self.summary(**where)
        for quantity, value in expected.items():
            error = min(float(summary[quantity]["mesh_error"]), WORST_MESH_ERROR) + REFERENCE_ERROR
            assert float(summary[quantity]["value"]) == pytest.approx(value, rel=error, abs=0), quantity

    def assert_near_theory(self, expected, rel):
        """Require a formula's values within `rel`. The stated error does not cover the formula's own."""
        assert {name: self.value(name) for name in expected} == pytest.approx(expected, rel=rel, abs=0)

    def assert_between(self, quantity, bounds, **where):
        """Require a value between two formulas' values, whatever its stated error."""
        above = CLAMP_STRESS if quantity == "end_stress" else 0
        assert min(bounds) < self.value(quantity, **where) < max(bounds) * (1 + above), quantity

    def assert_quotes(self, words):
        assert words in " ".join(self.page.split()), f"the page no longer says '{words}'"


def deck_values(run, case="nominal"):
    return stored("manual")[f"{run.name}/{case}"]["values"]


def assert_agrees_with_its_deck(run):
    """In every case, with CalculiX on the next finer mesh."""
    for case in dict.fromkeys(row["case"] for row in run.table("summary")):
        run.assert_near(deck_values(run, case), case=case)


def beam_and_plate(material):
    """A leaf bends with a modulus between these, as its clamps stop it from curling across its depth."""
    E, nu = material
    return np.array([E, E / (1 - nu**2)])


def guided_stiffness(material, length, thickness, depth=12):
    return beam_and_plate(material) * depth * thickness**3 / length**3


def guided_stress(material, length, thickness, travel):
    return 3 * beam_and_plate(material) * thickness * travel / length**2


def assert_is_a_guided_pair(run, material, length, thickness, **where):
    """Moved by 5 mm. The drop is left 3 % for the leaves' shear, their stiffer ends and higher orders."""
    run.assert_between("end_drive", 2 * 5 * guided_stiffness(material, length, thickness), **where)
    run.assert_between("end_stress", guided_stress(material, length, thickness, 5), **where)
    assert run.value("end_y", **where) == pytest.approx(-0.6 * 5**2 / length, rel=0.03)


def goodman_stress(notch_factor, endurance_limit, ultimate_strength):
    """The highest of a cycle from zero, with Shigley's factors for a machined part at 99 %."""
    marin = 4.51 * ultimate_strength**-0.265 * 0.814
    return 2 / (notch_factor / (marin * endurance_limit) + 1 / ultimate_strength)


QUOTED_LINE = r"^(\w+) +(-?[\d.]+) ± ([\d.]+) %"


def assert_output_is_quoted_truly(run):
    """Each line of output on the page, within the error that it states. CalculiX has no design stress."""
    quoted = re.findall(QUOTED_LINE, run.page, re.MULTILINE)
    assert len(quoted) >= 4
    for name, value, per_cent in quoted:
        if name == "end_stress":
            error = float(per_cent) / 100 + float(run.summary()[name]["mesh_error"])
            assert float(value) == pytest.approx(run.value(name), rel=error)
        else:
            # The pages' loads leave their stages straight, so the two buckling loads are one.
            expected = deck_values(run)[name.replace("buckling", "linear_buckling")]
            assert float(value) == pytest.approx(expected, rel=float(per_cent) / 100), name


def readme_stage(run):
    assert_agrees_with_its_deck(run)
    assert_output_is_quoted_truly(run)


def first_stage(run):
    """The usual stage's payload is a point, which only its higher modes can tell from this one's ball."""
    run.assert_near(
        {name: value for name, value in USUAL_STAGE.items() if not re.match("end_|f_[2-5]", name)}
    )
    assert_agrees_with_its_deck(run)
    assert_output_is_quoted_truly(run)
    run.assert_between("end_stress", guided_stress(TITANIUM, 40, 0.5, 4))


def deviated_stage(run):
    assert_agrees_with_its_deck(run)
    assert run.value("end_rz") == pytest.approx(2.5e-3 * 5 / 35, rel=0.03)  # the lean's, as in a linkage


def tolerance_budget(run):
    """A lean pitches the stage as it does a linkage. The 3 % are for that, the mesh and the sampling."""
    found = {
        (row["result"], row["statistic"]): float(row["value"])
        for row in run.table("budget")
        if row["state"] == "as made"
    }
    pitch, stiffness = 1e-3 * 5 / 35, USUAL_STAGE["k_x"] / 2 * 3 * 0.01 / 0.5  # at one leaf's tolerance
    expected = {
        ("end_rz", "worst case, high"): 2 * pitch,
        ("end_rz", "standard deviation"): math.sqrt(2 / 3) * pitch,
        ("end_rz", "yield"): 1 - (1 - 50e-6 / (2 * pitch)) ** 2,  # two uniform spreads make a triangle
        ("k_x", "standard deviation"): math.sqrt(2) * stiffness / 3,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.03)


def fit_to_measurements(run):
    """As in a linkage, a lean pitches the stage by the travel over the span, and a twist yaws it so."""
    readings = np.loadtxt(
        ROOT / "geometries/as_built/measured_stage.csv", delimiter=",", skiprows=1, encoding="utf-8"
    )
    slopes = 1e-6 * np.polyfit(readings[:, 0], readings[:, 1:], 1)[0]
    fit = {row["item"]: float(row["value"]) for row in run.table("fit")}
    assert [fit["leaf_2.lean"], fit["leaf_2.twist"]] == pytest.approx(35 * slopes, rel=0.03)


def bolted_stage(run):
    assert_agrees_with_its_deck(run)


def picked_stage(run):
    """The coarse mesh tells only its yaw's order of size, so the yaw is held on the page's own mesh."""
    expected = deck_values(run)
    yaw, row = expected.pop("end_ry"), run.summary()["end_ry"]
    assert abs(float(row["value"]) / yaw - 1) < min(1, float(row["mesh_error"]))
    run.assert_near(expected)
    study = Path("geometries/my_part.yaml")
    text = study.read_text(encoding="utf-8").replace("mesh: coarse", "mesh: normal")
    (finer := study.with_stem("finer")).write_text(text, encoding="utf-8")
    assert main(["run", str(finer), "--out", "out/finer", "--no-figures"]) == 0
    own = replace(run, folder=Path("out/finer"))
    assert_agrees_with_its_deck(own)
    # The deck's tetrahedra are about 0.3 % too stiff, which is more than the errors that the page quotes.
    quoted = re.findall(QUOTED_LINE, run.page, re.MULTILINE)
    assert len(quoted) >= 4
    for name, value, per_cent in quoted:
        assert float(value) == pytest.approx(own.value(name), rel=float(per_cent) / 100), name


def scripted_stage(run):
    """Fillets of 1 mm stiffen the leaves by less than if they were rigid."""
    for thickness in 0.4, 0.5:
        low, high = (2 * guided_stiffness(TITANIUM, length, thickness) * 10 / 12 for length in (30, 28))
        assert low.min() < run.value("k_x", case=f"thickness_{thickness}mm") < high.max()


def wire_cut_stage(run):
    assert_agrees_with_its_deck(run)


def search(run):
    """Side stiffness asks for the shortest leaves whose fatigue allows the stroke."""
    design = {row["key"]: row["value"] for row in run.table("optimum/design")}
    assert design["material"] == "steel-5160"
    length, thickness = float(design["length"]), float(design["thickness"])
    assert_is_a_guided_pair(run, STEEL, length, thickness, folder="optimum")
    mass = 0.1 + 2 * 13 / 35 * 7850e-9 * length * thickness * 12  # with Rayleigh's share of the leaves
    hertz = np.sqrt(2000 * guided_stiffness(STEEL, length, thickness) / mass) / (2 * math.pi)
    run.assert_between("f_1", hertz, folder="optimum")
    beam, plate = guided_stress(STEEL, length, thickness, 5)
    allowed = goodman_stress(1.2, 700, 2000) / 1.25
    assert beam < allowed < plate * (1 + WORST_MESH_ERROR)


def design_map(run):
    sizes = {row["case"]: (row["length [mm]"], row["thickness [mm]"]) for row in run.table("summary")}
    assert len(sizes) == 8
    for case, (length, thickness) in sizes.items():
        assert_is_a_guided_pair(run, TITANIUM, float(length), float(thickness), case=case)


def frequency_response(run):
    """Of one mode, with 0.5 % damping."""
    compliance, magnification = 1 / USUAL_STAGE["k_x"], 1 / (2 * 0.005)
    run.assert_near(
        {
            "gain_x_per_fx": compliance,
            "peak_x_per_fx": magnification * compliance,
            "resonance_x_per_fx": USUAL_STAGE["f_1"],
        }
    )
    run.assert_near_theory(
        {"gain_x_per_base.x": 1, "peak_x_per_base.x": magnification * participation()}, 0.003
    )
    at_clamp = 6 * (1 / 2 * 40 / 2) / (12 * 0.5**2)  # of a guided beam
    run.assert_near_theory({"gain_stress_per_fx": at_clamp}, 0.04)


def participation():
    """Of the usual stage's first mode in a motion of the base, with a guided beam's shape."""
    leaves = 2 * 4430e-9 * 40 * 0.5 * 12
    return (0.1 + leaves / 2) / (0.1 + 13 / 35 * leaves)


def control_loop(run):
    """The script's own search, on plants that are summed from CalculiX's modes."""
    import control

    script = run.variables

    def plant(force):
        modes = stored("manual")[f"{run.name}/{force} N"]["values"]
        count = len(modes) // 2
        terms = [(2 * math.pi * modes[f"f_{n}"], modes[f"residue_{n}"]) for n in range(1, count + 1)]
        return sum(control.ss(control.tf(residue, [1, 2 * 0.005 * w, w**2])) for w, residue in terms)

    def crossover(*forces):
        script["plants"] = {force: plant(force) for force in forces}
        tried = range(22, 200, 2)
        return next(f for f in tried if not all(map(script["is_robust"], script["loops"](f).values()))) - 2

    first_mode = stored("manual")[f"{run.name}/0 N"]["values"]["f_1"]
    assert [script["compliance"], script["first_mode"]] == pytest.approx(
        [plant(0).dcgain(), first_mode], rel=0.003
    )
    over_the_stroke, at_rest = f"{crossover(0, 3, 6)} Hz", f"{crossover(0)} Hz"
    assert f" {over_the_stroke}\n" in run.printed
    at_crossing = script["loops"](script["best"])[0](1j * script["crossing"])
    assert abs(at_crossing) == pytest.approx(1, rel=0.03)
    assert math.degrees(cmath.phase(-at_crossing)) == pytest.approx(script["phase_margin"], abs=1.5)
    run.assert_quotes(over_the_stroke)
    run.assert_quotes(at_rest)


def floor_and_step(run):
    """Of one mode, with 1 % damping. VC-C is 12.5 µm/s in each third of an octave."""
    hertz, damping = USUAL_STAGE["f_1"], 0.01
    w = 2 * math.pi * hertz
    density = (w * 12.5e-3) ** 2 / (hertz * (2 ** (1 / 6) - 2 ** (-1 / 6)))
    miles = participation() * math.sqrt(math.pi * hertz * density / (4 * damping))
    settling = math.log(1000) / (damping * w)
    run.assert_near_theory(
        {"rms_acceleration_x": miles, "rms_x": miles / w**2, "settling_time": settling}, 0.015
    )
    run.assert_near_theory({"overshoot": math.exp(-math.pi * damping)}, 0.003)


def thermal_drift(run):
    """A leaf grows freely, and a little more or less as its clamps hold its ends to their own growth.

    By reciprocity, that share follows from how much the clamps add to a steel leaf's axial stiffness.
    """
    clamped = (1 - 210_000 * 0.5 * 12 / 40 / reference("double_parallelogram")["k_y"]) / 0.3
    left, right = (40 * (strain + clamped * (strain - 23.6e-6)) for strain in (11.4e-6, 1.5 * 11.4e-6))
    run.assert_near_theory(
        {"drift_y": (left + right) / 2 / 1.5, "drift_rz": (right - left) / 35 / 1.5}, 0.003
    )


def piezo_stage(run):
    assert_agrees_with_its_deck(run)


def wire_table(run):
    assert_agrees_with_its_deck(run)
    for case in ("d_0.8mm", "d_1mm"):  # each of three parallel wires holds one motion of six
        assert [run.value(name, case=case) for name in ("freedoms", "overconstraints")] == [3, 0]


def workspace(run):
    """Its deck is of the corner at which these are largest."""
    corner = deck_values(run)
    run.assert_near({f"workspace_{name}": abs(corner[f"static_{name}"]) for name in ("x", "rz", "slide_x.y")})


def study_in_python(run):
    """On the normal mesh. The drop goes with the square of the travel, within 1 % up to 5 mm."""
    results = run.variables["results"]
    assert results.value("k_x") == pytest.approx(USUAL_STAGE["k_x"], rel=0.003)
    assert results.stroke()["y"] == pytest.approx(USUAL_STAGE["end_y"] * (np.arange(3) / 5) ** 2, rel=0.01)


def figures_in_python(run):
    """The point of the reader's own comes after the FEA's three."""
    script, leaf = run.variables, reference("leaf")["k_x"]
    assert script["stiffness"][0.5] == pytest.approx(leaf, rel=0.003)
    assert script["stiffness"].to_numpy() == pytest.approx(leaf * (np.array([3, 4, 5]) / 5) ** 3, rel=0.005)
    (drawn,) = script["figure"].axes[0].containers
    assert drawn.lines[0].get_ydata() == pytest.approx(script["stiffness"].to_numpy())
    assert Path("stiffness.pdf").read_bytes().startswith(b"%PDF")
    tip = script["mesh"].points[:, 1].argmax()
    assert (script["bent"].points - script["mesh"].points)[tip, 0] == pytest.approx(5 / leaf, rel=0.003)


def matrices(run):
    """The 1 % is for the coarse mesh, of which this script gets no error."""
    printed = sorted(map(float, run.printed.rpartition("[")[2].strip("]\n").split()))
    assert printed == pytest.approx([2 * math.pi * reference("leaf")[f"f_{n}"] for n in (1, 2, 3)], rel=0.01)


def own_family(run):
    """It solves nothing: the study after it does."""
    leaves = run.variables["build"]({"length": 40, "pitch": 20}).flexures
    tips = [leaf.place(np.array([[0, leaf.length, 0]]))[0] for leaf in leaves]
    assert tips == pytest.approx(np.array([[-20, 40, 0], [0, 40, 0], [20, 40, 0]]))


def study_of_own_family(run):
    assert_agrees_with_its_deck(run)
    run.assert_between("k_x", 3 * guided_stiffness(STEEL, 40, 0.5))


def toggle_force(drop):
    """On two clamped beam-columns, whose chords shorten by their strain and by their bowing."""
    length, E = math.hypot(29, 0.9), STEEL[0]
    along, across = drop * 0.9 / length, drop * 29 / length
    rigidity, x = E * 2 * 0.4**3 / 12, np.linspace(-length / 2, length / 2, 201)

    def shear_and_misfit(thrust):
        k = np.sqrt(complex(thrust) / rigidity)
        end = np.cos(k * length / 2)
        scale = across / (2 * np.sin(k * length / 2) / k - length * end)
        bowing = np.trapezoid((scale * (np.cos(k * x) - end)).real ** 2, x) / 2
        return (thrust * scale * end).real, thrust * length / (E * 2 * 0.4) + bowing - along

    euler = math.pi**2 * rigidity / length**2
    thrust = brentq(lambda thrust: shear_and_misfit(thrust)[1], -10 * euler, 3.9 * euler)
    return 2 * (thrust * 0.9 + shear_and_misfit(thrust)[0] * 29) / length


def toggle(run):
    peak = max(map(toggle_force, np.linspace(0.2, 0.6, 81)))
    run.assert_near_theory({"snap_force": peak}, 0.008)
    run.assert_near_theory({"end_y": -brentq(lambda drop: toggle_force(drop) - 3, 1.1, 1.8)}, 0.014)
    assert [row["kind"] for row in run.table("instabilities")] == ["jump"]


def misaligned_clamp(run):
    """The published value of docs/validation-tables.md, whose tests allow 2 %."""
    published, found = 2.58, 1000 * run.value("critical_leaf_2.clamp.rx")
    assert found == pytest.approx(published, rel=0.02)
    assert f"{found:.1f}" == f"{published:.1f}"
    run.assert_quotes(f"{published:.1f} mrad")


def strength_of_a_leaf(run):
    assert_agrees_with_its_deck(run)
    stress = guided_stress(STEEL, 40, 0.5, 5) / 2  # a cantilever has half
    run.assert_between("safety_yield", 1500 / stress)
    run.assert_between("safety_fatigue", goodman_stress(1.5, 600, 1700) / stress)


def short_forms(run):
    """The deck has the sizes as they were read, so beam theory checks the inches."""
    assert_agrees_with_its_deck(run)
    run.assert_between("k_x", 2 * guided_stiffness((71_700, 0.33), 1.5 * 25.4, 0.020 * 25.4))


def variants_and_sweep(run):
    assert_agrees_with_its_deck(run)
    for variant, leaves in (("simple", 2), ("compound", 1)):
        for thickness in (0.3, 0.5):
            bounds = leaves * guided_stiffness(TITANIUM, 40, thickness)
            run.assert_between("k_x", bounds, case=f"{variant}__thickness_{thickness}mm")


def styled_leaf(run):
    """The figures' units leave the tables' alone."""
    assert_agrees_with_its_deck(run)


def clamped_leaves(run):
    """Each root acts 0.62 thicknesses longer when stuck and 1.04 when sliding, by plane-strain solutions."""
    assert_agrees_with_its_deck(run)
    (row,) = (row for row in run.table("clamps") if row["quantity"] == "k_x")
    losses = [1 - float(row[grip]) / float(row["perfect"]) for grip in ("stuck", "sliding")]
    assert losses == pytest.approx([1 - (40 / (40 + extra)) ** 3 for extra in (0.62, 1.04)], rel=0.25)


CHECKS = {
    "README.md": [readme_stage],
    "as-built.md": [deviated_stage, tolerance_budget, fit_to_measurements],
    "cad.md": [bolted_stage, wire_cut_stage],
    "design.md": [search, design_map],
    "dynamics.md": [frequency_response, control_loop, floor_and_step],
    "first-study.md": [first_stage],
    "fittings.md": [clamped_leaves],
    "heat.md": [thermal_drift],
    "mechanisms.md": [piezo_stage, wire_table, workspace],
    "own-parts.md": [scripted_stage],
    "python.md": [study_in_python, figures_in_python, matrices, own_family, study_of_own_family],
    "snapping.md": [toggle, misaligned_clamp],
    "step-part.md": [picked_stage],
    "strength.md": [strength_of_a_leaf],
    "study-file.md": [short_forms, variants_and_sweep],
    "results.md": [styled_leaf],
}
# The studies that CalculiX solves, and the analyses that stand in where a deck cannot hold a study's own.
DECKS = {
    readme_stage: None,
    deviated_stage: None,
    bolted_stage: None,
    picked_stage: None,
    wire_cut_stage: None,
    first_stage: None,
    clamped_leaves: None,
    piezo_stage: None,
    wire_table: None,
    workspace: {"static": {"commands": {"screw_x": "-2 mm", "screw_y": "1 mm"}}},
    study_of_own_family: None,
    strength_of_a_leaf: None,
    short_forms: None,
    variants_and_sweep: None,
    styled_leaf: None,
}
