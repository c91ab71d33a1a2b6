"""The `dcs` command."""

import argparse
import gc
import importlib
import os
import sys
from collections.abc import Sequence

from dcs_ros import __version__
from dcs_ros.cli import watchdog
from dcs_ros.errors import DcsError, explaining_dependencies
from dcs_ros.nodes.launcher.processes import single_threaded

# Modules of dcs_ros.cli, each with `register(subparsers)`. They import NumPy and the like only when run.
COMMANDS = ["new", "plan", "verify", "plot", "export", "compare", "calibrate", "swarm", "fly"]
_NUMERICAL = {"new", "plan", "verify", "plot", "export", "compare", "calibrate"}
_COLLECTIONS = (50_000, 10, 1000)  # rare ones: they slow imports, and a pause would count as the time of one agent
_PIPE_CLOSED = 141  # as a shell reports SIGPIPE
_EPILOG = """example:
  dcs plan two_agents --out plan.json
  dcs plot two_agents plan.json --out plan.png

exit status: 0 done and certified, 2 bad input, 3 no safe plan, 4 the swarm failed or stopped early"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dcs",
        description="Plan, certify and fly robot swarms under uncertainty.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"dcs_ros {__version__}")
    subparsers = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        importlib.import_module(f"dcs_ros.cli.{name}").register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and turn its failure into a message and an exit status.

    As the program itself, with no `argv`, it leaves numerical work to a child process, which it watches.
    """
    try:
        args = build_parser().parse_args(argv)
        return watchdog.watch(lambda: _run(args)) if args.command in _NUMERICAL and argv is None else _run(args)
    except DcsError as error:
        return _refuse(error)
    except KeyboardInterrupt:
        print("dcs: interrupted", file=sys.stderr)
        return watchdog.INTERRUPTED


def _run(args: argparse.Namespace) -> int:
    try:
        if args.command in _NUMERICAL:
            os.environ.update(single_threaded())
            gc.set_threshold(*_COLLECTIONS)
        with explaining_dependencies():
            status = args.run(args)
        sys.stdout.flush()
        return status
    except DcsError as error:
        return _refuse(error)
    except MemoryError:
        return _refuse(DcsError("out of memory; use fewer agents, steps, history or samples"))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit
        return _PIPE_CLOSED


def _refuse(error: DcsError) -> int:
    print(f"dcs: {error}", file=sys.stderr)
    return error.exit_status
