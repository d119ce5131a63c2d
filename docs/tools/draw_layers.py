"""Draws docs/images/layers.svg from the import contract in pyproject.toml."""

import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.patches import Rectangle

ROOT = Path(__file__).parents[2]
RUNNING, JUDGING, SOLVING, DESCRIBING = "#dbe7f3", "#f6e6cc", "#dcefdc", "#e8e8e8"
# By each layer's first name.
JOBS = {
    "cli": (RUNNING, "the three callers: the command, Python, and the workflow's rules"),
    "steps": (RUNNING, "mesh, solve, compare, draw and search, each with its fingerprint"),
    "inspection": (RUNNING, "a CAD file's listing and face picker; STEP, DXF and decks"),
    "report": (RUNNING, "tables, LaTeX, VTK files, figures, and pages from Jinja2 templates"),
    "design": (JUDGING, "verdicts, sensitivities, budgets, fits and searches"),
    "study": (JUDGING, "a study file, checked and expanded into its cases"),
    "families": (JUDGING, "each family's keys, mechanism and closed forms"),
    "sources": (SOLVING, "DXF, STEP and gmsh files: read, surveyed and meshed"),
    "adapt": (SOLVING, "the mesh error, and the adaptive loop"),
    "analyses": (SOLVING, "each analysis's request, solver and result"),
    "fem": (SOLVING, "the finite elements, which know no family and no analysis"),
    "mesh": (SOLVING, "elements, three meshers, and moving a mesh's nodes"),
    "geometry": (DESCRIBING, "profiles, faces and picks; a case, its materials and quantities"),
    "theory": (DESCRIBING, "pure functions: closed forms, modal dynamics and error budgets"),
    "mechanism": (DESCRIBING, "flexures, bodies, ports, constraints and loads"),
    "schema": (DESCRIBING, "YAML, table files, units and the kinds of key"),
    "runtime": (DESCRIBING, "progress, limits, and writing files safely"),
    "result": (DESCRIBING, "a stored result, file names, input files, cores and memory"),
    "errors": (DESCRIBING, "the two kinds of error, and array types"),
}
WIDTH = 4.0


def main():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = [layer.split(" | ") for layer in settings["tool"]["importlinter"]["contracts"][0]["layers"]]
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "layers", "font.size": 9.5})
    figure = plt.figure(figsize=(8.2, 0.3 * len(layers)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.1, 10), ylim=(len(layers) + 0.1, -0.2))
    axes.set_axis_off()
    for row, names in enumerate(layers):
        colour, job = JOBS[names[0]]
        width = WIDTH / len(names)
        for column, name in enumerate(names):
            axes.add_patch(Rectangle((column * width, row), width - 0.05, 0.85, fc=colour, ec="0.5", lw=0.6))
            axes.text((column + 0.5) * width - 0.025, row + 0.45, name, ha="center", va="center")
        axes.text(WIDTH + 0.1, row + 0.45, job, va="center", color="0.25")
    figure.savefig(ROOT / "docs/images/layers.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
