"""The processor time of a response at 1,000 frequencies, over that of the modes that it needs."""

import time
from pathlib import Path

import yaml

import flexfem
from flexfem.analyses.response.solve import solve_response
from flexfem.analyses.results import CaseRun
from flexfem.analyses.structure import Structure
from flexfem.sources.meshing import build_mesh

GEOMETRIES = Path(__file__).parents[1] / "geometries"
# Each with the top of its band.
STUDIES = {
    "service/voice_coil_plant": "2 kHz",
    "service/piezo_response": "10 kHz",
    "machines/kirk_table": "1 kHz",
    "examples/bolted_stage": "5 kHz",
}


def study_of(name, analyses):
    path = GEOMETRIES / f"{name}.yaml"
    keys = yaml.safe_load(path.read_text(encoding="utf-8")) | {"analyses": analyses}
    if "file" in keys["geometry"]:
        keys["geometry"]["file"] = path.parent / keys["geometry"]["file"]
    return flexfem.build_study(**keys)


def seconds(call, *arguments):
    times = []
    for _ in range(3):
        start = time.process_time()
        call(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def compare(name, top):
    band = {"from": "1 Hz", "to": top, "steps": 1000}
    study = study_of(name, {"response": {"inputs": ["fx", "fz"], "outputs": ["x", "z"], "frequencies": band}})
    case = study.members["nominal"].case
    structure = Structure(case, build_mesh(case.mechanism, case.rigid_bodies, 0))
    arguments = structure, case.analyses[0], CaseRun(wants_fields=True)
    response = seconds(solve_response, *arguments)
    count = len(solve_response(*arguments).tables["modes"])
    alone = response / seconds(structure.engine.natural_modes, count)
    whole = seconds(flexfem.run, study) / seconds(flexfem.run, study_of(name, {"modal": count}))
    print(
        f"{name}: {structure.size:,} unknowns, {count} modes: {alone:.2f} alone, {whole:.2f} as a whole run"
    )


if __name__ == "__main__":
    for one in STUDIES.items():
        compare(*one)
