"""Numba kernels that are compiled once on a machine, and loaded from a cache after that."""

import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from dcs_ros.errors import explaining_dependencies

with explaining_dependencies():
    import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from dcs_ros\.([\w.]+) import", re.MULTILINE)


@cache
def _cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "dcs_ros"
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    return root if os.access(root, os.W_OK) else Path(tempfile.mkdtemp(prefix="dcs_ros"))


@cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of the kernel modules that it imports, whose changes Numba's own cache would miss."""
    text, package = source.read_text("utf-8"), Path(__file__).parent
    imported = (package.joinpath(*name.split(".")).with_suffix(".py") for name in _IMPORT.findall(text))
    parts = [text, *(_fingerprint(path) for path in imported if path.parent.name == "kernels")]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


def _compile(function: Function, **options: Any) -> Function:
    config: Any = numba.config
    previous, config.CACHE_DIR = (
        config.CACHE_DIR,
        str(_cache_root() / _fingerprint(Path(function.__code__.co_filename))),
    )
    try:
        options.update(cache=True, nogil=True, no_cfunc_wrapper=True)
        return cast(Function, numba.njit(error_model="numpy", fastmath={"reassoc", "contract"}, **options)(function))
    finally:
        config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function on its first call. It may call those of its own module, and of any `kernels` package."""
    return _compile(function)


def subroutine(function: Function) -> Function:
    """A kernel that only other kernels call, which compiles sooner. Python must not call it."""
    return _compile(function, no_cpython_wrapper=True)


def compiled_marker(*module_files: str) -> Path:
    """The file that exists once these modules' kernels are in the cache."""
    state = (
        [(path, path.stat().st_mtime, _fingerprint(path)) for path in map(Path, module_files)],
        numba.__version__,
        sys.version,
    )
    return _cache_root() / hashlib.sha256(repr(state).encode()).hexdigest()[:16]


@contextmanager
def compiling_once(*module_files: str) -> Iterator[None]:
    """Guard the first calls of some modules' kernels, so that one process compiles them while the others wait."""
    done = compiled_marker(*module_files)
    if done.exists():
        yield
        return
    from filelock import FileLock

    logging.getLogger("dcs_ros").info("Compiling the solver. It takes 1 to 3 minutes, once for each installation.")
    with FileLock(f"{done}.lock"):
        yield
        done.touch()
