"""A study's results as numbers, arrays, DataFrames, figures and meshes."""

from collections.abc import Generator, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flexfem import layout
from flexfem.arrays import Floats
from flexfem.errors import InputError, SolveError
from flexfem.report.optimum import optimum_study
from flexfem.report.printed import describe_study
from flexfem.report.table import short_table
from flexfem.report.tables import TABLES, labelled_rows, study_tables
from flexfem.result import Result
from flexfem.schema.document import suggest
from flexfem.steps.tables import failures
from flexfem.study.load import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from pyvista import UnstructuredGrid


class ShownStudy(Study):
    """A study with a short `repr`, and a view for notebooks."""

    @classmethod
    def of(cls, study: Study) -> "ShownStudy":
        """Return the same study with a short `repr` and a notebook view."""
        return cls(**vars(study))

    def __repr__(self) -> str:
        return f"<study {self.path.stem}: {describe_study(self)}>"

    def _repr_html_(self) -> str:
        """Return HTML of the first case's keys, with its coarse mesh in 3D unless it is a CAD part."""
        from flexfem.mesh.grading import LEVELS
        from flexfem.report.pages.notebook import study_html
        from flexfem.sources.meshing import build_mesh

        case = next(iter(self.members.values())).case
        if case.mechanism.part:  # a CAD part can take minutes to mesh
            return study_html(self, None)
        return study_html(self, build_mesh(case.mechanism, case.rigid_bodies, LEVELS["coarse"]))


