"""What the benchmarks over many seeded scenarios share: their options, and their processes."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.results import parser_for
from dcs_ros.model.scenario import METHODS


def seeded_options(description: str | None, noun: str) -> tuple[argparse.Namespace, range]:
    """The command line's options, and the seeds that they name. `noun` is what one scenario is called."""
    parser = parser_for(description)
    parser.add_argument(f"--{noun}s", type=int, default=200, help=f"how many {noun}s")
    parser.add_argument("--first", type=int, default=0, help=f"the first {noun}'s seed")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help=f"{noun}s planned at once")
    args = parser.parse_args()
    count = getattr(args, f"{noun}s")
    if min(count, args.workers) < 1 or args.first < 0:
        parser.error(f"--{noun}s and --workers must be at least 1, and --first at least 0")
    return args, range(args.first, args.first + count)


def single_core_pool(workers: int) -> ProcessPoolExecutor:
    """Fresh processes, each of which keeps to one core."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(workers, get_context("spawn"))
