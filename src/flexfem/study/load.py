"""A study file, read into its cases. Everything is checked here, before any meshing."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from flexfem.analyses.buckling import Buckling
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.constraints import ConstraintCount
from flexfem.analyses.modal import Modal
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.strength import Strength
from flexfem.case.case import PLAIN_ENGINE, Case, is_forced
from flexfem.case.family import AnyFamily
from flexfem.case.port_keys import PAYLOAD_KEYS
from flexfem.errors import InputError
from flexfem.saved import Sources, public_path
from flexfem.schema.document import Entry, read_document
from flexfem.schema.keys import Key, Keys, ListOf, Named, Unread
from flexfem.study.case_keys import case_keys, read_case, read_family, with_requirements
from flexfem.study.optimise import OPTIMISE_KEYS, Search, nominal_settings, read_search, read_space
from flexfem.study.presentation import (
    FIGURE_KEYS,
    PUBLISHED_KEYS,
    Plots,
    Published,
    read_plots,
    read_published,
)
from flexfem.study.requirements import LIMITS, Requirement, read_requirements
from flexfem.study.shorthand import in_full
from flexfem.study.sweep import (
    MAX_CASES,
    SWEEP,
    Axis,
    Setting,
    case_name,
    merge,
    read_sweep,
    recording,
    setting_of,
    with_parameter,
)
from flexfem.study.tabulation import TABLE_KEYS, ChosenTable, read_tables

FORMAT = 1
STUDY_KEYS = {
    "format": Key(Unread(), "the version of the study file's format"),
    "sweep": Key(SWEEP, "lists of values, paired lists or a hypercube, which make a grid of cases"),
    "variants": Key(Unread(), "named sets of keys that are laid over the study's own"),
    "published": Key(ListOf(Keys(PUBLISHED_KEYS)), "values to show beside the FEA"),
    "figures": Key(Keys(FIGURE_KEYS), "what to plot, and how"),
    "tables": Key(Named(Keys(TABLE_KEYS)), "LaTeX tables of chosen rows and cases, by name"),
    "requirements": Key(LIMITS, "limits on results, as in {f_1: {min: 100 Hz}}"),
    "optimise": Key(Keys(OPTIMISE_KEYS), "a search for the best design that meets the requirements"),
}


@dataclass(frozen=True)
class StudyCase:
    """A case of a study, with its folder's name, the values of the swept parameters, and its keys."""

    name: str
    settings: Mapping[str, Setting]
    case: Case
    entry: Entry

    def case_with(self, parameter: str, setting: Setting) -> Case:
        """Return the same case with one parameter changed, for curves between the values of a sweep."""
        family = self.case.family
        value = replace(self.entry, content=str(setting))
        return read_case(with_parameter(self.entry, family, parameter, value), {family.name: family})


@dataclass(frozen=True)
class Study:
    """A checked study: its cases by name, and what to judge, search and show."""

    path: Path
    members: Mapping[str, StudyCase]
    published: tuple[Published, ...]
    plots: Plots
    requirements: tuple[Requirement, ...] = ()
    is_sweep: bool = False  # the study has several cases, whether or not all are in `members`
    search: Search | None = None
    tables: tuple[ChosenTable, ...] = ()

    @property
    def sources(self) -> Sources:
        """Return the files that the study was read from."""
        return next(iter(self.members.values())).entry.sources

    def where(self, member: StudyCase) -> str:
        """Return the prefix of a message about a case: the study's path and, in a sweep, the case's name."""
        return f"{self.path}: case {member.name}" if member.settings else str(self.path)


def load_study(path: Path, families: Mapping[str, AnyFamily], part: range | None = None) -> Study:
    """Read and check a study file. Raises InputError.

    With `part`, read only the cases at those indices, and skip the plots, published values and limits.
    """
    return read_study(read_document(path), families, part)


