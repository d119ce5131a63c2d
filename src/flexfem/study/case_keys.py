"""The keys that describe one case, and the checks between them.

A study may name sizes of its own, each of which may be arithmetic on the others. What is most often a slip is
refused, unless the study's `allow` says that it is meant.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from flexfem.analyses.catalogue import ANALYSES, with_analyses
from flexfem.analyses.quantities import CUTTING, analysis_quantities
from flexfem.analyses.stroke import REDUCTIONS, read_drive
from flexfem.arrays import AXES, as_vector
from flexfem.case.case import Case
from flexfem.case.deviations import read_deviations
from flexfem.case.family import AnyFamily, Family, Geometry, GeometryError, OpenFamily
from flexfem.case.fitting_keys import FITTING_KEYS, with_fittings, with_jaws
from flexfem.case.formulas import OWN, operands_of, read_formulas
from flexfem.case.materials import Material, NameOrConstants, doubts_about
from flexfem.case.pick_keys import NONE, is_none
from flexfem.case.port_keys import (
    ACTUATOR_KEYS,
    MASS_KEYS,
    PAYLOAD_KEYS,
    PORT_KEYS,
    read_masses,
    with_ports,
)
from flexfem.case.quantity import STROKE, Measure
from flexfem.mechanism.assembly import IDLE_BODIES, OVERLAPS, SPLIT_BODIES, Mechanism, idle_bodies
from flexfem.mechanism.cad_part import FoundFlexure, Size
from flexfem.mechanism.constraints import Coordinate, PortMotion, rank
from flexfem.mechanism.loading import PortLoad
from flexfem.mechanism.parts import BASE
from flexfem.schema.arithmetic import NAME, Amount, evaluate, is_arithmetic
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import (
    ANY_NUMBER,
    SIZE,
    Choice,
    Dimensional,
    Key,
    Keys,
    Named,
    OneOf,
    OneOrMore,
    Percentage,
    Text,
    Unread,
    optional_keys,
    read_keys,
)
from flexfem.schema.numbers import split_number
from flexfem.schema.units import LENGTH, PLAIN, dimension_with, readings_of
from flexfem.sources.keys import FIXED_KIND, GEOMETRY_KEYS, PICKED_PORT_KEYS
from flexfem.study.budget_keys import BUDGET_KEYS, read_budgeting
from flexfem.study.measurement_keys import MEASUREMENT_KEYS, read_measured
from flexfem.study.requirements import to_be_judged
from flexfem.study.shorthand import MATERIAL_ROLES, in_full
from flexfem.study.user_family import read_user_family

UNUSUAL_MATERIALS = "unusual_materials"
UNREAD_ENTITIES = "unread_entities"
NEGATIVE_SPRINGS = "negative_springs"
ALLOWANCES = OVERLAPS, SPLIT_BODIES, IDLE_BODIES, UNUSUAL_MATERIALS, UNREAD_ENTITIES, NEGATIVE_SPRINGS
_ALLOWED = OneOrMore(Choice(ALLOWANCES))

RESIZING = 1e-4  # the relative step in a size, over which derivatives are taken
_AS_BUILT_KEYS = "deviations", "tolerances", "budget", "measurements"
_MAPPED = "stiffness", "modal", "static", STROKE, *REDUCTIONS, "strength", "part", OWN  # the analyses
_UNMAPPED = Measure.GAUGE, Measure.REACTION, Measure.BUCKLING, Measure.CAPACITY
_DEEPEST = 40  # the longest chain of sizes, each of which is arithmetic on the next
MAX_SIZE_RATIO = 1e5  # of a family's largest length to its smallest; more is taken for a wrong unit

CUTTING_KEYS = {"wire": Key(SIZE, "the narrowest slot, and twice the least inner radius", required=True)}
_BODY_KIND = Choice(("elastic", "rigid"))
_PORT_BODY = Key(Unread(), "the body that it moves with; a CAD part's has a pick instead")
PORT = Keys(PORT_KEYS | {"body": _PORT_BODY} | PICKED_PORT_KEYS)
_ACTUATOR = OneOf(Keys(ACTUATOR_KEYS), Choice((NONE,)))
_ANALYSES = Keys(
    {name: Key(Keys(analysis.KEYS, has_shorthand=True), "") for name, analysis in ANALYSES.items()},
    has_shorthand=True,
)
CASE_KEYS = {
    "family": Key(Unread(), "the kind of mechanism, as in 'family: parallelogram'", required=True),
    "material": Key(NameOrConstants(), "the flexures' material, as in 'material: ti-6al-4v'", required=True),
    "body_material": Key(NameOrConstants(), "the material of elastic bodies"),
    "geometry": Key(Unread(), "the sizes, as in 'geometry: {length: 40 mm, ...}'", required=True),
    "bodies": Key(
        OneOf(_BODY_KIND, Named(_BODY_KIND)), "the kind of base and platforms, or of each by its name"
    ),
    "payload": Key(Unread(Keys(PAYLOAD_KEYS, has_shorthand=True)), "a mass carried by the output body"),
    "ports": Key(Unread(Named(PORT)), "named points that move with a body, or with picked faces"),
    "masses": Key(Unread(OneOrMore(Keys(MASS_KEYS))), "a list of masses, each at a port"),
    "actuators": Key(Unread(Named(_ACTUATOR)), "named screws, piezos and voice coils, at or between ports"),
    "supports": Key(Unread(), "the motions in which a port is held, as in {left: [z, rx]}"),
    "fixed": Key(FIXED_KIND, "a CAD part's held faces, or none for any part whose base is not held"),
    **FITTING_KEYS,
    "mesh": Key(Choice(("coarse", "normal", "fine")), "the density of the mesh"),
    "accuracy": Key(Percentage(0.01, 20), "the mesh error to refine to, as in 'accuracy: 0.5 %'"),
    "analyses": Key(Unread(_ANALYSES), "what to compute, as in 'analyses: {stiffness: {}}'", required=True),
    "results": Key(Unread(Named(Text())), "results of your own, as in 'results: {ratio: f_2 / f_1}'"),
    "maps": Key(Unread(OneOrMore(Text())), "the results whose change with a cut is mapped on the part"),
    "cutting": Key(Keys(CUTTING_KEYS), "the wire that must be able to cut the part, as in {wire: 0.25 mm}"),
    "allow": Key(Unread(_ALLOWED), f"what looks like a slip, but is meant: any of {', '.join(ALLOWANCES)}"),
    "deviations": Key(Unread(), "errors of the part as it was built"),
    "tolerances": Key(Unread(), "how far each deviation may lie to either side"),
    "budget": Key(Unread(Keys(BUDGET_KEYS)), "the results to budget over the tolerances, and their limits"),
    "measurements": Key(
        Unread(Keys(MEASUREMENT_KEYS)), "measured results and motions, and the deviations to fit to them"
    ),
}


def read_family(root: Entry, families: Mapping[str, AnyFamily]) -> AnyFamily:
    """Return the family of mechanisms that a case's YAML names: one of `families`, or a user's Python file.

    A family that lets the study name its own sizes gets a key for each of those under `geometry`.
    """
    if "family" not in root.mapping():
        raise root.missing("family", f"Choose from: {', '.join(families)}.")
    entry = root.mapping()["family"]
    if entry.text().endswith(".py"):
        return read_user_family(entry)
    family = families[Choice(tuple(families)).read(entry)]
    if not isinstance(family, OpenFamily):
        return family
    root.under("geometry").respell(family.sizes_at[1:])
    sizes = _size_keys(_read_sizes(family.sizes_in(root)))
    return replace(family, keys=(GEOMETRY_KEYS if family.sizes_at[1:] else {}) | sizes, sizes=tuple(sizes))


def case_keys(families: Collection[AnyFamily]) -> dict[str, Key]:
    """Return the top-level keys that a case of any of these families may have."""
    extra = [family.extra_keys for family in families if isinstance(family, OpenFamily)]
    return CASE_KEYS | {name: key for keys in extra for name, key in keys.items()}


def read_case(root: Entry, families: Mapping[str, AnyFamily]) -> Case:
    """Parse and check the YAML of one case, with any sweep or variant already applied. Raises InputError."""
    root.respell(case_keys(families.values()))
    root = in_full(root)
    family = read_family(root, families)
    is_custom = isinstance(family, OpenFamily) and not family.sizes_at[1:]
    if is_custom:
        root = replace(root, content={"geometry": root.under("geometry"), **root.mapping()})
    if isinstance(family, OpenFamily) and (is_custom or family.sizes):
        root = root.with_sizes(_read_sizes(family.sizes_in(root)))
    # A family asks for its own keys itself, once it knows its file, which a preview can then draw.
    values = read_keys(root, optional_keys(case_keys([family])) | CASE_KEYS)
    geometry, bare_mechanism, part_materials = _read_geometry(root, family)
    body_material = values.get("body_material", values["material"])
    if "jaws" in values:
        bare_mechanism, of_jaws = with_jaws(bare_mechanism, values["jaws"], body_material)
        part_materials = {**part_materials, **of_jaws}
    if "fixed" in values and is_none(values["fixed"]):
        bare_mechanism = replace(bare_mechanism, is_fixed=False)
    elif "fixed" in values and not bare_mechanism.part:
        raise values["fixed"].error(
            "only a CAD part has faces to pick. Here the base is fixed, unless this is none."
        )
    is_rigid, bare_mechanism = _with_rigid_bodies(root, bare_mechanism, is_custom)
    mechanism = with_ports(bare_mechanism, root.mapping())
    mechanism = with_fittings(mechanism, root, NEGATIVE_SPRINGS in _read_allowed(root))
    masses = read_masses(root.mapping(), mechanism)
    weighed = {BASE, *(mass.port.body for mass in masses)}
    by_name = isinstance(root.under("bodies").content, dict)
    is_unasked = by_name or (is_rigid and "bodies" not in values)
    weighed |= set(root.under("bodies").mapping()) if by_name else set()
    case = Case(
        family=family,
        geometry=geometry,
        mechanism=mechanism,
        drive=read_drive(values["analyses"].mapping(ANALYSES).get("stroke"), mechanism),
        material=values["material"],
        body_material=body_material,
        rigid_bodies=is_rigid,
        masses=masses,
        mesh=values.get("mesh", "normal"),
        part_materials=part_materials,
        accuracy=values.get("accuracy"),
        wire=values.get("cutting", {}).get("wire"),
        is_altered=_constraint_layout(mechanism) != _constraint_layout(bare_mechanism),
        shapeless=tuple(
            body.name
            for body in mechanism.bodies
            if is_unasked and not body.blocks and body.name not in weighed
        ),
    )
    _refuse_slips(case, root)
    case = _with_meshing_needs(with_analyses(case, values["analyses"]), root)
    _refuse_loads_if_free(case, root)
    if "results" in values:
        formulas = read_formulas(values["results"], analysis_quantities(case), case.sizes)
        case = replace(case, formulas=formulas)
        if case.wire and CUTTING.name in analysis_quantities(case):
            raise values["results"].error(f"'{CUTTING.name}' is a result already. Choose another name.")
    if "maps" in values:
        case = replace(
            case, maps=tuple(dict.fromkeys(_mapped(item, case) for item in values["maps"].one_or_more()))
        )
    case = _as_built(case, root)
    if not case.mechanism.part:
        return case
    bands = {
        **(case.budgeting.tolerances if case.budgeting else {}),
        **(case.measured.fit if case.measured else {}),
    }
    varied = {
        *(case.budgeting.adjustments if case.budgeting else ()),
        *(name for band in bands.values() for name in band.members),
    }
    resized = {
        size.name: _resized(root, family, size) for size in case.mechanism.part.sizes if size.name in varied
    }
    case = replace(case, as_built_keys=root, resized=resized)
    _refuse_toleranced_sizes(case, root)
    return case


def with_requirements(case: Case, root: Entry, requirements: Entry) -> Case:
    """Return the case of the keys `root` as it is to be judged, with a budget for what is required."""
    case = to_be_judged(case, root, requirements)
    if case.budgeting:
        given = root.mapping()
        case = replace(case, budgeting=read_budgeting(given["tolerances"], given.get("budget"), case))
        _refuse_toleranced_sizes(case, root)
    return case


def _refuse_toleranced_sizes(case: Case, root: Entry) -> None:
    """Raise InputError if a budgeted result is arithmetic on a script's size that has a tolerance."""
    budgeted = operands_of(case.formulas, case.budgeting.results if case.budgeting else ())
    for formula in (formula for formula in case.formulas if formula.quantity.name in budgeted):
        for name in formula.sizes.keys() & case.resized.keys():
            raise root.under("budget").error(
                f"{formula.quantity.name} uses the size '{name}', which has a tolerance. "
                "Budget a result without it."
            )


