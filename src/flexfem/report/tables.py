"""The long-format tables of a study: those that every study has, and those that its analyses declare."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from flexfem import layout
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.quantities import analysis_quantities, stroke_columns
from flexfem.analyses.request import Section
from flexfem.budget.sampling import PERCENTS
from flexfem.case.budgeting import CANDIDATES
from flexfem.case.case import Case
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, MOTION_UNITS, dotted, quotient, stiffnesses
from flexfem.design.verdicts import judge
from flexfem.families.closed_forms import estimates_of
from flexfem.report.convergence import CONVERGENCE, convergence_table
from flexfem.report.table import Cell, Row, Table, Uncertain, write_csv
from flexfem.result import Result, with_unit
from flexfem.study.load import Study, StudyCase
from flexfem.study.requirements import Requirement


def _declared(*sections: Section) -> Iterator[Table]:
    """Yield the tables that the analyses declare for the report's `sections`, with no rows."""
    for section, kind in product(sections, ANALYSES.values()):
        for table in kind.TABLES:
            if table.section is section:
                fields = {key: value for key, value in vars(table).items() if key not in ("section", "plot")}
                yield Table(**fields)


TABLES = (
    Table("warnings", "Warnings.", ("warning",)),
    Table("part", "The part as it was meshed: what was held, left out and repaired.", ("item", "detail")),
    Table(
        "requirements",
        "Each requirement, with its margin after the mesh error.",
        ("quantity", "kind", "limit", "value", "unit", "margin", "verdict", "note"),
        in_unit=("limit", "value"),
        fractions=("margin",),
    ),
    Table(
        "summary",
        "Results, with their estimated mesh errors.",
        ("quantity", "value", "unit", "mesh_error", "note"),
        in_unit=("value",),
        fractions=("mesh_error",),
    ),
    Table(
        "comparison",
        "Closed forms and published values beside the FEA.",
        ("quantity", "formula", "fea", "closed_form", "unit", "difference", "in_range"),
        in_unit=("fea", "closed_form"),
        fractions=("difference",),
    ),
    CONVERGENCE,
    Table(
        "flexures",
        "The flexures that were found: their stress, their share of the working motion's strain energy, and "
        "their bending stiffness beside beam theory's.",
        fractions=("energy_share", "difference"),
    ),
    Table(
        "clamps",
        "Each result with perfect clamps, stuck jaws and sliding jaws. The last two bracket a real clamp.",
        ("quantity", "perfect", "stuck", "sliding", "unit"),
        in_unit=("perfect", "stuck", "sliding"),
    ),
    *_declared(Section.LEADING, Section.STATIC, Section.DYNAMIC, Section.OTHER),
    Table(
        "details",
        "The part's mass and size, the reactions, the stress in each part, and the extremes over the stroke.",
        ("quantity", "value", "unit", "mesh_error", "note"),
        in_unit=("value",),
        fractions=("mesh_error",),
    ),
    *_declared(Section.DETAILS),
    Table("budget", "Each result over the tolerances.", in_unit=("value",)),
    Table(
        "sensitivities",
        "What each tolerance adds to each result.",
        in_unit=("low", "high"),
        fractions=("share",),
    ),
    Table(
        "allocation",
        "Tolerances that just meet each limit, with equal shares.",
        in_unit=("tolerance", "needed"),
    ),
    Table(
        "adjustments",
        "The best setting of each adjustment.",
        in_unit=("best", "least", "most"),
        fractions=("at_stop",),
    ),
    Table(
        "band",
        "Percentiles of each motion over the stroke.",
        in_unit=("nominal", *(f"percentile {percent:g}" for percent in PERCENTS)),
    ),
    Table(
        "measured_results",
        "Measured results beside the prediction, and as each candidate would make them.",
        ("quantity", "measured", "uncertainty", "predicted", "unit", "mesh_error", "difference"),
        in_unit=("measured", "uncertainty", "predicted", "fitted", *(f"with_{name}" for name in CANDIDATES)),
        fractions=("mesh_error", "difference"),
    ),
    Table(
        "candidates",
        "Each common error, fitted alone to the measured results. The misfit is in uncertainties.",
        ("candidate", "value", "standard_error", "unit", "change", "thicknesses", "misfit", "note"),
        in_unit=("value", "standard_error"),
        fractions=("change",),
    ),
    Table(
        "measured",
        "Measured motion beside the prediction.",
        in_unit=("measured", "uncertainty", "predicted", "fitted", "residual"),
    ),
    Table(
        "fit",
        "The deviations that fit the measurements, what is left, and the hysteresis.",
        ("item", "value", "standard_error", "unit", "note"),
        in_unit=("value", "standard_error"),
    ),
    Table("meshes", "The size of each model, and its solver."),
)
_AS_TYPED = 1e-9  # with so small an error, a number prints with no trailing zeros
_ALWAYS_WRITTEN = (layout.SUMMARY, layout.COMPARISON)


