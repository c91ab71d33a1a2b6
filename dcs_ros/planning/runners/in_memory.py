"""Plan on this computer, with the agents' values passed in memory."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.coordination.coordinator import Coordinator
from dcs_ros.planning.protocol import Progress
from dcs_ros.planning.runners.worker_pool import WorkerPool


def _one_blas_thread() -> AbstractContextManager[object]:
    """At these sizes BLAS threads only hurt. rosdep has no key for threadpoolctl, so a workspace may lack it."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return nullcontext()
    return threadpool_limits(1)


def plan_locally(
    scenario: Scenario, on_progress: Callable[[Progress], None] | None = None, workers: int | None = None
) -> Plan:
    """A certified plan, the same for any number of `workers` (default: the cores). Raises `NoSafePlanError`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = len(scenario.agents)
    with _one_blas_thread():
        coordinator = Coordinator(scenario)
        directives = coordinator.begin()
        with WorkerPool(scenario, min(workers, count) if workers else min(cores, max(count // 4, 1))) as pool:
            while directives:
                directives = coordinator.review(pool.run(directives))
                if on_progress is not None:
                    on_progress(coordinator.progress)
    return coordinator.plan()
