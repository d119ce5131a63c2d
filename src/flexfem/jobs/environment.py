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
    """Return the conda environment file for Snakemake's rules, and the command that runs Python in it.

    Snakemake builds the environment away from the checkout, and clears PYTHONPATH. So, if `is_planning`,
    `folder` gets a copy of `source` that does not install flexfem, and a copy of the code for the jobs.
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
