"""A result or a size that is wanted small or large: of a search, or of a trade-off front."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from flexfem.study.case import Case
from flexfem.study.document import Entry, spelled, suggest
from flexfem.study.keys import Dimensional
from flexfem.study.quantities import summary_quantities
from flexfem.study.quantity import Measure, Quantity

SENSES = ("minimise", "maximise")


@dataclass(frozen=True)
class Objective:
    quantity: str
    unit: str
    sense: str
    is_stiffness: bool = False

    def size(self, value: float) -> float:
        """The sign of a motion or a force is only its direction, but a negative stiffness is no support."""
        return value if self.is_stiffness and self.sense == "maximise" else abs(value)

    def cost(self, value: float) -> float:
        """Lower is better."""
        return self.size(value) if self.sense == "minimise" else -self.size(value)


def read_objective(name: str, sense: str, where: Entry, cases: Iterable[Case]) -> Objective:
    known = {key: one for case in cases for key, one in (_sizes(case) | summary_quantities(case)).items()}
    if (name := spelled(name, known)) not in known:
        raise where.error(
            f"'{name}' is neither a result of this study nor one of its sizes. {suggest(name, known)}"
        )
    return Objective(name, known[name].unit, sense, known[name].measure is Measure.STIFFNESS)


def value_of(quantity: str, results: Mapping[str, float | None], case: Case) -> float | None:
    return results[quantity] if quantity in results else case.geometry.get(quantity)


def _sizes(case: Case) -> dict[str, Quantity]:
    kinds = {
        key: case.family.keys[key].kind for key, value in case.geometry.items() if type(value) in (int, float)
    }
    units = {key: kind.dimension.unit if isinstance(kind, Dimensional) else "" for key, kind in kinds.items()}
    return {key: Quantity("geometry", Measure.OTHER, key, unit) for key, unit in units.items()}
