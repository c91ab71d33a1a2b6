import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov
from scipy.special import chdtri

from benchmarks.rehearsal import rehearse
from dcs_ros.flight import NS
from dcs_ros.flight.control.estimator import Estimator
from dcs_ros.flight.control.pilot import Pilot
from dcs_ros.flight.control.protocol import Sample
from dcs_ros.flight.control.regulator import _steady_cost, regulator
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.flight.supervision.envelope import Envelope
from dcs_ros.model.quantiles import chi_quantile
from dcs_ros.safety.distances import min_separation
from dcs_ros.safety.moments import tubes
from dcs_ros.vehicles.simulated.world import World
from test.vehicles.flights import KINEMATIC, LAGGING, crossing, scenario_of, steer

QUIET = {"noise_std": 0.0, "start_std": 0.0}


@pytest.mark.long
def test_a_thousand_agents_of_mixed_models_have_the_planned_moments_and_none_strays():
    kinds = [{}, LAGGING, KINEMATIC]
    routes = [([0.0, 3.0 * i], [1.0, 3.0 * i]) for i in range(1026)]
    scenario = scenario_of(routes, 10, {i: kinds[i % 3] for i in range(1026)})
    policies = steer(scenario).policies
    planned, flown = tubes(scenario, policies), rehearse(World(scenario, 0), policies).positions[:, :11]
    roots = np.linalg.cholesky(planned.cov)
    white = np.linalg.solve(roots, (flown - planned.mean)[..., None])[..., 0]
    for kind in range(3):
        for step in (0, 5, 10):
            assert np.cov(white[kind::3, step].T) == pytest.approx(np.eye(2), abs=0.25)
            assert white[kind::3, step].mean(axis=0) == pytest.approx(0.0, abs=0.2)
    envelope = Envelope(planned, 1e-6)
    assert not any(len(envelope.strays(np.arange(1026), flown[:, step], step)[0]) for step in range(11))
    assert envelope.strays(np.array([7]), flown[7:8, 5] + [0.2, 0.0], 5)[0] == [7]


@pytest.mark.parametrize("kind", [{"max_control": 2.5}, LAGGING, KINEMATIC], ids=["limited", "lagging", "kinematic"])
def test_a_stop_at_any_step_keeps_to_the_planned_paths_and_ends_at_rest(kind):
    scenario = crossing(**{**kind, **QUIET})
    policies = steer(scenario).policies
    means = tubes(scenario, policies).mean
    for step in range(0, 30, 2):
        timetable, positions, _ = rehearse(World(scenario, 0), policies, step)
        along = timetable.progress(np.arange(positions.shape[1], dtype=float))[0]
        curve = CubicHermiteSpline(np.arange(31), means, np.gradient(means, axis=1), axis=1)
        assert positions == pytest.approx(curve(along), abs=0.015)
        assert along[-1] == pytest.approx(round(along[-1]))
        assert positions[:, -1] == pytest.approx(positions[:, -2], abs=1e-3)
        assert min_separation(scenario, positions) > scenario.separation


def test_braking_one_by_one_would_collide_where_the_shared_stop_does_not():
    scenario = scenario_of(
        [([0.0, 0.0], [3.0, 0.0]), ([-0.5, 0.0], [2.5, 0.0])], **QUIET, own={1: {"max_control": 2.5}}
    )
    policies = steer(scenario).policies
    means, seconds = tubes(scenario, policies).mean, np.linspace(0.0, 1.0, 50)[:, None]
    alone = []
    for path, braking in zip(means, (10.0, 2.5), strict=True):
        velocity = (path[16] - path[14]) / 0.2
        braked = seconds.clip(max=velocity[0] / braking)
        alone.append(path[15] + velocity * braked * (1 - braking * braked / (2 * velocity[0])))
    assert min_separation(scenario, np.array(alone)) < scenario.separation
    assert min_separation(scenario, rehearse(World(scenario, 0), policies, 15).positions) > 0.49


def test_it_holds_a_model_that_needs_a_steady_control_a_long_way_from_the_origin():
    leaking = {**KINEMATIC, "model": {**KINEMATIC["model"], "A": 0.999 * np.eye(2)}}
    scenario = scenario_of([([1e6, 0.0], [1e6, 1.0])], **leaking)
    positions = rehearse(World(scenario, 0), steer(scenario).policies).positions
    assert positions[0, -1] == pytest.approx([1e6, 1.0], abs=0.03)


