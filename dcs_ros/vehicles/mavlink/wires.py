"""Bytes to and from a UDP socket, a TCP connection or a serial line. Nothing here waits.

`read` gives bytes and their sender, and raises BlockingIOError when there are none. Any other OSError is a failure.
"""

import errno
import os
import select
import socket
import time
from typing import Any

from dcs_ros.vehicles.config import Url

_REDIAL = 0.5  # s between attempts to connect
_DIALLING = 3.0  # s for one attempt
_SEND_BUFFER = 4096  # bytes; what waits in it is out of date when it arrives


class Udp:
    def __init__(self, url: Url) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            # No SO_REUSEADDR: a second program on the port would silently take the telemetry.
            (self._socket.bind if url.scheme == "udpin" else self._socket.connect)((url.place, url.number))
        except OSError:
            self._socket.close()
            raise

    def read(self) -> tuple[bytes, Any]:
        return self._socket.recvfrom(65535)

    def write(self, data: bytes, peer: Any) -> None:
        if peer is None:
            self._socket.send(data)
        else:
            self._socket.sendto(data, peer)

    def close(self) -> None:
        self._socket.close()


class Serial:
    def __init__(self, url: Url) -> None:
        import serial

        self._line = serial.Serial(url.place, url.number, timeout=0, write_timeout=0, exclusive=True)

    def read(self) -> tuple[bytes, Any]:
        if data := self._line.read(4096):
            return data, None
        raise BlockingIOError

    def write(self, data: bytes, peer: Any) -> None:
        os.write(self._line.fileno(), data)  # pyserial's own write spins while the line's buffer is full

    def close(self) -> None:
        self._line.close()


class Tcp:
    """A client, which connects once the server is there, and again after losing it. Each connection is a new sender."""

    def __init__(self, url: Url) -> None:
        self._address = socket.gethostbyname(url.place), url.number
        self._socket: socket.socket | None = None
        self._connected = False
        self._connections = 0
        self._dialled = -float("inf")
        self._unsent = b""  # the rest of a message, which must go before the next

    def read(self) -> tuple[bytes, Any]:
        try:
            if data := self._line().recv(65535):
                return data, self._connections
            raise ConnectionError("the other end closed the connection")
        except BlockingIOError:
            raise
        except OSError:
            self.close()
            raise

    def write(self, data: bytes, peer: Any) -> None:
        if self._socket is None or not self._connected:
            return
        if self._unsent:
            self._unsent = self._unsent[self._socket.send(self._unsent) :]
        if not self._unsent:
            self._unsent = data[self._socket.send(data) :]

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None
        self._connected = False
        self._unsent = b""

    def _line(self) -> socket.socket:
        """The connected socket. Raises BlockingIOError until there is one."""
        if self._socket is None:
            if time.monotonic() - self._dialled < _REDIAL:
                raise BlockingIOError
            self._dialled = time.monotonic()
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            if (code := self._socket.connect_ex(self._address)) not in (0, errno.EINPROGRESS):
                raise OSError(code, os.strerror(code))
        if not self._connected:
            writable = select.poll()
            writable.register(self._socket, select.POLLOUT)
            if not writable.poll(0):
                raise TimeoutError("no answer") if time.monotonic() - self._dialled > _DIALLING else BlockingIOError
            if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code))
            self._connected = True
            self._connections += 1
        return self._socket


def open_wire(url: Url) -> Udp | Tcp | Serial:
    if url.scheme == "serial":
        return Serial(url)
    return Tcp(url) if url.scheme == "tcp" else Udp(url)
