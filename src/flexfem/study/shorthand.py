"""The short ways to write a case's keys, spelled out before variants and sweeps are laid over them."""

from dataclasses import replace

from flexfem.analyses.catalogue import ANALYSES
from flexfem.case.materials import MATERIAL_KEYS
from flexfem.schema.document import Entry

MATERIAL_ROLES = "material", "body_material"  # the keys of a case that each hold one material
MAIN_KEYS = {  # the key that a bare value stands for, as `modal: 5` does for `modal: {modes: 5}`
    "modal": "modes",
    "buckling": "force",
    "stroke": "travel",
    "payload": "mass",
    "thermal": "temperature_change",
    "misalignment": "clamps",
    "vibration": "spectrum",
}


def in_full(case: Entry) -> Entry:
    """Return a case's YAML with its shorthand expanded, as `modal: 5` is to `modal: {modes: 5}`."""
    given = dict(case.mapping())
    if "analyses" in given:
        named = _by_name(given["analyses"]).mapping(ANALYSES)
        analyses = {name: _with_keys(name, entry) for name, entry in named.items()}
        for name, entry in analyses.items():
            entry.respell(ANALYSES[name].KEYS)
        given["analyses"] = replace(given["analyses"], content=analyses)
    if "payload" in given:
        given["payload"] = _with_keys("payload", given["payload"])
    for name in given.keys() & MATERIAL_ROLES:
        given[name].respell([*MATERIAL_KEYS, "name"])
    return replace(case, content=given)


def _by_name(analyses: Entry) -> Entry:
    """Return the analyses as a mapping by name, also from `stiffness` or from `[stiffness, modal: 5]`."""
    if not analyses.content:
        return replace(analyses, content={})
    if isinstance(analyses.content, dict):
        return analyses
    named: dict[str, Entry] = {}
    for item in analyses.one_or_more():
        if not isinstance(item.content, dict):
            empty = replace(item, content="", key=f"{item.key}.{item.text()}")
            item = replace(item, content={item.text(): empty})
        for name, entry in item.mapping().items():
            if named.setdefault(name, entry) is not entry:
                raise entry.error("given twice")
    return replace(analyses, content=named)


def _with_keys(name: str, entry: Entry) -> Entry:
    """Expand an analysis's or the payload's YAML: `true` to no keys, and a bare value to its main key."""
    if isinstance(entry.content, str) and entry.content.lower() in ("true", "yes") and name != "payload":
        return replace(entry, content="")
    if entry.content and not isinstance(entry.content, dict) and name in MAIN_KEYS:
        return replace(entry, content={MAIN_KEYS[name]: entry})
    return entry
