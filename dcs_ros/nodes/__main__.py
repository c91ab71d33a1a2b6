"""`python -m dcs_ros.nodes EXECUTABLE` runs one of the package's executables, as `ros2 run dcs_ros` does."""

import gc
import sys
from importlib import import_module


def run(executable: str) -> int:
    gc.disable()  # until `run_node` has its node: looking for garbage among the imports takes a fifth of the start
    return import_module(f"dcs_ros.nodes.{executable}.node").main()


if __name__ == "__main__":
    sys.exit(run(sys.argv.pop(1)))
