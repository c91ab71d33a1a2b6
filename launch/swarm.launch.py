"""The swarm under `ros2 launch`: the same arguments and processes as `dcs swarm`."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from dcs_ros.errors import DcsError, SwarmError
from dcs_ros.nodes.launcher.processes import RVIZ, Process, single_threaded, swarm_processes
from dcs_ros.nodes.runtime.arguments import ARGUMENTS


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=argument.help) for name, argument in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list[Any]:
    scratch = tempfile.mkdtemp(prefix="dcs_")
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    statuses: list[int] = []
    atexit.register(_leave, scratch, statuses)
    try:
        processes = swarm_processes(given, once=False, scratch=Path(scratch))
    except DcsError as error:
        print(f"dcs: {error}", file=sys.stderr)
        statuses.append(error.exit_status)
        return [Shutdown(reason=str(error))]
    return [_action(process, statuses.append) for process in processes]


def _action(process: Process, record: Callable[[int], None]) -> Any:
    def on_exit(event: Any, context: LaunchContext) -> Any:
        if context.is_shutdown or not process.ends_swarm(event.returncode):
            return None
        record(event.returncode if event.returncode >= 0 else SwarmError.exit_status)
        return Shutdown(reason=f"{process.executable} has ended")

    if process.executable == RVIZ:
        return ExecuteProcess(cmd=[RVIZ, *process.arguments])
    return Node(
        package="dcs_ros",
        executable=process.executable,
        arguments=list(process.arguments),
        additional_env=single_threaded(),
        output="screen",
        on_exit=on_exit,
    )


def _leave(scratch: str, statuses: list[int]) -> None:
    """`ros2 launch` has no way to be given an exit status, so a failure's is set once it has shut down."""
    shutil.rmtree(scratch, ignore_errors=True)
    if statuses and statuses[0]:
        sys.stdout.flush()
        os._exit(statuses[0])