def read_study(root: Entry, families: Mapping[str, AnyFamily], part: range | None = None) -> Study:
    """Check a study's parsed YAML, and expand its variants and sweep to cases. Raises InputError.

    With `part`, read only the cases at those indices, and skip the plots, published values and limits.
    """
    keys = case_keys(families.values())
    root.respell([*keys, *STUDY_KEYS])
    _check_format(root)
    given = root.mapping([*keys, *STUDY_KEYS])
    base = in_full(replace(root, content={key: entry for key, entry in given.items() if key in keys}))
    if "optimise" in given:
        return _read_optimised(root, base, families)
    variants = _read_variants(base, root.under("variants"), families)
    sizes = {key for entry in variants.values() for key in read_family(entry, families).keys}
    sweep = read_sweep(root.under("sweep"), sizes)
    count = len(variants) * math.prod(map(len, sweep))
    if count > MAX_CASES:
        raise root.under("sweep").error(f"{count:,} cases; the limit is {MAX_CASES:,}. Split the study.")

    members: dict[str, StudyCase] = {}
    grid = itertools.product(variants.items(), itertools.product(*(range(len(axis)) for axis in sweep)))
    for (variant, entry), indices in itertools.islice(grid, part.start, part.stop) if part else grid:
        member = _read_member(variant, entry, list(zip(sweep, indices, strict=True)), families)
        if root.under("requirements").mapping() or member.case.wire:
            member = replace(
                member, case=with_requirements(member.case, member.entry, root.under("requirements"))
            )
        # Folder names must differ on disks that ignore letter case too.
        if members.setdefault(member.name.lower(), member) is not member:
            raise given["sweep" if sweep else "variants"].error(f"gives the case '{member.name}' twice")

    by_name = {member.name: member for member in members.values()}
    if part:
        return Study(Path(root.file), by_name, (), Plots(), is_sweep=count > 1)
    linked = {name for axis in sweep if len(axis.columns) > 1 for name in axis.columns}
    paired = {name for axis in sweep if not axis.is_sampled for name in linked & set(axis.columns)}
    return _whole_study(root, by_name, linked, paired)


def _read_optimised(root: Entry, base: Entry, families: Mapping[str, AnyFamily]) -> Study:
    """Return a study that has `optimise`: one nominal case, and the search. `base` has the case's keys."""
    given = root.mapping()
    for key in ("sweep", "variants"):
        if key in given:
            raise given[key].error(
                "cannot stand beside 'optimise'. List the choices under 'optimise.vary', or split the study."
            )
    space = read_space(given["optimise"], base, root.under("requirements"), families)
    settings = nominal_settings(space)
    member = StudyCase(case_name({}), settings, space.case_with(settings), space.entry_with(settings))
    study = _whole_study(root, {member.name: replace(member, settings={})})  # nothing is swept
    search = read_search(root, space, study.requirements)
    # The search's designs are its other cases, so a failure of its own is recorded and stops nothing.
    return replace(study, members={member.name: member}, is_sweep=True, search=search)


def _whole_study(
    root: Entry, members: Mapping[str, StudyCase], linked: Collection[str] = (), paired: Collection[str] = ()
) -> Study:
    """Return the study of the cases in `members`, with the published values, plots and limits under `root`.

    The swept parameters in `linked` change only together with others, and those in `paired` do so in lists.
    """
    given = root.mapping()
    cases = [(member.settings, member.case) for member in members.values()]
    plots = read_plots(root.under("figures"), cases, linked, paired)
    return Study(
        path=Path(root.file),
        members=members,
        published=read_published(given["published"], cases) if "published" in given else (),
        plots=plots,
        requirements=read_requirements(root.under("requirements"), (case for _, case in cases)),
        is_sweep=len(members) > 1,
        tables=read_tables(root.under("tables"), plots.style.quantities, members),
    )


def _check_format(root: Entry) -> None:
    """Raise InputError if the study states a format other than this release's."""
    entry = root.mapping().get("format")
    if entry and entry.text() != str(FORMAT):
        raise entry.error(f"this flexfem reads format {FORMAT}, not {entry.text()}. Upgrade flexfem.")


