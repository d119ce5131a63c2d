"""What solves each kind of analysis. Strength follows those that load the part. Else any order would do.

The part as it was meshed: its size and mass, and what was held and left out of a user's own.

All the analyses of one case, on one mesh.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from flexfem.analyses.actuator import SpringDrive
from flexfem.analyses.actuator.solve import add_spring_drive
from flexfem.analyses.buckling import Buckling
from flexfem.analyses.buckling.solve import add_buckling
from flexfem.analyses.constraints import ConstraintCount
from flexfem.analyses.constraints.solve import add_constraints
from flexfem.analyses.disturbances import add_periodic, add_step, add_vibration
from flexfem.analyses.error_indicators import add_error_indicators
from flexfem.analyses.misalignment import Misalignment
from flexfem.analyses.misalignment.solve import add_misalignment
from flexfem.analyses.modal import Modal
from flexfem.analyses.modal.solve import add_modes
from flexfem.analyses.modelling import heat_warnings
from flexfem.analyses.periodic import Periodic
from flexfem.analyses.quantities import PART_MEASURES
from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.response.solve import add_response
from flexfem.analyses.results import AnalysisError, CaseResults
from flexfem.analyses.soundness import check_elasticity, check_overlaps, record_state
from flexfem.analyses.static import Static
from flexfem.analyses.static.solve import add_static
from flexfem.analyses.step import StepResponse
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stiffness.solve import add_stiffness
from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.solve import add_strength
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.stroke.solve import add_stroke
from flexfem.analyses.structure import Structure
from flexfem.analyses.thermal import Thermal
from flexfem.analyses.thermal.solve import add_thermal
from flexfem.analyses.vibration import Vibration
from flexfem.analyses.workspace import Workspace
from flexfem.analyses.workspace.solve import add_workspace
from flexfem.case.case import PLAIN_ENGINE, Analysis, Case
from flexfem.case.limits import way_out
from flexfem.errors import SolveError
from flexfem.fem.constraints import TONNES_PER_KG
from flexfem.mechanism.parts import Body
from flexfem.mesh.elements import element_of, volumes
from flexfem.mesh.mesh import Mesh
from flexfem.result import Record
from flexfem.runtime.limits import OutOfMemory, check_memory, usual_memory
from flexfem.runtime.progress import show_on_terminal, show_progress

SOLVERS: dict[type[Analysis], Callable[[Structure, Any, CaseResults], None]] = {
    Modal: add_modes,  # first, as it needs the most memory
    Stiffness: add_stiffness,
    Buckling: add_buckling,
    Misalignment: add_misalignment,
    FrequencyResponse: add_response,
    Vibration: add_vibration,
    StepResponse: add_step,
    Periodic: add_periodic,
    Thermal: add_thermal,
    Static: add_static,
    SpringDrive: add_spring_drive,
    Stroke: add_stroke,
    Workspace: add_workspace,
    Strength: add_strength,
    ConstraintCount: add_constraints,
}


def add_part_measures(structure: Structure, findings: CaseResults) -> None:
    """Add the mass and the extent of the flexures and the bodies. Rigid ones count by their blocks."""
    case = structure.case
    model = structure.model
    tonnes = sum(
        model.density[block.cells] @ continuum.volumes.sum(axis=1) for block, continuum in model.by_block()
    )
    rigid = [body for body in case.mechanism.bodies if case.rigid_bodies and not body.flexible]
    mass = tonnes / TONNES_PER_KG + 1e-9 * case.body_material.density * sum(map(_volume, rigid))
    points = np.vstack([structure.mesh.points, *(block.corners for body in rigid for block in body.blocks)])
    findings.add(dict(zip(PART_MEASURES, (mass, *np.ptp(points, axis=0)), strict=True)))


def _volume(body: Body) -> float:
    """Return the volume of a body's blocks. Those that share a frame may overlap."""
    volume = 0.0
    for placement in {block.placement: None for block in body.blocks}:
        corners = np.array([(block.low, block.high) for block in body.blocks if block.placement == placement])
        planes = [np.unique(corners[..., axis]) for axis in range(3)]
        filled = np.zeros([len(along) - 1 for along in planes])
        for block in corners:
            filled[
                tuple(
                    slice(*np.searchsorted(along, ends)) for along, ends in zip(planes, block.T, strict=True)
                )
            ] = 1
        square = placement.place(np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], dtype=float))
        area = np.linalg.norm(np.cross(square[2] - square[0], square[3] - square[1])) / 2  # 1, but in a core
        volume += area * np.einsum("ijk,i,j,k", filled, *map(np.diff, planes))
    return volume


