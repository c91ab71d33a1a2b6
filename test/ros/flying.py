"""A mission node cut down to its flight supervisor, for tests that fly a ready plan."""

from rclpy.executors import TimeoutException
from rclpy.parameter import Parameter

from dcs_ros import msg
from dcs_ros.nodes.messages.conversions import scenario_to_msg
from dcs_ros.nodes.mission.flight_supervisor import FlightSupervisor
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from test.vehicles.flights import report_of


def options(ros, **parameters):
    """What a node needs in order to run in the test's own process."""
    return {"context": ros.context, "parameter_overrides": [Parameter(key, value=v) for key, v in parameters.items()]}


def deliver(ros):
    """Runs callbacks until none is left. Within a process, DDS hands a message over as it is sent."""
    idle = 0
    while idle < 2:  # the executor also times out at the end of a pass whose callbacks sent something
        try:
            callback, *_ = ros.executor.wait_for_ready_callbacks(timeout_sec=0.0)
        except TimeoutException:
            idle += 1
        else:
            idle = 0
            callback()
            callback.result()


class Tower:
    def __init__(self, ros, scenario, vehicle="sim", node=HostNode, **parameters):
        self.ros, self.scenario, self.results = ros, scenario, []
        self.node = ros.add(node("mission", **options(ros, **parameters)))
        self.supervisor = FlightSupervisor(self.node, scenario, vehicle)
        self.node.create_publisher(msg.Scenario, topics.SCENARIO, topics.latched()).publish(
            scenario_to_msg(scenario, 1)
        )

    def begin(self, plan, scenario=None):
        self.results.clear()
        self.supervisor.fly(scenario or self.scenario, plan, lambda flown: self.results.append(report_of(flown)))

    def result(self):
        (result,) = self.ros.until(lambda: self.results)
        return result

    def fly(self, plan, scenario=None):
        self.begin(plan, scenario)
        return self.result()
