"""Four hosts on a bad network."""

from contextlib import ExitStack

import pytest

import dcs_ros
from benchmarks.lab import NoNamespacesError, fleet_arguments, lab_network
from dcs_ros.nodes.runtime.first_scenario import first_scenario
from test.ros.planned import assert_at, assert_same_as_dcs_plan

HOSTS, AGENTS = 4, 16


@pytest.fixture
def switch():
    with ExitStack() as stack:
        try:
            network = stack.enter_context(lab_network(HOSTS))
        except NoNamespacesError as error:
            pytest.skip(str(error))
        yield network


def test_a_fleet_plans_and_flies_through_loss_and_a_partition(switch, ros, tmp_path):
    switch.loss = 0.2
    others = [ros.swarm(switch.on(host), **fleet_arguments(host, HOSTS, AGENTS)) for host in range(1, HOSTS)]
    leader = ros.swarm(switch.on(0), **fleet_arguments(0, HOSTS, AGENTS), plan="plan.json", report="report.json")
    ros.until(lambda: "round 0," in leader.errors or leader.poll() is not None)
    switch.cut_off = {2, 3}
    ros.spin(3.0)
    assert "certified" not in leader.errors
    switch.cut_off = set()
    assert [ros.exit_status(host, timeout=200) for host in (leader, *others)] == [0] * HOSTS

    assert "XMLPARSER" not in leader.output + leader.errors  # Fast DDS has read the lab profile
    assert switch.dropped > 0.15 * (switch.dropped + switch.carried)
    scenario, report = first_scenario(n=AGENTS), dcs_ros.load_report(tmp_path / "report.json")
    assert_same_as_dcs_plan(scenario, dcs_ros.load_plan(tmp_path / "plan.json", scenario).policies)
    assert_at(report, {agent.name: agent.goal_position for agent in scenario.agents})