def study_tables(study: Study, results: Mapping[str, Result]) -> list[Table]:
    """Return a study's tables over all its cases. Empty ones are left out, but for summary and comparison."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for name, member in study.members.items():
        for table, row in _rows(study, member, results[name]):
            rows[table].append({"case": name, **row})
    rows[CONVERGENCE.name] += convergence_table(study, results).rows
    return [
        replace(table, rows=rows[table.name])
        for table in TABLES
        if rows[table.name] or f"{table.name}.csv" in _ALWAYS_WRITTEN
    ]


def write_tables(study: Study, tables: Sequence[Table], folder: Path) -> None:
    """Write each table into a folder, as `<name>.csv`."""
    for table in tables:
        write_csv(folder / f"{table.name}.csv", *labelled_rows(study, table))


def labelled_rows(study: Study, table: Table) -> tuple[list[Row], list[str]]:
    """Return a table's rows, each with its case's swept parameters, and all its columns in order."""
    labels: dict[object, Row] = {name: _case_cells(member) for name, member in study.members.items()}
    rows: list[Row] = [{**labels.get(row.get("case"), {}), **row} for row in table.rows]
    by_case = not rows or any(row.get("case") in labels for row in rows)
    leading = [column for label in labels.values() for column in label] if by_case else []
    return rows, list(dict.fromkeys([*leading, *table.columns, *(column for row in rows for column in row)]))


def limit_cells(requirement: Requirement) -> Row:
    """Return a requirement's quantity, kind, limit and unit as cells. A yes-or-no check has no limit."""
    limit = Uncertain(requirement.limit, _AS_TYPED) if requirement.kind else None
    return {
        "quantity": requirement.quantity,
        "kind": requirement.kind,
        "limit": limit,
        "unit": requirement.unit,
    }


@dataclass(frozen=True)
class Comparison:
    """A quantity's value from a closed form or a published source, beside the FEA's value."""

    quantity: str
    formula: str
    fea: float
    closed_form: float
    unit: str
    in_range: bool | None  # None for a published value, which has no range

    @property
    def difference(self) -> float | None:
        """Return closed_form / fea − 1, or None if the FEA's value is zero."""
        return self.closed_form / self.fea - 1 if self.fea else None


def compare(study: Study, member: StudyCase, result: Result) -> list[Comparison]:
    """Pair each of a case's FEA results with each closed form and published value of the same quantity."""
    references: list[tuple[str, str, float, bool | None]] = [
        (estimate.quantity, estimate.formula, estimate.value, estimate.in_range)
        for estimate in estimates_of(member.case)
    ]
    references += [
        (row.quantity, row.source, row.value, None)
        for row in study.published
        if row.applies_to(member.settings)
    ]
    return [
        Comparison(quantity, name, fea.value, value, fea.unit, in_range)
        for fea in result.summary
        for quantity, name, value, in_range in references
        if quantity == fea.quantity and fea.value is not None
    ]


def _case_cells(member: StudyCase) -> Row:
    """Return the cells that identify a case: its name and its swept values."""
    swept = {with_unit(name, setting.unit): setting.value for name, setting in member.settings.items()}
    return {"case": member.name, **swept}


