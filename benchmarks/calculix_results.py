"""The values in CalculiX's .dat file for an exported deck, read as the deck's comments say."""

import math
import re

import numpy as np

from flexfem.arrays import AXES
from flexfem.study.analyses.buckling import Buckling
from flexfem.study.analyses.modal import Modal
from flexfem.study.analyses.static import Static
from flexfem.study.analyses.stiffness import Stiffness
from flexfem.study.analyses.stroke import Stroke


def read_results(deck, case):
    """By the names of summary.csv. `stroke` has the drive and the six motions at each reported step."""
    values, text = {}, deck.with_suffix(".dat").read_text()
    motions = np.hstack([_vectors(text, "displacements", name) for name in ("OUTPUT", "TURN")])
    if case.find(Stiffness):
        values |= {f"k_{axis}": 1 / motions[index, index] for index, axis in enumerate(AXES)}
    spectra = [_table(part) for part in text.split("E I G E N V A L U E   O U T P U T")[1:]]
    if case.find(Modal):
        modes = spectra[-2 if case.find(Stroke) and case.find(Stroke).modes else -1]
        values |= {f"f_{number}": row[3] for number, row in enumerate(modes, 1)}
    if case.find(Buckling):
        factors = _table(text.partition("F A C T O R   O U T P U T")[2])[:, 1]
        force = float(re.search(r"buckling factor times (\S+) N", deck.read_text())[1])
        values["buckling_load"] = force * factors[factors > 0].min()
    drives = _vectors(text, "forces", "DRIVE")[:, 0]
    if case.find(Static):
        values |= {f"static_{axis}": x for axis, x in zip(AXES, motions[-len(drives) - 1], strict=True)}
    if stroke := case.find(Stroke):
        path = motions[-len(drives) :]
        sines = np.linalg.norm(path[:, 3:], axis=1, keepdims=True)
        path[:, 3:] /= np.sinc(np.arcsin(sines) / math.pi)
        if stroke.drive.turns:
            drives = drives * np.cos(path[:, AXES.index(case.drive.freedom)])
        values["stroke"] = np.column_stack([drives, path])
        values |= {f"end_{name}": x for name, x in zip(("drive", *AXES), values["stroke"][-1], strict=True)}
        if stroke.modes:
            values |= {f"end_f_{number}": row[3] for number, row in enumerate(spectra[-1], 1)}
    return values


def _vectors(text, kind, name):
    lines = re.findall(rf"{kind} \(.*\) for set {name} .*\n\s*\d+ (.*)", text)
    return np.array([_numbers(line) for line in lines]).reshape(-1, 3)


def _table(text):
    """The first run of lines that start with a whole number."""
    return np.array([_numbers(line) for line in re.search(r"(^ +\d+ .*\n)+", text, re.M)[0].splitlines()])


def _numbers(line):
    # Fortran drops the E from an exponent of three digits.
    return [float(re.sub(r"(\d)([+-]\d{3})$", r"\1E\2", word)) for word in line.split()]