def _refuse_loads_if_free(case: Case, root: Entry) -> None:
    """Raise InputError if nothing holds the part in some motion, and more than its modes is asked for."""
    if not len(twists := case.mechanism.free_motions):
        return
    for name, entry in root.under("analyses").mapping().items():
        request = case.find(ANALYSES[name])
        if name not in ("modal", "constraints") or (request and request.loading):
            sliding = [
                axis
                for axis, unit in zip(AXES, np.eye(6)[:3], strict=False)
                if rank([*twists, unit]) == len(twists)
            ]
            turning = [
                axis for axis, sizes in zip(AXES[3:], twists.T[3:], strict=True) if abs(sizes).max() > 1e-9
            ]
            raise entry.error(
                f"nothing holds the part in {', '.join(sliding + turning) or 'a slanting direction'}, "
                "so it has only modes, under no load. "
                "Hold it by 'supports', or hang it on soft 'springs'."
            )


def _mapped(entry: Entry, case: Case) -> str:
    """Return the name of a result to map. Refuse one that follows from an analysis with no adjoint."""
    quantities = analysis_quantities(case)
    name = Choice(tuple(quantities)).read(entry)
    for quantity in (quantities[operand] for operand in operands_of(case.formulas, [name])):
        if quantity.analysis not in _MAPPED or quantity.measure in _UNMAPPED:
            raise entry.error(
                f"{quantity.name} has no map. Stiffnesses, frequencies, the motions, "
                "forces and stress of 'static' "
                "and 'stroke', the strength of a stroke, and the mass have one."
            )
    return name


