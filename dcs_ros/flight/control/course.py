"""The noise-free course of agents through a whole flight: their plan, then their braking or the shared stop.

It depends on the plan and the timetable alone. So the pilots and the mission node find the same one, and an agent
that hears of a stop late still joins it. Agents that share a profile may be stacked on leading axes.
"""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.control.regulator import Course, Regulator
from dcs_ros.flight.control.timetable import BRAKING_SHARE, Timetable
from dcs_ros.model.scenario import Profile


def to_rest(regulator: Regulator, profile: Profile, start: Array, feedforward: Array, steps: int) -> Course:
    """The plan from `start` [..., n] under `feedforward` [..., T, m], and `steps` more in which to rest at its end.

    Braking takes only a share of `max_control`, which leaves the rest to the feedback.
    """
    model = profile.dynamics
    planned = Course(model.roll_out(start, feedforward), feedforward)
    horizon, last = feedforward.shape[-2], planned.states[..., -1, :]
    rest = regulator.rest(last[..., list(model.position)], horizon)
    limit = None if profile.max_control is None else np.maximum(BRAKING_SHARE * profile.max_control, np.abs(rest[1]))
    return planned.then(horizon, regulator.track(last, horizon, Course.staying(*rest, steps), limit))


def to_stop(regulator: Regulator, profile: Profile, ahead: Array, timetable: Timetable) -> Course:
    """The course from step `until` to the end of the timetable, slowing along the planned path.

    `ahead` [..., K, n] has the planned states at the timetable's `stop_way`.
    """
    model, until = profile.dynamics, timetable.until
    path = ahead[..., list(model.position)]
    slopes = ahead[..., list(model.velocity)] * regulator.dt if model.velocity else np.gradient(path, axis=-2)
    along, rate = timetable.progress(np.arange(until, timetable.end + 1.0))
    values, rates = _hermite(along - timetable.stop_way.start, path.shape[-2])
    knots = np.concatenate([path, slopes], axis=-2)
    first = ahead[..., until - timetable.stop_way.start, :]
    wanted = regulator.follow(first, until, values @ knots, rates * rate[:, None] / regulator.dt @ knots)
    return regulator.track(first, until, wanted, profile.max_control)


def _hermite(along: Array, count: int) -> tuple[Array, Array]:
    """The weights [A, 2 count] that give a cubic curve and its slope at `along` [A], from its points and slopes."""
    step = along.astype(int).clip(0, count - 2)
    t = along - step
    columns = np.transpose([step, step + 1, count + step, count + step + 1])
    cubics = np.array([[1, 0, -3, 2], [0, 0, 3, -2], [0, 1, -2, 1], [0, 0, -1, 1]])
    powers = np.transpose([t**0, t, t**2, t**3]), np.transpose([0 * t, t**0, 2 * t, 3 * t**2])
    weights = np.zeros((2, len(along), 2 * count))
    weights[:, np.arange(len(along))[:, None], columns] = np.array(powers) @ cubics.T
    return weights[0], weights[1]
