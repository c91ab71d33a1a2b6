"""What the benchmarks of a running swarm share: starting it, on this machine alone."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_LOOPBACK = Path(__file__).parents[1] / "scripts" / "loopback.sh"
_PATIENCE = 20.0  # s for a swarm to end after SIGTERM


def stay_on_loopback() -> None:
    """Keep the ROS 2 traffic of this process and its children on this machine."""
    listing = subprocess.check_output(["bash", "-c", 'source "$1" && env -0', "bash", _LOOPBACK], text=True)
    settings = dict(entry.split("=", 1) for entry in listing.split("\0") if entry)
    for name in [name for name in {*os.environ, *settings} if name.startswith(("ROS_", "RMW_", "FAST"))]:
        os.environ.pop(name, None)
        if name in settings:
            os.environ[name] = settings[name]


@contextmanager
def swarm(prefix: Sequence[str] = (), **arguments: object) -> Iterator["subprocess.Popen[str]"]:
    """`dcs swarm`, with all that it prints on `stdout`."""
    words = [f"{name}:={value}" for name, value in {"rviz": False, **arguments}.items()]
    command = [*prefix, sys.executable, "-m", "dcs_ros", "swarm", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE)
            process.kill()
