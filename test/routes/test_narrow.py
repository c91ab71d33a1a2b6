"""Narrow places and crowds have plans, whatever the agents are like, and a safe guess is never lost."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import dcs_ros
from benchmarks import hard_worlds, known_worlds
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.coordination.coordinator import Coordinator
from dcs_ros.planning.runners.worker_pool import WorkerPool

DATA = Path(__file__).parent / "data"


def case(name, method="mc", defaults=(), **keys):
    made = yaml.safe_load((DATA / f"{name}.yaml").read_text())
    return {**made, "defaults": {**made["defaults"], **dict(defaults)}, "planner": {"method": method}, **keys}


def aisle(width=0.8, **keys):
    walls = [{"type": "box", "center": [0, side * (1.5 + width / 2)], "size": [10, 3]} for side in (1, -1)]
    return case("aisle_2", **{"obstacles": walls, **keys})


def ring(count, method="mc"):
    radius = count * 0.8 / (2 * np.pi)
    starts = radius * np.exp(2j * np.pi * np.arange(count) / count)[:, None].view(float)
    agents = [{"name": f"a{i}", "start": at.tolist(), "goal": (-at).tolist()} for i, at in enumerate(starts)]
    made = case("aisle_2", method, {"max_control": 1.0}, agents=agents, dt=count / 128, horizon=60, separation=0.4)
    return {key: value for key, value in made.items() if key not in ("obstacles", "workspace")}


def planned(made, workers=1):
    scenario = dcs_ros.build_scenario(made)
    plan = dcs_ros.plan(scenario, workers=workers)
    assert dcs_ros.certify(scenario, plan).certified
    return plan


def stages(scenario, **options):
    """The coordinator after a whole run, and each stage's directives with the results that answered them."""
    coordinator = Coordinator(scenario, **options)
    directives, record = coordinator.begin(), []
    with WorkerPool(scenario, 1) as pool:
        while directives:
            record.append((directives, pool.run(directives)))
            directives = coordinator.review(record[-1][1])
    return coordinator, record


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("width", np.arange(6, 16) / 10)
def test_two_robots_take_turns_or_pass_in_an_aisle_of_any_width(width, method):
    assert planned(aisle(width, method=method)).certificate.cost < 1.5


@pytest.mark.parametrize("method", METHODS)
def test_four_robots_pass_in_a_winding_corridor(method):
    assert planned(case("winding_4", method)).certificate.cost < 6


@pytest.mark.parametrize("method", ["mc", *(pytest.param(name, marks=pytest.mark.long) for name in ("fcc", "pcc"))])
def test_a_ring_crosses_at_little_more_than_its_straight_cost_and_with_few_neighbours(method):
    coordinator, record = stages(dcs_ros.build_scenario(ring(128, method)))
    assert coordinator.plan().certificate.cost < 1.3 * sum(result.cost for result in record[0][1].values())
    assert max(np.mean([len(order.neighbours) for order in orders.values()]) for orders, _ in record) < 16


