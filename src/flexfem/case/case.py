"""One design and what to compute for it, checked and in mm, N, MPa, rad and kg."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, TypeVar

from flexfem.case.family import AnyFamily, Geometry
from flexfem.case.materials import Material, doubts_about
from flexfem.case.quantity import Quantity
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import blocking
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Actuator, Mass
from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, read_keys

PLAIN_ENGINE = "skfem"


class Analysis:
    """What a study asks of one analysis. Each kind is a frozen dataclass in `study/analyses/`."""

    KEYS: ClassVar[Mapping[str, Key]] = {}
    IS_NONLINEAR: ClassVar[bool] = False  # it follows a path of equilibria, and judges their stress
    IS_CYCLIC: ClassVar[bool] = False  # its load varies, and so tires the part
    loading: Loading = NO_LOADS  # the constant one, under which it is done

    @property
    def is_nonlinear(self) -> bool:
        """A linear one is so too, if it must first find the equilibrium under its loading."""
        return self.IS_NONLINEAR or bool(self.loading)

    @property
    def stresses_part(self) -> bool:
        """Say whether it puts the part under a load of a given size, which the part must bear."""
        return self.is_nonlinear or self.IS_CYCLIC

    @property
    def is_prestressed(self) -> bool:
        """By heat, or by a load in a linear analysis. Closed forms and decks know neither."""
        return bool(self.loading.warmth or (self.loading and not self.IS_NONLINEAR))

    @classmethod
    def read(cls, entry: Entry, case: "Case") -> Self:
        """`case` has the analyses that are listed before this one."""
        return cls(**read_keys(entry, cls.KEYS))

    def quantities(self, case: "Case") -> Iterable[Quantity]:
        """Its results, in the order of the summary."""
        raise NotImplementedError


Kind = TypeVar("Kind", bound=Analysis)


@dataclass(frozen=True)
class Bounds:
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Spread:
    """A tolerance: how far a deviation may lie to either side."""

    half_width: float
    distribution: str = "uniform"


@dataclass(frozen=True)
class BudgetRequest:
    """`tolerances` and `adjustments` are by deviation, and `results` by result."""

    tolerances: Mapping[str, Spread]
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
    """What a verdict needs of a case's solve. Only the limits that change that solve are here."""

    required: tuple[str, ...]  # the quantities that have a requirement
    demands: Mapping[str, float]  # the least that each buckling quantity must be, which is a load to carry
    unstated: tuple[str, ...]  # the keys that are left to an assumption, as in "step.damping"


def is_forced(deviation: str) -> bool:
    """Whether it is of a misaligned clamp, which stresses the part as it is assembled."""
    return ".clamp." in deviation


@dataclass(frozen=True)
class Case:
    family: AnyFamily
    geometry: Geometry
    mechanism: Mechanism
    drive: Actuator  # one of the mechanism's `drives`, where the study puts it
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
        """The analysis of that kind, if the case has one."""
        return next((one for one in self.analyses if isinstance(one, kind)), None)

    def with_analysis(self, changed: Analysis) -> "Case":
        """In place of the one of its kind."""
        return replace(
            self, analyses=tuple(changed if type(one) is type(changed) else one for one in self.analyses)
        )

    @property
    def required(self) -> tuple[str, ...]:
        """Return the names of the quantities that have a requirement."""
        return self.judging.required if self.judging else ()

    def demand(self, *quantities: str) -> float:
        """Return the highest load that the requirements on those buckling quantities demand, or else 0."""
        return max(self.judging.demands.get(name, 0.0) for name in quantities) if self.judging else 0.0

    def doubts(self) -> list[str]:
        """About each of its materials, under the first key that has it, and about idle actuators."""
        named = {"material": self.material, "body_material": self.body_material}
        named |= {f"the material of {part}": material for part, material in self.part_materials.items()}
        first = {material: name for name, material in reversed(named.items())}
        found = [f"{name}: {doubt}" for one, name in reversed(first.items()) for doubt in doubts_about(one)]
        for one in self.mechanism.actuators:
            if holders := " and ".join(
                f"'{other.name}'" for other in blocking(one, self.mechanism.constraints)
            ):
                found.append(
                    f"the actuator '{one.name}' can move nothing, as its motion is held rigidly by "
                    f"{holders}. To remove a family's own actuator, give it as 'none' under 'actuators'."
                )
        return found

    def material_of(self, part: str) -> Material:
        """Of a flexure, a body or a solid of a CAD file, by its name in the mesh."""
        is_body = any(body.name == part and not body.flexible for body in self.mechanism.bodies)
        return self.part_materials.get(part, self.body_material if is_body else self.material)
