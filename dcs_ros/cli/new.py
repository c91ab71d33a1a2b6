"""`dcs new`: write a commented scenario to start from."""

import argparse
import os
import sys
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments
from dcs_ros.errors import InputError, NoSafePlanError

_KINDS = {
    "field": ("agents that cross a line of discs and change lanes", "32"),
    "circle": ("agents on a circle that each cross to the opposite side", "16"),
    "room": ("small drones in a random furnished room", "8"),
    "crazyflies": ("the enabled robots of a Crazyswarm2 file, which climb half a metre", "crazyflies.yaml"),
}


def register(subparsers: Any) -> None:
    examples = {
        kind: f"dcs new {kind} {usual} --out {'lab' if '.' in usual else kind}.yaml"
        for kind, (_, usual) in _KINDS.items()
    }
    parser = arguments.add_command(subparsers, "new", "write a commented scenario to start from", *examples.values())
    parser.set_defaults(run=run)
    kinds = parser.add_subparsers(title="kinds", dest="kind", metavar="KIND", required=True)
    for kind, (summary, usual) in _KINDS.items():
        one = arguments.add_command(kinds, kind, summary, examples[kind])
        if kind == "crazyflies":
            one.add_argument("file", metavar="FILE", help="a crazyflies.yaml")
            one.add_argument("--height", default="1", metavar="M", help="of the starts above the robots (default: 1)")
        else:
            count = f"the number of agents (default: {usual})"
            one.add_argument("n", nargs="?", type=arguments.at_least(1), default=usual, metavar="N", help=count)
        if kind in ("field", "room"):
            one.add_argument("--seed", type=arguments.at_least(0), default=0, help="of the layout (default: 0)")
        if kind == "room":
            one.add_argument("--dimension", type=int, choices=(2, 3), default=3, help="(default: 3)")
        one.add_argument("--out", metavar="SCENARIO.yaml", help="the file to write (default: standard output)")
        one.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    from dcs_ros.files.atomic import write_atomically
    from dcs_ros.files.template import scenario_text

    if args.out is not None:
        arguments.check_output(args.out, *([args.file] if args.kind == "crazyflies" else []))
        if os.path.isfile(os.path.expanduser(args.out)) and not args.force:
            raise InputError(f"{args.out}: exists; give --force to replace it")
    text = scenario_text(_document(args), f"To start from: {_KINDS[args.kind][0]}")
    if args.out is None:
        sys.stdout.write(text)
    else:
        write_atomically(args.out, text.encode())
        print(f"Wrote {args.out}. Edit it, then run: dcs plan {args.out} --out plan.json")
    return 0


def _document(args: argparse.Namespace) -> dict[str, Any]:
    from dcs_ros.generators import circle, field, room

    if args.kind == "field":
        return field.field(args.n, args.seed)
    if args.kind == "circle":
        return circle.circle(args.n)
    if args.kind == "room":
        return room.room(args.n, args.seed, args.dimension)
    return _from_crazyflies(args)


def _from_crazyflies(args: argparse.Namespace) -> dict[str, Any]:
    from dcs_ros.files.crazyflies import read_crazyflies
    from dcs_ros.files.values import Section, positive
    from dcs_ros.generators.lab import lab
    from dcs_ros.planning.diagnosis import diagnose

    document = lab(read_crazyflies(args.file), Section(vars(args)).need("height", positive))
    try:
        diagnose(dcs_ros.build_scenario(document, args.file))
    except NoSafePlanError as error:  # such as robots that were all left at the origin
        print(f"dcs: the scenario needs editing before it can be planned: {error}", file=sys.stderr)
    return document