def _as_built(case: Case, root: Entry) -> Case:
    """Return the case with the deviations, tolerances and measurements under `root`."""
    given = root.mapping()
    case = replace(case, deviations=read_deviations(root.under("deviations"), case))
    return replace(
        case,
        budgeting=read_budgeting(given.get("tolerances"), given.get("budget"), case),
        measured=read_measured(given["measurements"], case) if "measurements" in given else None,
    )


def as_meshed(case: Case, found: tuple[FoundFlexure, ...]) -> Case:
    """Return a CAD part's case with its deviations read for the `found` flexures. Raises InputError."""
    if case.as_built_keys is None:
        return case
    unwanted = ("tolerances", "budget") * (not case.budgeting) + ("measurements",) * (not case.measured)
    wanted = {name: entry for name, entry in case.as_built_keys.mapping().items() if name not in unwanted}
    return _as_built(replace(case, found=found), replace(case.as_built_keys, content=wanted))


def _resized(root: Entry, family: AnyFamily, size: Size) -> tuple[float, Case]:
    """Return a small step in one of a script's sizes, and the case of the part that is that much larger."""
    step = RESIZING * (abs(size.value) or 1.0)
    given = {name: entry for name, entry in root.mapping().items() if name not in _AS_BUILT_KEYS}
    geometry = given["geometry"]
    sizes = geometry.under("sizes")
    changed = replace(
        sizes.under(size.name), content=f"{size.value + step!r} {size.unit}".strip(), numbers=None
    )
    sizes = replace(sizes, content=sizes.mapping() | {size.name: changed})
    given["geometry"] = replace(geometry, content=geometry.mapping() | {"sizes": sizes})
    return step, read_case(replace(root, content=given), {family.name: family})


