"""`dcs new`: write a commented scenario to start from."""

import argparse
import os
import sys
from collections.abc import Callable
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments
from dcs_ros.errors import InputError, NoSafePlanError

Document = dict[str, Any]
_INPUTS = ("file", "goals", "map")
_MAP = "a ROS map's YAML file, or a MovingAI .map"


def register(subparsers: Any) -> None:
    parser = arguments.add_command(subparsers, "new", "write a commented scenario to start from")
    parser.set_defaults(run=run)
    kinds = parser.add_subparsers(title="kinds", dest="kind", metavar="KIND", required=True)

    def add_kind(make: Callable[[argparse.Namespace], Document], summary: str, usage: str) -> argparse.ArgumentParser:
        example = f"dcs new {usage}"
        parser.epilog = f"{parser.epilog}\n  {example}"
        kind = arguments.add_command(kinds, usage.split()[0], summary, example)
        kind.add_argument("--out", metavar="SCENARIO.yaml", help="the file to write (default: standard output)")
        kind.add_argument("--force", action="store_true", help="replace the file if it exists")
        kind.set_defaults(make=make, summary=summary)
        return kind

    field = add_kind(_field, "agents that cross a line of discs and change lanes", "field 32 --out field.yaml")
    circle = add_kind(_circle, "agents on a circle that each cross to the opposite side", "circle 16 --out circle.yaml")
    room = add_kind(_room, "small drones in a random furnished room", "room 8 --out room.yaml")
    room.add_argument("--dimension", type=int, choices=(2, 3), default=3, help="(default: 3)")

    summary = "the enabled robots of a Crazyswarm2 file, which climb half a metre"
    lab = add_kind(_lab, summary, "crazyflies crazyflies.yaml --out lab.yaml")
    lab.add_argument("file", metavar="FILE", help="a crazyflies.yaml")
    lab.add_argument("--height", default="1", metavar="M", help="of the starts above the robots (default: 1)")

    site = add_kind(_site, "wheeled robots between random free places of a map", "map office.yaml 6 --out site.yaml")
    site.add_argument("map", metavar="MAP", help=_MAP)

    grid = add_kind(_grid, "the first tasks of a MovingAI .scen file", "scen maze-random-1.scen 8 --out maze.yaml")
    grid.add_argument("file", metavar="FILE", help="a .scen file")
    grid.add_argument("--map", metavar="MAP", help="its .map (default: the one that it names, beside it)")

    summary = "starts and goals from CSV files, for drones in 3D and wheeled robots in 2D"
    table = add_kind(_table, summary, "csv starts.csv goals.csv --assign-goals --out show.yaml")
    table.add_argument("file", metavar="STARTS.csv", help="a row for each robot: its name, if any, then x, y and any z")
    table.add_argument("goals", nargs="?", metavar="GOALS.csv", help="(default: further columns of the first file)")
    table.add_argument("--map", metavar="MAP", help=_MAP)

    for kind, usual in ((field, 32), (circle, 16), (room, 8), (site, 4), (grid, 4)):
        count = f"the number of agents (default: {usual})"
        kind.add_argument("n", nargs="?", type=arguments.at_least(1), default=usual, metavar="N", help=count)
    for kind in (field, room, site):
        kind.add_argument("--seed", type=arguments.at_least(0), default=0, help="of the layout (default: 0)")
    for kind in (site, grid, table):
        kind.add_argument("--assign-goals", action="store_true", help="let any agent take any of the goals")


def run(args: argparse.Namespace) -> int:
    from dcs_ros.files.atomic import write_atomically
    from dcs_ros.files.template import scenario_text

    if args.out is not None:
        arguments.check_output(args.out, *filter(None, map(vars(args).get, _INPUTS)))
        if os.path.isfile(os.path.expanduser(args.out)) and not args.force:
            raise InputError(f"{args.out}: exists; give --force to replace it")
    text = scenario_text(args.make(args), f"To start from: {args.summary}")
    if args.out is None:
        sys.stdout.write(text)
    else:
        write_atomically(args.out, text.encode())
        print(f"Wrote {args.out}. Edit it, then run: dcs plan {args.out} --out plan.json")
    return 0


def _field(args: argparse.Namespace) -> Document:
    from dcs_ros.generators.field import field

    return field(args.n, args.seed)


def _circle(args: argparse.Namespace) -> Document:
    from dcs_ros.generators.circle import circle

    return circle(args.n)


def _room(args: argparse.Namespace) -> Document:
    from dcs_ros.generators.room import room

    return {**room(args.n, args.seed, args.dimension), "horizon": "auto"}


def _lab(args: argparse.Namespace) -> Document:
    from dcs_ros.files.crazyflies import read_crazyflies
    from dcs_ros.files.values import Section, positive
    from dcs_ros.generators.lab import lab

    return _completed(lab(read_crazyflies(args.file), Section(vars(args)).need("height", positive)), args)


def _site(args: argparse.Namespace) -> Document:
    from dcs_ros.files.maps import read_map
    from dcs_ros.files.text import naming
    from dcs_ros.generators.site import random_moves, wheeled

    grid = read_map(args.map)
    with naming(args.map):
        moves = random_moves(grid, args.n, args.seed)
    return _completed(wheeled(moves), args, args.map)


def _grid(args: argparse.Namespace) -> Document:
    from dcs_ros.files.maps import read_map
    from dcs_ros.files.movingai import read_scen
    from dcs_ros.generators.site import holonomic

    tasks = read_scen(args.file)
    path = args.map or tasks.map_path()
    return _completed(holonomic(tasks.moves(read_map(path), args.n)), args, path)


def _table(args: argparse.Namespace) -> Document:
    from dcs_ros.files.places import read_moves
    from dcs_ros.generators.site import drones, wheeled

    moves = read_moves(args.file, args.goals)
    return _completed((drones if moves.starts.shape[1] == 3 else wheeled)(moves), args, args.map)


def _completed(document: Document, args: argparse.Namespace, map_path: str | None = None) -> Document:
    """A document made from the user's files, with its map and options. It warns if that plainly has no plan."""
    from dcs_ros.planning.choices import diagnose_choices

    if vars(args).get("assign_goals"):
        document["assign_goals"] = True
    if map_path:
        document["map"] = os.path.abspath(os.path.expanduser(map_path))
    try:
        diagnose_choices(dcs_ros.build_scenario(document, vars(args).get("file") or args.map))
    except NoSafePlanError as error:  # such as robots that were all left at the origin
        print(f"dcs: the scenario needs editing before it can be planned: {error}", file=sys.stderr)
    if map_path and args.out is not None:
        arguments.check_not_input(args.out, document["map"])
        folder = os.path.realpath(os.path.dirname(os.path.expanduser(args.out)))
        document["map"] = os.path.relpath(document["map"], folder)
    return document
