"""A file is replaced whole or not at all."""

import errno
import os

import pytest

from dcs_ros.files.atomic import check_writable, write_atomically
from test.files.samples import refusal


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    def pieces():
        yield b"new"
        raise failure

    (tmp_path / "plan").write_text("old")
    with pytest.raises((ValueError, KeyboardInterrupt), match=r"plan: cannot be written: No space|^$"):
        write_atomically(tmp_path / "plan", pieces())
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan", "old")]


def test_links_and_permissions_are_kept(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        write_atomically(tmp_path / "pipe", b"new")
        assert pipe.read() == b"new"


def test_checking_creates_nothing(tmp_path):
    check_writable(tmp_path / "plan")
    assert "does not exist" in refusal(check_writable, tmp_path / "nowhere" / "plan")
    assert "is a folder" in refusal(check_writable, tmp_path)
    assert "too long" in refusal(check_writable, tmp_path / ("x" * 300))
    assert not list(tmp_path.iterdir())
