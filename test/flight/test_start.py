"""The checks before a flight: all start, or none does."""

import numpy as np
import pytest

from dcs_ros.flight.control.controller_group import ControllerGroup
from dcs_ros.flight.control.protocol import Kind
from test.flight.network import MISSION, Network, cut
from test.vehicles.flights import crossing, steer

SCENARIO = crossing(max_control=2.5)
POLICIES = steer(SCENARIO).policies


def refusal(network):
    report = network.finish()
    assert report.outcome == "stopped" and not report.paths and network.stops() == [0, 0, 0]
    return report.reason


def test_a_sound_swarm_flies_to_its_goals():
    network = Network(SCENARIO, POLICIES).begin()
    assert network.finish().outcome == "completed" and network.stops() == [30, 30, 30]
    assert np.array(network.track[-1]) == pytest.approx(np.array([a.goal_position for a in SCENARIO.agents]), abs=0.08)


def test_a_controller_that_was_never_heard_is_named():
    network = Network(SCENARIO, POLICIES, start_timeout=3.0)
    del network.registry.contacts["a2"]
    network.delay = cut(2)
    assert refusal(network.begin()) == "nothing flew: no controller was found for a2"


def test_a_controller_that_has_fallen_silent_is_named():
    network = Network(SCENARIO, POLICIES)
    network.delay = cut(1)
    assert refusal(network.begin()) == "nothing flew: the controller of a1 has fallen silent"


def test_a_controller_that_gets_no_plan_is_named():
    network = Network(SCENARIO, POLICIES, start_timeout=3.0)
    network.delay = lambda sender, receiver: None if receiver == 1 else 0.0
    assert refusal(network.begin()) == "nothing flew: the controller of a1 did not accept the plan"


def test_a_stale_state_is_named():
    network = Network(SCENARIO, POLICIES)
    network.blind.add(0)
    for _ in range(20):
        network.tick()
    assert refusal(network.begin()) == "nothing flew: a0 had no fresh state"


@pytest.mark.parametrize("skew", [-0.3, 0.05])
def test_a_clock_that_is_off_is_named(skew):
    network = Network(SCENARIO, POLICIES)
    network.skews[1] = skew
    assert f"the clock of a1 is {skew:+.3f} s" in refusal(network.begin())


@pytest.mark.parametrize(("there", "back", "flies"), [(0.1, 0.0, False), (0.05, 0.05, False), (0.0, 0.0, True)])
def test_a_clock_counts_as_off_while_the_link_is_too_slow_to_tell(there, back, flies):
    """With 0.1 s one way, a clock that is 0.05 s behind looks as if it were right."""
    network = Network(SCENARIO, POLICIES, start_timeout=3.0)
    network.skews[1] = (back - there) / 2
    network.delay = lambda *ends: {(MISSION, 1): there, (1, MISSION): back}.get(ends, 0.0)
    if flies:
        assert network.begin().finish().outcome == "completed"
    else:
        assert "the clock of a1 is +0.000 s (± 0.050)" in refusal(network.begin())


def test_two_controllers_of_one_agent_are_refused():
    network = Network(SCENARIO, POLICIES).begin()
    twin = ControllerGroup(SCENARIO.agents[1:], SCENARIO.dt, network.rules.pacing)
    network.groups[1] = twin
    twin.pilots[1].measure(network.world.samples()[2])
    twin.assign(network.monitor.terms, network.part(1, 2), POLICIES)
    assert refusal(network) == "nothing flew: a2 had more than one controller"


def test_an_agent_away_from_its_start_is_named():
    network = Network(SCENARIO, POLICIES)
    network.world.states[2][1] += 0.5
    assert "a2 must be at the plan's start" in refusal(network.begin())


@pytest.mark.parametrize("deaf", [True, False], ids=["order lost", "answer lost"])
def test_none_leaves_its_start_unless_all_confirm_the_order_to_fly(deaf):
    network = Network(SCENARIO, POLICIES).begin()
    link = (MISSION, 1) if deaf else (1, MISSION)
    network.delay = lambda *ends: None if ends == link and network.monitor.kind != Kind.PREPARE else 0.0
    assert "the controller of a1" in refusal(network)