class Results:
    """The results of a study, as `run` gives them. Values are in mm, N, MPa, rad, Hz and kg.

    Printed, it shows the summary. In a notebook, it shows the key results and the moving part.

    Where a method takes a `case`, that is one of `cases`, and may be left out if there is only one. A case
    that failed raises `SolveError`, but for a `value` that it still reached. A name that is unknown raises
    `InputError` with the nearest ones.

    The examples here use the `results` of the example under `run`.

    Example:
        >>> print(results)
                   nominal
        k_x        5.7... ± ... N/mm
        ...
    """

    def __init__(
        self, study: Study, results: Mapping[str, Result], folder: Path, scratch: object = None
    ) -> None:
        """Wrap the cases' results, whose files are in `folder`. `scratch` keeps a temporary folder alive."""
        self._study = study
        self._results = results
        self._folder = folder.absolute()
        self._scratch = scratch

    def __repr__(self) -> str:
        return short_table(self._study, self._results)

    def _repr_html_(self) -> str:
        """Return the key results and a view of the moving part as HTML, for a notebook."""
        from flexfem.report.pages.notebook import results_html

        return results_html(self._study, self._results, self._folder)

    @property
    def cases(self) -> list[str]:
        """Return the names of the cases, in the order of the study's variants and sweeps.

        Example:
            >>> results.cases
            ['nominal']
        """
        return list(self._results)

    @property
    def optimum(self) -> Study:
        """Return the winner of the study's `optimise`, as a study to run.

        Raises:
            SolveError: If no design meets the requirements.

        Example:
            >>> search = flexfem.build_study(
            ...     family="leaf",
            ...     material="ti-6al-4v",
            ...     geometry={"length": "40 mm", "depth": "12 mm"},
            ...     bodies="rigid",
            ...     mesh="coarse",
            ...     analyses="stiffness",
            ...     requirements={"k_x": {"max": "1 N/mm"}},
            ...     optimise={"maximise": "k_z", "vary": {"thickness": ["0.5 mm", "1 mm"]}},
            ... )
            >>> round(flexfem.run(flexfem.run(search).optimum).value("k_x"), 1)
            0.7
        """
        if not self._study.search:
            raise InputError(f"{self._study.path}: has no 'optimise'")
        if failed := failures(self._study, self._results, self._folder):
            raise SolveError(failed[0])
        return ShownStudy.of(optimum_study(self._study, self._folder))

    @property
    def failures(self) -> dict[str, str]:
        """Return the cause of each failed case of a sweep, by the case's name.

        Example:
            >>> results.failures
            {}
        """
        return {name: result.failure for name, result in self._results.items() if result.failure}

    def value(self, quantity: str, case: str | None = None) -> float:
        """Return a quantity's value, or NaN if it has none, as for the buckling load where nothing buckles.

        Args:
            quantity: The quantity's name in summary.csv or details.csv.
            case: The case's name.

        Example:
            The drop of a parallelogram is about 0.6 × travel² / length.

            >>> round(results.value("end_y"), 2)
            -0.06
        """
        values = {row.quantity: row.value for row in self._results[self._name(case, quantity)].summary}
        value = _pick(values, quantity, "quantity")
        return np.nan if value is None else float(value)

    def table(self, name: str = "summary") -> dict[str, np.ndarray[Any, Any]]:
        """Return a table of all the cases, as an array for each column. An empty number is NaN.

        Args:
            name: The name of the table's CSV file, without the ending.

        Example:
            >>> results.table("stroke")["travel [mm]"]
            array([0., 1., 2.])
        """
        written = {table.name: table for table in study_tables(self._study, self._results)}
        table = written.get(name) or _pick({known.name: known for known in TABLES}, name, "table")
        rows, columns = labelled_rows(self._study, table)
        return {column: _array([row.get(column) for row in rows]) for column in columns}

    def dataframe(self, name: str = "summary") -> "DataFrame":
        """Return a table as a pandas DataFrame, with a column for the case and for each swept parameter.

        Args:
            name: The name of the table's CSV file, without the ending.

        Example:
            >>> results.dataframe().set_index("quantity").loc["k_x", "unit"]
            'N/mm'
        """
        from pandas import DataFrame

        return DataFrame(self.table(name)).infer_objects()

    def stroke(self, case: str | None = None) -> dict[str, Floats]:
        """Return each column of the stroke, by its name without the unit. It needs the analysis `stroke`.

        Args:
            case: The case's name.

        Example:
            >>> results.stroke()["x"].round(3)
            array([0., 1., 2.])
        """
        result = self._results[self._name(case)]
        if not result.stroke:
            raise InputError("the stroke needs the analysis 'stroke'")
        return {
            name: np.array([row.get(name, np.nan) for row in result.stroke]) for name in result.stroke_units
        }

    def compliance(self, case: str | None = None) -> Floats:
        """Return the 6 × 6 compliance at the output point. It needs the analysis `stiffness`.

        Its rows are the motions x, y, z (mm) and rx, ry, rz (rad). Its columns are the forces (N) and the
        moments (N·mm), in the same order.

        Args:
            case: The case's name.

        Example:
            >>> print(round(results.compliance()[0, 0] * results.value("k_x"), 6))
            1.0
        """
        if not (matrix := self._results[self._name(case)].compliance):
            raise InputError("the compliance needs the analysis 'stiffness'")
        return np.array(matrix)[:6, :6]

    def figure(self, name: str) -> "Figure":
        """Return one of the study's figures as a Matplotlib figure in its style, to change and to save.

        Change it within `with figure.styled():`, or new text gets Matplotlib's own font. It is drawn anew,
        and is not known to pyplot. A 3D picture needs OSMesa or EGL.

        Args:
            name: The figure's file name in figures/, without the ending. `figures` has them all.

        Example:
            >>> figure = results.figure("stroke_y")
            >>> figure.axes[0].get_xlabel()
            'travel (mm)'
            >>> with figure.styled():
            ...     figure.axes[0].set_title("The drop").get_fontsize()
            9.0
            >>> figure.savefig("drop.pdf")
        """
        names = []
        with closing(self._figures()) as figures:
            for drawn, figure in figures:
                if drawn == name:
                    return figure
                names.append(drawn)
        raise InputError(f"there is no figure '{name}'. {suggest(str(name), names)}")

    def figures(self) -> dict[str, "Figure"]:
        """Return all the study's figures, by name. Each 3D picture takes about a second.

        Example:
            >>> "bode_x_per_fx" in results.figures()
            True
        """
        return dict(self._figures())

    def fields(self, name: str, case: str | None = None) -> dict[str, np.ndarray[Any, Any]]:
        """Return the `points`, the `cells` and the point data of one VTK file, as arrays.

        Args:
            name: The name of the .vtu file, without the ending, such as "modes" or "stroke_002".
            case: The case's name.

        Example:
            >>> sorted(results.fields("stroke_002"))
            ['cells', 'displacement', 'points', 'strain', 'stress', 'von_mises']
        """
        import meshio

        grid = meshio.vtu.read(self._vtk_file(name, case))
        return {"points": grid.points, "cells": grid.cells[0].data, **grid.point_data}

    def mesh(self, name: str, case: str | None = None) -> "UnstructuredGrid":
        """Return one VTK file as a PyVista mesh at rest, with quadratic cells and all its fields.

        Args:
            name: The name of the .vtu file, without the ending, such as "modes" or "stroke_002".
            case: The case's name.

        Example:
            >>> at_rest = results.mesh("stroke_002")
            >>> moved = at_rest.warp_by_vector("displacement")
            >>> round(moved.bounds.x_max - at_rest.bounds.x_max, 3)
            2.0
        """
        import pyvista

        return pyvista.UnstructuredGrid(self._vtk_file(name, case))

    def plant(self, case: str | None = None, point: int | None = None) -> Any:
        """Return the plant of the analysis `response` as python-control's `StateSpace`, in mm, N, rad and s.

        It needs the extra `control`. A signal's name has `_` for a dot, as python-control asks.

        Args:
            case: The case's name.
            point: One of the points of `at_travel`, counted from 1. By default the stage is at rest.

        Example:
            >>> print(round(results.plant().dcgain() * results.value("k_x"), 3))
            1.0
        """
        from flexfem.report.fields import state_space

        files = {path.name: path for path in sorted((self._folder / self._name(case)).glob("plant*.mat"))}
        if not files:
            raise InputError(
                "a plant needs the analysis 'response', with an output other than stress, and all masses"
            )
        return state_space(_pick(files, layout.plant_file(point or 0), "plant"))

    def _figures(self) -> Generator[tuple[str, "Figure"], None, None]:
        """Yield the name and the Matplotlib figure of each of the study's figures, drawing one at a time."""
        from flexfem.report.angles import with_typed_angles
        from flexfem.report.figures.draw import study_sheets
        from flexfem.report.figures.style import styled

        study = with_typed_angles(self._study)
        with styled(study.plots.style, study.path):
            for sheet in study_sheets(study, self._results, self._folder):
                yield sheet.name, sheet.finished()

    def _vtk_file(self, name: str, case: str | None) -> Path:
        """Return the path of the case's file `name`.vtu, or raise InputError if there is none."""
        files = {path.stem: path for path in sorted((self._folder / self._name(case)).glob("*.vtu"))}
        return Path(_pick(files, name, "set of fields"))

    def _name(self, case: str | None, quantity: str = "") -> str:
        """Return the checked name of a case, which may be left out if the study has only one.

        Raise SolveError if that case failed, unless it still has a row for `quantity`.
        """
        if case is None and len(self._results) > 1:
            raise InputError(f"the study has {len(self._results)} cases, so name one of `Results.cases`")
        name = self.cases[0] if case is None else case
        if (result := _pick(self._results, name, "case")).failure and not result.find(quantity):
            raise SolveError(f"case {name}: {result.failure}")
        return name


def _pick(known: Mapping[str, Any], name: str, kind: str) -> Any:
    """Return `known[name]`, or raise InputError with the nearest names. `kind` is their noun, as "case"."""
    if name not in known:
        raise InputError(f"there is no {kind} '{name}'. {suggest(str(name), known)}")
    return known[name]


def _array(cells: list[Any]) -> np.ndarray[Any, Any]:
    """Return a column as an array: of objects if it has text or flags, else of floats with NaN for None."""
    if any(isinstance(cell, str | bool) for cell in cells):
        return np.array(cells, dtype=object)
    return np.array([np.nan if cell is None else cell for cell in cells], dtype=float)
