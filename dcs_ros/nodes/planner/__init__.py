"""The `planner` executable."""
