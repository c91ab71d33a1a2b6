"""From the first measurement until all are at rest: what is cleared, what is watched, and what is reported."""

from dataclasses import replace

import numpy as np
import pytest

import dcs_ros
from benchmarks.rehearsal import rehearse
from dcs_ros.errors import NoSafePlanError, SwarmError
from dcs_ros.files.scenario import build_scenario
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.flight.supervision.departure import Departure, OverBudgetError, loop_warnings, risk_warnings
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.flight.supervision.room import is_clear, make_room
from dcs_ros.model.plan import Plan
from dcs_ros.model.policy import Policy
from dcs_ros.vehicles.simulated.lock_step import LockStep
from dcs_ros.vehicles.simulated.world import World
from test.flight.network import Network
from test.vehicles.flights import KINEMATIC, crossing, forecast_tubes, moving_goal, scenario_of, steer

FINE = {"start_std": 0.001, "noise_std": [1e-4, 1e-4, 1e-3, 1e-3]}


def departure(scenario, pacing=None, offsets=None, real=False):
    """As the scenario has it, or with the agents measured this far from their starts."""
    states = {agent.name: agent.start.copy() for agent in scenario.agents}
    for state, offset in zip(states.values(), offsets or (), strict=False):
        state[: len(offset)] += offset
    return Departure(Rules(pacing or LockStep()), states, offsets is not None, real)


def clear(scenario, *how, made_here=False, **more):
    return departure(scenario, *how, **more).clear(scenario, steer(scenario), made_here)[1]


def plan_from(start, scenario):
    """The first flight that is cleared, as the mission node looks for it."""
    wish = replace(scenario, agents=tuple(replace(agent, start=start.states[agent.name]) for agent in scenario.agents))
    for planned in start.scenarios(wish):
        try:
            return start.clear(planned, dcs_ros.plan(planned, workers=1), made_here=True)[1]
        except NoSafePlanError as error:
            failure = error
    raise failure


@pytest.mark.parametrize("pacing", [LockStep(), Pacing()], ids=["simulated", "real"])
@pytest.mark.parametrize("wall", [3.25, 3.706], ids=["surely", "perhaps"])
def test_a_goal_in_motion_with_no_room_to_brake_is_refused(pacing, wall):
    with pytest.raises(NoSafePlanError, match=r"cannot brake safely.*a and obstacles\[0\]"):
        clear(build_scenario(moving_goal(wall)), pacing)


def test_braking_is_flown_as_forecast_and_counts_in_the_report():
    scenario = build_scenario(moving_goal(4.0))
    forecast = clear(scenario)
    network = Network(scenario, forecast.policies, 0, LockStep(), max_clock_skew=np.inf).begin(1, forecast)
    report = network.finish()
    tail = report.tails["a"]
    assert report.outcome == "completed" and report.paths["a"].shape == (41, 3)
    assert tail[:, 0].max() == pytest.approx(3.0 + 1.3**2 / (2 * 0.7 * 2.0), abs=0.03)
    assert report.min_clearance == pytest.approx(4.0 - tail[:, 0].max(), abs=0.003)
    assert tail[-1] == pytest.approx([3.0, 0.0, 1.0], abs=0.015) and report.max_tracking_error < 0.04


def test_a_stop_just_before_a_goal_in_motion_goes_on_along_the_braking():
    scenario = build_scenario(moving_goal(4.0))
    forecast = clear(scenario)
    flown = rehearse(World(scenario, 0), forecast.policies, 39).positions
    assert flown == pytest.approx(forecast_tubes(forecast, 39).mean[:, :-1], abs=0.04)
    assert flown[0, :, 0].max() < 3.7 and flown[0, -1] == pytest.approx(flown[0, -2], abs=0.01)


def test_an_agent_that_cannot_come_to_rest_is_refused():
    scenario = scenario_of(
        [([0, 0], [3, 0])],
        own={0: {"start": [0, 0, 1, 0], "goal": [3, 0, 1, 0]}},
        max_control=0.01,
        start_std=0.0,
        noise_std=0.0,
    )
    with pytest.raises(NoSafePlanError, match="a0 cannot come to rest"):
        clear(scenario)


def test_real_vehicles_fly_no_plan_whose_mean_curve_breaks_a_distance():
    """Every step is clear of the wall, and the curve between the second and the third is 7.5 cm inside it."""
    agent = {"name": "a", "start": [0, -0.25], "goal": [0, -0.25]}
    defaults = {"model": "double_integrator_2d", "goal_std": 0.2, "control_cost": 1.0, **FINE}
    wall = {"type": "box", "center": [0.0, 0.55], "size": [4.0, 1.0]}
    top = {"dt": 0.5, "horizon": 3, "risk": 0.003, "separation": 0.3, "obstacles": [wall]}
    scenario = build_scenario({**top, "defaults": defaults, "agents": [agent]})
    plan = Plan({"a": Policy(np.array([[0.0, 2.0], [0.0, -4.0], [0.0, 2.0]]), np.zeros((3, 1, 2, 4)))})
    with pytest.raises(NoSafePlanError, match="mean curve breaks a distance"):
        departure(scenario, Pacing(), real=True).clear(scenario, plan, made_here=False)
    forecast = departure(scenario).clear(scenario, plan, made_here=False)[1]
    report = Network(scenario, plan.policies, 0, LockStep(), max_clock_skew=np.inf).begin(1, forecast).finish()
    assert forecast.flight_risk == 1.0 and report.min_clearance == pytest.approx(-0.075, abs=0.01)


