"""What each material would give in one design: the rows of materials.csv."""

from dataclasses import replace

from flexfem.analyses.strength import Rows, strength_values
from flexfem.fem.design_stress import SURFACE
from flexfem.result import Record, with_unit
from flexfem.study.analyses.strength import Strength, missing_data
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case
from flexfem.study.materials import Material, grades, library
from flexfem.theory.material_indices import INDEX_UNITS, kirk_indices


def ranking_rows(case: Case, solved: Rows) -> list[Record]:
    """Best first, by the travel to endurance and then to yield. `solved` is the case's own stroke."""
    strength, stroke, materials = case.find(Strength), case.find(Stroke), dict(library())
    if not (strength and stroke):
        return []
    if case.material not in materials.values():
        materials["custom"] = case.material
    travels = ["travel_to_endurance", "travel_to_yield"] if strength.fatigue else ["travel_to_yield"]
    units = dict.fromkeys(travels, stroke.drive.command_unit)
    is_loaded = bool(stroke.loading)

    table: list[tuple[list[float], Record]] = []
    for name, material in materials.items():
        rows = _scaled(solved, material.E / case.material.E)
        values, notes = _travels(strength, material, rows, stroke.both_ways)
        if is_loaded and material != case.material:
            notes.append("rough: the constant load is not solved anew")
        if name in grades() and grades()[name].kind == "plastic":
            notes.append("creeps under a lasting load")
        drive = next(row["drive"] for row in rows if row["travel"] == stroke.travel)
        indices = kirk_indices(material.E, material.yield_strength, material.fracture_toughness)
        cells: Record = {
            "material": name,
            "solved": material == case.material,
            **{with_unit(key, unit): values.get(key) for key, unit in units.items()},
            with_unit("end_drive", stroke.drive.force_unit): drive,
            **{with_unit(f"index_{key}", unit): indices[key] for key, unit in INDEX_UNITS.items()},
            "note": "; ".join(notes),
        }
        table.append(([-1.0 if values.get(key) is None else values[key] or 0.0 for key in travels], cells))
    table.sort(key=lambda entry: entry[0], reverse=True)
    # A material without the first travel may be good or bad, so it has no rank.
    return [
        {"rank": rank if merit[0] >= 0 else None, **cells} for rank, (merit, cells) in enumerate(table, 1)
    ]


def _scaled(rows: Rows, ratio: float) -> Rows:
    """At a given travel, stress and force follow the modulus. A constant load's part of them does not."""
    rest = next(row for row in rows if row["travel"] == 0)

    def stress(row_stress: float) -> float:
        # The load's stress may peak where the travel's does, or elsewhere: the worse of the two counts.
        return max(ratio * row_stress, rest["stress"] + ratio * (row_stress - rest["stress"]))

    return [
        {
            "travel": row["travel"],
            "drive": rest["drive"] + ratio * (row["drive"] - rest["drive"]),
            "stress": stress(row["stress"]) if row["travel"] else row["stress"],
        }
        for row in rows
    ]


def _travels(
    strength: Strength, material: Material, rows: Rows, both_ways: bool
) -> tuple[dict[str, float | None], list[str]]:
    missing = missing_data(material, strength.fatigue)
    lacks = [f"no {key}" for key in missing]
    if "yield_strength" in missing:
        return {}, lacks
    judged = replace(strength, fatigue=False) if missing else strength
    values, notes, _ = strength_values(judged, material, rows, SURFACE, both_ways)
    return values, lacks + [f"{key}: {note}" for key, note in notes.items() if key.startswith("travel_to")]
