"""A ROS parameter file, as arguments of the swarm.

The launcher reads it, and not the nodes: it decides which processes start, and in ROS a node's own section would win
over an argument.
"""

import difflib
import re
import sys
from collections.abc import Iterator
from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.files.document import read_document
from dcs_ros.files.text import naming
from dcs_ros.files.values import shown, suggestion
from dcs_ros.nodes.runtime.arguments import ARGUMENTS, ROLES

_SECTION = "ros__parameters"
_NODES = (*ROLES, "planners", "controllers")
_SETTABLE = [name for name in ARGUMENTS if name not in ("namespace", "params_file")]
_DUMPED = ("start_type_description_service", "shard", "shards")  # `ros2 param dump` writes them too
_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}


def read_params_file(path: str, namespace: str) -> dict[str, Any]:
    """The typed values for the swarm in this namespace. Each holds for all its nodes, whichever section has it."""
    general: dict[str, Any] = {}
    specific: dict[str, Any] = {}
    with naming(path):
        sections = list(_sections(read_document(path), ()))
        if not sections:
            raise InputError(f"has no {_SECTION}; it should begin with the lines `/**:` and `  {_SECTION}:`")
        for node, parameters in sections:
            if not _is_ours(node, namespace):
                continue
            if node[-1] in _WILDCARDS:
                general |= _read(parameters, path, shared=True)
                continue
            for name, value in _read(parameters, path, shared=False).items():
                if specific.setdefault(name, value) != value:
                    raise InputError(f"{name} is both {specific[name]!r} and {value!r}, but holds for the whole swarm")
    return general | specific


def _sections(document: Any, node: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """The parts of each node name or pattern, with its parameters."""
    for key, content in document.items() if isinstance(document, dict) else ():
        if key == _SECTION and node:
            if not isinstance(content, dict | None):
                raise InputError(f"{_SECTION} of {'/'.join(node)} must hold lines of the form `name: value`")
            yield node, content or {}
        elif node and not isinstance(content, dict | None):
            raise InputError(f"{key} of {'/'.join(node)} must stand under {_SECTION}")
        else:
            yield from _sections(content, (*node, *filter(None, str(key).split("/"))))


def _is_ours(node: tuple[str, ...], namespace: str) -> bool:
    """A name may be absolute, or relative to the swarm's namespace. The random ending of one is ignored."""
    parts = (*node[:-1], re.sub(r"(?<=s)_[0-9a-f]{6}$", "", node[-1]))
    pattern = "".join(_WILDCARDS.get(part, f"/{re.escape(part)}") for part in parts)
    return any(re.fullmatch(pattern, f"{prefix}/{name}") for prefix in ("", namespace.rstrip("/")) for name in _NODES)


def _read(parameters: dict[str, Any], path: str, shared: bool) -> dict[str, Any]:
    """A `shared` section may also hold the parameters of other programs."""
    values = {}
    for name, value in parameters.items():
        if name in _SETTABLE:
            if text := _text(name, value):
                values[name] = ARGUMENTS[name].read(text)
        elif name in ARGUMENTS:
            if not shared:
                raise InputError(f"{name} cannot be set in this file; give it as an argument")
        elif not shared and name not in _DUMPED:
            raise InputError(f"unknown parameter {name!r}; {suggestion(name, _SETTABLE)}")
        elif close := difflib.get_close_matches(str(name).lower(), _SETTABLE, n=1, cutoff=0.85):
            print(f"dcs: {path}: ignored {name!r}; did you mean {close[0]!r}?", file=sys.stderr)
    return values


def _text(name: str, value: Any) -> str:
    entries = value if isinstance(value, list) else [] if value is None else [value]
    if any(isinstance(entry, dict | list) for entry in entries):
        raise InputError(f"{name} must be a value or a list of values, not {shown(value)}")
    return ",".join(map(str, entries))
