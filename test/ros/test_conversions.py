"""What crosses DDS arrives as it was sent, and a malformed message is refused."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from dcs_ros.errors import InputError
from dcs_ros.files.scenario import build_scenario, load_scenario
from dcs_ros.model.plan import Plan
from dcs_ros.model.policy import Policy
from dcs_ros.nodes.messages import conversions

MIXED = {
    "format": 1,
    "dt": 0.1,
    "horizon": 4,
    "risk": 0.01,
    "separation": 0.3,
    "defaults": {"start_std": 0.1, "goal_std": 0.3, "noise_std": 0.01, "control_cost": 1.0},
    "agents": [
        {
            "name": "car",
            "model": "double_integrator_2d",
            "start": [0, 0],
            "goal": [1, 0],
            "max_speed": 9,
            "radius": 0.1,
        },
        {
            "name": "cart",
            "model": {"A": [np.eye(2) * s for s in (1, 0.9, 1, 0.8)], "B": np.eye(2), "position": [1, 0]},
            "start": [0, 3],
            "goal": [1, 3],
        },
    ],
}


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


@pytest.mark.parametrize("name", ["room_8", "two_agents", "mixed"])
def test_a_scenario_survives(name):
    scenario = build_scenario(MIXED) if name == "mixed" else load_scenario(name)
    if name == "mixed":
        settings = replace(scenario.planner, method="mc", max_rounds=7, fixed_radius=0.65, neighbors=((1,), ()))
        scenario = replace(scenario, planner=settings)
    got = conversions.scenario_from_msg(sent(conversions.scenario_to_msg(scenario, 1)))
    for key in ("dt", "horizon", "risk", "separation", "clearance", "between_steps", "planner"):
        assert getattr(got, key) == getattr(scenario, key)
    for ours, theirs in zip(scenario.agents, got.agents, strict=True):
        np.testing.assert_equal(
            (ours.name, ours.start, ours.goal, ours.profile.key, ours.profile.dynamics.name),
            (theirs.name, theirs.start, theirs.goal, theirs.profile.key, theirs.profile.dynamics.name),
        )
    np.testing.assert_equal([vars(o) for o in got.obstacles], [vars(o) for o in scenario.obstacles])
    np.testing.assert_equal(got.workspace and vars(got.workspace), scenario.workspace and vars(scenario.workspace))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("starts", [0.0]),
        ("goals", [math.nan] * 8),
        ("profile_of", [0, 1]),
        ("names", ["a", "a"]),
        ("names", ["a", "no/name"]),
        ("profiles", []),
        ("dt", math.nan),
        ("horizon", 0),
        ("method", "best"),
        ("neighbours", [1]),
        ("workspace_min", [0.0, 0.0]),
    ],
)
def test_a_malformed_scenario_is_refused(key, value):
    message = conversions.scenario_to_msg(load_scenario("two_agents"), 1)
    setattr(message, key, value)
    with pytest.raises(InputError):
        conversions.scenario_from_msg(message)


def test_a_plan_survives_and_must_fit_its_scenario():
    scenario, random = load_scenario("two_agents"), np.random.default_rng(0)
    policies = {a.name: Policy(random.normal(size=(30, 2)), random.normal(size=(30, 5, 2, 4))) for a in scenario.agents}
    message = sent(conversions.plan_to_msg(Plan(policies), 1))
    got = conversions.policies_from_msg(message, scenario)
    np.testing.assert_equal({n: vars(p) for n, p in got.items()}, {n: vars(p) for n, p in policies.items()})
    with pytest.raises(InputError):
        conversions.policies_from_msg(message, replace(scenario, horizon=31))
    with pytest.raises(InputError, match="each of the 8 agents"):
        conversions.policies_from_msg(message, load_scenario("drones_8"))


def test_later_missions_share_the_first_ones_profiles():
    """Else the planners' caches, which go by identity, would grow with each mission."""
    messages = [sent(conversions.scenario_to_msg(build_scenario(MIXED), mission)) for mission in (1, 2)]
    first, second = ([agent.profile for agent in conversions.scenario_from_msg(m).agents] for m in messages)
    assert first[0] is second[0] is not first[1] is second[1]
