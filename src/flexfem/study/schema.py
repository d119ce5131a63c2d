"""The keys that describe one case, and the checks between them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from flexfem.arrays import ORIGIN
from flexfem.families.family import AnyFamily, Family, Geometry, GeometryError, OpenFamily
from flexfem.mechanism.ports import Mass, Port
from flexfem.mechanism.whole import Mechanism
from flexfem.study.analyses.catalogue import ANALYSES, with_analyses
from flexfem.study.analyses.stroke import read_drive
from flexfem.study.budget_keys import read_budgeting, read_measured
from flexfem.study.case import Case
from flexfem.study.deviations import read_deviations
from flexfem.study.document import Entry
from flexfem.study.keys import Choice, Components, Dimensional, Key, Percentage, Unread, read_keys
from flexfem.study.materials import Material, NameOrConstants
from flexfem.study.shorthand import in_full
from flexfem.study.units import INERTIA, LENGTH, MASS
from flexfem.study.user_family import read_user_family

MAX_SIZE_RATIO = 1e5

CASE_KEYS = {
    "family": Key(Unread(), "the kind of mechanism, as in 'family: parallelogram'", required=True),
    "material": Key(NameOrConstants(), "the flexures' material, as in 'material: ti-6al-4v'", required=True),
    "body_material": Key(NameOrConstants(), "the material of elastic bodies"),
    "geometry": Key(Unread(), "the sizes, as in 'geometry: {length: 40 mm, ...}'", required=True),
    "bodies": Key(Choice(("elastic", "rigid")), "the kind of base and platforms"),
    "payload": Key(Unread(), "a mass carried by the output body"),
    "mesh": Key(Choice(("coarse", "normal", "fine")), "the density of the mesh"),
    "accuracy": Key(Percentage(0.01, 20), "the mesh error to refine to, as in 'accuracy: 0.5 %'"),
    "analyses": Key(Unread(), "what to compute, as in 'analyses: {stiffness: {}}'", required=True),
    "deviations": Key(Unread(), "errors of the part as it was built"),
    "tolerances": Key(Unread(), "how far each deviation may lie to either side"),
    "budget": Key(Unread(), "the results to budget over the tolerances, and their limits"),
    "measurements": Key(Unread(), "a file of measured motion, and the deviations to fit to it"),
}
PAYLOAD_KEYS = {
    "mass": Key(Dimensional(MASS, or_zero=True), "the mass, as in '0.1 kg'", required=True),
    "at": Key(Components(LENGTH), "its centre"),
    "inertia": Key(Components(INERTIA), "its moments of inertia about that centre"),
}


def read_family(root: Entry, families: Mapping[str, AnyFamily]) -> AnyFamily:
    if "family" not in root.mapping():
        raise root.missing("family", f"Choose from: {', '.join(families)}.")
    entry = root.mapping()["family"]
    if entry.text().endswith(".py"):
        return read_user_family(entry)
    return families[Choice(tuple(families)).read(entry)]


def case_keys(families: Collection[AnyFamily]) -> dict[str, Key]:
    extra = [family.extra_keys for family in families if isinstance(family, OpenFamily)]
    return CASE_KEYS | {name: key for keys in extra for name, key in keys.items()}


def read_case(root: Entry, families: Mapping[str, AnyFamily]) -> Case:
    root.respell(case_keys(families.values()))
    root = in_full(root)
    family = read_family(root, families)
    # A family asks for its own keys itself, once it knows its file, which a preview can then draw.
    keys = {name: replace(key, required=False) for name, key in case_keys([family]).items()}
    values = read_keys(root, keys | CASE_KEYS)
    geometry, mechanism, part_materials = _read_geometry(root, family)
    case = Case(
        family=family,
        geometry=geometry,
        mechanism=mechanism,
        drive=read_drive(values["analyses"].mapping(ANALYSES).get("stroke"), mechanism),
        material=values["material"],
        body_material=values.get("body_material", values["material"]),
        rigid_bodies=values.get("bodies") == "rigid",
        masses=(_read_payload(values["payload"], mechanism.output),) if "payload" in values else (),
        mesh=values.get("mesh", "normal"),
        part_materials=part_materials,
        accuracy=values.get("accuracy"),
    )
    case = with_analyses(case, values["analyses"])
    if part := mechanism.part:
        constants = tuple((one.E, one.nu, one.density) for one in (*part_materials.values(), case.material))
        part = replace(part, constants=constants, for_stress=any(one.IS_NONLINEAR for one in case.analyses))
        case = replace(case, mechanism=replace(mechanism, part=part))
    if "deviations" in values:
        case = replace(case, deviations=read_deviations(values["deviations"], case))
    return replace(
        case,
        budgeting=read_budgeting(values.get("tolerances"), values.get("budget"), case),
        measured=read_measured(values["measurements"], case) if "measurements" in values else None,
    )


def _read_geometry(root: Entry, family: AnyFamily) -> tuple[Geometry, Mechanism, Mapping[str, Material]]:
    entry = root.mapping()["geometry"]
    geometry = dict(sorted(read_keys(entry, family.keys).items()))
    try:
        if isinstance(family, OpenFamily):
            return geometry, *family.read(geometry, root)
        _check_proportions(geometry, family)
        return geometry, family.build(geometry), {}
    except GeometryError as error:
        if error.key in geometry:
            raise entry.mapping()[error.key].error(str(error)) from None
        raise entry.missing(error.key, str(error)) from None


def _check_proportions(geometry: Geometry, family: Family) -> None:
    lengths = [key for key in geometry if getattr(family.keys[key].kind, "dimension", None) == LENGTH]
    sizes = {key: geometry[key] for key in lengths if isinstance(geometry[key], float) and geometry[key] > 0}
    if not sizes:
        return
    smallest, largest = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
    if sizes[largest] > MAX_SIZE_RATIO * sizes[smallest]:
        raise GeometryError(
            smallest,
            f"{sizes[smallest]:g} mm is over {MAX_SIZE_RATIO:,.0f} times smaller than "
            f"{largest} ({sizes[largest]:g} mm). Check both units.",
        )


def _read_payload(entry: Entry, output: Port) -> Mass:
    values = read_keys(entry, PAYLOAD_KEYS)
    if min(inertia := values.get("inertia", ORIGIN)) < 0:
        raise entry.mapping()["inertia"].error("a moment of inertia cannot be negative")
    return Mass(output, values["mass"], values.get("at", output.point), inertia)
