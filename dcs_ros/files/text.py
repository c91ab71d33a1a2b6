"""Reading a file as text, whichever editor saved it."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager

from dcs_ros.errors import InputError
from dcs_ros.files import limits

FilePath = str | os.PathLike[str]

_MARKS = (  # UTF-32 first, since its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file, agent or key in front of the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_text(path: FilePath, limit: int = limits.FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes. Errors leave it to the caller to name the file."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.at_most(size, limit, "bytes")
            data = file.read() if size else file.read(limit + 1)  # a pipe does not tell its size
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    limits.at_most(len(data), limit, "bytes")
    text = _decode(data).lstrip("\ufeff").rstrip("\x1a\0")  # DOS editors end a file with Ctrl-Z
    if "\0" in text:
        raise InputError("is not a text file")
    if not text or text.isspace():
        raise InputError("is empty")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and values are ASCII, so a wrong guess of the code page changes only comments.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
