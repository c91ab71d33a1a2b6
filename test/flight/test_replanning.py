"""What calls for a replan, and what comes of it. Real planners and controllers, but no DDS."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from dcs_ros import load_scenario
from dcs_ros.errors import NoSafePlanError, SwarmError
from dcs_ros.files.report import load_report, save_report
from dcs_ros.flight import NS
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.flight.control.protocol import Kind
from dcs_ros.flight.control.timetable import Mode
from dcs_ros.flight.replanning.prediction import predict
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.model.scenario import Via
from dcs_ros.vehicles.simulated.lock_step import LockStep
from examples import busy_room
from test.flight.network import cut, radio
from test.flight.replanning import ReplanningNetwork, plan_in_memory
from test.vehicles.flights import KINEMATIC, scenario_of, steer

LIMITS = {"max_control": 2.5, "max_speed": 1.5, "deviation_cost": 10.0}


def lanes(horizon=60, count=3, length=4.0, method="mc", **keys):
    """Agents side by side, 1.5 m apart, that fly along x."""
    routes = [([0.0, 1.5 * i], [length, 1.5 * i]) for i in range(count)]
    scenario = scenario_of(routes, horizon, **{**LIMITS, **keys})
    return replace(scenario, planner=replace(scenario.planner, method=method, history=10))


def flying(step=10, scenario=None, together=True, **keys):
    scenario = scenario or lanes()
    teams = [list(range(len(scenario.agents)))] if together else None
    network = ReplanningNetwork(scenario, steer(scenario).policies, teams=teams, **keys)
    first = network.launch()
    network.fly_to(step)
    return network, first


def never_stopped(network):
    return all(Mode.STOPPING not in modes.values() for modes in network.modes)


def no_plan(*_):
    raise NoSafePlanError("no room")


def dead_planners(*_):
    raise SwarmError("the planner of a0 was silent")


@pytest.mark.parametrize("method", ["mc", "fcc", "pcc"])
def test_a_new_goal_changes_one_agents_policy_and_nobody_stops(method):
    network, first = flying(15, lanes(method=method))
    second = network.send({0: [1.0, -2.0]})
    early, late = network.report(first), network.report(second)
    assert (early.outcome, early.reason) == ("completed", "a later goal preempted a0")
    assert (late.outcome, late.reason) == ("completed", "") and never_stopped(network)
    assert network.place(0) == pytest.approx([1.0, -2.0], abs=0.06)
    assert network.place(1) == pytest.approx([4.0, 1.5], abs=0.06)
    assert {agent.name for scenario in network.planned for agent in scenario.agents} == {"a0"}
    (handover,) = late.handovers
    assert (handover.cause, handover.agents) == ("a new goal", ("a0",)) and 0 < handover.step < 8
    assert early.handovers[0].step > 15 and 0.0 < handover.risk_spent <= late.risk_spent < 0.01
    assert late.max_tracking_error < 0.15 and late.paths["a0"][-1] == pytest.approx([1.0, -2.0], abs=0.06)


@pytest.mark.parametrize(
    "kind",
    [
        {"measured": "position", "sensor_std": 0.005, "bias_std": 0.005},
        {"autopilot": {"position_gain": 6.0, "velocity_gain": 4.0}},
        {**KINEMATIC, "max_speed": None, "max_control": 1.5},
    ],
    ids=["sensor", "autopilot", "kinematic"],
)
def test_any_kind_of_agent_takes_a_new_goal_in_lock_step(kind):
    network, _ = flying(15, lanes(**kind), pacing=LockStep(), max_clock_skew=np.inf)
    assert network.report(network.send({1: [0.5, 0.8]})).outcome == "completed"
    assert network.place(1) == pytest.approx([0.5, 0.8], abs=0.08) and never_stopped(network)


@pytest.mark.parametrize("kind", [{}, {"sensor_std": 0.01}], ids=["exact", "sensor"])
def test_the_predicted_start_has_the_error_that_it_claims_even_if_statuses_were_lost(kind):
    """Agents far apart stand for samples of one flight."""
    scenario = lanes(30, 150, 1.0, **kind)
    network, _ = flying(12, scenario, pacing=LockStep(), max_clock_skew=np.inf)
    monitor = network.monitor
    del monitor.log._rows[monitor.step - 3]
    step = monitor.step + 4
    predictions = [predict(monitor.plan, monitor.log, agent, monitor.step, step) for agent in range(150)]
    network.run(lambda: network.world.time == monitor.clock.time_of(step))
    errors = np.array(network.world.states) - [prediction.mean for prediction in predictions]
    assert (errors**2).mean(axis=0) == pytest.approx(np.diag(predictions[0].cov), rel=0.35)
    assert predictions[0].cov[0, 0] < 0.7 * monitor.plan.tubes(step, 1).cov[0, 0, 0, 0]


def test_goals_run_side_by_side_and_each_ends_when_its_own_agents_arrive():
    network, first = flying()
    near, far = network.send({0: [1.5, -0.5]}, steps=25, is_timed=True), network.send({2: [0.0, 4.0]})
    assert network.report(near).outcome == "completed" and not first and not far
    assert network.report(far).outcome == network.report(first).outcome == "completed" and never_stopped(network)


def test_a_goal_that_is_wholly_replaced_ends_as_stopped_and_a_failed_one_replaces_nothing():
    scenario = replace(lanes(), obstacles=(Obstacle.sphere(np.array([2.0, -2.0]), 0.5),))
    network, first = flying(5, scenario)
    walled = network.report(network.send({0: [2.0, -2.0]}))
    assert walled.outcome == "no_safe_plan" and "obstacles[0]" in walled.reason
    taken = network.report(network.send({0: [4.0, 1.6]}))
    assert taken.outcome == "no_safe_plan" and "where a1 is to rest" in taken.reason and not first
    swap = network.send({0: [4.0, 3.0], 1: [3.0, 1.5], 2: [4.0, 0.0]})
    assert (network.report(first).outcome, first[0].reason) == ("stopped", "a later goal preempted a0, a1, a2")
    assert network.report(swap).outcome == "completed" and network.least_separation() > 0.3


def test_two_goals_may_swap_places():
    network, _ = flying(40)
    one, other = network.send({0: [4.0, 1.5]}), network.send({1: [4.0, 0.0]})
    assert network.report(one).outcome == network.report(other).outcome == "completed"
    assert network.place(0) == pytest.approx([4.0, 1.5], abs=0.06) and network.least_separation() > 0.3


def test_a_cancelled_goal_rests_its_own_agents_alone():
    network, first = flying()
    second = network.send({0: [0.0, -4.0]})
    network.fly_to(35)
    network.replanner.cancel(network.errand, "the goal was cancelled")
    assert (network.report(second).outcome, second[0].reason) == ("stopped", "the goal was cancelled")
    assert -3.5 < network.place(0)[1] < -1.0
    assert network.report(first).outcome == "completed" and never_stopped(network)


def test_without_planners_a_new_goal_fails_and_the_old_plan_goes_on():
    network, first = flying()
    network.planners = dead_planners
    refused = network.report(network.send({0: [1.0, -2.0]}))
    assert (refused.outcome, refused.reason) == ("stopped", "the planner of a0 was silent")
    assert network.report(first).outcome == "completed" and not first[0].handovers and never_stopped(network)


def test_a_slow_planner_is_given_more_time():
    network, _ = flying()
    network.planning_ticks = 18
    assert network.report(network.send({0: [1.0, -2.0]})).outcome == "completed" and never_stopped(network)


def walk(network, start, velocity, until):
    """A tracker follows a walker. Gives the least distance of any agent from its axis."""
    began, least = network.world.time, np.inf
    while not until():
        seconds = (network.world.time - began) / NS
        assert seconds < 40
        position = np.add(start, np.multiply(velocity, seconds))
        network.see((position, velocity))
        least = min(least, np.linalg.norm(np.array(network.track[-1]) - position, axis=1).min())
        network.tick()
        network.tick()
    return least


def test_a_walker_is_avoided_by_those_in_its_way_alone():
    network, first = flying(2)
    least = walk(network, [4.5, -0.05], [-0.7, 0.0], lambda: first)
    assert first[0].outcome == "completed" and never_stopped(network) and least > 0.3
    assert {handover.agents for handover in first[0].handovers} == {("a0",)}
    assert first[0].handovers[0].cause == "walker0 (cylinder) is in the way"
    assert first[0].min_clearance == pytest.approx(least - 0.3, abs=0.03)


@pytest.mark.parametrize("method", ["fcc", "pcc"])
def test_among_moving_obstacles_gains_are_shaped_only_once_the_quick_tries_have_failed(method):
    network, _ = flying(2, lanes(method=method))
    assert network.report(network.send({0: [3.0, -1.0]})).outcome == "completed"
    assert [task.planner.method for task in network.planned] == [method]

    network = ReplanningNetwork(lanes(method=method), teams=[[0, 1, 2]]).hold()
    network.planners = lambda task, *more: (no_plan if task.planner.method == "mc" else plan_in_memory)(task, *more)
    goal = network.send({0: [3.0, -1.0]})
    walk(network, [9.0, 9.0], [0.0, 0.0], lambda: goal)
    *quick, last = (task.planner.method for task in network.planned)
    assert (set(quick), last, goal[0].outcome) == ({"mc"}, method, "completed")


def test_a_goal_that_a_walker_is_about_to_cross_gets_time_to_be_reached_after_it():
    network = ReplanningNetwork(replace(lanes(count=1), auto_horizon=True), teams=[[0]]).hold()
    walk(network, [9.0, 9.0], [0.0, 0.0], lambda: network.monitor.step > 0)
    goal = network.send({0: [2.2, 0.0]})
    least = walk(network, [2.2, -1.7], [0.0, 0.7], lambda: goal)
    assert goal[0].outcome == "completed" and least > 0.3 and never_stopped(network)
    assert goal[0].handovers[0].cause == "a new goal" and len(network.planned) == len(network.handovers)


def test_sixteen_drones_take_goal_after_goal_among_two_walkers_by_the_default_method():
    scenario = load_scenario(busy_room.SCENARIO)
    scenario = replace(scenario, planner=replace(scenario.planner, method="fcc"))
    network = ReplanningNetwork(scenario, teams=[list(range(16))]).hold()
    random, goals = np.random.default_rng(0), np.array([agent.start_position for agent in scenario.agents])
    sent, outcomes, least = {}, [], np.inf
    for people in islice(busy_room.people(0, scenario.dt), 200):
        network.see(*np.pad(people, ((0, 0), (0, 0), (0, 1))), velocity_std=busy_room.VELOCITY_STD)
        least = min(least, np.linalg.norm(np.array(network.world.states)[:, None, :2] - people[:, 0], axis=2).min())
        for agent in range(16):
            if sent.get(agent) != []:
                outcomes += [report.outcome for report in sent.get(agent, ())]
                goals[agent] = busy_room.new_goal(random, scenario, goals)
                sent[agent] = network.send({agent: goals[agent].copy()})
        network.tick()
        network.tick()
    assert set(outcomes) == {"completed"} and len(outcomes) > 16 and never_stopped(network)
    assert least > busy_room.RADIUS + scenario.clearance and network.least_separation() > scenario.separation


def test_among_moving_obstacles_a_goal_for_several_that_fails_as_one_is_planned_one_by_one():
    network, first = flying(2)
    network.planners = lambda task, *more: (plan_in_memory if len(task.agents) == 1 else no_plan)(task, *more)
    swap = network.send({0: [4.0, 3.0], 1: [4.0, 0.0], 2: [4.0, 1.5]})
    walk(network, [9.0, 9.0], [0.0, 0.0], lambda: swap)
    assert (first[0].outcome, swap[0].outcome) == ("stopped", "completed") and network.least_separation() > 0.3
    assert [network.place(agent)[1] for agent in range(3)] == pytest.approx([3.0, 0.0, 1.5], abs=0.06)


def test_a_holding_agent_steps_aside_and_comes_back():
    network = ReplanningNetwork(lanes(), teams=[[0, 1, 2]]).hold()
    least = walk(network, [-4.0, 0.02], [0.8, 0.0], lambda: network.monitor.step > 120)
    assert least > 0.3 and network.place(0) == pytest.approx([0.0, 0.0], abs=0.05) and never_stopped(network)
    network.see()
    network.run(lambda: network.monitor.kind == Kind.END)
    assert not network.monitor.reason


def test_an_agent_waits_beside_a_goal_on_which_somebody_stands():
    network, first = flying(2)
    walk(network, [4.0, 0.0], [0.0, 0.0], lambda: network.monitor.step > 100)
    assert not first and 0.4 < np.linalg.norm(network.place(0) - [4.0, 0.0]) < 1.5
    network.see()
    assert network.report(first).outcome == "completed" and network.place(0) == pytest.approx([4.0, 0.0], abs=0.06)


def test_a_stale_track_grows_and_does_not_vanish():
    network = ReplanningNetwork(lanes(count=1), teams=[[0]]).hold()
    network.see(([0.0, 1.2], [0.0, 0.0]))
    network.fly_to(20)
    assert not network.handovers
    network.fly_to(120)
    assert network.place(0)[1] < -0.5


def test_without_a_new_plan_the_old_goes_on_while_it_is_safe_and_then_all_stop():
    network, first = flying(2)
    network.planners = dead_planners
    least = walk(network, [3.0, 0.0], [0.0, 0.0], lambda: first)
    assert first[0].outcome == "stopped" and "walker0 (cylinder) is in the way of a0" in first[0].reason
    assert len(set(network.stops())) == 1 and network.stops()[0] > 25 and least > 0.3


def wall(*xs):
    """A map with a wall across a0's lane at each x."""
    blocked = np.zeros((80, 80), bool)
    for x in xs:
        blocked[16:24, round(10 * x) + 20] = True
    return OccupancyMap(blocked, 0.1, (-2.0, -2.0, 0.0))


