"""Each short or loose way to write a study gives the very study of the long way."""

from dataclasses import replace

import pytest
from support import LEAF, ROOT, study_text

from flexfem.analyses.static import Static
from flexfem.analyses.stroke import Stroke
from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.schema.document import parse_document, read_document
from flexfem.study.load import read_study


def study_of(text):
    """Return the study of a text."""
    return read_study(parse_document(text, "study.yaml"), FAMILIES)


def cases_of(study):
    """Return each case's name, settings and case, for comparing studies."""
    return [(name, dict(member.settings), member.case) for name, member in study.members.items()]


def with_analyses(analyses, **more):
    """Return a study's text with exactly that text as the value of `analyses`."""
    return study_text(**more).replace("{stiffness: {}}", analyses, 1)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("[stiffness, modal]", "stiffness: {}, modal: {}"),
        ("stiffness", "stiffness: {}"),
        ("\n  - Stiffness\n  - modal: 5", "stiffness: {}, modal: {modes: 5}"),
        ("{stiffness: true, stroke: 5 mm}", "stiffness: {}, stroke: {travel: 5 mm}"),
        ("{stroke: ±5 mm}", "stroke: {travel: 5 mm, both_ways: true}"),
        ("{stroke: {Travel: +/- 5 mm, Both Ways: yes}}", "stroke: {travel: 5 mm, both_ways: true}"),
        ("{buckling: -y}", "buckling: {force: [0, -1 N, 0]}"),
        ("{buckling: [0, -1, 0]}", "buckling: {force: [0, -1 N, 0]}"),
        ("{stroke: {travel: 1 mm, capacity: Z}}", "stroke: {travel: 1 mm, capacity: [0, 0, 1 N]}"),
        ("{static: {load: [0, -2, 1/2] kN}}", "static: {load: [0, -2000 N, 500 N]}"),
        ("\n  static:\n    gravity: [0,-1,0] g  # down", "static: {gravity: [0, -9.80665 m/s^2, 0]}"),
        ("\n  stroke:\t5\tmm\t# tabs\n\t\n  modal:\t3", "stroke: {travel: 5 mm}, modal: {modes: 3}"),
        (
            "{modal: &m {modes: 2}, stroke: {<<: [*m, {steps: 2, modes: 1}], travel: 1 mm, steps: 3}}",
            "modal: {modes: 2}, stroke: {travel: 1 mm, steps: 3, modes: 2}",
        ),
    ],
)
def test_analyses(short, long):
    assert cases_of(study_of(with_analyses(short))) == cases_of(study_of(study_text(analyses=long)))


def test_a_short_variant_changes_only_its_own_key():
    base = {"analyses": "stroke: {travel: 1 mm, steps: 2}", "payload": "{mass: 1 kg, at: [0, 1, 2] mm}"}
    short = "{a: {Payload: 100 g, analyses: {stroke: 2 mm}, GEOMETRY: {Length: 30 mm}}}"
    long = "{a: {payload: {mass: 0.1 kg}, analyses: {stroke: {travel: 2 mm}}, geometry: {length: 30 mm}}}"
    study, expected = (study_of(study_text(**base, variants=variants)) for variants in (short, long))
    assert cases_of(study) == cases_of(expected)
    assert study.members["a"].case.masses[0].centre == (0, 1, 2)


def test_american_spelling():
    text = study_text(optimize="{minimize: k_x, vary: {thickness: {min: 0.3 mm, max: 1 mm}}}")
    assert study_of(text).search.objective.sense == "minimise"


def in_capitals(entry, are_names=False):
    """Return the entry with its keys in capitals, but for the user's own names."""
    if isinstance(entry.content, list):
        return replace(entry, content=[in_capitals(item) for item in entry.content])
    if isinstance(entry.content, str):
        return entry
    children = {
        key if are_names else key.upper(): in_capitals(child, key in ("variants", "materials", "units"))
        for key, child in entry.content.items()
    }
    return replace(entry, content=children)


# These name things of their own, and such names stay as they are typed.
OWN_NAMES = "own_bridge voice_coil_diaphragm bistable_beam kirk_milling preloaded_stage voice_coil_plant"
OWN_NAMES += " leaf_stage notch_monolith piezo_stage dropped_stage load_cell mounted_stage"
SHIPPED = [path for path in sorted(ROOT.glob("geometries/**/*.yaml")) if path.stem not in OWN_NAMES.split()]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_every_shipped_study_is_the_same_with_its_keys_in_capitals(path):
    study, expected = (
        read_study(root, FAMILIES) for root in (in_capitals(read_document(path)), read_document(path))
    )
    assert [member.case for member in study.members.values()] == [
        member.case for member in expected.members.values()
    ]
    assert (study.requirements, len(study.published)) == (expected.requirements, len(expected.published))
    assert not expected.search or study.search.objective == expected.search.objective


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_analyses("[modal, modal: 3]"), "analyses.modal: given twice"),
        (with_analyses("[stifness]"), "analyses.stifness: unknown key. Did you mean 'stiffness'?"),
        (with_analyses("{stroke: {travel: ±1 mm, both_ways: no}}"), "is false, but the travel has ±"),
        (with_analyses("{modal: 5 Hz}"), "analyses.modal: expected a plain number"),
        (with_analyses("{buckling: [1, 1 N, 0]}"), "'1' has no unit"),
        (study_text(geometry=f"{LEAF}, Length: 3 mm"), "geometry.Length: given twice"),
        (study_text(sweep="{depth: [1, 2 cm] mm}"), "each of its values must be a plain number"),
        (study_text(sweep="{depth: [0,3, 0,4] mm}"), "has a comma in a number"),
        (with_analyses("\n\tstiffness: {}"), "study.yaml:6: not valid YAML: found a tab in the indent"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError) as error:
        study_of(text)
    assert message in str(error.value)


