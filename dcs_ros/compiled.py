"""Numba kernels that are compiled once on a machine, and loaded from a cache after that."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "dcs_ros"
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="dcs_ros"))
    return root


@cache
def _cache_for(folder: Path) -> Path:
    """Numba misses a change to a callee in another file, so the cache is named after all the folder's kernels."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return _cache_root() / hashlib.sha256(b"".join(s for s in sources if b"@kernel" in s)).hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile a function on its first call. It may call only kernels of its own folder."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_for(Path(function.__code__.co_filename).parent))
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    finally:
        numba.config.CACHE_DIR = previous


@contextmanager
def compiling_once(module_file: str) -> Iterator[None]:
    """Guard the first calls of a folder's kernels, so that one process compiles while the others wait for it."""
    done = _cache_for(Path(module_file).parent).with_suffix(f".{hashlib.sha256(module_file.encode()).hexdigest()[:8]}")
    if done.exists():
        yield
        return
    with FileLock(f"{done}.lock"):
        yield
        done.touch()