def test_a_new_map_is_flown_round_and_waypoints_are_kept():
    scenario = lanes(80)
    via = (Via(np.array([0.2, 0.0])), Via(np.array([3.8, 0.0])))
    scenario = replace(scenario, agents=(replace(scenario.agents[0], via=via), *scenario.agents[1:]))
    network = ReplanningNetwork(scenario, teams=[[0, 1, 2]]).hold()
    first = network.send({0: [4.0, 0.0]}, is_first=True)
    network.fly_to(25)
    network.surroundings = replace(network.surroundings, map=wall(2.8))
    report = network.report(first)
    assert report.outcome == "completed" and never_stopped(network) and report.min_clearance > 0.0
    assert [one.position[0] for one in network.planned[-1].agents[0].via] == [3.8]
    assert np.abs(report.paths["a0"][:, 1]).max() > 0.4


def test_a_goal_that_a_new_map_covers_ends_beside_it():
    network, first = flying(2)
    network.surroundings = replace(network.surroundings, map=wall(4.0))
    report = network.report(first)
    assert report.outcome == "stopped" and "a0 rests beside its goal" in report.reason and never_stopped(network)


def test_an_agent_that_strays_is_replanned_from_where_it_is():
    network, first = flying(goes_on=True)
    network.world.states[1][1] += 0.4
    report = network.report(first)
    assert report.outcome == "completed" and never_stopped(network)
    assert report.handovers[0].cause.startswith("a1 strayed 0.4") and report.handovers[0].agents == ("a1",)
    assert network.place(1) == pytest.approx([4.0, 1.5], abs=0.06)


