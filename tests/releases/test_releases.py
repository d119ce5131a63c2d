"""What each release shipped and stored, in an archive named after its commit.

It holds the release's `geometries/`, their case names in `cases.json`, the `result.json` that it gave for the
first case of each on the coarse mesh in `first_cases/`, and all that it wrote for `sweep.yaml` in `sweep/`.

Each first case is solved again on that mesh, and must give the same values, save those that are named below.
"""

import json
import tarfile
from dataclasses import asdict, replace
from fnmatch import fnmatch
from pathlib import Path

import pytest
import yaml
from support import mesh_of, read_csv

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.analyses.strength import Strength
from flexfem.case.materials import Material
from flexfem.result import load_result
from flexfem.sources.meshing import mesh_part

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))
PSI = 0.00689475729  # MPa
SAME = 1e-4  # on the same mesh, round-off and Newton's tolerance leave under 1e-5
# What CHANGELOG.md lists under "Results", as a study, a quantity, and the most that it has moved by. The
# first match counts. With None the old value says nothing of the new, which its own tests hold.
CHANGED = (
    # "solved for, and they end at a collision or an instability"
    ("*", "travel_to_yield", None),
    ("*", "travel_to_endurance", None),
    # "The amplitude and the mean come from the stress tensor." A life goes with a high power of those.
    ("*", "safety_fatigue", 0.02),
    ("*", "life_basquin", None),
    ("*", "life_manson", None),
    # "include every harmonic"
    ("kirk_milling", "periodic_rz", 0.03),
    ("kirk_milling", "periodic_ripple_rz", 0.03),
    ("kirk_milling", "periodic_ripple_*", 0.005),
    ("kirk_milling", "periodic_x", 0.001),
    ("kirk_milling", "periodic_rx", 0.001),
    # "includes the change of the modulus and of the part's size", as do the warm part's other results, since
    # "a modulus under heat" now "follows the library's `modulus_change`"
    ("steel_in_aluminium", "thermal_change_*", None),
    ("steel_in_aluminium", "warm_*", 0.005),
    ("steel_in_aluminium", "thermal_stress", 0.005),
    ("steel_in_aluminium", "thermal_centre_x", 0.005),
    # "its torsion was up to 12 % too stiff on the coarse mesh", which was more than its stated error
    ("mirror_bender", "end_k_ry", 0.03),
    ("sweep", "k_ry", 0.12),
    # "An extruded part has new cells", whose bulk was up to 0.8 % too stiff, and more than its stated error
    ("cad_stage", "k_*", 0.008),
    ("cad_stage", "end_k_*", 0.008),
    ("cad_stage", "end_rz", 0.008),
)
# "from more cells across it", for a flexure that is under five times as deep as it is thick. A finer mesh
# moves a value toward its limit, and so by less than its stored mesh error.
REFINED = "leaf_depth", "mirror_bender", "voice_coil_diaphragm"
# These save half a minute. The first is solved one level coarser, the gap to which is a part of each stored
# mesh error. The others go without `strength`, whose results six other studies hold.
SOLVED_COARSER = "bistable_beam"
WITHOUT_STRENGTH = "kirk_doubled_monolith", "li_tool_servo"
EARLIER_TEMPERS = {
    "ti-6al-4v": "ti-6al-4v-sta",
    "maraging-300": "maraging-300-aged",
    "stainless-17-4ph": "stainless-17-4ph-h900",
    "stainless-13-8ph": "stainless-13-8ph-h1000",
}
# The library's 13-8 PH steel has been corrected too.
EARLIER_MATERIALS = {
    "gin_pivot": Material(29.4e6 * PSI, 0.27, 7501.25, 205e3 * PSI, 215e3 * PSI, 90e3 * PSI),
}


def studies_in(archive):
    with tarfile.open(archive) as files:
        return [(archive, name) for name in json.load(files.extractfile("cases.json"))]


