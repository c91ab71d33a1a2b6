"""A test's way into a ROS domain: a node of its own, and the processes that it starts."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import rclpy
import yaml
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.signals import SignalHandlerOptions

PATIENCE = 90.0  # s; generous, because it only bounds tests that fail


class Process(subprocess.Popen):
    """A child in a session of its own, with its output in files."""

    def __init__(self, command, stem, **options):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with open(self._out, "w") as out, open(self._err, "w") as err:
            super().__init__(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
                **options,
            )

    @property
    def output(self):
        return self._out.read_text()

    @property
    def errors(self):
        return self._err.read_text()

    @errors.setter
    def errors(self, _):
        """Popen assigns an encoding option of this name."""

    def family(self):
        """The name of each live process that it has started, and its own, by process id."""
        found = {}
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if os.getsid(int(entry.name)) == self.pid and (entry / "cmdline").read_text():
                    found[int(entry.name)] = (entry / "comm").read_text().strip()
        return found

    def signal_group(self, number):
        for pid in self.family():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)


class Harness:
    """Nothing spins in the background: callbacks run only inside its methods."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.context = Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.node = self.add(rclpy.create_node("test", context=self.context, start_parameter_services=False))

    def add(self, node):
        """Spin a node that was made with `context=ros.context` in this process."""
        self.executor.add_node(node)
        return node

    def run(self, *command, **options):
        self.processes.append(Process(command, self.folder / f"process_{len(self.processes)}", **options))
        return self.processes[-1]

    def start(self, executable, **parameters):
        """Start one of the package's nodes as a process."""
        values = {key: value if isinstance(value, int | float) else str(value) for key, value in parameters.items()}
        file = self.folder / f"process_{len(self.processes)}.yaml"
        file.write_text(
            yaml.safe_dump({"/**": {"ros__parameters": values or {"use_sim_time": False}}}, default_style=None)
        )
        return self.run(sys.executable, "-m", "dcs_ros.nodes", executable, "--ros-args", "--params-file", file)

    def swarm(self, prefix=(), **arguments):
        """Start `dcs swarm`."""
        words = [f"{key}:={value}" for key, value in {"rviz": "false", **arguments}.items()]
        return self.run(*prefix, sys.executable, "-m", "dcs_ros", "swarm", *words, cwd=self.folder)

    def record(self, message_type, topic, qos):
        """A list that receives the topic's messages."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def until(self, condition, timeout=PATIENCE):
        """Spin until `condition()` is true, and give its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, f"still waiting after {timeout} s"
            self.executor.spin_once(timeout_sec=0.02)
        return value

    def serve_ready(self):
        """Run every callback that is ready. `until` may stop short of the services, which come last."""
        with contextlib.suppress(TimeoutException):
            while True:
                task, *_ = self.executor.wait_for_ready_callbacks(timeout_sec=0.0)
                task()
                task.result()

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, seconds + PATIENCE)

    def exit_status(self, process, timeout=PATIENCE):
        self.until(lambda: process.poll() is not None, timeout)
        return process.returncode

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        future = client.call_async(request or service_type.Request())
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        for process in self.processes:
            process.signal_group(signal.SIGKILL)
        for process in self.processes:
            process.wait()
            print(f"--- {' '.join(process.args[1:])}\n{process.output}{process.errors}")  # pytest shows it on failure
        for node in self.executor.get_nodes():
            node.destroy_node()
        self.executor.shutdown()
        rclpy.shutdown(context=self.context)