def test_an_agent_that_is_stuck_becomes_an_obstacle():
    network, first = flying(5, goes_on=True)
    stuck = network.world.states[1] * [1, 1, 0, 0]
    while not first:
        network.world.states[1] = stuck.copy()
        network.tick()
    assert first[0].outcome == "stopped" and "went on without a1: a1 strayed" in first[0].reason
    assert network.place(2) == pytest.approx([4.0, 3.0], abs=0.06)


CROSSING = replace(
    scenario_of([([0.0, 0.0], [4.0, 0.0]), ([1.0, -5.0], [1.0, 1.0])], 90, **LIMITS), planner=lanes().planner
)


@pytest.mark.parametrize("fault", ["dead", "cut off", "blind"])
def test_the_rest_go_round_an_agent_that_is_lost(fault):
    network, first = flying(22, CROSSING, together=False, goes_on=True)
    if fault == "dead":
        network.dead.add(0)
    elif fault == "blind":
        network.blind.add(0)
    else:
        network.delay = cut(0)
    report = network.report(first)
    assert report.outcome == "stopped" and "the swarm went on without a0" in report.reason
    assert report.handovers[0].cause == "a0 is in the way" and Mode.STOPPING not in network.modes[1].values()
    assert network.place(1) == pytest.approx([1.0, 1.0], abs=0.06) and network.least_separation() > 0.3


