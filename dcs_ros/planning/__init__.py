"""The distributed planner, free of any I/O."""
