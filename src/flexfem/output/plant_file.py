"""A plant as a file for MATLAB, Octave and SciPy, and that file as python-control's `StateSpace`."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from flexfem.dynamics.plant import Plant
from flexfem.errors import InputError

_HEADER = b"MATLAB 5.0 MAT-file, written by flexfem".ljust(116)  # in place of one with the time of day


def write_plant(plant: Plant, path: Path) -> None:
    from scipy.io import savemat

    content: dict[str, Any] = {"A": plant.A, "B": plant.B, "C": plant.C, "D": plant.D, "time_unit": "s"}
    for kind, signals in ("input", plant.inputs), ("output", plant.outputs):
        content[f"{kind}s"] = np.array(list(signals), dtype=object)
        content[f"{kind}_units"] = np.array(list(signals.values()), dtype=object)
    content |= {"band": plant.band, "reduction_error": plant.error}
    content |= {} if plant.travel is None else {"travel": plant.travel}
    savemat(file := io.BytesIO(), content)
    path.write_bytes(_HEADER + file.getvalue()[len(_HEADER) :])


def state_space(path: Path) -> Any:
    from scipy.io import loadmat

    try:
        import control
    except ImportError:
        raise InputError("a StateSpace needs python-control, which comes with the extra 'control'") from None
    content = loadmat(path)
    names = {
        kind: [one.item().replace(".", "_") for one in content[kind].flat] for kind in ("inputs", "outputs")
    }
    return control.ss(*(content[name] for name in "ABCD"), **names)
