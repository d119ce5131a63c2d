"""What an analysis declares beside its keys: its tables, its figures and its key results.

Reading a study and writing its report load this, and so it imports neither the solvers nor the figures.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any, ClassVar

from flexfem.analyses.results import AnalysisResult, CaseRun
from flexfem.case.case import Analysis, Case
from flexfem.case.quantity import Measure, Quantity

Pattern = Mapping[str, object]  # the values that some attributes of a quantity must have
ANY_STRESS: Pattern = {"measure": Measure.STRESS}
FREE_TRANSLATION: Pattern = {"measure": Measure.MOTION, "owner": "", "unit": "mm", "is_exact": False}


class Section(IntEnum):
    """A group of tables, in the order of the report. Within each, the catalogue's order holds."""

    LEADING = auto()
    STATIC = auto()
    DYNAMIC = auto()
    OTHER = auto()
    DETAILS = auto()


@dataclass(frozen=True)
class TableLayout:
    """The layout of one result table of an analysis. A column headed `name [unit]` has that unit."""

    name: str
    caption: str
    columns: Sequence[str] = ()  # these come first, and then any other key of the rows
    in_unit: Sequence[str] = ()  # all the columns that are in the row's `unit`
    fractions: Sequence[str] = ()  # the columns to print in per cent
    is_curve: bool = False  # the table is plotted, and has too many rows to print
    is_matrix: bool = False  # each case's rows are the entries of a square matrix, row by row
    section: Section = Section.OTHER
    plot: tuple[str, str] | None = None  # the headings of x and y, for a line plot


class Request(Analysis):
    """A study's request for one analysis, with the tables, figures and key results of its report."""

    TABLES: ClassVar[Sequence[TableLayout]] = ()
    FIGURES: ClassVar[Sequence[str]] = ()  # the names of functions in report/figures/ that draw them
    MAY_END_EARLY: ClassVar[bool] = False  # a failed case may have part of its result, which is drawn too
    KEY_RESULTS: ClassVar[Sequence[Pattern]] = ({},)  # by default, its first quantity

    def key_results(self, case: Case, sizes: Mapping[Quantity, float]) -> Iterator[Quantity]:
        """Yield the quantities that the report leads with. `sizes` has each nonzero result's magnitude."""
        return best_matches(self.KEY_RESULTS, sizes)

    def solve(self, structure: Any, run: CaseRun) -> AnalysisResult:
        """Solve this analysis on a `Structure`. An analysis listed in `SOLVERS_APART` need not define it."""
        raise NotImplementedError


def best_matches(patterns: Sequence[Pattern], sizes: Mapping[Quantity, float]) -> Iterator[Quantity]:
    """Yield one quantity of `sizes` for each pattern of attribute values that any quantity matches.

    If the pattern names a unit, the match of the largest magnitude is taken, and otherwise the first.
    """
    for pattern in patterns:
        matches = [
            quantity
            for quantity in sizes
            if all(getattr(quantity, key) == value for key, value in pattern.items())
        ]
        if matches:
            yield max(matches, key=sizes.__getitem__) if "unit" in pattern else matches[0]
