"""Published numbers beside ours."""

MODULE_JOB = "{PYTHON:q} -m {params.module} results/{rule} > {log:q}"


rule validation:
    output:
        "results/validation/validation.csv",
    log:
        "results/validation/logs/validation.log",
    params:
        module="flexfem_validation",
        fingerprint=code_fingerprint("validation"),
    resources:
        real_cores=real_cores,
        mem_mb=2500,
        runtime=30,
    conda:
        CONDA
    shell:
        MODULE_JOB


rule taylor:
    output:
        "results/taylor/torsion.csv",
    log:
        "results/taylor/logs/taylor.log",
    params:
        module="flexfem_validation.taylor",
        fingerprint=code_fingerprint("taylor"),
    resources:
        real_cores=real_cores,
        mem_mb=2500,
        runtime=30,
    conda:
        CONDA
    shell:
        MODULE_JOB
