"""YAML text as a tree of entries that know their file, line and key, so that errors can name them.

It takes two liberties that people take with YAML: a tab within a line, and one unit after a list.
"""

import difflib
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from flexfem.errors import InputError
from flexfem.saved import FileSnapshot, Sources, decode
from flexfem.schema.arithmetic import Amount
from flexfem.schema.numbers import split_number, without_plus_minus

MAX_BYTES = 1_000_000
MAX_ENTRIES = 100_000  # aliases can make a short file expand without end
MAX_DEPTH = 20


@dataclass(frozen=True)
class Entry:
    """A value of a document, with its place: text, a list of entries, or entries by their keys.

    A scalar stays the text that was typed: YAML's own guesses at types are never used.
    """

    content: "str | list[Entry] | dict[str, Entry]"
    file: str
    line: int
    key: str
    sources: Sources = field(default_factory=Sources, repr=False, compare=False)  # shared by a whole study
    # If a list, each reading of this entry as a number adds its value and unit. So a sweep learns the unit.
    numbers: list[tuple[float, str]] | None = field(default=None, repr=False, compare=False)
    sizes: Mapping[str, Amount] | None = field(default=None, repr=False, compare=False)  # for arithmetic

    def with_sizes(self, sizes: Mapping[str, Amount]) -> "Entry":
        """Return a copy of this YAML entry whose numbers, at any depth, may be arithmetic on the `sizes`."""
        content = self.content
        if isinstance(content, dict):
            content = {key: child.with_sizes(sizes) for key, child in content.items()}
        elif isinstance(content, list):
            content = [item.with_sizes(sizes) for item in content]
        return replace(self, content=content, sizes=sizes)

    def read_as(self, value: float, unit: str = "") -> float:
        """Return `value` unchanged. If a sweep is recording this entry, first log the value and its unit."""
        if self.numbers is not None:
            self.numbers.append((value, unit))
        return value

    def part(self, text: str) -> "Entry":
        """Return an entry for a piece of this entry's text, with the same file, line and key."""
        return Entry(text.strip(), self.file, self.line, self.key, self.sources)

    def named_file(self, most_bytes: int) -> FileSnapshot:
        """Read the file whose path is this entry's text, from the study's folder. Raises InputError."""
        path = Path(self.file).parent / self.text().replace("\\", "/")
        try:
            return self.sources.read(path, most_bytes)
        except ValueError as cause:
            hint = "" if os.path.lexists(path) else " The path starts at the study's folder."
            raise self.error(f"{path} {cause}.{hint}") from None

    def error(self, cause: str) -> InputError:
        """Return an InputError whose message is the file, the line, the key and the cause."""
        place = f"{self.file}:{self.line}" if self.line else self.file
        return InputError(": ".join(filter(None, [place, self.key, cause])))

    def missing(self, key: str, hint: str) -> InputError:
        """Return an InputError which says that a key below this entry is missing, and adds the hint."""
        return replace(self, key=_child_key(self.key, key)).error(f"missing. {hint}")

    def as_typed(self) -> Any:
        """Return this YAML entry's content as plain strings, lists and dictionaries."""
        if isinstance(self.content, dict):
            return {key: child.as_typed() for key, child in self.content.items()}
        return [item.as_typed() for item in self.content] if isinstance(self.content, list) else self.content

    def texts(self) -> Iterator[str]:
        """Yield every single value at or below this entry, as it was typed."""
        if isinstance(self.content, str):
            yield self.content
            return
        for child in self.content.values() if isinstance(self.content, dict) else self.content:
            yield from child.texts()

    def text(self) -> str:
        """Return the text of a single value. Refuse a list, keys, or an empty entry."""
        if not isinstance(self.content, str):
            raise self.error("expected one value, not a list or keys")
        if not self.content:
            raise self.error("no value given")
        return self.content

    def items(self) -> "list[Entry]":
        """Return the entries of a list, and refuse anything else."""
        if not isinstance(self.content, list):
            raise self.error("expected a list, as in [a, b, c]")
        return self.content

    def one_or_more(self) -> "list[Entry]":
        """Return the entries of a list, or this entry alone if it is no list. Refuse an empty list."""
        if self.content == []:
            raise self.error("the list is empty")
        return self.content if isinstance(self.content, list) else [self]

    def mapping(self, known: Collection[str] | None = None) -> "dict[str, Entry]":
        """Return this YAML mapping's child entries by their keys; an empty entry has none.

        With `known`, first correct the keys' spelling to those names, in place, and refuse any other key.
        """
        if self.content == "":
            return {}
        if not isinstance(self.content, dict):
            first = next(iter(known or ()), "key")
            raise self.error(f"expected keys, as in {{{first}: ...}}, with a space after each colon")
        self.respell(known or ())
        for key, entry in self.content.items():
            if known is not None and key not in known:
                hint = "Put a space after the colon." if ":" in key else suggest(key, known)
                raise entry.error(f"unknown key. {hint}")
        return self.content

    def under(self, key: str) -> "Entry":
        """Return the child entry under `key` or, if there is none, an empty entry at this entry's place."""
        return self.mapping().get(key) or replace(self, content="")

    def respell(self, known: Collection[str]) -> None:
        """Rename, in place, each key of this mapping that is another spelling of a `known` name."""
        if not isinstance(self.content, dict) or not known or all(key in known for key in self.content):
            return
        children: dict[str, Entry] = {}
        for key, child in self.content.items():
            if (first := children.setdefault(spelled(key, known), child)) is not child:
                raise child.error(f"given twice (first on line {first.line})")
        self.content.clear()
        self.content.update(children)


