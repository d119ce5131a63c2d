"""A working project outside the checkout, made of the checkout's own workflow files.

What each command of `flexfem` does.
"""

import json
import textwrap
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

from flexfem import layout
from flexfem.case.case import PLAIN_ENGINE
from flexfem.case.family import OpenFamily
from flexfem.case.materials import find_grade, grades, library, other_names, stronger_tempers
from flexfem.errors import InputError, SolveError
from flexfem.families.catalogue import FAMILIES
from flexfem.report.optimum import describe_optimum
from flexfem.report.terminal import aligned, short_table
from flexfem.runtime.publish import writing_whole
from flexfem.schema.document import suggest
from flexfem.schema.keys import Choice, Key
from flexfem.steps import pipeline
from flexfem.steps.standing import marking_on_fault, refuse_namesake
from flexfem.steps.tables import failures
from flexfem.study.json_schema import json_schema
from flexfem.study.load import Study, StudyCase, load_study, with_plain_engine

_SCHEMA = "study.schema.json"
_FIRST_STUDIES = ("leaf_depth.yaml", "simple_vs_compound.yaml")  # quick ones: the others go in examples/


def write_project(folder: Path) -> None:
    """Replaces no file. One that is there already must be the same."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but a project needs a folder")
    files = _files()
    for name, content in files.items():
        if (folder / name).exists() and not (
            (folder / name).is_file() and (folder / name).read_bytes() == content
        ):
            raise InputError(
                f"{folder / name}: is there already, and is not flexfem's. Move it, or choose another folder."
            )
    for name, content in files.items():
        with writing_whole(folder / name) as draft:
            draft.write_bytes(content)


def _files() -> dict[Path, bytes]:
    checkout = Path(__file__).parents[3]
    is_checkout = Path(__file__).parents[2].name == "src" and (checkout / "Snakefile").exists()
    source = checkout if is_checkout else Path(__file__).parents[1] / "template"  # which the wheel has
    files = {
        Path(_SCHEMA): json.dumps(json_schema(FAMILIES), indent=1).encode(),
        Path(".gitignore"): b"/results/\n/.snakemake/\n",
    }
    for path in [
        source / "Snakefile",
        source / "environment.yml",
        *(
            path
            for top in ("workflow", "profiles", "geometries")
            for path in sorted((source / top).rglob("*"))
        ),
    ]:
        name = path.relative_to(source)
        if not path.is_file() or any(part.startswith((".", "__")) for part in name.parts):
            continue
        content = path.read_bytes()
        if name.parts[0] == "geometries":
            if len(name.parts) == 2 and name.name not in _FIRST_STUDIES:
                name = Path("geometries", "examples", name.name)
            if name.suffix == ".yaml":
                content = (
                    f"# yaml-language-server: $schema={'../' * (len(name.parts) - 1)}{_SCHEMA}\n".encode()
                    + content
                )
        files[name] = content
    return files


_MATERIAL_UNITS = {
    "nu": "",
    "density": "kg/m^3",
    "endurance_cycles": "",
    "reduction_of_area": "",
    "fracture_toughness": "MPa*m^0.5",
    "expansion": "/K",
    "modulus_change": "/K",
}
_ABOUT_PLASTICS = "It creeps under a lasting load, and a print is softer and weaker across its layers."


def run(path: Path, out: Path | None, no_figures: bool, force: bool, engine: str) -> None:
    with marking_on_fault(path, folder := out or Path("results", path.stem)):
        study = load_study(path, FAMILIES)
    if not out:
        refuse_namesake(path, folder)
    study = with_plain_engine(study) if engine == PLAIN_ENGINE else study
    results = pipeline.run(study, folder, not no_figures, force)
    found = describe_optimum(folder) if study.search else short_table(study, results)
    report = "" if no_figures else f". Start with {folder / layout.REPORT}"
    print(found, f"The results are in {folder}{report}", sep="\n")
    if failed := failures(study, results, folder):
        raise SolveError("\n".join(failed))


def inspect(
    file: Path, out: Path | None, unit: str | None, solids: list[str], without: list[str], html: bool
) -> None:
    from flexfem.steps.inspection import inspect_file

    out = out or Path("results", file.stem, "inspect.html" if html else "inspect.png")
    inspect_file(file, out, unit, solids, without, html)


def preview(path: Path, out: Path | None, case: str | None) -> None:
    from flexfem.steps.inspection import drawing_on_failure, write_preview

    out = out or Path("results", path.stem, "preview.png")
    with drawing_on_failure(out):
        study = load_study(path, FAMILIES)
        write_preview(study, _member(study, case or next(iter(study.members))), out)


def export(path: Path, out: Path, case: str | None) -> None:
    from flexfem.export.files import export_case

    study = load_study(path, FAMILIES)
    if case is None and study.search:
        raise InputError(
            f"{path}: has 'optimise'. Export the study file that its search writes into optimum/, "
            "or its own design with --case nominal."
        )
    if case is None and study.is_sweep:
        some = ", ".join(list(study.members)[:6])
        raise InputError(f"{path}: has {len(study.members)} cases. Choose one with --case, such as: {some}.")
    export_case(_member(study, case or next(iter(study.members))).case, out)
    print(f"Wrote {out}")


def init(folder: Path) -> None:

    write_project(folder)
    print(f"Wrote a project into {folder.absolute()}\nThere, run: snakemake --cores 8")


def families(name: str | None) -> None:
    for one in _chosen(name, FAMILIES):
        family = FAMILIES[one]
        keys = {**family.keys, **(family.extra_keys if isinstance(family, OpenFamily) else {})}
        rows = [
            [key if key in family.keys else f"{key} (top level)", _default(spec), _meaning(spec)]
            for key, spec in keys.items()
        ]
        print(one, textwrap.indent(aligned(rows), "  "), "", sep="\n")


def materials(name: str | None) -> None:
    for one in _materials_named(name):
        values = asdict(library()[one])
        grade = grades()[one]
        del values["name"]
        remarks = [f"Also: {', '.join(other_names(one, grades()))}", f"Source: {values.pop('source')}"]
        remarks += [f"Stronger: {other}" for other in stronger_tempers(library()[one])]
        source = "\n".join(
            textwrap.fill(remark, 100, initial_indent="  ", subsequent_indent="  ")
            for remark in remarks + [_ABOUT_PLASTICS] * (grade.kind == "plastic")
        )
        rows = [
            [key, f"{value:g} {_MATERIAL_UNITS.get(key, 'MPa')}"]
            for key, value in values.items()
            if value is not None
        ]
        print(one, textwrap.indent(aligned(rows), "  "), source, "", sep="\n")


def schema() -> None:
    from flexfem.study.json_schema import json_schema

    print(json.dumps(json_schema(FAMILIES), indent=1))


def _materials_named(name: str | None) -> list[str]:
    try:
        return list(library()) if name is None else [find_grade(name, grades())]
    except ValueError as cause:
        raise InputError(str(cause)) from None


def _default(key: Key) -> str:
    return "required" if key.required else f"default: {key.default or 'none'}"


def _meaning(key: Key) -> str:
    return key.meaning + (f": {', '.join(key.kind.names)}" if isinstance(key.kind, Choice) else "")


def _chosen(name: str | None, known: Collection[str]) -> list[str]:
    found = [one for one in known if name is None or one == name.lower()]
    if not found:
        raise InputError(f"unknown name '{name}'. {suggest(name or '', known)}")
    return found


def _member(study: Study, name: str) -> StudyCase:
    """By its folder's name, or by its variant's."""
    variants = {
        str(one.settings["variant"]): one
        for one in study.members.values()
        if list(one.settings) == ["variant"]
    }
    if found := study.members.get(name) or variants.get(name):
        return found
    raise InputError(f"{study.path}: --case: no case '{name}'. {suggest(name, list(study.members)[:200])}")
