"""The short ways to write a case's keys, spelled out before variants and sweeps are laid over them."""

from dataclasses import replace

from flexfem.analyses.catalogue import ANALYSES
from flexfem.case.materials import MATERIAL_KEYS
from flexfem.schema.document import Entry

MAIN_KEYS = {
    "modal": "modes",
    "buckling": "force",
    "stroke": "travel",
    "payload": "mass",
    "thermal": "temperature_change",
    "misalignment": "clamps",
    "vibration": "spectrum",
}


def in_full(case: Entry) -> Entry:
    given = dict(case.mapping())
    if "analyses" in given:
        named = _by_name(given["analyses"]).mapping(ANALYSES)
        analyses = {name: _with_keys(name, entry) for name, entry in named.items()}
        for name, entry in analyses.items():
            entry.respell(ANALYSES[name].KEYS)
        given["analyses"] = replace(given["analyses"], content=analyses)
    if "payload" in given:
        given["payload"] = _with_keys("payload", given["payload"])
    for name in given.keys() & {"material", "body_material"}:
        given[name].respell([*MATERIAL_KEYS, "name"])
    return replace(case, content=given)


def _by_name(analyses: Entry) -> Entry:
    """From `stiffness`, or from a list such as `[stiffness, modal: 5]`."""
    if not analyses.content or isinstance(analyses.content, dict):
        return analyses if analyses.content else replace(analyses, content={})
    named: dict[str, Entry] = {}
    for item in analyses.content if isinstance(analyses.content, list) else [analyses]:
        own = (
            item.content
            if isinstance(item.content, dict)
            else {item.text(): replace(item, content="", key=f"{item.key}.{item.text()}")}
        )
        for name, entry in own.items():
            if named.setdefault(name, entry) is not entry:
                raise entry.error("given twice")
    return replace(analyses, content=named)


def _with_keys(name: str, entry: Entry) -> Entry:
    if isinstance(entry.content, str) and entry.content.lower() in ("true", "yes") and name != "payload":
        return replace(entry, content="")
    if entry.content and not isinstance(entry.content, dict) and name in MAIN_KEYS:
        return replace(entry, content={MAIN_KEYS[name]: entry})
    return entry
