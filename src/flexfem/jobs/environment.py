"""The conda environment in which `snakemake --sdm conda` runs the jobs."""

import hashlib
import os
import shutil
from pathlib import Path

import yaml

from flexfem.steps.fingerprints import ENVIRONMENT

_SOURCE = Path(__file__).parents[2]
# It takes the arguments `-m MODULE …`, as Python does.
_RUN_MODULE = "import runpy, sys\ndel sys.argv[:2]\nrunpy.run_module(sys.argv[0], run_name='__main__')\n"


def prepare_environment(source: Path, folder: Path, is_planning: bool) -> tuple[str, list[str]]:
    """Return the environment's file for the rules, and the command that stands for Python in it.

    Snakemake builds it away from the checkout, and clears PYTHONPATH. So the file loses the line that
    installs flexfem, and the jobs start from a copy in that folder of the very code that planned them.
    """
    content = yaml.safe_load(source.read_bytes())
    file = folder.absolute() / source.name
    for group in (entry for entry in content["dependencies"] if isinstance(entry, dict)):
        group["pip"] = [line for line in group["pip"] if not line.startswith("--editable")]
    if is_planning:
        for package in ("flexfem", "flexfem_validation"):
            shutil.copytree(_SOURCE / package, folder / package, dirs_exist_ok=True)
        (folder / "__main__.py").write_text(_RUN_MODULE, encoding="utf-8")
        file.write_text(yaml.safe_dump(content), encoding="utf-8")
    os.environ[ENVIRONMENT] = hashlib.sha256(file.read_bytes()).hexdigest()
    return str(file), ["python", str(folder.absolute())]
