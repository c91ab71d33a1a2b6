"""One agent's controller: it holds, flies the policy, brakes or slows along the planned path, and holds again."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight import NS
from dcs_ros.flight.control.course import to_rest, to_stop
from dcs_ros.flight.control.estimator import Estimator
from dcs_ros.flight.control.profiles import leading_in, over_steps, regulator_of
from dcs_ros.flight.control.protocol import Sample, Setpoint
from dcs_ros.flight.control.regulator import Course, hidden_states, model_at
from dcs_ros.flight.control.timetable import Mode, Timetable
from dcs_ros.model.policy import Policy, PolicyRunner
from dcs_ros.model.scenario import Agent
from dcs_ros.model.sensors import measured_entries


class Pilot:
    """`exact` says that the vehicle is the model itself, and that each sample is taken as the step begins."""

    def __init__(self, agent: Agent, dt: float, exact: bool) -> None:
        self.sample: Sample | None = None
        self.state: Array = agent.start
        """[n], as estimated for the latest step"""
        self.measurement: Array = np.full(len(agent.start), np.nan)
        """[n], as measured for that step; NaN for what the sensor does not give"""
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
        self._sensor = agent.profile.sensor
        self._measured = measured_entries(self._sensor, self._model)
        self._regulator = regulator_of(agent.profile, dt, self._exact)

    def assign(self, agent: Agent, dt: float, policy: Policy) -> None:
        """Takes the policy of the next flight."""
        self._adopt(agent, dt)
        self._policy = policy
        self._runner = PolicyRunner(agent, policy)
        self._steps_run = 0
        self._mean = self._model.roll_out(agent.start, policy.feedforward)
        self._tail: tuple[int, Course] | None = None
        self._expected: tuple[int, Array] | None = None  # the next step, and the filter's prediction for it

    def measure(self, sample: Sample) -> None:
        """Takes a sample, unless it is no newer than the last."""
        if self.sample is None or sample.time > self.sample.time:
            self.sample = sample

    def locate(self, time: int, hidden: Array | float = 0.0) -> None:
        """Sets `state` for the step that begins at `time`, ns, if there has been a sample."""
        if self.sample is None:
            return
        self.age = (time - self.sample.time) / NS
        position, velocity = self.sample.position, self.sample.velocity
        has_velocity = self._sensor is None or self._sensor.measured == "state"
        if not self._exact:
            self._estimator = self._estimator or Estimator(self.sample.time, position, velocity * has_velocity)
            self._estimator.measure(self.sample.time, position, velocity if has_velocity else None)
            position, velocity = self._estimator.predict(time)
        self.state = np.empty(self._model.states)
        self.state[self._position] = position
        self.state[self.hidden] = hidden
        if self._model.velocity:
            self.state[self._velocity] = velocity
        self.measurement = np.full(self._model.states, np.nan)
        self.measurement[self._measured] = self.state[self._measured]

    def command(self, time: int, timetable: Timetable | None = None, step: int = 0) -> Setpoint:
        """The setpoint for `step` of the timetable, which begins at `time`. Without one it holds.

        In a flight, this also filters `state`.
        """
        if timetable is not None and timetable.mode(step) == Mode.HOLDING:
            timetable = None
        if timetable is not None and 0 <= step < timetable.until:
            reference, feedforward = self._mean[step], self._policy.feedforward[step]
            self._run_policy(step)
        else:
            if timetable is not None and self._sensor:
                self._filter(timetable, step)
            reference, feedforward = self._reference(timetable, step)
            self.control = feedforward + self._regulator.feedback(step) @ (self.state - reference)
            if (limit := self.agent.profile.max_control) is not None:
                self.control = self.control.clip(-limit, limit)
        if self._sensor:
            a, b = model_at(self._model, step)
            self._expected = step + 1, a @ self.state + b @ self.control
        planned = reference[self._position], *self._motion(reference, feedforward, step)
        velocity, acceleration = self._motion(self.state, self.control, step)
        if self._estimator is not None:
            if self.agent.profile.autopilot is None:  # an autopilot's loop knows nothing of the wind
                acceleration = acceleration - self._estimator.air.push(velocity + self._dt / 2 * acceleration)
            self._estimator.ask(time, None if timetable is None else acceleration, self._dt, planned[2])
        return Setpoint(self.control, acceleration, *planned)

    def _run_policy(self, step: int) -> None:
        """Steps that a starved process missed are filled in with the present deviation from the mean."""
        for missed in range(self._steps_run, step):
            self._runner.step((self._mean[missed] + self.state - self._mean[step])[self._measured])
        self._steps_run = step + 1
        self.control = self._runner.step(self.state[self._measured])
        self.state = self._runner.estimate

    def _filter(self, timetable: Timetable, step: int) -> None:
        """The policy's Kalman filter, before and after the policy. After a missed step it begins from the sample."""
        if self._expected is None or self._expected[0] != step:
            return
        if step < 0:
            gains = leading_in(self.agent.profile, -timetable.first).filter.gains
        else:
            gains = over_steps(self.agent.profile, 0, timetable.longest).filter.gains
        assert gains is not None
        gain, expected = gains[step - timetable.first if step < 0 else step], self._expected[1]
        self.state = expected + gain @ (self.state - expected)[self._measured]

    def _reference(self, timetable: Timetable | None, step: int) -> tuple[Array, Array]:
        """The state and control to regulate about."""
        if timetable is None:
            self._hold = self._hold or self._regulator.rest(self.state[self._position], step)
            return self._hold
        if step < 0 or timetable.until <= 0:
            self._hold = self._regulator.rest(self.agent.start_position, step)
            return self._hold
        if self._tail is None or self._tail[0] != timetable.until:
            self._tail = timetable.until, self._course_after(timetable)
            self._hold = self._regulator.rest(self._tail[1].states[-1, self._position], timetable.end)
        states, controls = self._tail[1]
        return states[step - timetable.until], controls[step - timetable.until]

    def _course_after(self, timetable: Timetable) -> Course:
        """From step `until` to the end of the flight."""
        profile = self.agent.profile
        steps = timetable.braking_steps + (0 if timetable.cut_short else timetable.settling_steps)
        whole = to_rest(self._regulator, profile, self.agent.start, self._policy.feedforward, steps)
        if timetable.cut_short:
            return to_stop(self._regulator, profile, whole, timetable)
        return whole.since(timetable.until)

    def _motion(self, state: Array, control: Array, step: int) -> tuple[Array, Array]:
        """The velocity now and the mean acceleration over the step. Without a velocity state, the mean velocity."""
        a, b = model_at(self._model, step)
        change = (a @ state + b @ control - state) / self._dt
        if self._model.velocity:
            return state[self._velocity], change[self._velocity]
        return change[self._position], np.zeros(len(self._position))