def upgraded(content, key=""):
    """Take the steps of CHANGELOG.md that bring back a release's ideal defaults."""
    if isinstance(content, list):
        return [upgraded(item, key) for item in content]
    if isinstance(content, str):
        return upgraded({"mass": content}, key) if key == "payload" else EARLIER_TEMPERS.get(content, content)
    if not isinstance(content, dict):
        return content
    defaults = {"inertia": [0, 0, 0]} if key in ("payload", "masses") else {}
    if key == "strength" and content.get("fatigue", True):
        defaults = {"surface_factor": 1, "reliability_factor": 1, "notch_factor": 1}
    return defaults | {name: upgraded(value, name) for name, value in content.items()}


def allowed_change(study, quantity, mesh_error, same_mesh):
    """Return the relative change that a stored value may show, or None if it is not compared."""
    for studies, quantities, change in CHANGED:
        if fnmatch(study, studies) and fnmatch(quantity, quantities):
            return change
    return SAME if same_mesh else mesh_error or SAME


@pytest.fixture(scope="module")
def solve():
    """Return a function that gives a case's values and unknowns. The releases share most of their cases."""
    solved = {}

    def solve(name, case):
        if name not in solved or solved[name][0] != case:
            level = -2 if name == SOLVED_COARSER else -1
            mesh = mesh_part(case.mechanism.part, level)[0] if case.mechanism.part else mesh_of(case, level)
            results = analyse(case, mesh, only_summary=True)
            solved[name] = case, results.values, results.unknowns
        return solved[name][1:]

    return solve


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folders = {archive: tmp_path_factory.mktemp("release") for archive in ARCHIVES}
    for archive, folder in folders.items():
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
    return folders


@pytest.mark.parametrize(
    ("archive", "name"),
    [study for archive in ARCHIVES for study in studies_in(archive)],
    ids=lambda value: Path(value).name.partition(".")[0],
)
def test_a_shipped_study_has_its_cases_and_gives_its_stored_result(archive, name, unpacked, solve):
    folder = unpacked[archive]
    path = next(folder.glob(f"geometries/**/{name}.yaml"))
    assert list(flexfem.load_study(path).members) == json.loads((folder / "cases.json").read_text())[name]
    path.write_text(yaml.safe_dump(upgraded(yaml.safe_load(path.read_bytes())), sort_keys=False))
    study = flexfem.load_study(path)

    path = folder / f"first_cases/{name}.json"
    stored, text = load_result(path), json.loads(path.read_text(encoding="utf-8"))
    assert {key: value for key, value in asdict(stored).items() if key in text} == {
        key: value for key, value in text.items() if key not in ("format", "flexfem")
    }

    case = replace(next(iter(study.members.values())).case, mesh="coarse")
    if material := EARLIER_MATERIALS.get(name):
        case = replace(case, material=material, body_material=material)
    if name in WITHOUT_STRENGTH:
        case = replace(case, analyses=tuple(kept for kept in case.analyses if kept != case.find(Strength)))
    values, unknowns = solve(name, case)
    # The mesh of a CAD part depends on gmsh's version.
    same_mesh = unknowns == stored.unknowns
    assert same_mesh or name in (*REFINED, SOLVED_COARSER) or case.mechanism.part, "its mesh has changed"
    # A budget's statistics have no mesh error, and are not solved for here.
    rows = [row for row in stored.summary if row.mesh_error or row.quantity in values]
    if name in WITHOUT_STRENGTH:
        rows = [row for row in rows if not row.quantity.startswith("safety_")]
    assert rows
    for row in rows:
        if row.value is None:
            assert values[row.quantity] is None, row.quantity
        elif change := allowed_change(name, row.quantity, row.mesh_error, same_mesh):
            assert values[row.quantity] == pytest.approx(row.value, rel=change, abs=0), row.quantity


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_folder_of_its_results_is_taken_over(archive, unpacked):
    folder = unpacked[archive]
    before = read_csv(folder / "sweep/summary.csv")
    flexfem.run(flexfem.load_study(folder / "sweep.yaml"), folder / "sweep")
    for old, new in zip(before, read_csv(folder / "sweep/summary.csv"), strict=True):
        assert (new["case"], new["quantity"], list(new)) == (old["case"], old["quantity"], list(old))
        change = allowed_change("sweep", old["quantity"], float(old["mesh_error"]), same_mesh=False)
        assert float(new["value"]) == pytest.approx(float(old["value"]), rel=change)
    assert not list(folder.glob("sweep/**/*.edited*"))