def _with_meshing_needs(case: Case, root: Entry) -> Case:
    """Return the case with what its CAD part's mesher needs: the materials, loads, and if stress counts."""
    if not (part := case.mechanism.part):
        return case
    materials = *case.part_materials.values(), case.material
    # With no direction in these, all the orientations of a sweep share one mesh.
    constants = tuple((*material.isotropic_constants, material.density) for material in materials)
    for_stress = (
        case.mechanism.is_preloaded
        or any(analysis.IS_NONLINEAR for analysis in case.analyses)
        or any(quantity.measure is Measure.STRESS for quantity in analysis_quantities(case).values())
    )
    skips_unread = UNREAD_ENTITIES in _read_allowed(root)
    loads = tuple(dict.fromkeys(_load_directions(case)))
    part = replace(part, constants=constants, for_stress=for_stress, skips_unread=skips_unread)
    picks = (pressure.pick for analysis in case.analyses for pressure in analysis.loading.pressures)
    part = replace(part, pressed=tuple(dict.fromkeys(pick for pick in picks if not pick.patch)))
    part = replace(part, load_points=tuple(case.mechanism.moving_ports), loads=loads)
    return replace(case, mechanism=replace(case.mechanism, part=part))


def _load_directions(case: Case) -> Iterator[tuple[PortLoad, ...]]:
    """Yield the loads of each actuator and analysis on the ports, scaled so that their size moves no cell."""
    mechanism = case.mechanism
    for actuator in (
        case.drive,
        *mechanism.actuators,
        *mechanism.stops,
        *(each for each in mechanism.springs if each.preload),
    ):
        if strut := actuator.strut:
            along = np.subtract(strut.port.point, strut.anchor.point)
            yield PortLoad(strut.port, as_vector(along)), PortLoad(strut.anchor, as_vector(-along))
        elif isinstance(motion := actuator.coordinate, PortMotion):
            kind = "moment" if motion.turns else "force"
            yield tuple(PortLoad(port, **{kind: as_vector(axis)}) for port, axis in motion.ends)
    for loads in (analysis.loading.loads for analysis in case.analyses):
        vectors = np.reshape([(load.force, load.moment) for load in loads], (-1, 2, 3))
        if vectors.any():
            scaled = np.round(vectors / vectors.flat[abs(vectors).argmax()], 3) + 0.0
            yield tuple(
                PortLoad(load.port, *map(as_vector, pair)) for load, pair in zip(loads, scaled, strict=True)
            )
    # A weight, heat or a vibration may stress the part in any direction.
    is_shaken = any(
        "damping" in analysis.KEYS and (analysis.IS_CYCLIC or analysis.IS_TRANSIENT)
        for analysis in case.analyses
    )
    loadings = [analysis.loading for analysis in case.analyses]
    if is_shaken or any(loading.is_distributed or loading.thermal_factor for loading in loadings):
        yield from ((PortLoad(case.mechanism.output, as_vector(axis)),) for axis in np.eye(3))


