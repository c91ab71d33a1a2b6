"""The swarm under `ros2 launch`: the same arguments and processes as `dcs swarm`.

When the swarm ends, only its own processes are stopped. A launch that includes this file goes on.
"""

import atexit
import os
import posixpath
import shutil
import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, ExecuteProcess, GroupAction, OpaqueFunction
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from dcs_ros.errors import DcsError, SwarmError, explaining_dependencies
from dcs_ros.nodes.launcher.processes import RVIZ, Process, single_threaded, swarm_processes
from dcs_ros.nodes.runtime.arguments import ARGUMENTS


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=argument.help) for name, argument in ARGUMENTS.items()
    ]
    # The group keeps these empty defaults from hiding those of a later include, such as Nav2's `params_file`.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=lambda context: _Run().start(context))])])


class _Run:
    """The processes of one swarm."""

    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="dcs_")
        self._running: dict[Any, Process] = {}  # by launch action
        self._status: int | None = None
        atexit.register(self._leave)

    def start(self, context: LaunchContext) -> list[Any]:
        given = {name: context.launch_configurations[name] for name in ARGUMENTS}
        pushed = context.launch_configurations.get("ros_namespace") or ""  # by an enclosing PushRosNamespace
        given["namespace"] = posixpath.join(pushed, given["namespace"])
        try:
            with explaining_dependencies():
                processes = swarm_processes(given, once=False, scratch=Path(self._scratch))
        except DcsError as error:
            print(f"dcs: {error}", file=sys.stderr)
            self._status = error.exit_status
            return []
        self._running = {self._action(process): process for process in processes}
        return list(self._running)

    def _action(self, process: Process) -> Any:
        if process.executable == RVIZ:
            return ExecuteProcess(cmd=[RVIZ, *process.arguments], on_exit=self._on_exit)
        return Node(
            package="dcs_ros",
            executable=process.executable,
            arguments=list(process.arguments),
            additional_env=single_threaded(),
            output="screen",
            on_exit=self._on_exit,
        )

    def _on_exit(self, event: Any, context: LaunchContext) -> Any:
        process = self._running.pop(event.action)
        if context.is_shutdown or self._status is not None or not process.ends_swarm(event.returncode):
            return None
        self._status = event.returncode if event.returncode >= 0 else SwarmError.exit_status
        return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(action))) for action in self._running]

    def _leave(self) -> None:
        """`ros2 launch` has no way to be given an exit status, so a failure's is set once it has shut down."""
        shutil.rmtree(self._scratch, ignore_errors=True)
        if self._status and _runs_alone():
            sys.stdout.flush()
            os._exit(self._status)


def _runs_alone() -> bool:
    """Whether the command line names this file, and not another that includes it."""
    by_name = ("dcs_ros", Path(__file__).name) in pairwise(word for word in sys.argv if not word.startswith("-"))
    return by_name or any(os.path.isfile(word) and os.path.samefile(word, __file__) for word in sys.argv[1:])