def spelled(word: str, known: Collection[str]) -> str:
    """Return the `known` name that differs from `word` only in case, -, _, spaces or -ize; else `word`."""
    if word in known:
        return word
    alike = {name for name in known if _fold(name) == _fold(word)}
    return alike.pop() if len(alike) == 1 else word


def _fold(name: str) -> str:
    """Return a name in lower case, with _ for each - or space and -ise for -ize, to compare spellings."""
    return name.casefold().replace("-", "_").replace(" ", "_").replace("ize", "ise")


def suggest(word: str, known: Collection[str]) -> str:
    """Return a sentence for an error: the known name nearest to a misspelt word, or else the list of them."""
    by_lower_case = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(known)}." if known else "None is expected here."


def read_document(path: Path, sources: Sources | None = None) -> Entry:
    """Parse a user's YAML file to its root entry, reading it through the file cache `sources` if given."""
    sources = sources or Sources()
    try:
        text = decode(sources.read(path, MAX_BYTES).data)
    except ValueError as cause:
        raise InputError(f"{path}: the file {cause}") from None
    return parse_document(text.replace("\N{NO-BREAK SPACE}", " "), str(path), sources)


def read_own_document(path: Path) -> Entry:
    """Return the root entry of a YAML file that ships with flexfem.

    It uses libyaml, which is ten times as quick, but takes no liberties and could crash on a deep file.
    """
    root = yaml.compose(path.read_bytes(), Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    assert root
    return _Converter(str(path), Sources()).convert(root, "", 1, 0)


def parse_document(text: str, file: str, sources: Sources | None = None) -> Entry:
    """Return the root entry of YAML text. `file` names it in errors, and its folder starts relative paths."""
    try:
        root = _compose(text, file)
    except RecursionError:
        raise InputError(f"{file}: nested more than {MAX_DEPTH} deep") from None
    if root is None:
        raise InputError(f"{file}: the file is empty")
    return _Converter(file, sources or Sources()).convert(root, "", root.start_mark.line + 1, 0)


class _Loader(yaml.BaseLoader):
    """A YAML loader that keeps what follows a closing bracket on its line as the list's `unit`."""

    def compose_sequence_node(self, anchor: dict) -> yaml.SequenceNode:
        """Return a list's node, with any text that follows its bracket as its `unit`."""
        node = super().compose_sequence_node(anchor)
        after = self.peek_token() if node.flow_style else None
        if isinstance(after, yaml.ScalarToken) and after.start_mark.line == node.end_mark.line:
            vars(node)["unit"] = after.value
            self.get_token()
        return node

    def check_plain(self) -> bool:
        """Say whether a plain scalar starts here. It may start with %, as a list's unit can."""
        return self.peek() == "%" or super().check_plain()


def _compose(text: str, file: str) -> yaml.Node | None:
    """Parse YAML text to its root node, or None if empty. Raises InputError, naming `file` and the line."""
    try:
        try:
            return _only_document(text)
        except yaml.MarkedYAMLError:  # only now, as a tab between quotes is the user's text
            return _only_document(re.sub(r"[^\r\n]+", _with_spaces, text))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = str(error.problem).replace(
            "character '\\t' that cannot start any token", "a tab in the indent; use spaces"
        )
        raise InputError(f"{file}:{mark.line + 1 if mark else 1}: not valid YAML: {problem}") from None
    except yaml.YAMLError:
        raise InputError(f"{file}: not a text file") from None


def _only_document(text: str) -> yaml.Node | None:
    """Parse YAML text to the root node of its one non-empty document, if any. Refuse a second document."""
    nodes = [node for node in yaml.compose_all(text, Loader=_Loader) if node.value != ""]
    if len(nodes) > 1:
        problem = "a second document starts here, after '---'. Give each study a file of its own"
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=nodes[1].start_mark)
    return nodes[0] if nodes else None