SIDE_BY_SIDE = scenario_of([([0.0, 0.0], [1.0, -0.5]), ([0.0, 0.32], [1.0, 0.82])], **FINE)


@pytest.mark.parametrize("pacing", [LockStep(), Pacing()], ids=["simulated", "real"])
def test_a_stored_plan_is_judged_from_the_measured_states(pacing):
    with pytest.raises(NoSafePlanError, match=r"from where the agents are.*a0 and a1"):
        clear(SIDE_BY_SIDE, pacing, [[0.0, 0.07], [0.0, -0.07]])
    with pytest.raises(SwarmError, match="a1 must be at the plan's start"):
        clear(SIDE_BY_SIDE, pacing, [[0.0, 0.0], [0.0, 0.5]])
    forecast = clear(SIDE_BY_SIDE, pacing, [[0.0, -0.07], [0.05, 0.0]])
    world = World(forecast.origin, 0)
    first = rehearse(world, forecast.policies, forecast=forecast).positions[:, 0]
    assert first == pytest.approx(np.array([[0.0, 0.0], [0.0, 0.32]]), abs=0.004)


def test_without_a_lead_in_no_margin_widens_the_start():
    network = Network(SIDE_BY_SIDE, steer(SIDE_BY_SIDE).policies, 0, LockStep(), max_clock_skew=np.inf)
    network.world.states[0][1] += 0.07
    network.world.time += 1
    report = network.begin().finish()
    assert "nothing flew: a0 must be at the plan's start" in report.reason and not report.paths


def test_a_vehicle_that_the_lead_in_does_not_bring_to_its_start_does_not_leave():
    network = Network(SIDE_BY_SIDE, steer(SIDE_BY_SIDE).policies).begin()
    while network.monitor.step < -1 and not network.monitor.reason:
        network.world.states[1][1:] = 0.37, 0.0, 0.0
        network.tick()
    report = network.finish()
    assert "a1 did not settle at the plan's start, but 0.050 m off it" in report.reason
    assert (
        network.stops() == [0, 0] and not report.paths and report.lead_in["a1"][0] == pytest.approx([0, 0.37], abs=0.01)
    )


@pytest.mark.parametrize("start_std", [0.01, 0.05])
def test_a_new_goal_starts_from_the_spread_of_holding_be_it_wider_or_narrower(start_std):
    scenario = scenario_of([([0.0, 0.0], [1.0, 0.0])], start_std=start_std, noise_std=[0.003, 0.003, 0.035, 0.035])
    (planned,) = departure(scenario, Pacing(), [[0.0, 0.0]]).scenarios(scenario)
    assert np.sqrt(planned.agents[0].profile.start_cov[0, 0]) == pytest.approx(0.019, abs=0.002)


@pytest.mark.parametrize("pacing", [LockStep(), Pacing()], ids=["simulated", "real"])
@pytest.mark.parametrize("kind", [{}, KINEMATIC, {"sensor_std": 0.005}], ids=["plain", "kinematic", "sensor"])
def test_a_swarm_leaves_even_a_rest_that_breaks_its_distances(pacing, kind):
    scenario = replace(
        scenario_of([([0.0, 0.0], [1.0, 0.2]), ([0.0, 0.5], [1.0, 1.0]), ([0.0, 1.0], [1.0, 2.0])], **kind),
        workspace=build_scenario({**moving_goal(4.0, 2), "workspace": {"min": [-1, -0.1], "max": [5, 5]}}).workspace,
    )
    forecast = plan_from(departure(scenario, pacing, [[0.0, -0.11], [0.0, -0.35], [0.0, 0.0]]), scenario)
    starts = np.array([agent.start_position for agent in forecast.scenario.agents])
    assert is_clear(scenario, starts) and starts[2].tolist() == [0.0, 1.0]
    assert forecast.flight_risk == 1.0 and "of the lead-in" in forecast.sources[0]
    assert forecast.whole_risk.probability < 0.05


def test_a_first_plan_that_a_hover_would_break_is_made_again_and_still_fits_its_scenario():
    scenario = scenario_of([([0.0, 0.0], [1.0, 0.0])], start_std=[0.02, 0.02, 0.0, 0.0], goal_std=0.03)
    start = departure(scenario, LockStep(exact=False))
    own, wider = start.scenarios(scenario)
    with pytest.raises(NoSafePlanError, match="not safe from where the agents are"):
        start.clear(own, dcs_ros.plan(own, workers=1), made_here=True)
    plan = start.clear(wider, dcs_ros.plan(wider, workers=1), made_here=True)[0]
    assert start.as_wished(scenario, wider, plan)[0] is scenario