def part_facts(case: Case, mesh: Mesh) -> list[Record]:
    """The rows of part.csv. A family's part has none."""
    if not case.mechanism.part:
        return []
    of_cells = volumes(mesh.points[mesh.cells], element_of(mesh.cells).reduced).sum(axis=1)
    of_solids = dict(zip(mesh.flexures, np.bincount(mesh.cell_parts, of_cells), strict=False))
    grams = {name: 1e-6 * volume * case.material_of(name).density for name, volume in of_solids.items()}
    rows = [
        ("size", " x ".join(f"{length:.5g}" for length in np.ptp(mesh.points, axis=0)) + " mm"),
        ("mass", f"{sum(grams.values()):.4g} g"),
        *(("solid", f"'{name}': {of_solids[name]:.4g} mm^3, {grams[name]:.4g} g") for name in grams),
        *(remark.split(": ", 1) for remark in mesh.remarks),
    ]
    return [{"item": item, "detail": detail} for item, detail in rows]


def analyse(case: Case, mesh: Mesh, only_summary: bool = False, fields: bool = True) -> CaseResults:
    """With `only_summary`, a path has only its ends, and there are no fields."""
    with numerical_faults(case):
        show_progress("factoring the stiffness")
        check_memory(usual_memory(3 * len(mesh.points)) / 3)  # for the cells' arrays, before any factors
        structure = _structure(case, mesh)
        findings = CaseResults(
            structure.size, structure.solver, structure.round_off, structure.flexibilities, only_summary
        )
        findings.frames = [] if fields and not only_summary else None
        findings.seeks_collisions = not only_summary and (fields or bool(case.judging))
        findings.warnings += _warnings_at_rest(structure)
        if structure.model.misfit is not None:
            record_state(structure, findings, structure.rest, "from the forced clamps")
        check_overlaps(structure, findings)
        add_part_measures(structure, findings)
        add_error_indicators(structure, findings)
        try:
            for kind, solve in SOLVERS.items():
                if analysis := case.find(kind):
                    solve(structure, analysis, findings)
        except (AnalysisError, OutOfMemory):
            raise
        except SolveError as error:
            raise AnalysisError(str(error), kind) from None
        finally:  # a stroke that ends early keeps its warnings
            check_elasticity(structure, findings)
    if not np.isfinite([value for value in findings.values.values() if value is not None]).all():
        raise SolveError("a result is not a finite number")
    return findings


def _structure(case: Case, mesh: Mesh) -> Structure:
    if case.engine == PLAIN_ENGINE:
        from flexfem.analyses.plain_structure import PlainStructure

        return PlainStructure(case, mesh)
    return Structure(case, mesh)


def _warnings_at_rest(structure: Structure) -> Iterator[str]:
    heats = [one.loading.heat for one in structure.case.analyses if one.loading.warmth]
    yield from dict.fromkeys(
        one for heat in heats for one in heat_warnings(structure.case, structure.mesh, heat)
    )
    if structure.matrix_round_off > 0.01 and any(one.is_nonlinear for one in structure.case.analyses):
        yield (
            f"round-off blurs the loss of stability by about {structure.matrix_round_off:.0%} "
            "of the softest stiffness, so keep that far from it"
        )


@contextmanager
def numerical_faults(case: Case) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise SolveError("the stiffness matrix is singular: the structure is free to move") from None
    except MemoryError:
        raise OutOfMemory(f"out of memory. {way_out(case)}") from None
    except OutOfMemory as error:
        raise OutOfMemory(f"{error} {way_out(case)}") from None
    finally:
        show_on_terminal("")
