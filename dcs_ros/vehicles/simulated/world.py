"""Simulated swarms: the scenario's own models, or quadrotors. Time stands still between calls of `advance`."""

from collections import deque
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Sample, Setpoint
from dcs_ros.flight.control.regulator import hidden_states, model_at, regulator
from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.safety.moments import disturbance_roots
from dcs_ros.vehicles.simulated.quadrotor import Conditions, Quadrotor, check_setup


def in_space(vector: Array) -> Array:
    """A vector [q] in three dimensions."""
    return np.append(vector, 0.0)[:3]


class World:
    """Each agent moves by its own model and noise, from a start drawn from its `start_cov`."""

    exact = True

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        """May be replaced by a later mission's, which has the same agents."""
        self.time = 0
        """ns"""
        self._roots: WeakKeyDictionary[Profile, Array] = WeakKeyDictionary()
        self._random = np.random.default_rng(seed)
        self.states: list[Array] = [agent.start + self._noise(agent.profile, -1) for agent in scenario.agents]
        """The true states [n]."""
        self._parked: dict[int, tuple[Array, Array]] = {}

    def samples(self) -> list[Sample]:
        """Each agent's latest measurement."""
        return [Sample(self.time, *self._split(index)) for index in range(len(self.states))]

    def hidden(self) -> list[Array]:
        """Each agent's states that a sample leaves out."""
        agents = self.scenario.agents
        return [state[hidden_states(agent.profile.dynamics)] for agent, state in zip(agents, self.states, strict=True)]

    def advance(self, step: int, inputs: Sequence[Setpoint | None]) -> None:
        """Moves on by one dt. An agent without input holds where it lost it, as an autopilot's failsafe would."""
        for index, given in enumerate(inputs):
            if given is not None:
                self._parked.pop(index, None)
            self._move(index, step, given or self._failsafe(index, step))
        self.time += round(self.scenario.dt * NS)

    def _move(self, index: int, step: int, setpoint: Setpoint) -> None:
        profile = self.scenario.agents[index].profile
        a, b = model_at(profile.dynamics, step)
        noise = self._noise(profile, min(max(step, 0), self.scenario.horizon - 1))
        self.states[index] = a @ self.states[index] + b @ setpoint.control + noise

    def _noise(self, profile: Profile, step: int) -> Array:
        if profile not in self._roots:
            self._roots[profile] = disturbance_roots(profile)
        return self._roots[profile][step + 1] @ self._random.standard_normal(profile.dynamics.states)

    def _split(self, index: int) -> tuple[Array, Array]:
        model, state = self.scenario.agents[index].profile.dynamics, self.states[index]
        position = state[list(model.position)]
        return position, state[list(model.velocity)] if model.velocity else np.zeros_like(position)

    def _failsafe(self, index: int, step: int) -> Setpoint:
        model, state = self.scenario.agents[index].profile.dynamics, self.states[index]
        holder = regulator(model, self.scenario.dt, False)
        if index not in self._parked:
            self._parked[index] = holder.rest(state[list(model.position)], step)
        rest, control = self._parked[index]
        control = control + holder.gain(step) @ (state - rest)
        a, b = model_at(model, step)
        acceleration = (a @ state + b @ control - state)[list(model.velocity)] / self.scenario.dt
        return Setpoint(control, acceleration, rest[list(model.position)], *np.zeros((2, len(model.position))))


class QuadrotorWorld(World):
    """Each agent is a quadrotor with noisy, late sensors. It begins in a hover, at a position drawn as in `World`."""

    exact = False

    def __init__(self, scenario: Scenario, seed: int, conditions: Conditions) -> None:
        check_setup(scenario)
        super().__init__(scenario, seed)
        self._conditions = conditions
        self._vehicles = [Quadrotor(in_space(self._split(i)[0]), conditions) for i in range(len(self.states))]
        self._period = max(1, round(NS / conditions.state_rate))
        self._on_the_way = [deque([self._sense(vehicle, 0)]) for vehicle in self._vehicles]
        for index in range(len(self.states)):
            self._read_back(index)

    def samples(self) -> list[Sample]:
        for queue in self._on_the_way:
            while len(queue) > 1 and queue[1].time <= self.time - round(self._conditions.latency * NS):
                queue.popleft()
        return [queue[0] for queue in self._on_the_way]

    def _move(self, index: int, step: int, setpoint: Setpoint) -> None:
        vehicle = self._vehicles[index]
        now, end = self.time, self.time + round(self.scenario.dt * NS)
        asked = in_space(setpoint.acceleration)
        while now < end:
            if self.scenario.dimension == 2:  # it keeps its own height
                asked[2] = -9.0 * vehicle.position[2] - 6.0 * vehicle.velocity[2]
            then = min(end, (now // self._period + 1) * self._period)
            vehicle.step(asked, (then - now) / NS)
            now = then
            if now % self._period == 0:
                self._on_the_way[index].append(self._sense(vehicle, now))
        self._read_back(index)

    def _sense(self, vehicle: Quadrotor, time: int) -> Sample:
        q = self.scenario.dimension
        position = self._random.normal(vehicle.position[:q], self._conditions.position_noise)
        return Sample(time, position, self._random.normal(vehicle.velocity[:q], self._conditions.velocity_noise))

    def _read_back(self, index: int) -> None:
        model = self.scenario.agents[index].profile.dynamics
        self.states[index] = model.at_rest(self._vehicles[index].position[: len(model.position)])
        self.states[index][list(model.velocity)] = self._vehicles[index].velocity[: len(model.position)]
