"""Simulated swarms: the scenario's own models, or quadrotors. Time stands still between calls of `advance`."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Sample, Setpoint
from dcs_ros.flight.control.regulator import hidden_states, model_at, regulator
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.safety.moments import disturbance_roots
from dcs_ros.vehicles.simulated.quadrotor import Conditions, Quadrotor, check_setup


def in_space(vector: Array) -> Array:
    """A vector [q] in three dimensions."""
    return np.append(vector, 0.0)[:3]


def _split(profile: Profile, state: Array) -> tuple[Array, Array]:
    """The position and the velocity [q]; zero for a model that has none."""
    position = state[list(profile.dynamics.position)]
    return position, state[list(profile.dynamics.velocity)] if profile.dynamics.velocity else np.zeros_like(position)


@lru_cache(maxsize=64)
def _variance(profile: Profile) -> Array:
    """[2, q] of the errors of a sample's position and velocity."""
    model = profile.dynamics
    variances = np.zeros(model.states)
    if sensor := profile.sensor:
        variances[:] = np.inf
        variances[sensor.entries(model)] = sensor.std**2
        variances += np.diag(sensor.bias_cov(model))
    position, velocity = _split(profile, variances)
    return np.array([position, velocity if model.velocity else velocity + np.inf])


class World:
    """Each agent moves by its own model and noise, from a start drawn from its `start_cov`, and has its own sensor."""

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
        self._biases = [self._bias(agent.profile) for agent in scenario.agents]
        for agent, state, bias in zip(scenario.agents, self.states, self._biases, strict=True):
            state[list(agent.profile.dynamics.position)] += self._bias(agent.profile) - bias  # as it is certified
        self._readings = [self._read(index) for index in range(len(self.states))]
        apart = np.random.default_rng([seed, 1])  # so that the agents' noise is the same with and without obstacles
        motions = [obstacle.motion for obstacle in scenario.obstacles if obstacle.motion]
        self._drifts = [(apart.normal(0.0, m.position_std), apart.normal(m.velocity, m.velocity_std)) for m in motions]
        self._set_going: int | None = None  # the time of the first flight's step 0

    def obstacles(self) -> list[tuple[Array, Array]]:
        """From the first flight on, each moving obstacle's true offset from its first place, and its velocity [q]."""
        if self._set_going is None:
            return []
        return [(offset + velocity * (self.time - self._set_going) / NS, velocity) for offset, velocity in self._drifts]

    def samples(self) -> list[Sample]:
        """Each agent's latest measurement."""
        pairs = zip(self.scenario.agents, self._readings, strict=True)
        return [Sample(self.time, *_split(a.profile, reading), _variance(a.profile)) for a, reading in pairs]

    def hidden(self) -> list[Array]:
        """Each agent's measured states that a sample leaves out."""
        pairs = zip(self.scenario.agents, self._readings, strict=True)
        return [reading[hidden_states(agent.profile.dynamics)] for agent, reading in pairs]

    def advance(self, step: int, inputs: Sequence[Setpoint | None]) -> None:
        """Moves on by one dt. An agent without input holds where it lost it, as an autopilot's failsafe would."""
        if self._set_going is None:
            self._set_going = self.time - step * round(self.scenario.dt * NS)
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
        self._readings[index] = self._read(index)

    def _bias(self, profile: Profile) -> Array:
        """[q], m. It lasts as long as the world."""
        return (
            self._random.normal(0.0, profile.sensor.bias_std) if profile.sensor else np.zeros(self.scenario.dimension)
        )

    def _read(self, index: int) -> Array:
        """What an agent's sensor gives [n]; zero for the states that it does not measure."""
        profile, state = self.scenario.agents[index].profile, self.states[index]
        if profile.sensor is None:
            return state
        entries = profile.sensor.entries(profile.dynamics)
        reading = profile.dynamics.at_rest(self._biases[index])
        reading[entries] += self._random.normal(state[entries], profile.sensor.std)
        return reading

    def _noise(self, profile: Profile, step: int) -> Array:
        if profile not in self._roots:
            self._roots[profile] = disturbance_roots(profile)
        return self._roots[profile][step + 1] @ self._random.standard_normal(profile.dynamics.states)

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
    """Each agent is a quadrotor with noisy, late sensors. It begins in a hover, at a position drawn as in `World`.

    One with an `autopilot` closes that loop on board, at each sample and with no latency.
    """

    exact = False

    def __init__(self, scenario: Scenario, seed: int, conditions: Conditions) -> None:
        check_setup(scenario)
        super().__init__(scenario, seed)
        self._conditions = conditions
        places = (_split(agent.profile, state)[0] for agent, state in zip(scenario.agents, self.states, strict=True))
        self._vehicles = [Quadrotor(in_space(place), conditions) for place in places]
        self._period = max(1, round(NS / conditions.state_rate))
        self._on_the_way = [deque([self._sense(index, 0)]) for index in range(len(self.states))]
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
        while now < end:
            asked = in_space(self._demand(index, setpoint))
            if self.scenario.dimension == 2:  # it keeps its own height
                asked[2] = -9.0 * vehicle.position[2] - 6.0 * vehicle.velocity[2]
            then = min(end, (now // self._period + 1) * self._period)
            vehicle.step(asked, (then - now) / NS)
            now = then
            if now % self._period == 0:
                self._on_the_way[index].append(self._sense(index, now))
        self._read_back(index)

    def _demand(self, index: int, setpoint: Setpoint) -> Array:
        """The acceleration [q] that the vehicle asks of its attitude loop."""
        autopilot = self.scenario.agents[index].profile.autopilot
        if autopilot is None:
            return setpoint.acceleration
        sample = self._on_the_way[index][-1]
        into = (sample.time - self.time) / NS
        velocity = setpoint.velocity + into * setpoint.feedforward
        position = setpoint.position + into * (setpoint.velocity + velocity) / 2
        pull = autopilot.position_gain * (position - sample.position)
        return setpoint.feedforward + pull + autopilot.velocity_gain * (velocity - sample.velocity)

    def _sense(self, index: int, time: int) -> Sample:
        q = self.scenario.dimension
        vehicle = self._vehicles[index]
        deviations = np.array([[self._conditions.position_noise], [self._conditions.velocity_noise]])
        position, velocity = self._random.normal([vehicle.position[:q], vehicle.velocity[:q]], deviations)
        variance = np.repeat(deviations**2, q, axis=1)
        if sensor := self.scenario.agents[index].profile.sensor:
            variance[0] += sensor.bias_std**2
        return Sample(time, position + self._biases[index], velocity, variance)

    def _read_back(self, index: int) -> None:
        model = self.scenario.agents[index].profile.dynamics
        self.states[index] = model.at_rest(self._vehicles[index].position[: len(model.position)])
        self.states[index][list(model.velocity)] = self._vehicles[index].velocity[: len(model.position)]
