"""Every study in geometries/, solved into results/<study>/. `--config studies=a,b` picks some.

Each folder in geometries/ is a target of its own, and so are `validation`, `taylor` and `chapter`.
"""

from snakemake.utils import min_version

min_version("9.3")


report: "workflow/report.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/cases.smk"
include: "workflow/rules/search.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/published.smk"
include: "workflow/rules/chapter.smk"


rule all:
    input:
        checked(lambda wildcards: PLAN.targets(PLAN.chosen(config.get("studies"), workflow.config_settings.config_args or ()))),
    default_target: True


include: "workflow/rules/groups.smk"


onstart:
    if workflow.is_main_process:
        lock_results()


onsuccess:
    if report_failures():
        sys.exit(1)


onerror:
    report_failures()
