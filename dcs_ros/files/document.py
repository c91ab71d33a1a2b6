"""YAML and JSON text as plain dicts and lists.

The tree is built from the parser's events. PyYAML's own builder cannot stop at a limit, lets a repeated key win
silently, reads `3e-3` as text and `010` as eight, and takes several times as long.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import yaml

from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.text import FilePath, read_text
from dcs_ros.files.values import shown

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NUMBER = re.compile(r"[-+]?(?:([0-9]{1,18})|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_UNPRINTABLE = re.compile("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufeff\u200b\ufffe\uffff]")
_LOOK_ALIKES = {
    "\t": " ",
    **dict.fromkeys("\u00a0\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u2212\u2013", "-"),
    **dict.fromkeys("\u201c\u201d", '"'),
    **dict.fromkeys("\u2018\u2019", "'"),
}
_TAB_INDENT = re.compile(r"^ *\t[ \t]*[^\s#]", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"[-+]?(?<![0-9])[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
_CHARACTERS_PER_VALUE = 32  # long text counts as many values
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "seq", "map"))}


def read_document(path: FilePath) -> Any:
    """The content of a YAML or JSON file. Errors leave it to the caller to name the file."""
    return parse_document(read_text(path))


def parse_document(text: str) -> Any:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\t" in text and not text.lstrip().startswith("{") and (tab := _TAB_INDENT.search(text)):
        line = text.count("\n", 0, tab.start()) + 1
        raise InputError(f"line {line}: is indented with a tab, which YAML forbids; use spaces")
    for typed, meant in _LOOK_ALIKES.items():  # as pasted from a web page or a word processor
        text = text.replace(typed, meant)
    text = _UNPRINTABLE.sub("", text)
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_problem(text, error)) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"is not valid YAML: {error}") from None


def _syntax_problem(text: str, error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    lines = text.split("\n", line + 1)[: line + 1]
    for number, content in enumerate(lines, 1):
        if content.lstrip().startswith(("//", "/*", "```")):
            return f"line {number}: {shown(content.strip())} is not YAML or JSON; remove it, or start comments with #"
    context = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return f"line {line + 1}: is not valid YAML: {error.problem}{context}"


def plain(value: Any, depth: int = 0) -> Any:
    """A document made in Python, with its tuples, arrays and mappings as lists and dicts."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if not isinstance(value, list | tuple | Mapping):
        return value
    limits.at_most(depth + 1, limits.NESTING, "levels of nesting")
    if isinstance(value, Mapping):
        return {key: plain(entry, depth + 1) for key, entry in value.items()}
    return [entry if type(entry) is float else plain(entry, depth + 1) for entry in value]


def _refuse(event: Any, problem: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {problem}")


def _scalar(event: Any) -> Any:
    text = event.value
    if event.style:  # quoted
        return text
    if number := _NUMBER.fullmatch(text):
        return int(text) if number.lastindex else float(text)
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._next: Callable[[], Any] = _Parser(text).get_event
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # each with its count of values and of levels
        self._values = 0
        self._deepest = 0  # level within the value being read
        self._open: list[tuple[dict[str, Any], str]] = []  # the mappings being read, each with its present key

    def document(self) -> Any:
        documents = []
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                documents.append(value)
                if len(documents) > 1:
                    raise _refuse(event, "a second document begins; a file holds only one")
        if not documents:
            raise InputError("is empty")
        return documents[0]

    def _refuse(self, event: Any, problem: str) -> InputError:
        """An error that names the line, the agent if known, and the key."""
        names = [f"agent {entry['name']}: " for entry, _ in self._open if isinstance(entry.get("name"), str)]
        keys = [f"{key}: " for _, key in self._open]
        return _refuse(event, "".join(names[-1:] + keys[-1:]) + problem)

    def _value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            if event.anchor not in self._anchors:
                raise self._refuse(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size, levels = self._anchors[event.anchor]
            self._count(event, size, depth + levels)
            return value
        if event.tag not in _TAGS:
            raise self._refuse(event, f"the tag {event.tag} is not supported; write plain numbers and lists")
        values_before, deepest_before = self._values, self._deepest
        self._deepest = depth
        if kind is yaml.ScalarEvent:
            self._count(event, 1 + len(event.value) // _CHARACTERS_PER_VALUE, depth)
            value = _scalar(event)
        else:
            self._count(event, 1, depth + 1)
            value = self._list(event, depth + 1) if kind is yaml.SequenceStartEvent else self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        if self._values > limits.VALUES:
            raise self._refuse(event, f"the file, with aliases expanded, is over the limit of {limits.VALUES:,} values")
        if depth > self._deepest:
            self._deepest = depth
            if depth > limits.NESTING:
                raise self._refuse(event, f"nesting is over the limit of {limits.NESTING} levels")

    def _list(self, start: Any, depth: int) -> list[Any]:
        entries: list[Any] = []
        while type(event := self._next()) is not yaml.SequenceEndEvent:
            if len(entries) == limits.LIST_ENTRIES:
                raise self._refuse(start, f"the list is over the limit of {limits.LIST_ENTRIES:,} entries")
            entries.append(self._value(event, depth))
        if start.flow_style and entries and type(entries[0]) in (int, float):
            self._check_commas(start, event)
        return entries

    def _check_commas(self, start: Any, end: Any) -> None:
        """Refuse `[0,5, 1,5]` and `[0,04]`, which YAML would read as twice as many whole numbers."""
        inside = self._text[start.end_mark.index : end.start_mark.index]
        if not (suspect := _DECIMAL_COMMA.search(inside)):
            return
        inside = re.sub("#.*", "", inside).strip()
        groups = re.split(r",?[;\s]+", inside)
        tight = [group for group in groups if "," in group.strip(",")]
        paired = len(groups) > 1 and tight and all(_DECIMAL_COMMA.fullmatch(group) for group in tight)
        if paired or re.search(r"[0-9],0[0-9]", inside):
            raise self._refuse(
                start,
                f"{suspect[0]} may hold a decimal comma; write decimals with a point, "
                "and put a space after each comma between numbers",
            )

    def _mapping(self, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while type(event := self._next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent or len(event.value) > 2 * limits.NAME_LENGTH:
                raise self._refuse(event, "a key must be one word")
            key = event.value
            self._open.append((entries, key))
            if key in entries:
                raise self._refuse(event, "the key is repeated")
            entries[key] = self._value(self._next(), depth)
            self._open.pop()
            if entries[key] is None and key.isdigit():  # what is left of {radius: 0,5}
                raise self._refuse(event, f",{key} looks like a decimal comma; write decimals with a point")
        if "<<" not in entries:
            return entries
        merged = entries.pop("<<")
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self._refuse(event, "<< can merge only mappings")
            entries = {**base, **entries}
        return entries