def _stroke_rows(case: Case, result: Result, errors: Mapping[str, float | None]) -> Iterator[tuple[str, Row]]:
    """Yield (table name, row) for each step of a stroke, for the tables `stroke` and `stroke_details`.

    `errors` has the relative mesh errors at full travel, by quantity, which serve for every step.
    """
    columns = stroke_columns(case).items()
    instabilities = result.tables.get("instabilities", [])
    jumps = [float(row["travel"] or 0) for row in instabilities if row["kind"] == "jump"]
    travels = [step["travel"] for step in result.stroke]
    landings = [
        min((travel for travel in travels if (travel - jump) * jump > 0), key=abs, default=None)
        for jump in jumps
    ]
    for step in result.stroke:
        heading = with_unit("travel", result.stroke_units["travel"])
        for table, is_detail in ("stroke", False), ("stroke_details", True):
            row: dict[str, Cell] = {heading: Uncertain(step["travel"], None)}
            for name, quantity in columns:
                if quantity.is_detail == is_detail:
                    value = Uncertain(step[name], errors.get(quantity.name)) if name in step else None
                    row[with_unit(name, quantity.unit)] = value
            if result.failure:
                row["status"] = "incomplete"
            elif jumps:
                row["status"] = "after a jump" if step["travel"] in landings else ""
            yield table, row


def _compliance_rows(case: Case, result: Result, errors: Mapping[str, float | None]) -> Iterator[Row]:
    """Yield a row for each entry of the moving ports' compliance matrix, with its motion, load and unit.

    An entry's mesh error is the larger of its two stiffnesses' relative `errors`.
    """
    motions = [stiffness for port in case.mechanism.moving_ports for stiffness in stiffnesses(port)]
    for motion, compliances in zip(motions, result.compliance, strict=False):
        for load, compliance in zip(motions, compliances, strict=True):
            yield {
                "motion": dotted(motion.owner, motion.component),
                "load": dotted(load.owner, LOAD_NAMES[load.component]),
                "value": Uncertain(compliance, max(errors.get(motion.name) or 0, errors.get(load.name) or 0)),
                "unit": quotient(MOTION_UNITS[motion.component], LOAD_UNITS[load.component]),
            }


def _rows(study: Study, member: StudyCase, result: Result) -> Iterator[tuple[str, Row]]:
    """Yield (table name, row) for each row that a case adds to the study's tables."""
    errors = {row.quantity: row.mesh_error for row in result.summary}
    details = {name for name, quantity in analysis_quantities(member.case).items() if quantity.is_detail}
    for row in result.summary:
        value = None if row.value is None else Uncertain(row.value, row.mesh_error)
        yield "details" if row.quantity in details else "summary", vars(row) | {"value": value}
    for comparison in compare(study, member, result):
        fea = Uncertain(comparison.fea, errors[comparison.quantity])
        yield "comparison", vars(comparison) | {"fea": fea, "difference": comparison.difference}
    yield from _stroke_rows(member.case, result, errors)
    yield from (("compliance", row) for row in _compliance_rows(member.case, result, errors))
    for verdict in judge(study.requirements, result):
        value = None if verdict.value is None else Uncertain(verdict.value, verdict.mesh_error)
        outcome = {
            "margin": verdict.margin,
            "verdict": "pass" if verdict.passes else "fail",
            "note": verdict.note,
        }
        yield "requirements", {**limit_cells(verdict.requirement), "value": value, **outcome}
    if result.failure:
        yield "warnings", {"warning": f"failed: {result.failure}"}
    travel = with_unit("travel", result.stroke_units.get("travel", ""))
    for table, records in result.tables.items():
        for record in records:
            if table == "measured_results" and "predicted" in record:
                record = record | {"mesh_error": errors[str(record["quantity"])]}
            yield table, {travel if key == "travel" else key: cell for key, cell in record.items()}
    for warning in result.warnings:
        yield "warnings", {"warning": warning}
    if result.unknowns:
        sizes = {name: getattr(result, name) for name in ("cells", "nodes", "unknowns", "solver")}
        yield "meshes", {"mesh": member.case.mesh, **sizes}