def swept(sweep, **keys):
    """Return the members of a study with those keys under `sweep`."""
    return list(study_of(study_text(sweep=f"{{{sweep}}}", **keys)).members.values())


@pytest.mark.parametrize(
    ("stepped", "values"),
    [
        ("from: 0.3 mm, to: 0.6 mm, steps: 4", [0.3, 0.4, 0.5, 0.6]),
        ("From: 1 mm, To: 500 um, Steps: 3", [1, 0.75, 0.5]),
        ("from: 1/64 in, to: 3/64 in, steps: 3", [0.396875, 0.79375, 1.190625]),
        ("from: 0.1 mm, to: 1.6 mm, steps: 5, spacing: log", [0.1, 0.2, 0.4, 0.8, 1.6]),
    ],
)
def test_a_range_is_its_list(stepped, values):
    assert [member.case.geometry["thickness"] for member in swept(f"Thickness: {{{stepped}}}")] == values


@pytest.mark.parametrize(
    ("sweep", "read", "values", "unit"),
    [
        (
            "static.load.y: [0, -1 lb]",
            lambda case: case.find(Static).loading.loads[0].force[1],
            [0, -4.4482216],
            "N",
        ),
        (
            "analyses.static.gravity.z: [1, 2] g",
            lambda case: case.find(Static).loading.gravity[2],
            [9806.65, 19613.3],
            "mm/s^2",
        ),
        (
            "material.E: {from: 100 GPa, to: 0.12e6 MPa, steps: 2}",
            lambda case: case.material.E,
            [1e5, 1.2e5],
            "MPa",
        ),
        ("material.nu: {from: 0, to: 0.3, steps: 3}", lambda case: case.material.nu, [0, 0.15, 0.3], ""),
        (
            "payload.at.x: {from: -1 mm, to: 1 mm, steps: 3}",
            lambda case: case.masses[0].centre[0],
            [-1, 0, 1],
            "mm",
        ),
        ("payload: [1, 2] lb", lambda case: case.masses[0].mass, [0.45359237, 0.90718474], "kg"),
        ("stroke: [±1 mm, ±2 mm]", lambda case: case.find(Stroke).travel, [1, 2], "mm"),
        ("accuracy: [1, 2] %", lambda case: 100 * case.accuracy, [1, 2], "%"),
        (
            "hypercube: {samples: 2, static.load.z: {min: 0, max: 4 lb}}",
            lambda case: case.find(Static).loading.loads[0].force[2],
            None,
            "N",
        ),
    ],
)
def test_any_number_can_be_swept(sweep, read, values, unit):
    keys = {"analyses": "static: {load: [1 N, 0, 0]}", "payload": "{mass: 1 g, at: [0, 40, 0] mm}"}
    members = swept(sweep, material="ti-6al-4v", **keys)
    numbers = [read(member.case) for member in members]
    assert (
        numbers == pytest.approx(values) if values else sorted(numbers) == pytest.approx([4.4, 13.3], abs=0.5)
    )
    for member, value in zip(members, numbers, strict=True):
        ((name, setting),) = member.settings.items()
        assert (setting.value, setting.unit) == (pytest.approx(value), unit)
        assert read(members[0].case_with(name, setting)) == pytest.approx(value)
        assert (member.case.find(Static).loading.loads[0].force[0], member.case.material.density) == (1, 4430)


def test_a_whole_is_swept_before_its_parts():
    members = swept("material.E: [12 GPa], material: [PLA, 7075-T6], static.load: [[1, 0, 0], [0, 2, 0]] N")
    assert [(member.case.material.E, member.case.material.density) for member in members[::2]] == [
        (12e3, 1264),
        (12e3, 2810),
    ]
    assert [str(member.settings["static.load"]) for member in members[:2]] == [
        "1 N, 0 N, 0 N",
        "0 N, 2 N, 0 N",
    ]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("depth: {from: 1 mm, to: 2 mm}", "sweep.depth.steps: missing"),
        ("depth: {from: 1 mm, to: 2 N, steps: 3}", "not in units of one kind"),
        ("depth: {from: 1, to: 2 mm, steps: 3}", "sweep.depth"),
        ("depth: {from: 1 mm, to: 1000 um, steps: 3}", "nothing to sweep"),
        ("stroke: {from: -1 mm, to: 1 mm, steps: 3, spacing: log}", "cannot reach or cross zero"),
        ("buckling.at.x: [1 mm]", "give all of 'at' above"),
        ("static.load.w: [1 N]", "'w' is no place in that list"),
        ("material.modulus: [1 GPa]", "sweep.material.modulus: unknown key"),
        ("depth.x: [1 mm]", "'depth' is one value"),
        ("depth: [1 mm], DEPTH: [2 mm]", "given twice"),
        ("family: [leaf]", "not a parameter that can be swept"),
    ],
)
def test_bad_sweeps(sweep, message):
    with pytest.raises(InputError) as error:
        swept(sweep)
    assert message in str(error.value)
