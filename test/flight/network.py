"""A mission node's monitor and several controller groups, joined by a network that the test rules. No DDS."""

import heapq
from collections import defaultdict
from dataclasses import replace
from itertools import count

import numpy as np

from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.control.controller_group import ControllerGroup
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.flight.control.protocol import Kind, Phase
from dcs_ros.flight.control.timetable import Mode
from dcs_ros.flight.supervision.controller_registry import ControllerRegistry
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.vehicles.simulated.world import World
from test.vehicles.flights import report_of

MISSION = "mission"


class Network:
    """Time moves in half steps, and each party does what its node would do.

    Each agent is a group of its own, unless `teams` has their indices.
    `delay(sender, receiver)` gives each message's time on the way in s, or None if it is lost.
    """

    def __init__(self, scenario, policies, seed=0, pacing=None, teams=None, **rules):
        self.scenario, self.policies = scenario, policies
        self.rules = Rules(pacing or Pacing(), **rules)
        self.world = World(scenario, seed)
        self.now = self.world.time = 100 * NS
        self.teams = teams or [[index] for index in range(len(scenario.agents))]
        self.groups = [self.controllers(index) for index in range(len(self.teams))]
        self.dead = set()
        """The groups that do not run."""
        self.registry = ControllerRegistry(scenario, self.rules.link_timeout)
        self.monitor = None
        self.delay = lambda sender, receiver: 0.0
        self.skews = [0.0] * len(self.groups)
        self.blind = set()
        self.leases = []
        """Every lease that the mission node granted."""
        self.modes = [{} for _ in scenario.agents]
        """The mode of each step that each agent was commanded in the flight."""
        self.track = []
        self._inputs = defaultdict(lambda: None)
        self._on_the_way = []
        self._numbers = count()
        for _ in range(2):
            self.tick()

    def controllers(self, index):
        return ControllerGroup(self.part(*self.teams[index]).agents, self.scenario.dt, self.rules.pacing)

    def begin(self, flight=1, forecast=None, absent=None):
        forecast = forecast or Forecast(self.scenario, self.policies, self.rules.pacing)
        self.scenario, self.policies = forecast.scenario, forecast.policies
        self.monitor = FlightMonitor(forecast, self.registry, self.rules, absent)
        self.monitor.open(flight)
        return self

    def part(self, *indices):
        return replace(self.scenario, agents=tuple(self.scenario.agents[index] for index in indices))

    def run(self, condition, seconds=60.0):
        deadline = self.now + seconds * NS
        while not condition():
            assert self.now < deadline, f"it did not happen; the monitor says {self.monitor.reason!r}"
            self.tick()

    def fly_to(self, step):
        self.run(lambda: self.monitor.step >= step or self.monitor.kind == Kind.END)

    def finish(self):
        """The report, once the mission node has ended the flight and every group holds."""
        self.run(lambda: self.monitor.kind == Kind.END)
        report = report_of(self.monitor)
        self.run(lambda: all(g.phase != Phase.ACTIVE or i in self.dead for i, g in enumerate(self.groups)))
        return report

    def stops(self):
        """The step at which each group left its policy."""
        flown = [[step for step, mode in modes.items() if mode == Mode.FLYING and step >= 0] for modes in self.modes]
        return [min(max(steps, default=-1) + 1, self.monitor.timetable.horizon) for steps in flown]

    def tick(self):
        self._deliver()
        for index in range(len(self.groups)):
            if index not in self.dead:
                self._control(index)
        self._deliver()
        if self.monitor and self.monitor.kind != Kind.END:
            self._supervise()
        self._deliver()
        self.now += round(self.scenario.dt * NS) // 2
        answered = len(self._inputs) == len(self.modes)
        if answered if not self.rules.pacing.holds else self.now >= self.world.time + round(self.scenario.dt * NS):
            self._inputs.update({agent: None for index in self.dead for agent in self.teams[index]})
            self.world.advance(0, [self._inputs[index] for index in range(len(self.modes))])
            self.track.append([state[: self.scenario.dimension] for state in self.world.states])
            if not self.rules.pacing.holds:
                self._inputs.clear()

    def _clock(self, index):
        return self.now + round(self.skews[index] * NS)

    def _control(self, index):
        group, now = self.groups[index], self._clock(index)
        samples = self.world.samples()
        for agent, pilot in zip(self.teams[index], group.pilots, strict=False):
            if agent not in self.blind:
                pilot.measure(samples[agent]._replace(time=samples[agent].time + now - self.now))
        due = group.step_due(now) if self.rules.pacing.holds else self.world.time
        if due is not None:
            if due != group.time:
                group.locate(due)
            if commands := group.command():
                self._commanded(index, commands)
            self._report(index)
        if (notice := group.watch(now)) is not None:
            for other in range(len(self.groups)):
                self._send(index, other, self._heed, other, notice)

    def _commanded(self, index, commands):
        setpoints = {row: setpoint for row, setpoint, _ in commands.setpoints}
        for row, (agent, pilot) in enumerate(zip(self.teams[index], self.groups[index].pilots, strict=False)):
            self._inputs[agent] = setpoints.get(row)
            if pilot.mode != Mode.HOLDING:
                self.modes[agent][commands.step] = pilot.mode

    def _supervise(self):
        monitor = self.monitor
        for index, group in enumerate(self.groups):
            if (
                group.terms != monitor.terms and monitor.kind == Kind.PREPARE
            ):  # assignments are repeated until they arrive
                self._send(MISSION, index, group.assign, monitor.terms, self.part(*self.teams[index]), self.policies)
        monitor.advance(self.now)
        self._order()

    def _order(self):
        order = self.monitor.order(self.now)
        if order.kind == Kind.FLY and order.until not in self.leases:
            self.leases.append(order.until)
        for index in range(len(self.groups)):
            self._send(MISSION, index, self._obey, index, order)

    def _obey(self, index, order):
        if index not in self.dead and self.groups[index].obey(order, self._clock(index)):
            self._report(index)

    def _heed(self, index, notice):
        self.groups[index].heed(notice, self._clock(index))

    def _report(self, index):
        self._send(index, MISSION, self._hear, self.groups[index].status(self._clock(index)))

    def _hear(self, status):
        try:
            contact = self.registry.update(status, self.now)
        except InputError:  # overtaken by a later one
            return
        if monitor := self.monitor:
            before = monitor.news
            monitor.hear(contact, self.now)
            if before != monitor.news:
                self._order()

    def _send(self, sender, receiver, take, *message):
        self._post(self.delay(sender, receiver), take, *message)

    def _post(self, delay, take, *message):
        if delay is not None:
            heapq.heappush(self._on_the_way, (self.now + round(delay * NS), next(self._numbers), take, message))

    def _deliver(self):
        while self._on_the_way and self._on_the_way[0][0] <= self.now:
            *_, take, message = heapq.heappop(self._on_the_way)
            take(*message)


def radio(seed, loss, longest):
    """Loses a share of the messages, and delays half of the rest by up to `longest` s, so that they overtake."""
    random = np.random.default_rng(seed)
    return lambda *_: None if random.random() < loss else max(0.0, random.uniform(-longest, longest))


def cut(*parties):
    """Loses all that these parties send or should hear."""
    return lambda sender, receiver: None if {sender, receiver} & set(parties) else 0.0
