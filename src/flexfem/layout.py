"""The names of the files in a study's results that one step leaves for the next."""

MAPS = "maps"  # the VTK file of where to cut, without its ending
MESH = "mesh.npz"  # this and the next three lie in each case's folder
COARSER_MESH = "coarser_mesh.npz"
REFINED_MESH = "refined_mesh.npz"  # the result's mesh, if its `accuracy` needed a finer one
RESULT = "result.json"
SUMMARY = "summary.csv"
COMPARISON = "comparison.csv"
MACROS = "macros.tex"
CHOSEN_TABLES = "tables"  # the folder of those under a study's `tables`
RECORD = "record.json"
REPORT = "report.html"
FRAMED_REPORT = ".flexfem/report.html"  # the same, if it is small enough for `snakemake --report`
FIGURE_INDEX = "figures/index.csv"
OF_EVERY_STUDY = (SUMMARY, COMPARISON, MACROS, RECORD, REPORT, FRAMED_REPORT, FIGURE_INDEX)
OPTIMUM = "optimum"  # the folder of a search
OUTCOME = "search.json"  # in that folder: what it found, for the report and the exit status
SEARCH_STEP = "search"  # its name in that folder's ledger
MARK = "NOT_CURRENT.txt"  # says why the folder's files are not to be relied on
OUTDATED = "_outdated"  # the folder, and the step, of the tables and figures that a run is to replace
OWNER = ".flexfem/study.txt"  # holds the path of the study file
LOCK = ".flexfem/lock"
BATCH = ".flexfem/batch_{batch}.done"  # the mark of a job that solved several cases
SIZE = ".flexfem/unknowns.txt"  # holds the size of the largest mesh among some of a sweep's cases
TRIGGER = ".flexfem/triggers/{job}"


def plant_file(point: int) -> str:
    """Return the name of a state-space model's .mat file: `point` 0 is at rest, and 1 on along a stroke."""
    return f"plant_{point}.mat" if point else "plant.mat"
