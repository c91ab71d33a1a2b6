"""`python -m dcs_ros.nodes EXECUTABLE` runs one of the package's executables, as `ros2 run dcs_ros` does."""

import gc
import sys
from importlib import import_module

from dcs_ros.errors import DependencyError, explaining_dependencies


def run(executable: str) -> int:
    gc.disable()  # until `run_node` has its node: looking for garbage among the imports takes a fifth of the start
    try:
        with explaining_dependencies():
            return import_module(f"dcs_ros.nodes.{executable}.node").main()
    except DependencyError as error:
        print(f"dcs: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:  # while it was still loading
        return 0


if __name__ == "__main__":
    sys.exit(run(sys.argv.pop(1)))
