"""What CalculiX found for exported decks, which benchmarks/renew_deck_values.py stores in decks/.

A deck has flexfem's shape and ties, so it checks the solution, and not that the shape is the one meant.
"""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from support import ROOT, SIZES, case_of, study_text

import flexfem
from flexfem.analyses.stroke import Stroke

FOLDER = Path(__file__).parent / "decks"
SAME_MESH = 0.002  # twice the gap that docs/validation.md gives for the families and machines


def stored(group):
    """By case: its mesh's `level` and `nodes`, and the `values`."""
    return json.loads((FOLDER / f"{group}.json").read_text(encoding="utf-8"))


def assert_agrees_on_the_same_mesh(values, mesh, record):
    assert len(mesh.points) == record["nodes"], "a new mesh: run benchmarks/renew_deck_values.py"
    assert {name: values[name] for name in record["values"]} == pytest.approx(
        record["values"], rel=SAME_MESH, abs=0
    )


def family_with_every_analysis(family):
    plain = case_of(study_text(family, SIZES[family]))
    travel, spring = ("0.02 rad", "1 N m/rad") if plain.drive.turns else ("0.2 mm", "5 N/mm")
    stroke = next((f"0.02 mm, actuator: {one.name}" for one in plain.mechanism.actuators), travel)
    keys = {
        "analyses": "stiffness: {}, modal: {modes: 2}, buckling: {force: [0, -1 N, 0]}, "
        f"static: {{load: [1 N, 1 N, 1 N]}}, actuator: {{stiffness: {spring}, stroke: {travel}}}, "
        f"strength: {{}}, stroke: {{travel: {stroke}, steps: 1, modes: 1}}",
        "material": "ti-6al-4v",
        "payload": "{mass: 1 kg, inertia: [900 kg mm^2, 900 kg mm^2, 900 kg mm^2]}",
    }
    return case_of(study_text(family, SIZES[family], **keys))


def shipped_machines():
    """The cases of geometries/machines/, by their study's name and their own."""
    return {
        f"{path.stem}/{name}": in_one_step(member.case)
        for path in sorted(ROOT.glob("geometries/machines/*.yaml"))
        for name, member in flexfem.load_study(path).members.items()
    }


def in_one_step(case):
    """The end of a stroke does not depend on its steps, and a deck has no load capacity."""
    stroke = case.find(Stroke)
    return case.with_analysis(replace(stroke, steps=1, both_ways=False, capacity=None)) if stroke else case