def _read_geometry(root: Entry, family: AnyFamily) -> tuple[Geometry, Mechanism, Mapping[str, Material]]:
    """Return the values under `geometry`, the family's mechanism, and the parts' own materials by name."""
    entry = root.mapping()["geometry"]
    is_cad = isinstance(family, OpenFamily) and family.sizes_at[1:]
    geometry = dict(sorted(read_keys(entry, GEOMETRY_KEYS if is_cad else family.keys).items()))
    try:
        if isinstance(family, OpenFamily):
            sizes = read_keys(family.sizes_in(root), {name: family.keys[name] for name in family.sizes})
            plain = {name: value for name, value in geometry.items() if not isinstance(value, Entry)}
            return plain | sizes, *family.read(geometry, root)
        _check_proportions(geometry, family)
        return geometry, family.build(geometry), {}
    except GeometryError as error:
        if error.key in geometry:
            raise entry.mapping()[error.key].error(str(error)) from None
        raise entry.missing(error.key, str(error)) from None


def _check_proportions(geometry: Geometry, family: Family) -> None:
    """Raise GeometryError if two lengths differ so much that one must have a wrong unit."""
    lengths = [key for key in geometry if getattr(family.keys[key].kind, "dimension", None) == LENGTH]
    sizes = {key: geometry[key] for key in lengths if isinstance(geometry[key], float) and geometry[key] > 0}
    if not sizes:
        return
    smallest = min(sizes, key=sizes.__getitem__)
    largest = max(sizes, key=sizes.__getitem__)
    if sizes[largest] > MAX_SIZE_RATIO * sizes[smallest]:
        raise GeometryError(
            smallest,
            f"{sizes[smallest]:g} mm is over {MAX_SIZE_RATIO:,.0f} times smaller than "
            f"{largest} ({sizes[largest]:g} mm). Check both units.",
        )


