"""A `Network` with the mission node's replanner, and planners in memory. No DDS, and no threads."""

from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dcs_ros.errors import DcsError
from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Kind
from dcs_ros.flight.control.timetable import Mode
from dcs_ros.flight.replanning.errand import Errand
from dcs_ros.flight.replanning.replanner import Replanner
from dcs_ros.flight.replanning.surroundings import Sighting, Surroundings
from dcs_ros.flight.supervision.departure import Departure
from dcs_ros.flight.supervision.whereabouts import standing
from dcs_ros.geometry.obstacles import Motion, Obstacle
from dcs_ros.planning.coordination.coordinator import Coordinator
from dcs_ros.planning.runners.worker_pool import WorkerPool
from dcs_ros.safety.distances import min_separation
from test.flight.network import MISSION, Network


def plan_in_memory(scenario, guesses, check):
    coordinator = Coordinator(scenario, guesses, hurry=True)
    directives = coordinator.begin()
    with WorkerPool(scenario, 1) as pool:
        while directives:
            check()
            directives = coordinator.review(pool.run(directives))
    return coordinator.plan()


class ReplanningNetwork(Network):
    """A replan takes `planning_ticks` half steps. `parcel_delay(group)` rules the new policies' way, if it is set."""

    def __init__(self, scenario, policies=None, *arguments, **keys):
        self.base = scenario
        self.surroundings = Surroundings.of(scenario)
        self.planners = plan_in_memory
        self.planning_ticks = 2
        self.parcel_delay = None
        self.replanner = None
        self.planned = []
        """The scenario of each try."""
        self.handovers = []
        self.flown = [{} for _ in scenario.agents]
        """For each agent and step, how far along the plan it was, and the number of the handover that holds there."""
        self._jobs = []
        super().__init__(scenario, policies, *arguments, **keys)

    def begin(self, flight=1, forecast=None, absent=None):
        super().begin(flight, forecast, absent)
        on_handover = lambda handover, _: self.handovers.append(handover)  # noqa: E731
        self.replanner = Replanner(self.monitor, self._access, self._plan, self, self._seconds, on_handover=on_handover)
        return self

    def launch(self):
        """Begins the flight of the policies, and gives their goal's list of reports."""
        self.begin()
        return self._add(dict(enumerate(self.base.agents)), is_first=True, has_plan=True)

    def hold(self, absent=()):
        """Begins a flight with no plan."""
        states = {agent.name: agent.start for agent in self.base.agents}
        forecast = Departure(self.rules, states, measured=True).hold(self.base)
        return self.begin(1, forecast, {i: standing(forecast.origin, self.rules.pacing.exact, i) for i in absent})

    def send(self, goals, **keys):
        """A goal by agent index. Gives a list that will receive its report."""
        agents = self.base.agents
        aims = {i: replace(agents[i], goal=agents[i].profile.dynamics.at_rest(goal)) for i, goal in goals.items()}
        return self._add(aims, **{"steps": 0 if self.base.auto_horizon else self.base.horizon, **keys})

    def see(self, *tracks, radius=0.3, velocity_std=0.05):
        """Obstacles, each as its position and velocity."""
        ones = np.ones(self.base.dimension)
        seen = []
        for number, (position, velocity) in enumerate(tracks):
            motion = Motion(np.array(velocity, float), 0.02 * ones, velocity_std * ones)
            body = Obstacle.cylinder(np.array(position[:2], float), radius, self.base.dimension)
            seen.append(Sighting(replace(body, motion=motion, name=f"walker{number}"), self.world.time))
        self.surroundings = replace(self.surroundings, tracked=tuple(seen), heard=self._seconds())

    def report(self, reports, seconds=60.0):
        self.run(lambda: reports, seconds)
        return reports[0]

    def place(self, agent):
        return np.array(self.track[-1][agent])

    def least_separation(self):
        return min_separation(self.base, np.swapaxes(self.track, 0, 1))

    def submit(self, work, *arguments):
        self._jobs.append([self.planning_ticks, Future(), work, arguments])
        return self._jobs[-1][1]

    def tick(self):
        super().tick()
        for job in list(self._jobs):
            job[0] -= 1
            if job[0] <= 0:
                self._jobs.remove(job)
                try:
                    job[1].set_result(job[2](*job[3]))
                except DcsError as error:
                    job[1].set_exception(error)
        if self.replanner and self.monitor.kind == Kind.END:
            self.replanner.close()
        elif self.replanner:
            self.replanner.poll(self.surroundings)

    def _add(self, aims, **keys):
        reports = []
        self.errand = Errand(aims, lambda work_out: reports.append(work_out()), since=self._seconds(), **keys)
        self.replanner.add(self.errand)
        return reports

    def _seconds(self):
        return self.now / NS

    def _plan(self, scenario, guesses, check):
        self.planned.append(scenario)
        return self.planners(scenario, guesses, check)

    @contextmanager
    def _access(self):
        before = self.monitor.news
        yield self.now
        if before != self.monitor.news:
            self._order()
        self._send_parcels()

    def _hear(self, status):
        super()._hear(status)
        self._send_parcels()

    def _send_parcels(self):
        if not (self.monitor and (offer := self.monitor.offer) and offer.unsent):
            return
        offer.unsent = False
        policies = {segment.agent.name: segment.policy for segment in offer.segments.values()}
        for contact, change, rows in offer.parcels():
            index = self.teams.index(contact.agents.tolist())
            for row in rows:  # one message each, so that a group may get some and not others
                part = replace(offer.scenario, agents=(offer.scenario.agents[row],))
                delay = self.parcel_delay(index) if self.parcel_delay else self._reliably(index)
                self._post(delay, self._take, index, self.monitor.terms, change, part, policies)

    def _reliably(self, index):
        """What is lost is sent again a twentieth of a second later, for a while."""
        delays = ((turn, self.delay(MISSION, index)) for turn in range(20))
        return next((turn / 20 + delay for turn, delay in delays if delay is not None), None)

    def _take(self, index, *message):
        if index not in self.dead:
            self.groups[index].hand_over(*message)
            self._report(index)

    def _commanded(self, index, commands):
        super()._commanded(index, commands)
        timetable = self.groups[index]._timetable
        along = float(timetable.progress(np.array(commands.step + 0.0))[0])
        for agent, pilot in zip(self.teams[index], self.groups[index].pilots, strict=True):
            if self.rules.pacing.holds and pilot.mode == Mode.HOLDING:  # as the bridge does, it holds by itself
                self._inputs[agent] = None
            if pilot.mode != Mode.HOLDING and commands.step >= 0 and not pilot._own_stop:
                self.flown[agent][commands.step] = along, pilot.itinerary.at(int(np.ceil(along))).handover
