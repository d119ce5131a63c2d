"""The checked studies, and what all rules share."""

import os
import sys
from pathlib import Path

from snakemake_interface_executor_plugins.settings import DeploymentMethod

from flexfem import layout
from flexfem.errors import InputError
from flexfem.jobs.environment import prepare_environment
from flexfem.jobs.plan import Plan
from flexfem.jobs.resources import mesh_memory_mb, solve_memory_mb, solve_minutes
from flexfem.jobs.triggers import Triggers
from flexfem.machine import free_memory, usable_cores
from flexfem.steps.fingerprints import batch_fingerprint, case_fingerprint, code_fingerprint, study_fingerprint


def checked(function):
    """Wrap a function of the wildcards, so that bad input prints its message and ends the run with status 2."""

    def call(wildcards):
        try:
            return function(wildcards)
        except InputError as error:
            print(error, file=sys.stderr, flush=True)
            os._exit(2)  # Snakemake would wrap an exception in a traceback, and exit with 1

    return call


PLAN = checked(lambda _: Plan(Path("geometries"), Path("results"), config.get("batch_size")))(None)
TRIGGERS = Triggers(Path("results"), workflow.is_main_process)
CONDA = None
PYTHON = sys.executable
if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method:
    CONDA, PYTHON = prepare_environment(Path("environment.yml"), Path(".snakemake/flexfem"), workflow.is_main_process)

# The study file is no input, or any edit of it would rerun every case: the fingerprint stands for it.
JOB = (
    "{PYTHON:q} -m flexfem.jobs {rule} --study {params.study:q}"
    " --out results/{wildcards.study:q} --fingerprint {params.fingerprint} --log {log:q}"
)
CASE_JOB = JOB + " --case={wildcards.case:q}"

# These count only where all jobs share a machine, and within one job of a cluster.
resource_scopes:
    real_cores="local",
    real_mb="local",


ALL_MB = sys.maxsize
if workflow.is_main_process:
    # `--cores 8` on a smaller machine must not start more jobs than it has cores or memory for.
    ALL_MB = round(free_memory() / 1e6)
    for name, amount in {"real_cores": usable_cores(), "real_mb": ALL_MB}.items():
        if name not in workflow.resource_settings.resources:
            workflow.register_resource(name, amount)

forcing = workflow.is_main_process and workflow.dag_settings
if forcing and (forcing.forceall or {"solve", "solve_batch"} & set(forcing.forcerun)):
    os.environ["FLEXFEM_FORCE"] = "1"  # or a batch would keep the cases that are solved


wildcard_constraints:
    study="[^/]+",
    case="[^/]+",
    batch=r"\d+-\d+",


study_of = checked(lambda wildcards: PLAN.study(wildcards.study))


def study_file(wildcards):
    """Return the path of the job's study file."""
    return str(study_of(wildcards).path)


def member(wildcards):
    """Return the job's case of its study."""
    return study_of(wildcards).members[wildcards.case]


def case_trigger(step):
    """Return an input function for a file that is new if that step of the job's case is out of date."""
    return checked(lambda wildcards: TRIGGERS.of_cases(wildcards.study, step, wildcards.case, [member(wildcards)]))


def study_trigger(step):
    """Return an input function for a file that is new if that step of the job's study is out of date."""
    return lambda wildcards: TRIGGERS.of_study(wildcards.study, step, study_of(wildcards))


def meshing_mb(cases, attempt):
    """Return the most memory, in MB, that meshing any of the cases asks for."""
    return max(mesh_memory_mb(case, attempt) for case in cases)


def cases_of(wildcards):
    """Return all the cases of the job's study."""
    return [member.case for member in study_of(wildcards).members.values()]


def real_cores(wildcards, threads):
    """Return how many of this machine's cores a job takes."""
    return min(threads, usable_cores())


def lock_results():
    """Lock and mark the studies' folders, or exit with status 2 if another run has one."""
    try:
        PLAN.start()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)  # unlike `checked`, this lets Snakemake give up its own lock


def report_failures():
    """Print and return each failure's cause, which Snakemake's own report buries under the command."""
    messages = PLAN.finish()
    print(*messages, sep="\n", end="\n" if messages else "", file=sys.stderr)
    return messages
