"""Writes docs/keys.md from the study file's schema. `make docs` runs it."""

import re
from pathlib import Path

from flexfem.families.catalogue import FAMILIES
from flexfem.study.json_schema import json_schema

PAGE = Path(__file__).parents[1] / "keys.md"
HEAD = """# All the keys

<!-- Written by `make docs`, from the schema. -->

Every key that a study can have. It is made from the schema that `flexfem schema` prints for editors.
[The study file](study-file.md) explains the main ones, with their defaults and units.
In a heading, `*` stands for a name of your own."""


def tables_below(schema, path):
    """Yield the dotted path and the keys of each table of keys at or below a schema."""
    for option in [schema, *schema.get("anyOf", [])]:
        if option.get("properties"):
            yield path, option["properties"]
            for name, child in option["properties"].items():
                yield from tables_below(child, f"{path}.{name}".lstrip("."))
        for key, suffix in ("items", ""), ("additionalProperties", ".*"):
            if isinstance(option.get(key), dict):
                yield from tables_below(option[key], path + suffix)


def row(name, schema):
    """Return a key's row in Markdown: its name, its meaning and the values that it takes."""
    words = re.sub(
        r"(?<!\w)'([^']+)'(?!\w)|(\{.*?\}+|\[.*?\](?:\]|, \[.*?\]\])?)",
        lambda match: f"`{match[1] or match[2]}`",
        schema["description"],
    )
    takes = ", ".join(f"`{choice}`" for choice in schema.get("enum", ()))
    if "minimum" in schema:
        takes = f"{schema['minimum']:,.12g} to {schema['maximum']:,.12g}"
    elif schema.get("type") == "boolean":
        takes = "`true`, `false`"
    elif "minItems" in schema:
        takes = "`[x, y, z]`, with units"
    return f"| `{name}` | {words} | {takes} |"


def table(keys):
    """Return a Markdown table of the keys that have a description, or "" if none has."""
    rows = [row(name, schema) for name, schema in keys.items() if "description" in schema]
    return "\n".join(["| Key | Meaning | Takes |", "| --- | --- | --- |", *rows]) if rows else ""


def keys_page():
    """Return the text of docs/keys.md."""
    schema = json_schema(FAMILIES)
    # A variant has the study's own keys again, and `geometry` those of its family.
    top = {
        name: child for name, child in schema["properties"].items() if name not in ("variants", "geometry")
    }
    tables = dict(pair for name, child in top.items() for pair in tables_below(child, name))
    loads = {
        name: child
        for name, child in tables["analyses.static"].items()
        if name in tables["analyses.stiffness"]
    }
    analyses = ", ".join(f"`{name}`" for name in tables.pop("analyses"))
    parts = [
        HEAD,
        "## The top level",
        table(schema["properties"]),
        "## Analyses",
        f"Under `analyses`: {analyses}.",
    ]
    loaded = [path.split(".")[1] for path in tables if path.endswith(".loads")]
    parts += [
        "### Loads",
        f"These keys are taken by {', '.join(f'`{analysis}`' for analysis in loaded)}.",
        table(loads),
    ]
    parts += ["Each of the `loads` has:", table(tables["analyses.static.loads"])]
    other_parts = ["## The other keys"]
    first_paths = {}  # by the text of a table, which is printed only once
    for path, keys in tables.items():
        is_analysis = path.startswith("analyses.")
        text = table(
            {name: child for name, child in keys.items() if not (is_analysis and child == loads.get(name))}
        )
        if text and not path.endswith(".loads"):
            first = first_paths.setdefault(text, path)
            section = [f"### `{path.removeprefix('analyses.')}`", text if first == path else f"As `{first}`."]
            (parts if is_analysis else other_parts).extend(section)
    parts += [
        *other_parts,
        "## Each family's `geometry`",
        "[Families](families.md) shows these sizes in pictures.",
    ]
    for condition in schema["allOf"]:
        name = condition["if"]["properties"]["family"]["const"]
        keys = condition["then"]["properties"]["geometry"]["properties"]
        parts += [f"### `{name}`", table(keys)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(keys_page(), encoding="utf-8")
