"""Readers that turn one value of a document into a checked number, word or list."""

import difflib
import math
import re
import reprlib
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files import limits

Value = TypeVar("Value")
Default = TypeVar("Default")

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


class Section:
    """A mapping with known keys, whose errors name the key. A key with no value counts as absent."""

    def __init__(self, entries: Any, known: Collection[str] | None = None) -> None:
        """With `known` None, any key is allowed."""
        if not isinstance(entries, dict):
            raise InputError(f"must be a mapping of 'key: value' lines, not {shown(entries)}")
        for key in entries:
            if known is not None and key not in known:
                raise InputError(f"unknown key {shown(key)}; {suggestion(key, known)}")
        self.entries: dict[str, Any] = entries

    def need(self, key: str, read: Callable[..., Value], *details: Any) -> Value:
        """`read(value, *details)` for a key that must be there."""
        if (value := self.entries.get(key)) is None:
            raise InputError(f"{key} {'has no value' if key in self.entries else 'is missing'}")
        try:
            return read(value, *details)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def get(self, key: str, default: Default, read: Callable[..., Value], *details: Any) -> Value | Default:
        return default if self.entries.get(key) is None else self.need(key, read, *details)


def shown(value: Any) -> str:
    """A value, cut short for a message."""
    return "nothing" if value is None else reprlib.repr(value)


def suggestion(word: Any, known: Collection[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(str(word).lower()[: limits.NAME_LENGTH], by_lower, n=1):
        return f"did you mean {by_lower[close[0]]!r}?"
    return f"expected one of {', '.join(list(known)[:20])}{', ...' if len(known) > 20 else ''}"


def number(value: Any) -> float:
    if type(value) is float and abs(value) <= limits.MAGNITUDE:
        return value
    if isinstance(value, str):
        value = _spelt_number(value.strip())
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer):
        raise InputError(f"must be a number, not {shown(value)}")
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"must be a finite number, not {'NaN' if math.isnan(value) else value}")
    if not -limits.MAGNITUDE <= value <= limits.MAGNITUDE:
        raise InputError(f"is over the limit of {limits.MAGNITUDE:g} in magnitude")
    return float(value)


def _spelt_number(text: str) -> float:
    try:
        return float(re.sub(r"\.(?=inf|nan)", "", text.lower()))
    except ValueError:
        hint = ""
        text = text[: limits.NAME_LENGTH]
    if re.fullmatch(r"[-+]?[0-9.]*,[0-9]+([eE][-+]?[0-9]+)?", text):
        hint = "; write a point in place of a decimal comma, and no thousands separator"
    elif re.search(r"[0-9][\s;,]+[-+.0-9]", text):
        hint = "; a list is written in brackets with commas, as [1.5, 2], and a number has no separators"
    elif re.fullmatch(r"[-+.0-9]+\s*[%a-zA-Z/²^0-9]+", text):
        hint = "; write no unit or percent sign, since all values are in SI units"
    raise InputError(f"must be a number, not {shown(text)}{hint}")


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise InputError(f"must be above 0, not {result:g}")
    return result


def non_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise InputError(f"must be 0 or more, not {result:g}")
    return result


def whole(value: Any, least: int, most: int) -> int:
    if not (result := number(value)).is_integer():
        raise InputError(f"must be a whole number, not {result}")
    if not least <= result <= most:
        raise InputError(f"must be from {least} to the limit of {most:,}, not {result:,.0f}")
    return int(result)


def flag(value: Any) -> bool:
    if (word := str(value).strip().lower()) not in _FLAGS:
        raise InputError(f"must be true or false, not {shown(value)}")
    return _FLAGS[word]


def choice(value: Any, choices: Collection[str]) -> str:
    """One of `choices`, in any letter case."""
    if not isinstance(value, str) or (word := value.strip().lower()) not in choices:
        raise InputError(f"unknown choice {shown(value)}; {suggestion(value, choices)}")
    return word


def words(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text, not {shown(value)}")
    return value


def ros_name(value: Any) -> str:
    if not isinstance(value, str) or not _NAME.fullmatch(name := value.strip()):
        raise InputError(
            f"ROS cannot use {shown(value)} as a namespace; use ASCII letters, digits and _, and start with a letter"
        )
    limits.at_most(len(name), limits.NAME_LENGTH, "characters")
    return name


def listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"must be a list, not {shown(value)}")
    return value


def vector(value: Any, size: int, read: Callable[[Any], float] = number) -> Array:
    if not isinstance(value, list) or len(value) != size:
        raise InputError(f"must be a list of {size} numbers, not {shown(value)}")
    return np.array([read(entry) for entry in value])


def per_axis(value: Any, size: int, read: Callable[[Any], float]) -> Array:
    """[size], from a list or from one number for all."""
    return vector(value, size, read) if isinstance(value, list) else np.full(size, read(value))


def format_one(value: Any, newest: int = 1) -> None:
    """Check a file's `format`, which may be from 1 to `newest`."""
    if number(value) not in range(1, newest + 1):
        known = "format 1" if newest == 1 else f"formats 1 to {newest}"
        raise InputError(f"this version of dcs_ros reads {known}, not {shown(value)}")
