"""A mission node cut down to its flight supervisor, for tests that fly a ready plan."""

from rclpy.parameter import Parameter

from dcs_ros import msg
from dcs_ros.nodes import topics
from dcs_ros.nodes.conversions import scenario_to_msg
from dcs_ros.nodes.hosting import HostNode
from dcs_ros.nodes.supervisor import FlightSupervisor


def options(ros, **parameters):
    """What a node needs in order to run in the test's own process."""
    return {"context": ros.context, "parameter_overrides": [Parameter(key, value=v) for key, v in parameters.items()]}


class Tower:
    def __init__(self, ros, scenario, vehicle="sim", **parameters):
        self.ros, self.scenario, self.results = ros, scenario, []
        self.node = ros.add(HostNode("mission", **options(ros, **parameters)))
        self.supervisor = FlightSupervisor(self.node, scenario, vehicle)
        self.node.create_publisher(msg.Scenario, topics.SCENARIO, topics.latched()).publish(
            scenario_to_msg(scenario, 1)
        )

    def begin(self, plan, scenario=None):
        self.results.clear()
        self.supervisor.fly(scenario or self.scenario, plan, self.results.append)

    def result(self):
        (result,) = self.ros.until(lambda: self.results)
        return result

    def fly(self, plan, scenario=None):
        self.begin(plan, scenario)
        return self.result()
