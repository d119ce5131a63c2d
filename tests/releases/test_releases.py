"""What each release shipped and stored, in an archive named after its commit.

It holds the release's `geometries/`, their case names in `cases.json`, the `result.json` that it gave for the
first case of each on the coarse mesh in `first_cases/`, and all that it wrote for `sweep.yaml` in `sweep/`.
"""

import json
import tarfile
from dataclasses import asdict, replace
from pathlib import Path

import pytest
import yaml
from support import mesh_of, read_csv

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.case.materials import Material
from flexfem.result import load_result
from flexfem.sources.meshing import mesh_part

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))
PSI = 0.00689475729  # MPa
# Those that CHANGELOG.md lists as corrected. The tests of the analyses hold them to their right values.
CORRECTED = "life_", "travel_to_", "thermal_change_"
# The torsion of a compact section on the coarse mesh, which was too stiff by more than its stated error.
TOO_STIFF = {"mirror_bender": "end_k_ry", "sweep": "k_ry"}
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
def test_a_shipped_study_has_its_cases_and_gives_its_stored_result(archive, name, unpacked):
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

    # For speed, on the mesh one level coarser, the gap to which is a part of each stored mesh error.
    case = replace(next(iter(study.members.values())).case, mesh="coarse")
    if material := EARLIER_MATERIALS.get(name):
        case = replace(case, material=material, body_material=material)
    mesh = mesh_part(case.mechanism.part, -1)[0] if case.mechanism.part else mesh_of(case, -2)
    found = analyse(case, mesh, only_summary=True).values
    rows = [row for row in stored.summary if row.mesh_error and not row.quantity.startswith(CORRECTED)]
    rows = [row for row in rows if row.quantity != TOO_STIFF.get(name)]
    assert rows
    if any(found[row.quantity] != pytest.approx(row.value, rel=row.mesh_error) for row in rows):
        found = analyse(case, mesh_of(case, -1), only_summary=True).values  # that coarser mesh has changed
    for row in rows:
        assert found[row.quantity] == pytest.approx(row.value, rel=row.mesh_error), row.quantity


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_folder_of_its_results_is_taken_over(archive, unpacked):
    folder = unpacked[archive]
    before = read_csv(folder / "sweep/summary.csv")
    flexfem.run(flexfem.load_study(folder / "sweep.yaml"), folder / "sweep")
    for old, new in zip(before, read_csv(folder / "sweep/summary.csv"), strict=True):
        assert (new["case"], new["quantity"], list(new)) == (old["case"], old["quantity"], list(old))
        if old["quantity"] != TOO_STIFF["sweep"]:
            assert float(new["value"]) == pytest.approx(float(old["value"]), rel=float(old["mesh_error"]))
    assert not list(folder.glob("sweep/**/*.edited*"))
