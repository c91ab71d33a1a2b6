"""Noise that no feedback can act on in time: against the goal covariance and the speed limit."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Profile
from dcs_ros.planning.diagnosis.fleet import SLACK, Fleet
from dcs_ros.planning.uncertainty import split_uncertainty


def check_noise(fleet: Fleet) -> None:
    for profile, members in fleet.members.items():
        _check_goal_covariance(fleet, profile, members)
        if profile.loop:
            _check_loop(fleet, profile, members)
        if profile.autopilot and profile.max_control is not None:
            _check_feedback(fleet, profile, profile.max_control, members)
        if profile.max_speed is not None:
            _check_speeds(fleet, profile, profile.max_speed, members)


def _excess(covariance: Array, goal: Array) -> float:
    """The largest variance in any direction, as a share of the goal's."""
    return float(np.linalg.eigvals(np.linalg.solve(goal, covariance)).real.max())


def _check_goal_covariance(fleet: Fleet, profile: Profile, members: list[int]) -> None:
    noise, goal = profile.noise_cov[-1], profile.goal_cov
    if (excess := _excess(noise, goal)) <= 1 + SLACK:
        return
    state = int(np.argmax(np.diag(noise) / np.diag(goal)))
    figures = f"variance {noise[state, state]:.3g} against {goal[state, state]:.3g} in state {state}"
    if noise[state, state] <= goal[state, state]:
        figures = f"{excess:.3g} times the variance, along a mix of states"
    advice = f"Widen goal_cov to over {excess:.3g} times its size, or lessen noise_cov"
    if _excess(noise @ noise, goal) < 1:
        advice += ". If the noise's numbers are standard deviations, give them as noise_std"
    cause = f"noise_cov is larger than goal_cov allows ({figures}), and no control acts after the last step's noise"
    raise fleet.refusal(members[0], f"{cause}. {advice}", len(members) - 1)


def _check_loop(fleet: Fleet, profile: Profile, members: list[int]) -> None:
    """No control answers the last innovation or the filter's error, and no gains improve on an autopilot's loop."""
    innovations, fixed = split_uncertainty(profile)
    n, goal = profile.dynamics.states, profile.goal_cov
    least = innovations[-1] + fixed[-1, :n, :n]
    if (excess := _excess(least, goal)) <= 1 + SLACK:
        return
    state = int(np.argmax(np.diag(least) / np.diag(goal)))
    parts = [
        ("sensor", profile.sensor, "lessen sensor_std or bias_std"),
        ("autopilot", profile.autopilot, "tune its gains"),
    ]
    names, remedies = zip(*((name, remedy) for name, part, remedy in parts if part), strict=True)
    raise fleet.refusal(
        members[0],
        f"with its {' and '.join(names)} it ends with at least {excess:.3g} times goal_cov (a deviation of "
        f"{least[state, state] ** 0.5:.3g} against {goal[state, state] ** 0.5:.3g} in state {state}). Widen goal_cov, "
        f"or {', or '.join(remedies)}",
        len(members) - 1,
    )


def _check_feedback(fleet: Fleet, profile: Profile, top: Array, members: list[int]) -> None:
    variances = np.einsum("kii->ki", split_uncertainty(profile)[1])[:, profile.dynamics.states :]
    needed = fleet.method.limit_quantile * np.sqrt(variances.clip(0.0))
    step, control = np.unravel_index((needed / top).argmax(), needed.shape)
    if needed[step, control] > top[control] * (1 + SLACK):
        raise fleet.refusal(
            members[0],
            f"its autopilot's feedback alone needs {needed[step, control]:.3g} on input {control} at step {step}, "
            f"above max_control {top[control]:.3g}. Raise max_control, or lessen the gains, start_cov or the noise",
            len(members) - 1,
        )


def _check_speeds(fleet: Fleet, profile: Profile, top: Array, members: list[int]) -> None:
    velocity = list(profile.dynamics.velocity)
    quantile = fleet.method.limit_quantile
    for end, key, covariance in (
        ("start", "start_cov", profile.start_cov),
        ("goal", "noise_cov", profile.noise_cov[-1]),
    ):
        speeds = np.abs(fleet.states(members, end)[:, velocity])
        margins = quantile * np.sqrt(np.diag(covariance)[velocity].clip(0.0))
        shares = (speeds + margins) / top
        row, axis = np.unravel_index(shares.argmax(), shares.shape)
        if shares[row, axis] > 1 + SLACK:
            raise fleet.refusal(
                members[row],
                f"its {end} speed of {speeds[row, axis]:.3g} m/s along {'xyz'[axis]}, with a margin of "
                f"{margins[axis]:.3g} m/s for {key}, is above max_speed {top[axis]:.3g}. Raise max_speed to over "
                f"{speeds[row, axis] + margins[axis]:.3g}, or lessen the {end} speed or {key}",
                int((shares.max(axis=1) > 1 + SLACK).sum()) - 1,
            )
