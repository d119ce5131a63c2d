"""One design and what to compute for it, checked and in mm, N, MPa, rad and kg."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, TypeVar

from flexfem.case.family import AnyFamily, Geometry
from flexfem.case.materials import Material, doubts_about
from flexfem.case.quantity import Quantity
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import Constraint, blocking
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Mass
from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, read_keys

PLAIN_ENGINE = "skfem"


class Analysis:
    """A study's request for one analysis. Each kind is a frozen dataclass in `analyses/`."""

    KEYS: ClassVar[Mapping[str, Key]] = {}
    IS_NONLINEAR: ClassVar[bool] = False  # it follows a path of equilibria, and judges their stress
    IS_CYCLIC: ClassVar[bool] = False  # its load varies, and so tires the part
    loading: Loading = NO_LOADS  # the constant one, under which it is done

    @property
    def is_nonlinear(self) -> bool:
        """Say whether it follows a path. A linear one does, if it must first find the equilibrium under a
        load.
        """
        return self.IS_NONLINEAR or bool(self.loading)

    @property
    def stresses_part(self) -> bool:
        """Say whether it puts the part under a load of a given size, which the part must bear."""
        return self.is_nonlinear or self.IS_CYCLIC

    @property
    def is_prestressed(self) -> bool:
        """Say whether it has heat, or is linear under a load. Closed forms and decks know neither."""
        return bool(self.loading.thermal_factor or (self.loading and not self.IS_NONLINEAR))

    @classmethod
    def read(cls, entry: Entry, case: "Case") -> Self:
        """Read the request from its entry. `case` has the analyses that are listed before this one."""
        return cls(**read_keys(entry, cls.KEYS))

    def quantities(self, case: "Case") -> Iterable[Quantity]:
        """Return the quantities that it gives, in the order of the summary."""
        raise NotImplementedError


Kind = TypeVar("Kind", bound=Analysis)


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest value that is allowed."""

    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class ToleranceBand:
    """A tolerance: how far a deviation may lie to either side."""

    half_width: float
    distribution: str = "uniform"


@dataclass(frozen=True)
class BudgetRequest:
    """A request for an error budget. `tolerances` and `adjustments` are by deviation, and `results` by
    result.
    """

    tolerances: Mapping[str, ToleranceBand]
    results: Mapping[str, Bounds]
    adjustments: Mapping[str, Bounds] = field(default_factory=dict)
    samples: int = 10_000
    seed: int = 0
    checks: int = 6


@dataclass(frozen=True)
class Measured:
    """Columns of the stroke as measured, with NaN for a gap. `fit` has each deviation's likely size."""

    where: str = field(repr=False)
    travel: tuple[float, ...]
    values: Mapping[str, tuple[float, ...]]
    fit: Mapping[str, float]
    noise: Mapping[str, float]
    unknown: str  # what of the instrument's alignment: "nothing", "offset" or "slope"
    ignored: tuple[str, ...]  # headings in the file
    notes: tuple[str, ...]  # its lines of text among the values


@dataclass(frozen=True)
class VerdictRequest:
    """The needs of a verdict that change a case's solve."""

    required: tuple[str, ...]  # the quantities that have a requirement
    demands: Mapping[str, float]  # the least that each buckling quantity must be, which is a load to carry
    unstated: tuple[str, ...]  # the keys that are left to an assumption, as in "step.damping"


def is_forced(deviation: str) -> bool:
    """Say whether a deviation is of a misaligned clamp, which stresses the part as it is assembled."""
    return ".clamp." in deviation


@dataclass(frozen=True)
class Case:
    """A design, with all that decides its results: its shape, materials, mesh and analyses."""

    family: AnyFamily
    geometry: Geometry
    mechanism: Mechanism
    drive: Constraint  # one of the mechanism's `drives`, where the study puts it
    material: Material
    body_material: Material
    rigid_bodies: bool
    masses: tuple[Mass, ...]
    mesh: str
    analyses: tuple[Analysis, ...] = ()
    part_materials: Mapping[str, Material] = field(default_factory=dict)
    deviations: Mapping[str, float] = field(default_factory=dict)
    budgeting: BudgetRequest | None = None
    measured: Measured | None = None
    accuracy: float | None = None  # that each mesh error is to meet
    is_altered: bool = False  # it has actuators or supports that its family has not
    engine: str = "fast"  # or PLAIN_ENGINE
    shapeless: tuple[str, ...] = ()  # the moving bodies of which the study gives no shape and no mass
    judging: VerdictRequest | None = None  # in a study with requirements, or a search

    def find(self, kind: type[Kind]) -> Kind | None:
        """Return the analysis of that kind, if the case has one."""
        return next((analysis for analysis in self.analyses if isinstance(analysis, kind)), None)

    def with_analysis(self, changed: Analysis) -> "Case":
        """Return the case with that analysis in place of the one of its kind."""
        return replace(
            self,
            analyses=tuple(
                changed if type(analysis) is type(changed) else analysis for analysis in self.analyses
            ),
        )

    @property
    def required(self) -> tuple[str, ...]:
        """Return the names of the quantities that have a requirement."""
        return self.judging.required if self.judging else ()

    def demand(self, *quantities: str) -> float:
        """Return the highest load that the requirements on those buckling quantities demand, or else 0."""
        return max(self.judging.demands.get(name, 0.0) for name in quantities) if self.judging else 0.0

    def doubts(self) -> list[str]:
        """Return warnings about unusual materials, and about actuators that can move nothing."""
        named = {"material": self.material, "body_material": self.body_material}
        named |= {f"the material of {part}": material for part, material in self.part_materials.items()}
        first = {material: name for name, material in reversed(named.items())}
        doubts = [
            f"{name}: {doubt}"
            for actuator, name in reversed(first.items())
            for doubt in doubts_about(actuator)
        ]
        for material in self.mechanism.actuators:
            if holders := " and ".join(
                f"'{holder.name}'" for holder in blocking(material, self.mechanism.constraints)
            ):
                doubts.append(
                    f"the actuator '{material.name}' can move nothing, as its motion is held rigidly by "
                    f"{holders}. To remove a family's own actuator, give it as 'none' under 'actuators'."
                )
        return doubts

    def material_of(self, part: str) -> Material:
        """Return the material of a flexure, a body or a solid of a CAD file, by its name in the mesh."""
        is_body = any(body.name == part and not body.flexible for body in self.mechanism.bodies)
        return self.part_materials.get(part, self.body_material if is_body else self.material)
