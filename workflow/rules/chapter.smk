"""The thesis chapter in docs/chapter/, if the project has one: its studies, and then its PDF."""

CHAPTER = Path("docs/chapter/chapter.tex")
PDFLATEX = "pdflatex -interaction=nonstopmode -halt-on-error -output-directory=results/chapter {input.text:q} > {log:q}"

if CHAPTER.exists():
    CHAPTER_STUDIES = PLAN.add_studies(CHAPTER.parent)

    rule chapter:
        input:
            checked(lambda wildcards: PLAN.targets(CHAPTER_STUDIES)),
            text=CHAPTER,
        output:
            "results/chapter/chapter.pdf",
        log:
            "results/chapter/logs/chapter.log",
        localrule: True
        conda:
            CONDA
        shell:
            " && ".join([PDFLATEX] * 3)  # references and the widths of long tables settle in the third pass