def _with_spaces(line: re.Match[str]) -> str:
    """Return the line with spaces for tabs. An indent's tabs stay, as their intended width is unknown."""
    words = line[0].lstrip(" \t")
    indent = "" if words[:1] in ("", "#") else line[0].removesuffix(words)
    return indent + line[0][len(indent) :].replace("\t", " ")


def _child_key(parent: str, key: str) -> str:
    """Return the dotted path of a key below its parent's, which is empty at the root."""
    return f"{parent}.{key}" if parent else key


class _Converter:
    """A converter of one file's YAML nodes to entries, which limits their depth and their number."""

    def __init__(self, file: str, sources: Sources) -> None:
        self.file = file
        self.sources = sources
        self.count = 0

    def convert(self, node: yaml.Node, key: str, line: int, depth: int, unit: str = "") -> Entry:
        """Return the tree of entries for a YAML node, whose dotted path is `key` and nesting is `depth`.

        `unit` is the text after an enclosing list, as in `[1, 2] mm`, which is appended to each number.
        """
        entry = Entry("", self.file, line, key, self.sources)
        self.count += 1
        if depth > MAX_DEPTH or self.count > MAX_ENTRIES:
            raise InputError(
                f"{self.file}: nested more than {MAX_DEPTH} deep, or over {MAX_ENTRIES:,} values"
            )
        if unit and (vars(node).get("unit") or not _takes_unit(node)):
            raise entry.error(f"'{unit}' follows the list, so each of its values must be a plain number")
        if isinstance(node, yaml.ScalarNode):
            return replace(entry, content=f"{node.value.strip()} {unit}".strip())
        if isinstance(node, yaml.SequenceNode):
            _refuse_decimal_comma_in_list(node.value, entry)
            unit = vars(node).get("unit", unit)
            items = [
                self.convert(item, key, item.start_mark.line + 1, depth + 1, unit) for item in node.value
            ]
            return replace(entry, content=items)
        return replace(entry, content=self._children(node, entry, depth))

    def _children(self, node: yaml.Node, parent: Entry, depth: int) -> dict[str, Entry]:
        """Return the entries of a mapping node by their keys, laid over those that `<<` merges in."""
        key = parent.key
        for (name, value), (next_name, _) in pairwise(node.value):
            _refuse_decimal_comma(value, next_name, replace(parent, key=_child_key(key, str(name.value))))
        children: dict[str, Entry] = {}
        merged: dict[str, Entry] = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise parent.error("a key must be a plain word")
            word = " ".join(name.value.split())
            if word == "<<" and not name.style:
                source = self.convert(value, key, name.start_mark.line + 1, depth + 1)
                for layer in source.content if isinstance(source.content, list) else [source]:
                    for inherited, child in layer.mapping().items():
                        merged.setdefault(inherited, child)
                continue
            child = self.convert(value, _child_key(key, word), name.start_mark.line + 1, depth + 1)
            if word in children:
                raise child.error(f"given twice (first on line {children[word].line})")
            children[word] = child
        return merged | children


def _takes_unit(node: yaml.Node) -> bool:
    """Say whether a list's unit can apply to the node: it is a number with no unit, or another list."""
    if not isinstance(node, yaml.ScalarNode):
        return isinstance(node, yaml.SequenceNode)
    try:
        return not split_number(without_plus_minus(node.value))[1]
    except ValueError:
        return False


def _are_adjacent(left: yaml.Node, right: yaml.Node) -> bool:
    """Say whether just one character, such as a comma with no space, separates two YAML nodes."""
    return right.start_mark.index - left.end_mark.index == 1


def _refuse_decimal_comma(left: yaml.Node, right: yaml.Node, where: Entry) -> None:
    """Raise InputError if two nodes are the halves of a number such as `0,5 mm`, which YAML splits."""
    scalars = isinstance(left, yaml.ScalarNode) and isinstance(right, yaml.ScalarNode)
    if (
        scalars
        and _are_adjacent(left, right)
        and re.fullmatch(r"[-+]?\d+,\d.*", f"{left.value},{right.value}")
    ):
        raise where.error(
            f"'{left.value},{right.value}' has a comma in a number. "
            "Write a decimal point, or put a space after the comma if these are two values."
        )


def _refuse_decimal_comma_in_list(items: list[yaml.Node], where: Entry) -> None:
    """Raise InputError if two neighbours in a list look like one number with a decimal comma."""
    # Three values with no space at all, as in [0,0,1 N], are plainly a vector.
    is_tight_vector = len(items) == 3 and all(_are_adjacent(*pair) for pair in pairwise(items))
    if not is_tight_vector or where.key.lower().startswith("sweep"):
        for left, right in pairwise(items):
            _refuse_decimal_comma(left, right, where)
