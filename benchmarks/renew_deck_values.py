"""Solves exported decks in CalculiX, and stores the values that the tests expect, in tests/validation/decks/.

    OMP_NUM_THREADS=1 .venv/bin/python benchmarks/renew_deck_values.py [families] [machines] [manual]

Run it after a change of the meshes, a shipped machine or an example of the manual. `--only` picks cases.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import yaml
from calculix_results import first_table, in_calculix, node_vectors

import flexfem
from flexfem.analyses.buckling import Buckling
from flexfem.analyses.modal import Modal
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.case.quantity import Measure
from flexfem.export.couplings import port_sets
from flexfem.export.deck import deck_text
from flexfem.mechanism.constraints import held_motions
from flexfem.mesh.grading import LEVELS
from flexfem.sources.meshing import build_mesh
from flexfem.study.load import quadratic

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from manual.examples import copy_project, examples_of, write_example
from manual.expected import CHECKS, DECKS
from support import SIZES, mesh_of
from validation.stored_decks import FOLDER, family_with_every_analysis, in_one_step, shipped_machines, stored

COARSEST = -2
MOST_NODES = 5000  # of a machine, as the tests solve the same mesh
PLANT_MODES = 12  # which reach well past the band of the manual's control loop
NEGLIGIBLE = 1e-5  # of the largest motion: below it lie round-off, and the give of a deck's rigid parts


def families(folder):
    for family in SIZES:
        case = family_with_every_analysis(family)
        kinds = Stiffness, Modal, Buckling, Stroke
        yield family, replace(case, analyses=tuple(map(case.find, kinds))), COARSEST, summary_values


def machines(folder):
    for name, case in shipped_machines().items():
        levels = range(LEVELS[case.mesh], COARSEST, -1)
        small = (level for level in levels if len(mesh_of(case, level).points) <= MOST_NODES)
        yield name, case, next(small, COARSEST), summary_values


def manual(folder):
    """One mesh finer than the tests'."""
    copy_project(folder)
    shutil.copy(folder / "geometries/examples/bolted_stage.step", folder / "geometries/my_part.step")
    for page, checks in CHECKS.items():
        for check, (kind, code) in zip(checks, examples_of(page), strict=True):
            path = write_example(folder, check.__name__, kind, code)
            if check in DECKS:
                for name, case in cases_of(path, DECKS[check]).items():
                    yield f"{check.__name__}/{name}", in_one_step(case), LEVELS["normal"], summary_values
    for force in (0, 3, 6):  # at rest, a trace of a force stands for none
        stroke = {"travel": f"{force or 1e-3} N", "steps": 1, "modes": PLANT_MODES}
        (case,) = cases_of(folder / "geometries/service/voice_coil_plant.yaml", {"stroke": stroke}).values()
        yield f"control_loop/{force} N", case, LEVELS["normal"], plant_modes


def cases_of(path, other_analyses):
    if other_analyses:
        path.write_text(yaml.safe_dump(yaml.safe_load(path.read_bytes()) | {"analyses": other_analyses}))
    return {name: member.case for name, member in flexfem.load_study(path).members.items()}


def plant_modes(case, mesh, folder):
    """A mode's residue is its x at the output times its x at the sensor, for a modal mass of 1."""
    sensor = next(port_sets(case, port)[0] for port in case.mechanism.ports if port.name == "sensor")
    start, end, _ = deck_text(case, mesh).rpartition("*END STEP")
    prints = "".join(f"*NODE PRINT, NSET={name}, FREQUENCY=1\nU\n" for name in ("OUTPUT", sensor))
    deck = folder / "plant.inp"
    deck.write_text(f"{start}{prints}{end}\n", encoding="ascii")
    subprocess.run(["ccx", "-i", deck.stem], cwd=folder, capture_output=True, check=True)
    text = deck.with_suffix(".dat").read_text().rpartition("E I G E N V A L U E   O U T P U T")[2]
    pushed, sensed = (node_vectors(text, "displacements", name)[:, 0] for name in ("OUTPUT", sensor))
    values = {}
    for number, (row, residue) in enumerate(zip(first_table(text), pushed * sensed, strict=True), 1):
        values |= {f"f_{number}": row[3], f"residue_{number}": residue}
    return values


def summary_values(case, mesh, folder):
    values, kept = in_calculix(case, mesh, folder), {}
    reach = np.linalg.norm(np.ptp(mesh.points, axis=0))
    for analysis in case.analyses:
        found = [one for one in analysis.quantities(case) if one.name in values]
        motions = {
            one.name: abs(values[one.name]) * (reach if one.unit == "rad" else 1)
            for one in found
            if one.measure in (Measure.MOTION, Measure.TRAVEL)
        }
        noise = {name for name, size in motions.items() if size <= NEGLIGIBLE * max(motions.values())}
        noise |= {one.name for one in found if is_held(one, case)}
        kept |= {one.name: values[one.name] for one in found if one.name not in noise}
    return kept


def is_held(quantity, case):
    """A stiffness that screws make infinite is, in a deck, that of their stiff springs."""
    return quantity.analysis == "stiffness" and quantity.component in held_motions(
        quantity.source, case.mechanism.constraints
    )


GROUPS = {one.__name__: one for one in (families, machines, manual)}


def renew(group, pattern, folder):
    path, cases = FOLDER / f"{group}.json", list(GROUPS[group](folder))
    records = stored(group) if path.exists() else {}
    for name, case, level, solve in cases:
        if not fnmatch(name, pattern):
            continue
        mesh = build_mesh(quadratic(case).mechanism, case.rigid_bodies, level)
        print(f"{name}: {3 * len(mesh.points):,} unknowns", flush=True)
        values = {key: float(f"{value:.6g}") for key, value in solve(case, mesh, folder).items()}
        records[name] = {"level": level, "nodes": len(mesh.points), "values": values}
        current = {one: records[one] for one, *_ in cases if one in records}
        path.write_text(json.dumps(current, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", default=list(GROUPS), help="by default, all")
    parser.add_argument("--only", default="*", help="a pattern of the cases' names, as in 'gin_pivot/*'")
    options = parser.parse_args()
    for group in options.groups:
        with tempfile.TemporaryDirectory() as scratch:
            renew(group, options.only, Path(scratch))
