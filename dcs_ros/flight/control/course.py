"""The noise-free course of agents through a whole flight: their plan, then their braking or the shared stop.

It depends on the plan and the timetable alone. So the pilots and the mission node find the same one, and an agent
that hears of a stop late still joins it. Agents that share a profile may be stacked on leading axes.
"""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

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


def to_stop(regulator: Regulator, profile: Profile, whole: Course, timetable: Timetable) -> Course:
    """The course from step `until` to the end of the timetable, slowing along the path of `whole`."""
    model, until = profile.dynamics, timetable.until
    path = whole.states[..., list(model.position)]
    slopes = whole.states[..., list(model.velocity)] * regulator.dt if model.velocity else np.gradient(path, axis=-2)
    curve = CubicHermiteSpline(np.arange(path.shape[-2]), path, slopes, axis=-2)
    along, rate = timetable.progress(np.arange(until, timetable.end + 1.0))
    first = whole.states[..., until, :]
    wanted = regulator.follow(first, until, curve(along), curve(along, 1) * rate[:, None] / regulator.dt)
    return regulator.track(first, until, wanted, profile.max_control)