def _with_rigid_bodies(root: Entry, mechanism: Mechanism, may_lack_blocks: bool) -> tuple[bool, Mechanism]:
    """Say whether all bodies are rigid, or else mark those that are. Refuse elastic ones with no shape.

    If the family `may_lack_blocks`, they are rigid unless the study gives `bodies` or `blocks`. Where it
    gives `bodies` by name, any other is elastic if it has blocks.
    """
    given = root.mapping()
    place = given.get("bodies", root)
    if isinstance(root.under("bodies").content, dict):
        kinds = {
            name: _BODY_KIND.read(entry)
            for name, entry in place.mapping([body.name for body in mechanism.bodies]).items()
        }
        rigid = [
            body
            for body in mechanism.bodies
            if kinds.get(body.name, "" if body.blocks else "rigid") == "rigid"
        ]
        for body in (body for body in rigid if body.flexible):
            raise place.under(body.name).error("is a part of the flexures, and is always elastic")
        if all(body in rigid or body.flexible for body in mechanism.bodies) and mechanism.bodies:
            return True, mechanism
        mechanism = replace(
            mechanism, bodies=tuple(replace(body, rigid=body in rigid) for body in mechanism.bodies)
        )
    elif (
        _BODY_KIND.read(place) == "rigid" if "bodies" in given else may_lack_blocks and "blocks" not in given
    ):
        return True, mechanism
    wired = {
        name for flexure in mechanism.flexures if flexure.is_round for name in (flexure.root, flexure.tip)
    }
    for body in (body for body in mechanism.bodies if not body.rigid):
        if may_lack_blocks and not body.blocks:
            raise place.error(
                f"'{body.name}' has no blocks, so it cannot be elastic. Give it some, "
                "or write 'bodies: rigid'."
            )
        if body.name in wired and not body.clamp_width:
            raise place.error(
                f"'{body.name}' holds a round flexure, so it needs clamps to be elastic. "
                "Give their width, or write 'bodies: rigid'."
            )
    return False, mechanism


def _constraint_layout(mechanism: Mechanism) -> list[tuple[str, Coordinate]]:
    """Return the name and coordinate of each constraint but the stops, with no law or expansion."""
    return [
        (
            constraint.name,
            replace(strut, expansion=None) if (strut := constraint.strut) else constraint.coordinate,
        )
        for constraint in mechanism.constraints
        if not constraint.contact
    ]


