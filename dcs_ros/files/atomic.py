"""Writing files so that a failure leaves the old file as it was."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from dcs_ros.errors import InputError
from dcs_ros.files.text import FilePath

_BYTES_AT_ONCE = 16 * 2**20


def write_atomically(path: FilePath, data: bytes | Iterable[bytes]) -> None:
    """Replace a file with `data`, given whole or in pieces. A symbolic link is followed, and permissions are kept."""
    pieces = [data] if isinstance(data, bytes) else data
    with _target(path) as target:
        if _is_stream(target):
            with open(target, "wb") as stream:
                stream.writelines(pieces)
            return
        with _draft(target) as draft:
            _store(pieces, draft)
            with suppress(OSError):
                shutil.copymode(target, draft.name)
            os.replace(draft.name, target)


def check_writable(path: FilePath) -> None:
    """Raise now the `InputError` that writing would raise after the work is done."""
    with _target(path) as target:
        if not _is_stream(target):
            with _draft(target):
                pass


def _store(pieces: Iterable[bytes], file: BinaryIO) -> None:
    """Write through to the disk. Ctrl-C cannot end a wait for it, so a large file goes in many short ones."""
    stored = 0
    for piece in pieces:
        file.write(piece)
        if file.tell() - stored > _BYTES_AT_ONCE:
            os.fsync(file.fileno())
            stored = file.tell()
    file.flush()
    os.fsync(file.fileno())


def _is_stream(path: str) -> bool:
    """A pipe or a device, such as /dev/stdout, must not be replaced by a file."""
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def _target(path: FilePath) -> Iterator[str]:
    given = os.path.expanduser(path)
    target = given if _is_stream(given) else os.path.realpath(given)
    try:
        if os.path.isdir(target) or given.endswith(os.sep):
            raise InputError(f"{path}: cannot be written: it is a folder")
        if not os.path.isdir(os.path.dirname(target) or "."):
            raise InputError(f"{path}: cannot be written: the folder {os.path.dirname(target)} does not exist")
        with suppress(FileNotFoundError):
            os.stat(target)  # fails on a name that is too long
            if not os.access(target, os.W_OK):
                raise InputError(f"{path}: cannot be written: it is read-only")
        yield target
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def _draft(target: str) -> Iterator[BinaryIO]:
    name = os.path.join(os.path.dirname(target), f".dcs-{os.urandom(6).hex()}.tmp")
    try:
        with open(name, "xb") as file:
            yield file
    finally:
        with suppress(FileNotFoundError):
            os.unlink(name)
