"""What plan and report files share: strict JSON, and arrays in it."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.text import FilePath, read_text
from dcs_ros.files.values import Section, format_one, shown


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON that every parser takes: a number that is not finite becomes null."""
    return json.dumps(_finite(value), indent=indent, allow_nan=False)


def array_writer() -> Callable[[Array], bytes]:
    """Turns a finite, contiguous array into JSON that is read back exactly.

    orjson is ten times as quick, but Ubuntu 22.04 has no package of it, so a workspace may lack it.
    """
    try:
        import orjson
    except ImportError:
        return lambda values: json.dumps(values.tolist(), separators=(",", ":")).encode()
    return lambda values: orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)


def _finite(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _finite(value.tolist())
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_json(
    path: FilePath, limit: int, shrink: Callable[[dict[str, Any]], dict[str, Any]] = dict, newest: int = 1
) -> Section:
    """A file of a format up to `newest`. `shrink` sees each object as it is parsed. The caller names the file."""
    text = read_text(path, limit).rstrip()
    try:
        document = json.loads(text, object_pairs_hook=lambda pairs: shrink(_unique(pairs)))
    except json.JSONDecodeError as error:
        if text.lstrip().startswith("{") and text.count("{") > text.count("}"):
            raise InputError(f"is cut off after {len(text):,} characters; write or copy it again") from None
        raise InputError(f"line {error.lineno}, column {error.colno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"nesting is over the limit of {limits.NESTING} levels") from None
    except ValueError as error:  # a repeated key, or an integer of thousands of digits
        raise InputError(str(error)) from None
    if not isinstance(document, dict):
        raise InputError(f"must hold one JSON object, not {shown(document)}")
    section = Section(document)
    section.get("format", None, format_one, newest)
    return section


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the key {shown(key)} is repeated")
        entries[key] = value
    return entries


def figure(value: Any) -> float:
    """A recorded number of any size. Null stands for one that was not finite."""
    if value is None:
        return math.nan
    if type(value) is not float and not (type(value) is int and abs(value) < 2**63):
        raise InputError(f"must be a number, not {shown(value)}")
    return float(value)


def array(value: Any) -> Array:
    """Nested lists of numbers. Null becomes NaN."""
    try:
        return np.asarray(value, float)
    except (ValueError, TypeError, OverflowError):
        raise InputError("must be nested lists of numbers, with rows of equal length") from None