def _read_variants(base: Entry, entry: Entry, families: Mapping[str, AnyFamily]) -> dict[str | None, Entry]:
    """Return each variant's keys merged over the `base` case's, by name; {None: base} if there are none."""
    variants: dict[str | None, Entry] = {}
    for name, variant in entry.mapping().items():
        changes = in_full(replace(variant, content=variant.mapping(case_keys(families.values()))))
        family = read_family(merge(base, changes), families)
        for layer in (base, changes):  # so that the two spellings of one key merge
            layer.under("geometry").respell(family.keys)
            layer.under("payload").respell(PAYLOAD_KEYS)
        variants[name] = merge(base, changes)
    return variants or {None: base}


def _read_member(
    variant: str | None,
    entry: Entry,
    grid_point: Sequence[tuple[Axis, int]],
    families: Mapping[str, AnyFamily],
) -> StudyCase:
    """Parse one case of a study: a variant's keys `entry`, with the swept values at one `grid_point` set."""
    family = read_family(entry, families)
    values = {
        name: recording(column[index]) for axis, index in grid_point for name, column in axis.columns.items()
    }
    for name in sorted(values, key=lambda name: name.startswith(tuple(f"{whole}." for whole in values))):
        entry = with_parameter(entry, family, name, values[name])  # a whole before its parts
    try:
        case = read_case(entry, families)
    except InputError as error:
        if variant is not None:
            error.args = f"{error} (In the variant '{variant}'.)", *error.args[1:]
        raise
    settings = {} if variant is None else {"variant": Setting(variant)}
    naming = dict(settings)
    settings |= {name: setting_of(case, name, value) for name, value in values.items()}
    if "file" in settings:
        settings["file"] = Setting(public_path(str(settings["file"])))
    for axis, index in grid_point:
        if axis.is_sampled:
            naming["sample"] = Setting(f"{index + 1:0{len(str(len(axis)))}}")
        else:
            naming |= {name: settings[name] for name in axis.columns}
    return StudyCase(case_name(naming), settings, case, entry)


_PLAIN_ANALYSES = Stiffness, Modal, Buckling, ConstraintCount, Strength


def with_plain_engine(study: Study) -> Study:
    """Return the study to be solved by plain scikit-fem. Refuse all but linear analyses with no load."""
    for case in (member.case for member in study.members.values()):
        beyond = [
            name
            for name, kind in ANALYSES.items()
            if (analysis := case.find(kind))
            and (analysis.is_nonlinear or not isinstance(analysis, _PLAIN_ANALYSES))
        ]
        beyond += [
            name for name, asked in (("tolerances", case.budgeting), ("optimise", study.search)) if asked
        ]
        beyond += [name for name in case.deviations if is_forced(name)]
        mechanism = case.mechanism
        unsuited = {
            "preload": mechanism.is_preloaded,
            "grip: sliding": mechanism.jaws and mechanism.jaws.slides,
            "fixed: none": len(mechanism.free_motions),
            "negative_springs": any(spring.stiffness < 0 for spring in mechanism.springs),
        }
        beyond += [name for name, is_used in unsuited.items() if is_used]
        if beyond:
            raise InputError(
                f"{study.path}: --engine {PLAIN_ENGINE} is for linear analyses with no load, "
                f"and not for '{beyond[0]}'"
            )
    members = {
        name: replace(member, case=replace(quadratic(member.case), engine=PLAIN_ENGINE))
        for name, member in study.members.items()
    }
    return replace(study, members=members)


def quadratic(case: Case) -> Case:
    """Return the case with any CAD part kept to ten-node tetrahedra, which other programs have too."""
    part = case.mechanism.part and replace(case.mechanism.part, quadratic=True)
    return replace(case, mechanism=replace(case.mechanism, part=part))
