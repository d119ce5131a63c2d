"""The values in CalculiX's .dat file for an exported deck, read as the deck's comments say."""

import math
import re
import subprocess

import numpy as np

from flexfem.analyses.buckling import Buckling
from flexfem.analyses.modal import Modal
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES
from flexfem.case.quantity import Measure, stiffnesses
from flexfem.export.couplings import actuator_sets, port_sets
from flexfem.export.deck import deck_text


def in_calculix(case, mesh, folder, timeout=None):
    """Writes the deck into that folder, solves it, and reads its results."""
    deck = folder / "model.inp"
    deck.write_text(deck_text(case, mesh), encoding="ascii")
    run = subprocess.run(
        ["ccx", "-i", deck.stem], cwd=folder, capture_output=True, text=True, timeout=timeout
    )
    if run.returncode or "*ERROR" in run.stdout:
        raise RuntimeError(f"CalculiX failed: {run.stdout[-1000:]}")
    return read_results(deck, case)


def read_results(deck, case):
    """By the names of summary.csv. `stroke` has the drive and the six motions at each reported step."""
    values, text = {}, deck.with_suffix(".dat").read_text()
    ports, stroke = case.mechanism.moving_ports, case.find(Stroke)
    of_ports = {
        port: np.hstack([node_vectors(text, "displacements", name) for name in port_sets(case, port)])
        for port in ports
    }
    for number, port in enumerate(ports if case.find(Stiffness) else ()):
        own = np.diag(of_ports[port][6 * number :])
        values |= {one.name: 1 / own[one.index] for one in stiffnesses(port) if own[one.index]}
    spectra = [first_table(part) for part in text.split("E I G E N V A L U E   O U T P U T")[1:]]
    if case.find(Modal):
        modes = spectra[-2 if case.find(Stroke) and case.find(Stroke).modes else -1]
        values |= {f"f_{number}": row[3] for number, row in enumerate(modes, 1)}
    if case.find(Buckling):
        factors = first_table(text.partition("F A C T O R   O U T P U T")[2])[:, 1]
        force = float(re.search(r"buckling factor times (\S+) N", deck.read_text())[1])
        values["linear_buckling_load"] = force * factors[factors > 0].min()
    steps = _stroke_steps(stroke) if stroke else 0
    static = case.find(Static)
    for quantities, place in (
        (static and static.quantities(case), -steps - 1),
        (stroke and stroke.columns(case), -1),
    ):
        for one in quantities or ():
            if one.measure is Measure.MOTION:
                values[one.name] = _with_angles(of_ports[one.source])[place, one.index]
            elif one.measure is Measure.TRAVEL:
                values[one.name] = node_vectors(text, "displacements", actuator_sets(case, one.source)[0])[
                    place, 0
                ]
            elif one.measure is Measure.FORCE and one.source.stiffness:
                values[one.name] = node_vectors(text, "forces", actuator_sets(case, one.source)[1])[place, 0]
    if stroke:
        path = _with_angles(of_ports[ports[0]])[-steps:]
        drives = node_vectors(text, "forces", actuator_sets(case, stroke.drive)[1])[-steps:, 0]
        if stroke.drive.turns:
            drives = drives * np.cos(path[:, AXES.index(stroke.drive.freedom)])
        if len(drives):  # a voice coil's is its command
            values["stroke"], values["end_drive"] = np.column_stack([drives, path]), drives[-1]
        if stroke.modes:
            values |= {f"end_f_{number}": row[3] for number, row in enumerate(spectra[-1], 1)}
    return values


def _stroke_steps(stroke):
    return bool(stroke.loading) + stroke.steps * (3 if stroke.both_ways else 1)


def _with_angles(motions):
    """In place of their sines."""
    sines = np.linalg.norm(motions[:, 3:], axis=1, keepdims=True).clip(0, 1)
    return np.hstack([motions[:, :3], motions[:, 3:] / np.sinc(np.arcsin(sines) / math.pi)])


def node_vectors(text, kind, name):
    lines = re.findall(rf"{kind} \(.*\) for set {name} .*\n\s*\d+ (.*)", text)
    return np.array([_numbers(line) for line in lines]).reshape(-1, 3)


def first_table(text):
    """The first run of lines that start with a whole number."""
    return np.array([_numbers(line) for line in re.search(r"(^ +\d+ .*\n)+", text, re.M)[0].splitlines()])


def _numbers(line):
    # Fortran drops the E from an exponent of three digits.
    return [float(re.sub(r"(\d)([+-]\d{3})$", r"\1E\2", word)) for word in line.split()]
