"""Each program as a function from a number of threads to its cost and its values. Input is made untimed."""

import json
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from calculix_results import read_results
from measuring import Cost, measure
from speed_calculix import fast_deck

from flexfem.analyses.modal import Modal
from flexfem.analyses.structure import part_constants
from flexfem.mechanism.parts import BASE

HERE = Path(__file__).resolve().parent


@dataclass
class Outcome:
    """A cost that `timed_out` is a lower bound, and has no values."""

    cost: Cost
    unknowns: int = 0
    values: dict = field(default_factory=dict)
    note: str = ""


def flexfem(study, options):
    def run(threads):
        out = study.with_suffix("")
        shutil.rmtree(out, ignore_errors=True)
        command = [sys.executable, "-m", "flexfem", "run", study, "--out", out, "--no-figures"]
        cost = measure(command, study.parent, threads, options.timeout)
        if cost.timed_out:
            return Outcome(cost)
        (path,) = out.glob("*/result.json")
        result = json.loads(path.read_text(encoding="utf-8"))
        values = {row["quantity"]: row["value"] for row in result["summary"]}
        return Outcome(cost, result["unknowns"], values, result["solver"])

    return run


def calculix(case, mesh, ours, folder, options):
    deck = folder / "model.inp"
    deck.write_text(fast_deck(case, mesh, ours.values.get("linear_buckling_load")), encoding="ascii")
    return lambda threads: run_deck(deck, case, ours.unknowns, threads, options)


def ngsolve(case, mesh, ours, folder, options):
    np.savez(
        folder / "model.npz",
        **{name: getattr(mesh, name) for name in ("points", "cells", "cell_parts", "point_ties")},
        constants=part_constants(case, mesh),
        base=mesh.bodies.index(BASE),
        output=mesh.bodies.index(case.mechanism.output.body),
        point=case.mechanism.output.point,
        modes=case.find(Modal).modes,
    )

    def run(threads):
        # Its own threads call the BLAS, whose threads would only fight them.
        command = [options.ngsolve_python, HERE / "speed_ngsolve.py"]
        cost = measure(command, folder, threads, options.timeout, OPENBLAS_NUM_THREADS="1")
        values = {} if cost.timed_out else json.loads((folder / "answer.json").read_text())
        return Outcome(cost, ours.unknowns, values)

    return run


def tetrahedra(study, case, size, options):
    """Where gmsh gives no mesh that can be solved, the outcome has no values, and its note says why."""

    def run(threads):
        folder, note = study.parent, f"cells of {size:.3g} mm"
        command = [
            sys.executable,
            HERE / "speed_tetrahedra.py",
            study,
            size,
            threads,
            options.most_tetrahedral_unknowns,
        ]
        if measure(command, folder, threads, 3 * options.timeout).timed_out:
            return Outcome(Cost(0.0, 0.0, True), note=f"{note}: not meshed in time")
        meshing = json.loads((folder / "meshing.json").read_text())
        if meshing["inverted"] or meshing["unknowns"] > options.most_tetrahedral_unknowns:
            cause = "inverted" if meshing["inverted"] else "too many to solve"
            cost = Cost(meshing["seconds"], 0.0, not meshing["inverted"])
            return Outcome(cost, meshing["unknowns"], note=f"{note}: {cause}")
        solved = run_deck(folder / "model.inp", case, meshing["unknowns"], threads, options)
        cost = solved.cost._replace(seconds=solved.cost.seconds + meshing["seconds"])
        return Outcome(cost, solved.unknowns, solved.values, f"{note}, {solved.note}")

    return run


def run_deck(deck, case, unknowns, threads, options):
    # SPOOLES has its own threads, and uses no BLAS.
    cost = measure(
        [options.ccx, "-i", deck.stem], deck.parent, threads, options.timeout, OPENBLAS_NUM_THREADS="1"
    )
    factorisations = (deck.parent / "process.log").read_text(errors="replace").count("Factoring the system")
    if cost.timed_out:
        return Outcome(cost, unknowns, note="timed out")
    return Outcome(cost, unknowns, read_results(deck, case), f"{factorisations} factorisations")