def test_it_holds_a_model_with_a_lasting_state_that_no_control_reaches():
    model = {"A": [[1, 0, 0.1], [0, 1, 0], [0, 0, 1]], "B": [[0.1, 0], [0, 0.1], [0, 0]], "position": [0, 1]}
    scenario = scenario_of([([0, 0], [1, 0])], **{**KINEMATIC, "model": {**model, "velocity": []}})
    dynamics = scenario.agents[0].profile.dynamics
    holder = regulator(dynamics, 0.1, False)
    closed = dynamics.a[0] + dynamics.b[0] @ holder.gain(0)
    assert np.abs(np.linalg.eigvals(closed[:2, :2])).max() < 0.9
    assert np.linalg.eigvalsh(holder.spread(np.eye(3))).min() > 1.0


def test_missed_steps_do_not_throw_the_policy_off():
    scenario = crossing()
    agent, policy = scenario.agents[0], steer(scenario).policies["a0"]
    mean, pilot = agent.profile.dynamics.roll_out(agent.start, policy.feedforward), Pilot(agent, 0.1, True)
    pilot.assign(agent, 0.1, policy, Timetable(30, 0, 4, 4, 30))
    for step in (0, 1, 5, 6):
        pilot.measure(Sample(step, mean[step, :2], mean[step, 2:]))
        pilot.locate(step)
        assert pilot.command(step, Timetable(30, 0, 4, 4, 30), step).control == pytest.approx(policy.feedforward[step])


def test_the_estimator_bridges_latency_and_learns_a_steady_push():
    push, asked, late = np.array([0.4, -0.2]), np.array([0.1, 0.3]), 0.07
    estimator = Estimator(0, np.zeros(2), np.zeros(2))
    for step in range(60):
        time = max(0.1 * step - late, 0.0)
        estimator.measure(round(time * NS), (push + asked) * time**2 / 2, (push + asked) * time)
        estimator.ask(step * NS // 10, asked)
    assert estimator.air.push((push + asked) * 5.9) == pytest.approx(push, abs=5e-3)
    assert estimator.predict(59 * NS // 10)[0] == pytest.approx((push + asked) * 5.9**2 / 2, abs=1e-4)
    for step in range(60, 180):  # more commands than it keeps, and no sample
        estimator.ask(step * NS // 10, -push)
    assert estimator.predict(18 * NS)[1] == pytest.approx((push + asked) * 6, abs=0.05)


def test_the_estimator_tells_drag_from_wind():
    drag, wind, velocity = np.array([0.5, 0.2]), np.array([1.0, -2.0]), np.zeros(2)
    estimator = Estimator(0, np.zeros(2), velocity)
    for step in range(400):
        asked = np.full(2, np.sin(step / 20) * (step > 40)) - estimator.air.push(velocity)
        estimator.ask(step * NS // 20, asked)
        velocity = velocity + (asked + drag * (wind - velocity)) / 20
        estimator.measure((step + 1) * NS // 20, np.zeros(2), velocity)
    assert estimator.air.drag == pytest.approx(drag, abs=0.03)
    assert estimator.air.push(wind) == pytest.approx(0.0, abs=0.05)


@pytest.mark.parametrize("kind", [{}, LAGGING, KINEMATIC], ids=["plain", "lagging", "kinematic"])
def test_the_regulator_and_the_quantiles_agree_with_scipy(kind):
    model = crossing(**kind).agents[0].profile.dynamics
    a, b, one = model.a[0], model.b[0], np.eye(model.states)
    assert _steady_cost(a, b, one, np.eye(2)) == pytest.approx(solve_discrete_are(a, b, one, np.eye(2)))
    holder = regulator(model, 0.1, False)
    assert holder.spread(one) == pytest.approx(solve_discrete_lyapunov(a + b @ holder.gain(0), one))
    for dimension in (model.states - 1, model.states):
        assert chi_quantile(dimension, 1e-9) ** 2 == pytest.approx(chdtri(dimension, 1e-9))
