"""`python -m dcs_ros` is the `dcs` command."""

import sys

from dcs_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
