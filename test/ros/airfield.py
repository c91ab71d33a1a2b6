"""Test vehicles, flown by a real swarm on a clock that the test drives.

The clock moves on only when the bridge and the controllers have kept up, so a busy machine slows a flight without
tripping its time-outs.
"""

import os
import signal
import time
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import yaml
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from dcs_ros import msg
from dcs_ros.files.document import plain
from dcs_ros.nodes.messages.flight import from_stamp, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.vehicles import state_topic
from test.bridge.field import STEP, document
from test.ros.harness import PATIENCE

EPOCH = 1000.0  # s; the clock's first reading
_WALL_TIMEOUTS = ("planner_timeout", "solve_timeout")


def seconds(stamp):
    return from_stamp(stamp) / 1e9


class Airfield:
    """`vehicles` have a `body`, `breaches`, `armed` and `step(now, duration)`. The last one's telemetry never fails."""

    def __init__(self, ros, vehicles, link, vehicles_file, task=None, step=STEP, **arguments):
        """The bridge must tick in each `step` (s). A message that misses a tick on a busy machine is that late."""
        self._step = step
        self.ros, self.vehicles, self.ticks, self.trail = ros, vehicles, 0, []
        self._link, self._interrupted, self._frozen = link, False, False
        self._robots = vehicles if link == "external" else []
        scenario = ros.folder / "scenario.yaml"
        scenario.write_text(yaml.safe_dump(plain(task or document(len(vehicles)))))
        self.report = ros.folder / "report.json"
        self._clock = ros.node.create_publisher(Clock, "/clock", topics.reliable(1))
        last = f"a{len(vehicles) - 1}"
        self.statuses = ros.record(msg.BridgeStatus, topics.BRIDGE_STATUS, topics.latched(10))
        self.missions = ros.record(msg.MissionStatus, topics.STATUS, topics.latched())
        self.commands = ros.record(msg.Command, topics.of_agent(last, "command"), topics.reliable())
        self._states = ros.record(Odometry, topics.of_agent(last, state_topic(link)), topics.reliable())
        self._clients = {name: ros.node.create_client(Trigger, f"/dcs/{name}") for name in ("arm", "land", "stop")}
        self.swarm = ros.swarm(
            scenario=scenario,
            vehicle=link,
            vehicles=vehicles_file,
            report=self.report,
            **{"use_sim_time": True, "processes": 1, "link_timeout": 5, **dict.fromkeys(_WALL_TIMEOUTS, 600)}
            | arguments,
            roles="mission,planner,controller,bridge",
        )

    @property
    def now(self):
        return EPOCH + self.ticks * self._step

    @property
    def positions(self):
        return np.array([vehicle.body.position for vehicle in self.vehicles])

    @property
    def phase(self):
        return self.statuses[-1].phase if self.statuses else ""

    @property
    def phases(self):
        names = [status.phase for status in self.statuses]
        return [name for name, before in zip(names, ["", *names], strict=False) if name != before]

    @property
    def closest(self):
        """The least true distance between two vehicles so far."""
        trail = np.array(self.trail)
        pairs = combinations(range(len(self.vehicles)), 2)
        return min(np.linalg.norm(trail[:, i] - trail[:, j], axis=1).min() for i, j in pairs)

    def run(self, until):
        """Fly until the condition holds, for at most 60 s of flight outside planning and start-up."""
        flown, deadline = 0.0, time.monotonic() + 3 * PATIENCE
        while not until():
            assert flown < 60.0 and time.monotonic() < deadline, self.statuses[-1:] + self.missions[-1:]
            self.ticks += 1
            self.trail.append(self.positions)
            for vehicle in self.vehicles:
                vehicle.step(self.now, self._step)
            heard = len(self._states)
            told = [len(robot.commands) for robot in self._robots]
            self._clock.publish(Clock(clock=to_stamp(round(self.now * 1e9))))
            if self._computing():
                self.ros.spin(self._step)  # leave the cores to it
            else:
                flown += self._step
            self._wait_for_swarm(heard, told)

    def fly_for(self, duration):
        end = self.now + duration
        self.run(lambda: self.now >= end)

    def call(self, name):
        self.run(self._clients[name].service_is_ready)
        answer = self._clients[name].call_async(Trigger.Request())
        self.ros.until(answer.done)
        return answer.result()

    def wait_until_fit(self):
        self.run(lambda: self.statuses and "fit to arm" in self.statuses[-1].reason)

    def take_off(self):
        self.wait_until_fit()
        assert not any(vehicle.armed for vehicle in self.vehicles)
        assert self.call("arm").success
        self.run(lambda: self.phase == "ready")

    def fly_into_the_plan(self, steps):
        self.run(lambda: self.commands[-1].mode == msg.Command.FLYING and self.commands[-1].step >= steps)

    @contextmanager
    def endless_solve(self):
        """The planner's process is frozen meanwhile."""
        self.wait_until_fit()
        (planner,) = (pid for pid, name in self.swarm.family().items() if name == "dcs-planner")
        os.kill(planner, signal.SIGSTOP)
        self._frozen = True
        yield
        os.kill(planner, signal.SIGCONT)
        self._frozen = False

    def interrupt(self):
        self.swarm.send_signal(signal.SIGINT)
        self._interrupted = True

    def finish(self):
        """The swarm's exit status, once it has exited with every vehicle down and no rule broken."""
        self.run(lambda: self.swarm.poll() is not None)
        self.run(lambda: not any(vehicle.armed for vehicle in self.vehicles))
        assert all(vehicle.body.landed for vehicle in self.vehicles)
        assert [breach for vehicle in self.vehicles for breach in vehicle.breaches] == []
        return self.swarm.returncode

    def _computing(self):
        """Whether the swarm is starting up or planning."""
        if not self.commands or not self.missions:
            return True
        return not self._frozen and self.phase == "ready" and self.missions[-1].phase in ("waiting", "planning")

    def _wait_for_swarm(self, heard, told):
        def kept_up():
            if not self.commands or self.swarm.poll() is not None:
                return True
            if any(getattr(vehicle, "dropping", False) for vehicle in self.vehicles):
                return False  # a call that is on its way takes no time
            unanswered = any(0 < count == len(robot.commands) for robot, count in zip(self._robots, told, strict=True))
            if unanswered and self.phase == "ready":
                return False  # else a robot would drive on by an old command for as long as the machine is busy
            if self._link == "mavlink":
                fresh = len(self._states) > heard
            else:  # a pose on DDS may miss the bridge's tick
                fresh = self._states and self.now - seconds(self._states[-1].header.stamp) < 2.5 * self._step
            return (fresh or not self._states) and self.now - seconds(self.commands[-1].stamp) < 0.1 - self._step / 10

        deadline = time.monotonic() + (
            self._step if self._interrupted or self.phase == "grounded" else 10.0
        )  # they may exit
        self.ros.serve_ready()
        self.ros.until(lambda: kept_up() or time.monotonic() > deadline)
