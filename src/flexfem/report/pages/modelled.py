"""Gather what a study modelled: the facts that its cases share, those that are swept, and its own text."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from flexfem.report.figures.panels import spread
from flexfem.report.pages.facts import Facts
from flexfem.report.pages.page import macros
from flexfem.report.pages.words import case_words, flow_style, some_cases
from flexfem.report.printed import spaced
from flexfem.saved import decode, public_path
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import Style

_TEMPLATE = Path(__file__).with_name("modelled.html")
_MOST_TEXTS = 6  # of one fact, over the cases
_MOST_VALUES = 24  # of a swept size
_PHRASE_END = re.compile(r"([,;:] )(?![^(\[{]*[)\]}])")  # but not within brackets
_ABSOLUTE_PATH = re.compile(r"(?<![\w.:/\\)])(?:[A-Za-z]:)?[\\/][^\s,'\"\]}]*[^\s,.'\"\]}]")


class _Row(NamedTuple):
    """A fact of a study: the text that all its cases share, and any `variants`, each with its cases."""

    label: str
    common: str
    is_swept: bool = False
    variants: Sequence[tuple[str, str]] = ()
    more: int = 0  # the count of those that are left out


def modelled(study: Study) -> str:
    """Return the HTML of the facts that a study modelled, in a section for each group."""
    cases: dict[str, dict[str, dict[str, list[StudyCase]]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(list))
    )
    for member in study.members.values():
        for heading, facts in Facts(member, study.plots.style).groups().items():
            for label, text in facts:
                cases[heading][label][text].append(member)
    groups = {
        heading: [_row(study, label, texts) for label, texts in rows.items()]
        for heading, rows in cases.items()
    }
    markup: str = macros(_TEMPLATE).modelled(groups)
    return markup


def study_text(study: Study) -> str:
    """Return the HTML of a study's text, with the names of the other files that it reads."""
    others = [saved.path.name for saved in study.sources.files if not _is_text(study, saved.path)]
    markup: str = macros(_TEMPLATE).study_text(list(_texts(study)), others)
    return markup


def _row(study: Study, label: str, texts: dict[str, list[StudyCase]]) -> _Row:
    """Return a fact's row, from the cases that have each of its `texts`."""
    everyone = list(study.members.values())
    if [len(members) for members in texts.values()] == [len(everyone)]:
        return _Row(label, next(iter(texts)))
    is_everywhere = sum(map(len, texts.values())) == len(everyone)
    if is_everywhere and label in map(spaced, everyone[0].settings.keys() & everyone[0].case.geometry):
        values = spread(list(texts), _MOST_VALUES)
        return _Row(label, ", ".join(values), True, more=len(texts) - len(values))
    shown = spread(list(texts), _MOST_TEXTS if len(texts) <= _MOST_TEXTS else _MOST_TEXTS // 2)
    common, rests = _factored(list(texts)) if is_everywhere else ("", {text: text for text in texts})
    variants = [(rests[text], _which(texts[text], everyone, study.plots.style)) for text in shown]
    return _Row(label, common, True, variants, len(texts) - len(shown))


def _factored(texts: Sequence[str]) -> tuple[str, dict[str, str]]:
    """Return the phrases of texts that start alike, with "…" where they differ, and by text the rest."""
    phrases = [_PHRASE_END.split(text) for text in texts]  # with the punctuation between them
    if len({(len(each), each[0]) for each in phrases}) > 1:
        return "", {text: text for text in texts}
    differs = [len(set(alike)) > 1 for alike in zip(*phrases, strict=True)]
    common = "".join("…" if flag else phrase for phrase, flag in zip(phrases[0], differs, strict=True))
    rests = {
        text: ", ".join(compress(each[::2], differs[::2])) for text, each in zip(texts, phrases, strict=True)
    }
    return re.sub("…(, …)+", "…", common), rests


def _which(members: Sequence[StudyCase], everyone: Sequence[StudyCase], style: Style) -> str:
    """Return the swept values that mark out some cases, or else name the first of those cases."""
    shared = {
        name: setting
        for name, setting in members[0].settings.items()
        if all(member.settings[name] == setting for member in members)
    }
    if sum(shared.items() <= member.settings.items() for member in everyone) != len(members):
        return some_cases(members, style)
    return case_words(replace(members[0], settings=shared), style)


def _is_text(study: Study, path: Path) -> bool:
    """Say whether a file that was read is shown in full: the study, a search's design, or the style."""
    return path == study.path or path.suffix.lower() in (".yaml", ".yml")


def _texts(study: Study) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each of the study's YAML files, with no absolute path.

    A study that was built in Python has no file, and gives the keys of its first case.
    """
    first = next(iter(study.members.values()))
    if not any(saved.path == study.path for saved in study.sources.files):
        lines = (f"{key}: {flow_style(value)}" for key, value in first.entry.as_typed().items())
        yield "the first case, as it was built in Python", "\n".join(lines)
    typed = {text for member in study.members.values() for text in member.entry.texts()}
    paths = sorted((text for text in typed if public_path(text) != text), key=len, reverse=True)
    for saved in (saved for saved in study.sources.files if _is_text(study, saved.path)):
        text = decode(saved.data).replace("\r\n", "\n")
        for path in paths:  # which may have spaces, or doubled backslashes between quotes
            text = text.replace(path, public_path(path)).replace(path.replace("\\", r"\\"), public_path(path))
        yield saved.path.name, _ABSOLUTE_PATH.sub(lambda match: public_path(match[0]), text)