@pytest.mark.parametrize("fault", ["restarted", "cut off", "blind"])
def test_a_lost_agent_that_comes_back_goes_on_to_its_goal(fault):
    network, first = flying(5, lanes(120), together=False, goes_on=True)
    network.delay = cut(0) if fault != "blind" else network.delay
    network.blind = {0} if fault == "blind" else set()
    network.fly_to(30)
    if fault == "restarted":
        network.groups[0] = network.controllers(0)
    network.delay, network.blind = cut(), set()
    report = network.report(first)
    assert (report.outcome, report.handovers[-1].cause) == ("completed", "it joins")
    assert network.place(0) == pytest.approx([4.0, 0.0], abs=0.06)


def test_an_absent_agent_blocks_nobody_and_joins_later():
    network = ReplanningNetwork(lanes(), pacing=Pacing(), goes_on=True)
    del network.registry.contacts["a1"]
    network.dead.add(1)
    network.hold(absent=[1])
    first = network.send({0: [4.0, 0.0], 1: [4.0, 1.5], 2: [0.0, 0.3]}, is_first=True, spares_absent=True)
    network.fly_to(70)
    network.dead.clear()
    assert network.report(first).outcome == "completed" and network.least_separation() > 0.3
    network.run(lambda: network.monitor.kind == Kind.END)
    assert network.place(1) == pytest.approx([4.0, 1.5], abs=0.06) and not network.monitor.reason


