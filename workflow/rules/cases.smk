"""One job for each case of a study, or for each batch of a large sweep."""


rule mesh:
    input:
        case_trigger("mesh"),
    output:
        "results/{study}/{case}/" + layout.MESH,
        "results/{study}/{case}/" + layout.COARSER_MESH,
    log:
        "results/{study}/logs/mesh_{case}.log",
    params:
        study=study_file,
        fingerprint=lambda wildcards: case_fingerprint("mesh", member(wildcards)),
    resources:
        real_cores=real_cores,
        mem_mb=lambda wildcards, attempt: meshing_mb([member(wildcards).case], attempt),
        runtime=lambda wildcards, attempt: attempt * (30 if member(wildcards).case.mechanism.part else 10),
    conda:
        CONDA
    shell:
        CASE_JOB


def case_memory(wildcards, input, attempt):
    """Return the memory, in MB, that solving the job's case asks for."""
    return solve_memory_mb(member(wildcards).case, input, attempt)


rule solve:
    input:
        rules.mesh.output,
        case_trigger("solve"),
    output:
        "results/{study}/{case}/" + layout.RESULT,
    log:
        "results/{study}/logs/solve_{case}.log",
    params:
        study=study_file,
        fingerprint=lambda wildcards: case_fingerprint("solve", member(wildcards)),
    resources:
        real_cores=real_cores,
        real_mb=lambda wildcards, input: min(case_memory(wildcards, input, 1), ALL_MB),
        mem_mb=case_memory,
        runtime=lambda wildcards, input, attempt: solve_minutes(member(wildcards).case, input, attempt),
    conda:
        CONDA
    shell:
        CASE_JOB


rule size:
    """The largest mesh of a few cases from all over a sweep, which its batches ask for memory and time by."""
    output:
        "results/{study}/" + layout.SIZE,
    log:
        "results/{study}/logs/size.log",
    params:
        study=study_file,
        fingerprint=lambda wildcards: study_fingerprint("size", study_of(wildcards)),
    resources:
        real_cores=real_cores,
        mem_mb=lambda wildcards, attempt: meshing_mb(cases_of(wildcards), attempt),
        runtime=lambda wildcards, attempt: attempt * (60 if any(case.mechanism.part for case in cases_of(wildcards)) else 20),
    conda:
        CONDA
    shell:
        JOB


def batch(wildcards):
    """Return the cases of the job's batch."""
    study_of(wildcards)  # which reports a bad study
    return PLAN.batch(wildcards.study, wildcards.batch)


def batch_memory(wildcards, input, attempt):
    """Return the most memory, in MB, that solving any case of the job's batch asks for."""
    return max(solve_memory_mb(member.case, input, attempt) for member in batch(wildcards))


rule solve_batch:
    input:
        rules.size.output,
        checked(lambda wildcards: TRIGGERS.of_cases(wildcards.study, "batch", wildcards.batch, batch(wildcards))),
    output:
        touch("results/{study}/" + layout.BATCH),
    log:
        "results/{study}/logs/batch_{batch}.log",
    params:
        study=study_file,
        fingerprint=lambda wildcards: batch_fingerprint(batch(wildcards)),
    resources:
        real_cores=real_cores,
        real_mb=lambda wildcards, input: min(batch_memory(wildcards, input, 1), ALL_MB),
        mem_mb=batch_memory,
        runtime=lambda wildcards, input, attempt: solve_minutes(batch(wildcards)[0].case, input, attempt, len(batch(wildcards))),
    conda:
        CONDA
    shell:
        JOB + " --batch {wildcards.batch}"
