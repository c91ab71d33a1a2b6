"""One agent's controller: it holds, flies the policy, slows along the planned path, and holds again."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from dcs_ros.flight import NS
from dcs_ros.flight.control.estimator import Estimator
from dcs_ros.flight.control.protocol import Sample, Setpoint
from dcs_ros.flight.control.regulator import hidden_states, model_at, regulator
from dcs_ros.flight.control.timetable import Mode, Timetable
from dcs_ros.model.arrays import Array
from dcs_ros.model.policy import Policy, PolicyRunner
from dcs_ros.model.scenario import Agent


class Pilot:
    """`exact` says that the vehicle is the model itself, and that each sample is its true state at the step."""

    def __init__(self, agent: Agent, dt: float, exact: bool) -> None:
        self.sample: Sample | None = None
        self.state: Array = agent.start
        """[n], as estimated for the latest step"""
        self.age = np.inf
        """s from the sample behind `state` to that step"""
        self.control: Array = np.zeros(agent.profile.dynamics.controls)
        self._exact = exact
        self._estimator: Estimator | None = None
        self._hold: tuple[Array, Array] | None = None
        self._adopt(agent, dt)

    def _adopt(self, agent: Agent, dt: float) -> None:
        self.agent, self._model = agent, agent.profile.dynamics
        self._dt = dt
        self._position, self._velocity = np.array(self._model.position), np.array(self._model.velocity, int)
        self.hidden = np.array(hidden_states(self._model), int)
        self._regulator = regulator(self._model, dt, self._exact)

    def assign(self, agent: Agent, dt: float, policy: Policy) -> None:
        """Takes the policy of the next flight."""
        self._adopt(agent, dt)
        self._policy = policy
        self._runner = PolicyRunner(agent, policy)
        self._steps_run = 0
        self._mean = self._model.roll_out(agent.start, policy.feedforward)
        self._held_at: int | None = None
        self._slowed: tuple[int, Array, Array] | None = None

    def measure(self, sample: Sample) -> None:
        """Takes a sample, unless it is no newer than the last."""
        if self.sample is None or sample.time > self.sample.time:
            self.sample = sample

    def locate(self, time: int, hidden: Array | float = 0.0) -> None:
        """Sets `state` for the step that begins at `time`, ns, if there has been a sample."""
        if self.sample is None:
            return
        self.age = (time - self.sample.time) / NS
        _, position, velocity = self.sample
        if not self._exact:
            self._estimator = self._estimator or Estimator(*self.sample)
            self._estimator.measure(*self.sample)
            position, velocity = self._estimator.predict(time)
        self.state = np.empty(self._model.states)
        self.state[self._position] = position
        self.state[self.hidden] = hidden
        if self._model.velocity:
            self.state[self._velocity] = velocity

    def command(self, time: int, timetable: Timetable | None = None, step: int = 0) -> Setpoint:
        """The setpoint from `state` for `step` of the timetable, which begins at `time`. Without one it holds."""
        flying = timetable is not None and timetable.mode(step) != Mode.HOLDING
        if timetable is not None and 0 <= step < timetable.until:
            reference, feedforward = self._mean[step], self._policy.feedforward[step]
            self.control = self._run_policy(step)
        else:
            reference, feedforward = self._reference(timetable if flying else None, step)
            self.control = feedforward + self._regulator.gain(step) @ (self.state - reference)
            if (limit := self.agent.profile.max_control) is not None:
                self.control = self.control.clip(-limit, limit)
        velocity, acceleration = self._motion(self.state, self.control, step)
        if self._estimator is not None:
            acceleration = acceleration - self._estimator.air.push(velocity + self._dt / 2 * acceleration)
            self._estimator.ask(time, acceleration if flying else None)
        planned = reference[self._position], *self._motion(reference, feedforward, step)
        return Setpoint(self.control, acceleration, *planned)

    def _run_policy(self, step: int) -> Array:
        """Steps that a starved process missed are filled in with the present deviation from the mean."""
        for missed in range(self._steps_run, step):
            self._runner.step(self._mean[missed] + self.state - self._mean[step])
        self._steps_run = step + 1
        return self._runner.step(self.state)

    def _reference(self, timetable: Timetable | None, step: int) -> tuple[Array, Array]:
        """The state and control to regulate about."""
        if timetable is None:
            self._hold = self._hold or self._regulator.rest(self.state[self._position], step)
            return self._hold
        if timetable.cut_short and 0 < timetable.until <= step:
            states, controls = self._slow_down(timetable)
            return states[step - timetable.until], controls[step - timetable.until]
        at = timetable.horizon if step >= timetable.until == timetable.horizon else 0
        if self._hold is None or self._held_at != at:
            self._hold, self._held_at = self._regulator.rest(self._mean[at, self._position], step), at
        return self._hold

    def _slow_down(self, timetable: Timetable) -> tuple[Array, Array]:
        """The stop depends on the plan and the timetable alone, so an agent that hears of it late still joins it."""
        if self._slowed is None or self._slowed[0] != timetable.until:
            along, rate = timetable.progress(np.arange(timetable.until, timetable.end + 1.0))
            path = self._mean[:, self._position]
            slopes = self._mean[:, self._velocity] * self._dt if self._model.velocity else np.gradient(path, axis=0)
            curve = CubicHermiteSpline(np.arange(len(path)), path, slopes)
            positions, velocities = curve(along), curve(along, 1) * rate[:, None] / self._dt
            followed = self._regulator.follow(self._mean[timetable.until], timetable.until, positions, velocities)
            self._slowed = timetable.until, *followed
            self._hold = self._regulator.rest(positions[-1], timetable.end)
        return self._slowed[1:]

    def _motion(self, state: Array, control: Array, step: int) -> tuple[Array, Array]:
        """The velocity now and the mean acceleration over the step. Without a velocity state, the mean velocity."""
        a, b = model_at(self._model, step)
        change = (a @ state + b @ control - state) / self._dt
        if self._model.velocity:
            return state[self._velocity], change[self._velocity]
        return change[self._position], np.zeros(len(self._position))