def test_each_replan_keeps_its_share_of_the_flight_risk_and_the_report_survives_its_file(tmp_path):
    network, first = flying(2, replace(lanes(), flight_risk=1e-4))
    walk(network, [4.5, -0.05], [-0.7, 0.0], lambda: first)
    (report,) = first
    assert report.outcome == "completed" and all(one.flight_risk <= 1e-4 / 3 for one in report.handovers)
    assert 0.0 < sum(one.risk_spent for one in report.handovers) <= report.risk_spent < 1e-3
    save_report(tmp_path / "report.json", report)
    read = load_report(tmp_path / "report.json")
    assert (read.handovers, read.risk_spent) == (report.handovers, report.risk_spent)


def mishaps(seed):
    """Goals, cancellations, pushes and losses come at random. Gives the network, and each goal's reports."""
    random = np.random.default_rng(seed)
    teams = [[[0], [1], [2], [3]], [[0, 1], [2, 3]], [[0, 1, 2], [3]]][seed % 3]
    network = ReplanningNetwork(lanes(40, 4), seed=seed, teams=teams, goes_on=True).hold()
    goals = []
    for _ in range(25):
        event, agent, group = random.integers(10), int(random.integers(4)), int(random.integers(len(teams)))
        if network.monitor.kind > Kind.FLY:
            break
        if event < 4 or not goals:
            agents = random.choice(4, random.integers(1, 3), replace=False).tolist()
            goals.append(network.send({i: [random.uniform(0.0, 3.0), 1.5 * i + random.uniform(-1, 1)] for i in agents}))
        elif event == 4 and len(network.replanner.errands.open) > 1:
            network.replanner.cancel(network.errand, "cancelled")
        elif event == 5:
            network.world.states[agent][0] += 0.25
        elif event == 6:
            network.blind = {agent}
        elif event == 7:
            network.delay = cut(group)
        else:
            network.blind, network.delay = set(), radio(seed, 0.2, 0.05)
        for _ in range(random.integers(1, 30)):
            network.tick()
    network.blind, network.delay = set(), cut()
    network.finish()
    return network, goals


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 60), marks=pytest.mark.long)], ids=["few", "many"])
def test_whatever_befalls_the_agents_they_keep_apart_and_every_goal_ends_once(seeds):
    for seed in seeds:
        network, goals = mishaps(seed)
        late = len(network.replanner.errands.open)
        assert sum(len(reports) for reports in goals) == len(goals) - late and max(map(len, goals)) == 1, seed
        assert network.least_separation() > 0.3, seed


def test_a_controller_that_the_simulator_did_not_wait_for_holds_nobody_up():
    network, first = flying(5, together=False, pacing=LockStep(), max_clock_skew=np.inf, goes_on=True)
    lease = network.monitor.timetable.until
    network.dead.add(1)
    while network.world.time < network.monitor.clock.time_of(lease):
        network._inputs[1] = None
        network.tick()
    network.dead.clear()
    assert network.report(first).outcome == "completed"