def test_room_is_made_in_a_crowd_and_in_a_gap_too_narrow_for_all_of_it():
    grid = 0.29 * np.indices((5, 5)).reshape(2, -1).T
    crowd = scenario_of([(place.tolist(), place.tolist()) for place in 2 * grid])
    roomy = make_room(crowd, grid, exact=False)
    assert is_clear(crowd, roomy) and np.abs(roomy - grid).max() < 0.15
    assert is_clear(crowd, make_room(crowd, grid.clip(0.29), exact=False))  # some at one point
    walls = [{"type": "box", "center": [0.0, y], "size": [9.0, 0.02]} for y in (-0.12, 0.12)]
    gap = build_scenario({**moving_goal(4.0, 2), "obstacles": walls})
    assert make_room(gap, np.array([[0.0, 0.02]]), exact=False) == pytest.approx(0.0, abs=0.003)


def test_the_settling_counts_towards_the_flight_risk_that_the_scenario_allows():
    scenario = scenario_of([([0.0, 0.0], [1.0, 0.0]), ([0.0, 1.0], [1.0, 0.345])], start_std=0.001, goal_std=0.03)
    plan = steer(scenario)
    forecast = clear(scenario, Pacing())
    assert forecast.flight_risk > 1.5 * plan.certificate.flight_risk
    tight = replace(scenario, flight_risk=forecast.flight_risk - plan.certificate.flight_risk / 2)
    with pytest.raises(OverBudgetError, match="until all are at rest") as raised:
        clear(tight, Pacing())
    assert 0.0 < raised.value.left < plan.certificate.flight_risk / 2


def test_the_stop_risk_bounds_the_sampled_rate_of_each_stop_and_is_near_the_worst():
    """Copies of one pair stand for samples. The second agent passes the first, which only hovers."""
    routes = [([0.0, 0.0], [0.0, 0.0]), ([-0.5, 0.308], [0.5, 0.308])]
    pair = scenario_of(routes, 12, start_std=0.002, risk=0.45)
    bound = Forecast(pair, steer(pair).policies, LockStep()).stop_risk
    count, rates = 150, []
    copies = scenario_of(
        [np.add(route, [0.0, 3.0 * i]).tolist() for i in range(count) for route in routes],
        12,
        start_std=0.002,
        risk=0.45,
    )
    policies = steer(copies).policies
    for until in (2, 3, 4):
        flown = rehearse(World(copies, until), policies, until).positions[:, until:]
        rates.append((np.linalg.norm(flown[::2] - flown[1::2], axis=2).min(axis=1) < 0.3).mean())
    assert 0.0 < max(rates) <= bound < 8 * max(rates)


SCENARIO = crossing(max_control=2.5)
POLICIES = steer(SCENARIO).policies


@pytest.mark.parametrize(
    ("fault", "words"), [("stray", "; then a1 strayed 0.4"), ("blind", "; then the state of a1 was over 0.5 s old")]
)
def test_a_fault_during_a_stop_is_seen(fault, words):
    network = Network(SCENARIO, POLICIES).begin()
    network.fly_to(6)
    network.monitor.stop("enough", network.now)
    network.fly_to(14)
    if fault == "stray":
        network.world.states[1][0] += 0.4
    else:
        network.blind.add(1)
    report = network.finish()
    assert report.reason.startswith(f"enough{words}") and report.reason.count("then") == 1


def test_a_flight_is_not_completed_if_an_agent_strays_while_it_settles():
    network = Network(SCENARIO, POLICIES).begin()
    network.fly_to(33)
    network.world.states[0][0] -= 0.3
    report = network.finish()
    assert report.outcome == "stopped" and "a0 strayed 0.3" in report.reason and report.min_separation < 0.25


def test_a_report_holds_every_step_of_a_stop_that_outlasts_the_plan():
    network = Network(SCENARIO, POLICIES).begin()
    network.fly_to(20)
    network.monitor.stop("enough", network.now)
    report, timetable = network.finish(), network.monitor.timetable
    flown = np.concatenate([report.lead_in["a1"], report.paths["a1"], report.tails["a1"]])
    assert len(report.paths["a1"]) == 31 and len(flown) == timetable.end - timetable.first


def test_the_operator_is_warned_of_a_high_risk_and_of_another_loop():
    near = scenario_of([([0.0, 0.0], [1.0, 0.0]), ([0.0, 0.345], [1.0, 0.345])], risk=0.05)
    (words,) = risk_warnings(clear(near))
    assert words.startswith("flight_risk is up to") and "a0 and a1" in words
    assert not risk_warnings(clear(SCENARIO))
    mixed = crossing(own={1: {"autopilot": {"position_gain": 4, "velocity_gain": 3}}})
    assert not loop_warnings(mixed, ["a1"])
    (words,) = loop_warnings(mixed, ["a0", "a1", "a2"])
    assert "the autopilot of a0, a2 closes it" in words
    (words,) = loop_warnings(mixed, [])
    assert "certified for the autopilot of a1" in words
