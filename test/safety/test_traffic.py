"""Moving obstacles, bystanders, downwash and waypoints in the certificate and in sampling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, owens_t

from dcs_ros.geometry.obstacles import Motion, Obstacle
from dcs_ros.model.scenario import Via
from dcs_ros.model.traffic import Bystander
from dcs_ros.safety.certificate import certify
from dcs_ros.safety.curves import Curves
from dcs_ros.safety.flight_risk import flight_risk, gauss_rule
from dcs_ros.safety.kernels.normal_tails import quadrant
from dcs_ros.safety.moments import batches
from dcs_ros.safety.sampling import simulate
from test.safety.cases import random_fleet, random_obstacle, seeded, walker, walking

STILL = [[[0.0, 0.0]] * 11]


def moving(obstacle, velocity, position_std=0.0, velocity_std=0.0, **keys):
    q = len(obstacle.center)
    return replace(
        obstacle, motion=Motion(np.array(velocity), np.full(q, position_std), np.full(q, velocity_std), **keys)
    )


def as_bystander(scenario, policies, index):
    """The same flight, with one agent no longer part of the plan."""
    curves, agent = Curves.of(scenario, batches(scenario, policies)), scenario.agents[index]
    arcs = curves.mean[index], curves.cov[curves.row[index]], curves.slack[index]
    rest = tuple(other for other in scenario.agents if other is not agent)
    scenario = replace(scenario, agents=rest, bystanders=(Bystander(agent.name, agent.profile.radius, *arcs),))
    return scenario, {other.name: policies[other.name] for other in rest}


@seeded(300)
def test_a_quadrant_is_scipys_and_never_less(random):
    h, k = (
        random.uniform(0.01, 8)
        + np.array([0, abs(random.normal()) * 10 ** random.uniform(-6, 0)])[:: random.choice([1, -1])]
    )
    rho = random.choice([1, 1, -1]) * (1 - 10 ** random.uniform(-9, 0))
    root = np.sqrt(1 - rho**2)
    exact = (ndtr(-h) - ndtr(-k)) / 2 + owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    scale = ndtr(-h) + ndtr(-k)
    assert -1e-12 * scale <= quadrant(h, k, rho, gauss_rule()) - exact <= 2e-8 * scale


def test_a_fast_obstacle_is_seen_between_steps():
    bullet = moving(Obstacle.sphere([-5.5, 0.0], 0.1), [10.0, 0.0])
    scenario, policies = walking(STILL, walker(10, 2, 0.0), obstacles=(Obstacle.sphere([9, 9], 1), bullet))
    certificate = certify(scenario, policies)
    assert certificate.faults[0].startswith("a0 may come too close to obstacles[1] (sphere) at step 5.5")
    assert certificate.flight_risk == simulate(scenario, policies, 5).flight_risk == 1
    assert certify(replace(scenario, between_steps=False), policies).certified


@pytest.mark.parametrize(("lasts", "hit"), [(-1.0, False), (0.5, False), (0.51, True)])
def test_an_obstacle_counts_only_on_the_steps_that_begin_while_it_lasts(lasts, hit):
    bullet = moving(Obstacle.sphere([-5.5, 0.0], 0.1), [10.0, 0.0], lasts=lasts)
    scenario, policies = walking(STILL, walker(10, 2, 0.0), obstacles=(bullet,))
    certificate, sampled = certify(scenario, policies), simulate(scenario, policies, 5)
    assert certificate.certified != hit
    assert certificate.flight_risk == pytest.approx(float(hit), abs=1e-8)
    assert sampled.flight_risk == bool(sampled.violation_rate) == hit


def test_a_drifting_wall_has_its_exact_probability():
    """Its two errors last, so a flight hits it only if it does so at one end."""
    wall = moving(Obstacle.box([0, 50.9], [100, 100]), [0.0, -0.2], position_std=0.1, velocity_std=0.2, age=0.5)
    scenario, policies = walking(STILL, walker(10, 2, 0.0), obstacles=(wall,))
    exact = ndtr(-0.6 / np.hypot(0.1, 0.3))
    certificate = certify(scenario, policies)
    assert certificate.worst.probability == pytest.approx(exact, rel=0.01)
    assert certificate.flight_risk == pytest.approx(exact, rel=0.01)
    assert simulate(scenario, policies, 6000, keep=0).flight_risk == pytest.approx(exact, rel=0.25)


@seeded(30)
def test_the_bounds_are_never_below_the_rates_of_flights_among_moving_obstacles(random):
    """The obstacle is flown here, apart from the product's own sampling."""
    q, count = random.integers(2, 4), 3000
    path = np.linspace(*random.uniform(-3, 3, (2, q)), 6)
    solid = random_obstacle(random, q, 2.5)
    obstacle = moving(solid, random.normal(size=q) * 3, *random.uniform(0, [0.4, 1.0]), age=random.choice([0.0, 0.3]))
    scenario, policies = walking([path], walker(5, q, 0.1), obstacles=(obstacle,), clearance=0.1)
    motion, shares = obstacle.motion, np.linspace(0, 1, 41)[:, None, None]
    own, first, rate = random.normal(size=(3, count, q))
    offsets = first * motion.position_std + (motion.age + 0.5 * shares) * (motion.velocity + rate * motion.velocity_std)
    hits = solid.distance(path[0] + shares * (path[-1] - path[0]) + 0.1 * own - offsets) < 0.1
    certificate, whole = certify(scenario, policies), hits.any(axis=0).mean()
    for rate, bound in [(hits.mean(axis=1).max(), certificate.worst.probability), (whole, certificate.flight_risk)]:
        assert rate <= bound + 5 * np.sqrt(bound / count) + 1 / count
    assert simulate(scenario, policies, 500, keep=0).flight_risk == pytest.approx(
        whole, abs=5 * np.sqrt(whole / 500) + 0.004
    )


