"""The `follower` executable: with once:=true, it ends a host that has no mission node when the mission node ends."""

import sys
from typing import Any

from dcs_ros import msg
from dcs_ros.nodes.messages.reports import exit_status
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, run_node


class Follower(HostNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("follower", unique=True, start_parameter_services=False, enable_rosout=False, **options)
        self.create_subscription(msg.MissionStatus, topics.STATUS, self._on_status, topics.latched())

    def _on_status(self, status: msg.MissionStatus) -> None:
        if status.phase == msg.MissionStatus.ENDED:
            print(f"The mission has ended: {status.reason or status.outcome or 'nothing flew'}", file=sys.stderr)
            self.finish(exit_status(status.outcome))


def main() -> int:
    return run_node(Follower)
