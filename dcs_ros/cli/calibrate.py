"""`dcs calibrate`: estimate a scenario's noise, sensor error and autopilot gains from recorded flights."""

import argparse
import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments, terminal
from dcs_ros.errors import InputError


def register(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "calibrate",
        "estimate noise, sensor error and autopilot gains from recorded flights",
        "dcs swarm scenario:=room_8 vehicle:=quadrotor record:=flight.json",
        "dcs calibrate room_8 flight.json",
    )
    arguments.add_scenario(parser)
    parser.add_argument("records", metavar="FLIGHT.json", nargs="+", help="records of that scenario's agents")
    parser.add_argument(
        "--window", type=float, metavar="SECONDS", help="how long an error may persist and still count (default: 2)"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dcs_ros.flight.calibration import WINDOW, calibrate
    from dcs_ros.flight.recording import load_recording
    from dcs_ros.flight.supervision.controller_registry import listed

    window = WINDOW if args.window is None else args.window
    if not 0.0 < window < math.inf:
        raise InputError(f"--window must be a time above 0, not {window:g}")
    scenario = dcs_ros.load_scenario(args.scenario)
    found = calibrate(scenario, [load_recording(path) for path in args.records], window)
    if args.json:
        terminal.print_json({"calibrations": [asdict(each) for each in found]})
        return 0
    for each in found:
        print(f"# For {listed(each.agents)}, from {terminal.counted(each.steps, 'step')}.")
        print(f"# Taken as independent, the steps would give {_listed(each.one_step_std)}.")
        print(f"noise_std: {_listed(each.noise_std)}")
        if each.sensor_std is not None:
            print("# That noise leaves out what follows, so take all of these lines.")
            print(f"measured: {each.measured}\nsensor_std: {_listed(each.sensor_std)}")
        if each.autopilot:
            print(f"autopilot: {{{', '.join(f'{key}: {_listed(gain)}' for key, gain in each.autopilot.items())}}}")
    return 0


def _listed(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{value:.3g}' for value in values)}]"
