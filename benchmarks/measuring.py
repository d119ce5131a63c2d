"""The wall time and peak memory of a whole process, and the files that hold them.

A child's peak memory starts from its parent's, so a bare interpreter, running this file, is the parent.
"""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from typing import NamedTuple

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "NUMBER_OF_CPUS",  # this and the next three are CalculiX's
    "CCX_NPROC_EQUATION_SOLVER",
    "CCX_NPROC_STIFFNESS",
    "CCX_NPROC_RESULTS",
    "NGS_NUM_THREADS",
)


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process, if it starts others
    timed_out: bool


class Failed(Exception):
    pass


def measure(command, folder, threads, timeout, **variables):
    """With no `threads`, the command chooses its own."""
    environment = {name: value for name, value in os.environ.items() if name not in _THREAD_VARIABLES}
    environment |= dict.fromkeys(_THREAD_VARIABLES if threads else (), str(threads)) | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed program is not compiled at each start
    log = folder / "process.log"
    with log.open("w") as output:
        parent = subprocess.run(
            [sys.executable, "-S", __file__, str(timeout), *map(str, command)],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=output,
        )
    status, *cost = json.loads(parent.stdout or "[1, 0, 0, false]")
    text = log.read_text(errors="replace")
    if not Cost(*cost).timed_out and (status or "*ERROR" in text):
        raise Failed(f"exit status {status}: {' '.join(text[-300:].split())}")
    return Cost(*cost)


def append_row(path, row):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(row))
        if not file.tell():
            writer.writeheader()
        writer.writerow(row)


def markdown_table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _wait_for(command, timeout):
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=sys.stderr, start_new_session=True)
    for number in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os.killpg(child.pid, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, timeout)
    _, status, usage = os.wait4(child.pid, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds, unit = time.perf_counter() - start, 1 if sys.platform == "darwin" else 1024
    return os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss * unit / 1e6, seconds >= timeout


if __name__ == "__main__":
    print(json.dumps(_wait_for(sys.argv[2:], float(sys.argv[1]))))
