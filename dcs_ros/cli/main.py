"""The `dcs` command."""

import argparse
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence

from dcs_ros import __version__
from dcs_ros.errors import DcsError

COMMANDS = [
    # Modules of dcs_ros.cli, each with `register(subparsers)`. They import NumPy and the like only when run.
    "new",
    "plan",
    "verify",
    "plot",
    "compare",
    "calibrate",
    "swarm",
    "fly",
]
_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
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
    """Run a command, and turn its failure into a message and an exit status."""
    for setting in _THREAD_SETTINGS:  # read when NumPy loads; threads only slow matrices this small
        os.environ.setdefault(setting, "1")
    # A full collection walks every agent, and its pause would count as the time of the one agent that it interrupts.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    logger, handler = logging.getLogger("dcs_ros"), logging.StreamHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        args = build_parser().parse_args(argv)
        status = args.run(args)
        sys.stdout.flush()
        return status
    except DcsError as error:
        print(f"dcs: {error}", file=sys.stderr)
        return error.exit_status
    except MemoryError:
        print("dcs: out of memory; use fewer agents, steps, history or samples", file=sys.stderr)
        return DcsError.exit_status
    except KeyboardInterrupt:
        print("dcs: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit
        return _PIPE_CLOSED
    finally:
        logger.removeHandler(handler)