@pytest.mark.long
def test_a_rings_memory_grows_in_step_with_its_agents():
    peaks = []
    for count in (128, 512):
        tracemalloc.start()
        planned(ring(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * 4 * peaks[0]


IN_SPACE = [
    {"name": "east", "start": [-7, 0, 1], "goal": [7, 0, 1.1]},
    {"name": "west", "start": [7, 0, 1.1], "goal": [-7, 0, 1]},
]
LOW_AISLE = {
    "agents": IN_SPACE,
    "workspace": {"min": [-8, -2.5, 0.9], "max": [8, 2.5, 1.2]},
    "obstacles": [{"type": "box", "center": [0, side * 1.9, 1], "size": [10, 3, 2]} for side in (1, -1)],
}
EAST, WEST = aisle()["agents"]
KINDS = {
    "single integrators": aisle(defaults={"model": "single_integrator_2d", "max_control": None}),
    "drones": aisle(defaults={"model": "drone"}, **LOW_AISLE),
    "downwash": aisle(defaults={"model": "double_integrator_3d"}, **LOW_AISLE, vertical_separation=1.0),
    "mixed radii": aisle(1.2, agents=[{**EAST, "radius": 0.25}, WEST]),
    "flight risk and sensors": aisle(flight_risk=0.001, defaults={"measured": "position", "sensor_std": 0.001}),
    "short steps": aisle(dt=0.1, horizon=450, defaults={"noise_std": 0.0005}),
    "long steps": aisle(dt=5.0, horizon=14, defaults={"noise_std": [0.002, 0.002, 0.0002, 0.0002]}),
    "no limits": aisle(defaults={"max_speed": None, "max_control": None}),
    "starts in motion": aisle(agents=[{**EAST, "start": [-7, 0, 0.8, 0.2]}, {**WEST, "start": [7, 0, -0.8, 0]}]),
    "one waypoint for both": aisle(agents=[{**one, "via": [[0, 0]]} for one in (EAST, WEST)], horizon=160),
}


@pytest.mark.parametrize("name", KINDS)
def test_all_kinds_of_agent_take_turns(name):
    assert planned(KINDS[name]).effort.guesses


@pytest.mark.parametrize("name", ["single integrators", "drones", "mixed radii", "long steps", "starts in motion"])
def test_the_guess_is_itself_a_plan_and_the_rounds_only_improve_it(name):
    scenario = dcs_ros.build_scenario(KINDS[name])
    coordinator, record = stages(scenario)
    results = next(results for orders, results in record[1:] if all(order.guess for order in orders.values()))
    policies = {scenario.agents[i].name: result.policy for i, result in sorted(results.items())}
    guess = dcs_ros.certify(scenario, dcs_ros.Plan(policies))
    assert guess.certified
    assert coordinator.plan().certificate.cost < guess.cost


@pytest.mark.parametrize("rounds", [1, 5, 12])
def test_a_run_that_is_cut_short_still_has_a_plan(rounds):
    assert len(planned(aisle(planner={"method": "mc", "max_rounds": rounds})).rounds) == rounds


def test_the_plan_is_the_same_on_two_cores():
    one, two = (planned(case("winding_4"), workers).policies for workers in (1, 2))
    assert all(np.array_equal(one[name].feedforward, two[name].feedforward) for name in one)


@pytest.mark.parametrize("hurry", [False, True])
def test_a_warm_guess_that_meets_the_traffic_in_the_aisle_is_replaced(hurry):
    cart = {"type": "sphere", "center": [6, 0], "radius": 0.2, "velocity": [-0.8, 0]}
    scenario = dcs_ros.build_scenario(aisle(agents=[EAST], obstacles=[*aisle()["obstacles"], cart]))
    coordinator, record = stages(scenario, guesses={0: np.linspace([-7, 0], [7, 0], 101)}, hurry=hurry)
    assert coordinator.plan().certificate.certified
    searched = [stage for stage, (orders, _) in enumerate(record) if orders[0].guess == 2]
    assert searched[0] > 1 if hurry else searched[0] == 1  # in a hurry the rounds have their chance first


def test_in_a_hurry_a_lone_agent_that_the_rounds_can_help_takes_one_stage():
    cart = {"type": "sphere", "center": [6, 0.05], "radius": 0.2, "velocity": [-0.8, 0]}
    scenario = dcs_ros.build_scenario(aisle(agents=[EAST], obstacles=[cart]))
    for guesses in ({}, {0: np.linspace([-7, 0], [7, 0], 101)}):
        coordinator, record = stages(scenario, guesses=guesses, hurry=True)
        assert len(record) == 1 and dcs_ros.certify(scenario, coordinator.plan()).certified


@pytest.mark.parametrize("method", ["fcc", "pcc"])
def test_on_a_long_winding_guess_agents_ease_their_means_and_keep_their_gains(method):
    scenario = dcs_ros.build_scenario({**known_worlds.hard_world(114).document, "planner": {"method": method}})
    coordinator, record = stages(scenario)
    assert coordinator.plan().certificate.certified
    (_, guessed), (orders, eased) = record[1:3]
    assert all(orders[i].advance is not None for i in guessed)
    kept = [i for i in guessed if np.array_equal(guessed[i].policy.gains, eased[i].policy.gains)]
    assert kept and sum(eased[i].cost for i in kept) < sum(guessed[i].cost for i in kept)


def test_a_good_warm_guess_is_kept():
    scenario = dcs_ros.build_scenario(aisle())
    cold, _ = stages(scenario)
    warm, record = stages(scenario, guesses={track.agent: track.path for track in cold.tracks}, hurry=True)
    assert len(record) == 2
    assert warm.plan().certificate.cost < 1.01 * cold.plan().certificate.cost


@pytest.mark.parametrize("name", ["circle_16", "field_32", "room_8"])
def test_easy_scenarios_need_no_search(name):
    scenario = dcs_ros.load_scenario(name)
    assert not dcs_ros.plan(replace(scenario, planner=replace(scenario.planner, method="mc")), workers=1).effort.guesses


@pytest.mark.long
def test_the_benchmark_plans_one_world_of_each_kind_for_less_than_its_known_plan():
    trials = [trial for seed in range(12, 18) for trial in hard_worlds.run_world(seed, ["mc"])]
    assert [trial.kind for trial in trials] == list(known_worlds.KINDS)
    assert hard_worlds.summary(trials, "mc")["Certified"] == "6 of 6"
    assert max(trial.effort_ratio for trial in trials) < 1
