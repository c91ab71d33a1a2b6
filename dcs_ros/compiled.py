"""What a kernel module is written with: plain Python, which `scripts/build_kernels.py` compiles ahead of time.

The modules of each `kernels` package become one extension, together with the kernel modules that they import. So they
share one namespace, and are written in a subset that maps onto C:

- `int`, `float`, `bool`, tuples of those, and the array types below are C types wherever they annotate.
- Arrays are C-contiguous and writable. Indices are never negative, and are not checked. `//` and `%` round as in C.
- Each attribute of a class needs an annotation, and Python sees none that is an array. So does a local array, and a
  number that is updated from itself, unless it begins as a literal: Cython would keep it as a Python object.
- A tuple's index is a literal. Any other makes it a Python tuple.
- Capitalised module constants are numbers, and are written into the code. `math` is C's.

With DCS_INTERPRETED=1 the source runs as it stands, slowly, and a wrong index raises an error.
"""

import hashlib
import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

from dcs_ros.errors import DependencyError

Vector: TypeAlias = Any
"""[:] of float64"""
Matrix: TypeAlias = Any
"""[:, :] of float64"""
Cube: TypeAlias = Any
"""[:, :, :] of float64"""
IntVector: TypeAlias = Any
"""[:] of int64"""
IntMatrix: TypeAlias = Any
"""[:, :] of int64"""

EXTENSION = "_compiled"
Source = TypeVar("Source")


def kernel(source: Source) -> Source:
    """A function or class that Python may use. It stands for its compiled twin."""
    if os.environ.get("DCS_INTERPRETED"):
        return source
    return getattr(_extension(source.__module__.rpartition(".")[0]), source.__name__)  # type: ignore[attr-defined]


def subroutine(function: Source) -> Source:
    """A function or method that only kernels call."""
    return function


def inline(function: Source) -> Source:
    """A subroutine that allocates nothing and cannot raise, so that a call costs nothing."""
    return function


def breathe() -> None:
    """Call this now and then in a long kernel. It lets other threads run, and Ctrl-C through."""


def fingerprint(sources: list[Path]) -> str:
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


@cache
def _extension(package: str) -> ModuleType:
    """A checkout may also take it from an installed copy of the package, as it does the messages."""
    remedy = "run `make setup` in a clone, or build or install the package again"
    _, *inner = package.split(".")
    sys.modules[package].__path__ = [os.path.join(root, *inner) for root in sys.modules["dcs_ros"].__path__]
    try:
        extension = import_module(f"{package}.{EXTENSION}")
    except ImportError as error:
        raise DependencyError(f"the kernels of {package} are not compiled ({error}); {remedy}") from error
    sources = [Path(__file__).parent / name for name in extension.SOURCES]
    if not all(map(Path.is_file, sources)) or fingerprint(sources) != extension.FINGERPRINT:
        raise DependencyError(f"the kernels of {package} were compiled from another source; {remedy}")
    return extension