@seeded(25)
def test_a_bystander_runs_the_risks_that_it_ran_as_an_agent(random):
    scenario, policies = random_fleet(random, count=3, obstacles=0, spread=1.5)
    whole, parted = certify(scenario, policies), certify(*as_bystander(scenario, policies, 1))
    assert parted.worst.probability == pytest.approx(whole.worst.probability, rel=0.04)
    assert parted.flight_risk == pytest.approx(whole.flight_risk, rel=0.05, abs=1e-8)


def test_a_bystander_is_sampled_as_it_was_as_an_agent():
    scenario, policies = walking(
        [np.linspace([-2, 0], [2, 0], 9), np.linspace([-2, 1], [2, 1], 9)], walker(8, 2, 0.1, 0.1)
    )
    parted = as_bystander(scenario, policies, 1)
    rates = [simulate(*flight, 3000, keep=0).flight_risk for flight in ((scenario, policies), parted)]
    assert rates[1] == pytest.approx(rates[0], abs=0.03)
    assert 0.05 < rates[1] < flight_risk(*parted).probability


def test_a_bystander_stays_where_it_ends_among_moving_obstacles():
    lost = Bystander.along(
        "lost", 0.1, np.array([[2.0, 3.0], [2.0, 0.8]]), np.array([0.0, 0.01])[:, None, None] * np.eye(2)
    )
    ball = moving(Obstacle.sphere([0, 5], 0.1), [0.0, 1.0])
    path = np.linspace([0, 0], [4, 0], 9)
    certificate = certify(*walking([path], walker(8, 2, 0.0), bystanders=(lost,), obstacles=(ball,)))
    assert [(risk.kind, risk.other) for risk in certificate.risks] == [
        ("pair", "lost"),
        ("obstacle", "obstacles[0] (sphere)"),
    ]
    assert (certificate.worst.probability, certificate.worst.step) == pytest.approx((ndtr(-3), 4), rel=0.02)


@pytest.mark.parametrize(
    ("beside", "above", "safe"), [(0.08, 0.47, False), (0.0, 0.61, True), (0.25, 0.0, True), (0.2, 0.3, False)]
)
def test_no_drone_passes_through_anothers_downwash(beside, above, safe):
    paths = [[[-1, beside, above], [1, beside, above]], [[0, 0, 0]] * 2]
    scenario, policies = walking(paths, walker(1, 3, 0.001), separation=0.24, vertical_separation=0.6)
    certificate = certify(scenario, policies)
    assert (
        certificate.certified == safe == (certificate.flight_risk < 1e-6) != simulate(scenario, policies, 5).flight_risk
    )
    assert certify(replace(scenario, vertical_separation=None), policies).certified


@pytest.mark.parametrize(
    ("waypoints", "fault"),
    [
        ([(1, None), (1, 0.1), (3, 0.31), (2, None)], None),
        ([(2, None), (1, None), (2, 0.4)], "a0 misses via[1] after via[0] by 1 m"),
        ([(2, 0.3)], "a0 misses via[0] at 0.3 s by 1 m"),
        ([(3, None), (1, 0.1)], "a0 misses via[1] at 0.1 s, which is out of order or after the flight"),
        ([(2, 9.0)], "a0 misses via[0] at 9 s, which is out of order or after the flight"),
        ([(3.002, None)], "a0 misses via[0] by 0.002 m"),
    ],
)
def test_waypoints_are_passed_in_order_and_on_time(waypoints, fault):
    scenario, policies = walking([[[x, 0] for x in (0, 1, 2, 3, 2)]])
    agent = replace(scenario.agents[0], via=tuple(Via(np.array([x, 0.0]), time) for x, time in waypoints))
    assert certify(replace(scenario, agents=(agent,)), policies).faults == ((fault,) if fault else ())
