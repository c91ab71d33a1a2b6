"""`dcs fly`: arm, stop and land the real vehicles of a running swarm."""

import argparse
from typing import Any

from dcs_ros.cli import arguments
from dcs_ros.nodes.runtime.arguments import read_namespace

_CALLS = {
    "status": "say what the vehicles are doing, or why they cannot arm",
    "arm": "arm and take off, or let external robots move; the swarm then plans and flies",
    "stop": "slow the swarm along its plan and hold, ready for another goal",
    "hold": "stop and hold through the bridge, even without the mission node; only a landing follows",
    "land": "stop, then land every vehicle that has a clear way down; external robots get zeros and are let go",
    "land_now": "land every vehicle where it is, whatever is below it; external robots get zeros at once",
}


def register(subparsers: Any) -> None:
    summary = "arm, stop and land the real vehicles of a running swarm"
    parser = arguments.add_command(subparsers, "fly", summary, "dcs fly arm", "dcs fly land")
    parser.add_argument("call", type=str.lower, choices=_CALLS, metavar="CALL", help="one of the calls below")
    parser.add_argument(
        "--timeout", type=arguments.at_least(1), default=10, metavar="S", help="seconds to wait (default: 10)"
    )
    parser.add_argument("--namespace", default="", metavar="NS", help="the swarm's namespace (default: none)")
    rows = [f"  {name:10}{what}" for name, what in _CALLS.items()]
    parser.epilog = "\n".join(["calls:", *rows, "", str(parser.epilog)])
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    namespace = read_namespace(args.namespace)
    arguments.require_ros("fly")
    from dcs_ros.nodes import console

    if args.call == "status":
        print(console.status(args.timeout, namespace))
    else:
        print(console.call(f"dcs/{args.call}", args.timeout, namespace))
    return 0
