"""One agent's controller: it holds, flies its policies, brakes or slows along the planned path, and holds again."""

from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight import NS
from dcs_ros.flight.control.course import to_rest, to_stop
from dcs_ros.flight.control.estimator import Estimator
from dcs_ros.flight.control.itinerary import Itinerary, Segment
from dcs_ros.flight.control.profiles import leading_in, over_steps, regulator_of
from dcs_ros.flight.control.protocol import FIRST_POLICIES, Change, Sample, Setpoint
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
        self.mode = Mode.HOLDING
        """Of the latest command."""
        self._exact = exact
        self._estimator: Estimator | None = None
        self._hold: tuple[Array, Array] | None = None
        self._adopt(agent, dt)
        self.release()

    def _adopt(self, agent: Agent, dt: float) -> None:
        self.agent, self._model = agent, agent.profile.dynamics
        self._dt = dt
        self._position, self._velocity = np.array(self._model.position), np.array(self._model.velocity, int)
        self.hidden = np.array(hidden_states(self._model), int)
        self._sensor = agent.profile.sensor
        self._measured = measured_entries(self._sensor, self._model)
        self._regulator = regulator_of(agent.profile, dt, self._exact)

    def release(self) -> None:
        """Forgets all policies, and so holds."""
        self.itinerary: Itinerary[Segment] | None = None
        self._own_stop: Timetable | None = None  # once the swarm goes on without it
        self._running: tuple[Segment, PolicyRunner] | None = None
        self._steps_run = 0
        self._stop: tuple[tuple[int, int], Course] | None = None
        self._resting_on: Course | None = None  # the course at whose end `_hold` is
        self._expected: tuple[int, Array] | None = None  # the next step, and the filter's prediction for it

    def assign(
        self, agent: Agent, dt: float, policy: Policy, timetable: Timetable, change: Change = FIRST_POLICIES
    ) -> None:
        """Takes the first policy of a flight, or a handover's."""
        if not change.handover or change.joining:
            self._adopt(agent, dt)
            self.release()
        resting = timetable.braking_steps + timetable.settling_steps
        course = to_rest(self._regulator, agent.profile, agent.start, policy.feedforward, resting)
        segment = Segment(change.step, agent, policy, course, change.handover)
        self.itinerary = self.itinerary.then(segment) if self.itinerary else Itinerary((segment,))

    def drop(self, timetable: Timetable, step: int, handover: int) -> None:
        """Stops on its path from `step` on, unless it has a policy from after this handover."""
        if self.itinerary is None or self._own_stop or self.itinerary.last.handover > handover:
            return
        if step <= 0:
            self.release()
            self._hold = None
        else:
            self._own_stop = replace(timetable)
            self._own_stop.halt(step)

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
        timetable = timetable and (self._own_stop or timetable)
        itinerary = self.itinerary
        self.mode = timetable.mode(step) if timetable and itinerary else Mode.HOLDING
        if timetable and itinerary and max(step, 0) < min(itinerary.segments[0].first, timetable.until):
            self.mode = Mode.HOLDING  # it has yet to join
        if timetable is None or itinerary is None or self.mode == Mode.HOLDING:
            self._hold = self._hold or self._regulator.rest(self.state[self._position], step)
            reference, feedforward = self._regulate(*self._hold, step)
        elif 0 <= step < min(timetable.until, (segment := itinerary.at(step)).end):
            reference, feedforward = self._run_policy(segment, step - segment.first)
        else:
            if self._sensor:
                self._filter(itinerary.at(min(step, timetable.until - 1)), timetable, step)
            reference, feedforward = self._regulate(*self._reference(itinerary, timetable, step), step)
        if self._sensor:
            a, b = model_at(self._model, step)
            self._expected = step + 1, a @ self.state + b @ self.control
        planned = reference[self._position], *self._motion(reference, feedforward, step)
        velocity, acceleration = self._motion(self.state, self.control, step)
        if self._estimator is not None:
            if self.agent.profile.autopilot is None:  # an autopilot's loop knows nothing of the wind
                acceleration = acceleration - self._estimator.air.push(velocity + self._dt / 2 * acceleration)
            self._estimator.ask(time, None if self.mode == Mode.HOLDING else acceleration, self._dt, planned[2])
        return Setpoint(self.control, acceleration, *planned)

    def _run_policy(self, segment: Segment, step: int) -> tuple[Array, Array]:
        """Gives the reference at its own `step`. Steps that a starved process missed get the present deviation."""
        if self._running is None or self._running[0] is not segment:
            self._running = segment, PolicyRunner(segment.agent, segment.policy)
            self._steps_run = 0
        runner, means = self._running[1], segment.course.states
        for missed in range(self._steps_run, step):
            runner.step((means[missed] + self.state - means[step])[self._measured])
        self._steps_run = step + 1
        self.control = runner.step(self.state[self._measured])
        self.state = runner.estimate
        return means[step], segment.course.controls[step]

    def _regulate(self, reference: Array, feedforward: Array, step: int) -> tuple[Array, Array]:
        self.control = feedforward + self._regulator.feedback(step) @ (self.state - reference)
        if (limit := self.agent.profile.max_control) is not None:
            self.control = self.control.clip(-limit, limit)
        return reference, feedforward

    def _filter(self, segment: Segment, timetable: Timetable, step: int) -> None:
        """The policy's Kalman filter, before and after the policy. After a missed step it begins from the sample."""
        if self._expected is None or self._expected[0] != step:
            return
        if step < 0:
            profile, first = leading_in(segment.agent.profile, -timetable.first), timetable.first
        else:
            profile, first = over_steps(segment.agent.profile, 0, len(segment.course.controls)), segment.first
        assert profile.filter.gains is not None
        gain, expected = profile.filter.gains.take(step - first, axis=0, mode="clip"), self._expected[1]
        self.state = expected + gain @ (self.state - expected)[self._measured]

    def _reference(self, itinerary: Itinerary[Segment], timetable: Timetable, step: int) -> tuple[Array, Array]:
        """The state and control to regulate about. It also notes where to hold after the flight."""
        if step < 0 or timetable.until <= 0:
            self._hold = self._regulator.rest(itinerary.segments[0].agent.start_position, step)
            return self._hold
        if timetable.mode(step) == Mode.STOPPING:
            first, course = timetable.until, self._stop_course(itinerary, timetable)
        else:
            first, course = itinerary.at(step).first, itinerary.at(step).course
        if course is not self._resting_on:
            self._resting_on = course
            self._hold = self._regulator.rest(course.states[-1, self._position], first + len(course.controls))
        row = min(step - first, len(course.controls) - 1)
        return course.states[row], course.controls[row]

    def _stop_course(self, itinerary: Itinerary[Segment], timetable: Timetable) -> Course:
        key = timetable.until, timetable.stop_steps
        if self._stop is None or self._stop[0] != key:
            ahead = itinerary.states(timetable.stop_way.start, len(timetable.stop_way))
            self._stop = key, to_stop(self._regulator, self.agent.profile, ahead, timetable)
        return self._stop[1]

    def _motion(self, state: Array, control: Array, step: int) -> tuple[Array, Array]:
        """The velocity now and the mean acceleration over the step. Without a velocity state, the mean velocity."""
        a, b = model_at(self._model, step)
        change = (a @ state + b @ control - state) / self._dt
        if self._model.velocity:
            return state[self._velocity], change[self._velocity]
        return change[self._position], np.zeros(len(self._position))
