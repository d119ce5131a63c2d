"""Run a part's script in a process of its own, and take the file that it draws as the part."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flexfem.errors import InputError, naming
from flexfem.geometry.survey import DOUBTFUL, Remarks
from flexfem.mechanism.cad_part import MAX_BYTES, CadPart
from flexfem.runtime.progress import show_progress
from flexfem.saved import FileSnapshot
from flexfem.sources.catalogue import BY_SUFFIX
from flexfem.sources.script import SECONDS, PythonSource
from flexfem.sources.source import Source

_RUNNER = Path(__file__).with_name("runner.py")
_FRAME = re.compile(r'File "(.*)", line (\d+)')  # of the stack that a script which hangs leaves
Product = tuple[Source, CadPart]


def drawn(part: CadPart, remarks: Remarks) -> Product:
    """Return the part as the file that its script draws, with that file's source. Raises InputError."""
    (product,) = each_drawn([part], remarks)
    if isinstance(product, InputError):
        raise product
    return product


def each_drawn(parts: Sequence[CadPart], remarks: Remarks) -> list[Product | InputError]:
    """Run one script for the sizes of each of the parts, and return what it draws, or else its fault."""
    first = parts[0]
    show_progress(f"running {first.file.name}")
    seconds = dict(first.options).get("time_limit", SECONDS)
    with tempfile.TemporaryDirectory(prefix="flexfem-", ignore_cleanup_errors=True) as folder, naming(folder):
        scratch = Path(folder).resolve()
        files = [FileSnapshot(Path(os.path.normpath(first.file.absolute())), first.data), *first.reads]
        copies = [scratch / file.path.relative_to(file.path.anchor) for file in files]
        for copy, file in zip(copies, files, strict=True):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(file.data)
        sizes = [{size.name: size.value for size in part.sizes} for part in parts]
        job = scratch / "job"
        job.write_text(json.dumps({"script": str(copies[0]), "sizes": sizes, "seconds": seconds}), "utf-8")
        with (scratch / "output").open("w+", errors="replace") as output:
            status = subprocess.call(
                [sys.executable, "-P", "-B", str(_RUNNER), str(job)],
                cwd=copies[0].parent,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=output,
            )
            output.seek(0)
            ending = {"fault": _abrupt_end(output.read(), status, seconds, scratch)}
        outcomes = [*map(json.loads, job.read_text("utf-8").splitlines()[1:]), *[ending] * len(parts)]
        return [
            _fault(part, scratch, *outcome["fault"])
            if "fault" in outcome
            else _product(part, outcome, remarks)
            for part, outcome in zip(parts, outcomes, strict=False)
        ]


def _abrupt_end(output: str, status: int, seconds: float, scratch: Path) -> list[str]:
    """Return why the runner gave no outcome, and any file and line at which the script hung."""
    _, is_late, stack = output.rpartition("Timeout (")
    if not is_late:
        return [f"it ended its process, or crashed (exit status {status})"]
    places = [place for place in _FRAME.findall(stack) if Path(place[0]).is_relative_to(scratch)]
    cause = f"it was still running after {seconds:g} s. If it needs longer, give 'geometry.time_limit'"
    return [cause, *(places[0] if places else ())]


def _fault(part: CadPart, scratch: Path, cause: str, file: str = "", line: str = "") -> InputError:
    """Return the error for a script's fault, at its line in the user's own `file`, with the sizes."""
    place = f"{Path(file).name}:{line}" if file else part.file.name
    cause = " ".join(cause.replace(str(scratch), "").split()).rstrip(".")[:500]
    return InputError(": ".join(filter(None, [part.where, place, f"{cause}.{part.with_sizes}"])))


def _product(part: CadPart, outcome: dict[str, Any], remarks: Remarks) -> Product | InputError:
    """Return the part as the file in a run's `outcome`, or an error if the study does not suit that."""
    path = Path(outcome["file"])
    source = BY_SUFFIX.get(path.suffix.lower())
    if not source or source.IS_SCRIPT:
        return part.error(f"it gives a {path.suffix} file, which is no CAD file that flexfem reads.")
    try:
        data = FileSnapshot.read(path, MAX_BYTES).data
    except ValueError as cause:
        return part.error(f"the file that it gives {cause}.")
    depth = next((size.value for size in part.sizes if size.name == "depth" and source.IS_PLANE), None)
    for size in (size for size in part.sizes if size.name in outcome["unused"]):
        if not (size.is_helper or (size.name == "depth" and depth)):
            return part.error(f"it takes no size '{size.name}', and the study does not use that either.")
        remarks.note(DOUBTFUL, f"the script does not take the size '{size.name}'")
    product = replace(
        part,
        format=source,
        data=data,
        depth=part.depth or depth,
        labels=tuple((dimension, name, tuple(centre)) for dimension, name, centre in outcome["labels"]),
    )
    unsuited = [key for key in PythonSource.KEYS[1:] if getattr(part, key) and key not in source.KEYS]
    if unsuited := unsuited + ["unit"] * bool(part.unit and source.STATES_UNIT):
        return part.error(f"it gives a {source.NAME} file, which takes no 'geometry.{unsuited[0]}'.")
    if source.IS_PLANE and not product.depth:
        return part.error(f"it gives a {source.NAME} file. {source.REQUIRED_KEYS['depth']}")
    return source, product
