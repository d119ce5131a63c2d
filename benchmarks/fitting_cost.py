"""The processor time of a shock over that of the modes that it needs, and of jaws over plain leaves."""

from response_cost import seconds

import flexfem
from flexfem.analyses.analyse import analyse
from flexfem.analyses.modal_model import ModalModel
from flexfem.sources.meshing import build_mesh

SIZES = {"length": "25 mm", "thickness": "0.5 mm", "depth": "12 mm"}
STAGES = {
    "parallelogram": SIZES | {"span": "35 mm"},
    "double_parallelogram": SIZES | {"inner_span": "35 mm", "outer_span": "80 mm"},
}
STOPS = {
    name: {"at": "output", "axis": axis, "gap": "0.5 mm", "stiffness": "2000 N/mm"}
    for name, axis in (("upper", "x"), ("lower", "-x"))
}
SHOCK = {"shock": {"axis": "x", "peak": "30 g", "duration": "11 ms", "damping": "2 %"}}


def study_of(family, analyses, bodies="rigid", **keys):
    return flexfem.build_study(
        family=family, geometry=STAGES[family], material="steel-5160", body_material="al-7075-t6",
        bodies=bodies, payload="0.2 kg", analyses=analyses, **keys,
    )  # fmt: skip


def one_solve(study):
    case = study.members["nominal"].case
    return seconds(analyse, case, build_mesh(case.mechanism, case.rigid_bodies, 0))


def report(label, study, plain):
    whole = seconds(flexfem.run, study) / seconds(flexfem.run, plain)
    print(f"{label}: {one_solve(study) / one_solve(plain):.2f} for one solve, {whole:.2f} as a whole run")


def modes_of(study):
    counts = []
    build = ModalModel.__init__

    def counting(model, *arguments):
        build(model, *arguments)
        counts.append(len(model.natural_frequencies))

    ModalModel.__init__ = counting
    flexfem.run(study)
    ModalModel.__init__ = build
    return counts[0]


if __name__ == "__main__":
    for family in STAGES:
        for words, keys in ("free", {}), ("on stops", {"stops": STOPS}):
            shock = study_of(family, SHOCK, **keys)
            count = modes_of(shock)
            report(f"{family}, shock {words}, {count} modes", shock, study_of(family, {"modal": count}))
        linear = {"stiffness": {}, "modal": 4}
        for bodies in "rigid", "elastic":
            for grip in "stuck", "sliding":
                jaws = {"length": "6 mm", "thickness": "3 mm", "grip": grip}
                plain = study_of(family, linear, bodies)
                report(f"{family}, {bodies}, {grip} jaws", study_of(family, linear, bodies, jaws=jaws), plain)
