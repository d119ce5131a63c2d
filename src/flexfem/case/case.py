"""One design and what to compute for it, checked and in mm, N, MPa, rad and kg."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, TypeVar

from flexfem.case.budgeting import BudgetRequest, Measured
from flexfem.case.family import AnyFamily, Geometry
from flexfem.case.formulas import Formula
from flexfem.case.materials import Material, doubts_about
from flexfem.case.quantity import Quantity
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.cad_part import FoundFlexure
from flexfem.mechanism.constraints import Constraint, blocking
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.parts import Body
from flexfem.mechanism.ports import Mass
from flexfem.schema.arithmetic import Amount
from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, read_keys, unit_of

PLAIN_ENGINE = "skfem"


class Analysis:
    """A study's request for one analysis. Each kind is a frozen dataclass in `analyses/`."""

    KEYS: ClassVar[Mapping[str, Key]] = {}
    IS_NONLINEAR: ClassVar[bool] = False  # it follows a path of equilibria, and judges their stress
    IS_CYCLIC: ClassVar[bool] = False  # its load varies, and so tires the part
    IS_TRANSIENT: ClassVar[bool] = False  # it stresses the part once, in a linear model
    loading: Loading = NO_LOADS  # the constant loads under which the analysis is done

    @property
    def is_nonlinear(self) -> bool:
        """Say whether the analysis follows a path of equilibria, as a linear one does to reach its load."""
        return self.IS_NONLINEAR or bool(self.loading)

    @property
    def stresses_part(self) -> bool:
        """Say whether the analysis applies a load of a given size, whose stress the part must bear."""
        return self.is_nonlinear or self.IS_CYCLIC or self.IS_TRANSIENT

    @property
    def is_prestressed(self) -> bool:
        """Say whether the analysis has a thermal load or is linear about a preload, unlike closed forms."""
        return bool(self.loading.thermal_factor or (self.loading and not self.IS_NONLINEAR))

    @classmethod
    def read(cls, entry: Entry, case: "Case") -> Self:
        """Read the request from its entry in a study. `case` has the analyses that are listed before it."""
        return cls(**read_keys(entry, cls.KEYS))

    def quantities(self, case: "Case") -> Iterable[Quantity]:
        """Return the quantities that this analysis gives for the case, in the order of the summary."""
        raise NotImplementedError


Kind = TypeVar("Kind", bound=Analysis)


@dataclass(frozen=True)
class VerdictRequest:
    """The parts of a study's requirements that change how a case is solved."""

    required: tuple[str, ...]  # the quantities that have a requirement
    demands: Mapping[str, float]  # the least that each buckling quantity must be, which is a load to carry
    unstated: tuple[str, ...]  # the keys that are left to an assumption, as in "step.damping"


def is_forced(deviation: str) -> bool:
    """Say whether a deviation's name is that of a clamp's misalignment, which stresses the assembled part."""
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
    accuracy: float | None = None  # the target for each quantity's mesh error
    is_altered: bool = False  # it has actuators, supports or springs that its family has not
    engine: str = "fast"  # or PLAIN_ENGINE
    shapeless: tuple[str, ...] = ()  # the moving bodies of which the study gives no shape and no mass
    judging: VerdictRequest | None = None  # in a study with requirements, or a search
    formulas: tuple[Formula, ...] = ()  # its own results
    maps: tuple[str, ...] = ()  # the results whose change with the surface is mapped
    wire: float | None = None  # the diameter of the wire that must be able to cut it
    found: tuple[FoundFlexure, ...] | None = None  # a CAD part's flexures, once it is meshed
    # The keys on how a CAD part is built, which are read again once its flexures are known.
    as_built_keys: Entry | None = field(default=None, repr=False, compare=False)
    # The case with each of the sizes that have a tolerance a little larger, by that step and its case.
    resized: Mapping[str, tuple[float, "Case"]] = field(default_factory=dict)

    def find(self, kind: type[Kind]) -> Kind | None:
        """Return the case's analysis of the class `kind`, or None if it has none."""
        return next((analysis for analysis in self.analyses if isinstance(analysis, kind)), None)

    def with_analysis(self, changed: Analysis) -> "Case":
        """Return a copy of the case in which `changed` replaces the analysis of the same class."""
        analyses = (changed if type(analysis) is type(changed) else analysis for analysis in self.analyses)
        return replace(self, analyses=tuple(analyses))

    @property
    def unmeshed(self) -> list[Body]:
        """Return the bodies that are modelled as rigid."""
        return [body for body in self.mechanism.bodies if not body.is_meshed(self.rigid_bodies)]

    @property
    def sizes(self) -> dict[str, Amount]:
        """Return the numbers under `geometry` by name, in SI."""
        return {
            name: Amount.of(value, unit_of(self.family.keys[name].kind))
            for name, value in self.geometry.items()
            if type(value) in (int, float)
        }

    @property
    def required(self) -> tuple[str, ...]:
        """Return the names of the quantities that have a requirement."""
        return self.judging.required if self.judging else ()

    def demand(self, *quantities: str) -> float:
        """Return the highest load that a requirement demands of the named buckling quantities, or 0."""
        return max(self.judging.demands.get(name, 0.0) for name in quantities) if self.judging else 0.0

    def doubts(self) -> list[str]:
        """Return warnings about unusual materials, and about actuators that can move nothing."""
        named = {"material": self.material, "body_material": self.body_material}
        named |= {f"the material of {part}": material for part, material in self.part_materials.items()}
        first_names = {material: name for name, material in reversed(named.items())}
        doubts = [
            f"{name}: {doubt}"
            for material, name in reversed(first_names.items())
            for doubt in doubts_about(material)
        ]
        for actuator in self.mechanism.actuators:
            if blockers := blocking(actuator, self.mechanism.constraints):
                holders = " and ".join(f"'{blocker.name}'" for blocker in blockers)
                doubts.append(
                    f"the actuator '{actuator.name}' can move nothing, as its motion is held rigidly by "
                    f"{holders}. To remove a family's own actuator, give it as 'none' under 'actuators'."
                )
        return doubts

    def material_of(self, part: str) -> Material:
        """Return the material of a flexure, a body or a solid of a CAD file, by its name in the mesh."""
        is_body = any(body.name == part and not body.flexible for body in self.mechanism.bodies)
        return self.part_materials.get(part, self.body_material if is_body else self.material)