def _read_sizes(geometry: Entry) -> dict[str, Amount]:
    """Evaluate the study's own named sizes under `geometry`, in SI. Refuse circular definitions."""
    entries = geometry.mapping()
    sizes = dict[str, Amount]()

    def size(name: str, users: tuple[str, ...] = ()) -> Amount:
        """Evaluate the named size, once. `users` is the chain of sizes whose expressions led to it."""
        entry = entries[name]
        if name in users:
            raise entry.error(f"goes in a circle: {' needs '.join((*users[users.index(name) :], name))}")
        if len(users) > _DEEPEST:
            raise entry.error(f"is the end of a chain of over {_DEEPEST} sizes")
        if name not in sizes:
            try:
                sizes[name] = _literal_amount(entry.text(), entries) or evaluate(
                    entry.text(), entries, lambda other: size(other, (*users, name))
                )
            except ValueError as cause:
                raise entry.error(str(cause)) from None
        return sizes[name]

    for name, entry in entries.items():
        if not NAME.fullmatch(name):
            raise entry.error("the name of a size is one word, with no sign but '_'")
    return {name: size(name) for name in entries}


def _size_keys(sizes: Mapping[str, Amount]) -> dict[str, Key]:
    """Return a study key for each named size, which takes any value of that size's dimension."""
    dimensions = {name: dimension_with(amount.powers) for name, amount in sizes.items()}
    return {
        name: Key(ANY_NUMBER if dimension == PLAIN else Dimensional(dimension, positive=False), "a size")
        for name, dimension in dimensions.items()
    }


def _literal_amount(text: str, names: Mapping[str, Entry]) -> Amount | None:
    """Return the SI value of a text such as "6 mm", or None if the text is arithmetic, as on the `names`."""
    if NAME.match(text.lstrip("-+( ")) or text.lstrip("-+ ").startswith("("):
        return None
    number, unit = split_number(text)
    if not unit:
        return Amount(number)
    names_a_size = any(word in names for word in NAME.findall(unit)[1:])
    if is_arithmetic(f"0 {unit}") or names_a_size or not (readings := readings_of(unit)):
        return None
    size, powers = readings[0]
    return Amount(number * size, powers)


def _read_allowed(root: Entry) -> set[str]:
    """Return the names under the study's `allow`: the likely mistakes that are meant, such as "overlaps"."""
    entry = root.mapping().get("allow")
    return set(_ALLOWED.read(entry)) if entry else set()


def _refuse_slips(case: Case, root: Entry) -> None:
    """Raise InputError for the first likely mistake, such as an overlap, that is not listed under `allow`."""
    allowed = _read_allowed(root)
    for kind, entry, cause in _slips(case, root):
        if kind not in allowed:
            raise entry.error(f"{cause} If it is meant as it is, write 'allow: {kind}'.")


def _slips(case: Case, root: Entry) -> Iterator[tuple[str, Entry, str]]:
    """Yield each likely mistake in a case, as (its name under `allow`, the entry to blame, a message)."""
    given = root.mapping()
    mechanism = case.mechanism
    materials = [(given.get(key), getattr(case, key)) for key in MATERIAL_ROLES]
    materials += [
        (entry, case.part_materials[name]) for name, entry in root.under("materials").mapping().items()
    ]
    own = [*root.under("flexures").mapping().values(), root.under("jaws")]
    materials += [
        (place, NameOrConstants().read(place)) for entry in own if (place := entry.mapping().get("material"))
    ]
    for place, material in materials:
        if place and isinstance(place.content, dict):
            yield from ((UNUSUAL_MATERIALS, place, text) for text in doubts_about(material, only_slips=True))
    for flaw in mechanism.flaws:
        if flaw.kind in ALLOWANCES:
            yield flaw.kind, given.get("blocks", given["family"]), flaw.text
    names = [body.name for body in mechanism.bodies]
    place = given.get("flexures", given["family"])
    used = {BASE, *(port.body for port in mechanism.ports)}
    used |= {body.name for body in mechanism.bodies if body.blocks}
    for name in idle_bodies(mechanism.flexures, used):
        hint = suggest(name, [other for other in names if other != name])
        yield IDLE_BODIES, place, f"the body '{name}' carries nothing, and leads nowhere. {hint}"
    for number, name in enumerate(names):
        if name not in used and (other := spelled(name, names[:number] + names[number + 1 :])) != name:
            yield IDLE_BODIES, place, f"'{name}' and '{other}' are two bodies. Spell them alike."
