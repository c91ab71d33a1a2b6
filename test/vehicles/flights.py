"""Small certified plans for flight tests, made without the planner."""

from dataclasses import replace

import numpy as np

from dcs_ros.files.report import Report
from dcs_ros.files.scenario import build_scenario
from dcs_ros.flight.control.regulator import regulator
from dcs_ros.flight.supervision.result import summarise
from dcs_ros.flight.supervision.running_plan import RunningPlan
from dcs_ros.model.plan import Plan
from dcs_ros.model.policy import Policy
from dcs_ros.safety.certificate import certify

LAGGING = {
    "model": {  # position, velocity and a lagging acceleration, in a shuffled order
        "A": np.kron(np.eye(2), [[0.0, 0.0, 1.0], [0.0, -5.0, 0.0], [0.0, 1.0, 0.0]]),
        "B": np.kron(np.eye(2), [[0.0], [5.0], [0.0]]),
        "position": [0, 3],
        "velocity": [2, 5],
        "continuous": True,
    },
    "noise_std": 0.003,
    "start_std": 0.01,
    "goal_std": 0.5,
}
KINEMATIC = {
    "model": {"A": np.eye(2), "B": 0.1 * np.eye(2), "position": [0, 1], "velocity": []},
    **{key: LAGGING[key] for key in ("noise_std", "start_std", "goal_std")},
}


def scenario_of(routes, horizon=30, own=None, risk=0.003, **defaults):
    """Agents a0, a1, ... on (start, goal) routes. `own` gives some of them, by index, keys of their own."""
    q = len(routes[0][0])
    shared = {
        "model": f"double_integrator_{q}d",
        "start_std": 0.01,
        "goal_std": 0.2,
        "noise_std": [0.001] * q + [0.01] * q,
        "control_cost": 1.0,
    }
    agents = [
        {"name": f"a{i}", "start": start, "goal": goal, **(own or {}).get(i, {})}
        for i, (start, goal) in enumerate(routes)
    ]
    top = {"format": 1, "dt": 0.1, "horizon": horizon, "risk": risk, "separation": 0.3}
    return build_scenario({**top, "defaults": {**shared, **defaults}, "agents": agents})


def crossing(horizon=30, **keys):
    """a1 crosses the paths of a0 and a2, which fly one behind the other, just after they have passed."""
    return scenario_of(
        [([-0.4, 0.0], [2.6, 0.0]), ([0.0, -2.0], [0.0, 1.0]), ([-0.9, 0.0], [2.1, 0.0])], horizon, **keys
    )


def moving_goal(wall, q=3):
    """A scenario file's content. The drone arrives at x = 3 at 1.3 m/s, and there is a wall at x = `wall`."""
    defaults = {
        "model": f"double_integrator_{q}d",
        "start_std": 0.005,
        "goal_std": 0.2,
        "noise_std": [0.0005] * q + [0.005] * q,
        "control_cost": 1.0,
        "deviation_cost": 1.0,
        "max_control": 2.0,
        "max_speed": 1.5,
    }
    agent = {"name": "a", "start": [0, 0, 1][:q], "goal": [3, 0, 1][:q] + [1.3, 0, 0][:q]}
    box = {"type": "box", "center": [wall + 0.5, 0.0, 1.0][:q], "size": [1.0, 4.0, 2.0][:q]}
    top = {"dt": 0.1, "horizon": 40, "risk": 0.003, "separation": 0.3, "clearance": 0.1}
    return {**top, "defaults": defaults, "agents": [agent], "obstacles": [box]}


def forecast_tubes(forecast, until):
    """From step 0 to the end of a flight whose policies end at `until`."""
    timetable = replace(forecast.timetable, until=until)
    plan = RunningPlan.of(forecast.scenario, True, forecast.segments())
    return (plan.stopped(timetable) if timetable.cut_short else plan).tubes(0, timetable.end)


def report_of(monitor):
    """Of a whole flight, among the obstacles that it began with."""
    report = Report("stopped" if monitor.reason else "completed", monitor.reason)
    paths = range(monitor.plan.end(monitor.plan.flying) + 1)
    return summarise(monitor.flown(monitor.timetable.first), paths, [(0, monitor.scenario)], report)


def steer(scenario, history=10):
    """Least-energy means, with a regulator's feedback written as disturbance feedback."""
    policies, parts = {}, {}
    for agent in scenario.agents:
        model = agent.profile.dynamics
        a, b, steps = model.a[0], model.b[0], scenario.horizon
        if agent.profile not in parts:
            power, gain = np.linalg.matrix_power, regulator(model, scenario.dt, False).gain(0)
            reach = np.linalg.pinv(np.hstack([power(a, steps - 1 - k) @ b for k in range(steps)]))
            gains = np.array([[gain @ power(a + b @ gain, j) for j in range(history)]] * steps)
            parts[agent.profile] = reach, power(a, steps), gains
        reach, drift, gains = parts[agent.profile]
        policies[agent.name] = Policy((reach @ (agent.goal - drift @ agent.start)).reshape(steps, -1), gains)
    certificate = certify(scenario, policies)
    assert certificate.certified, certificate.faults
    return Plan(policies, certificate=certificate)
