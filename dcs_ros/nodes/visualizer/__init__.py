"""The `visualizer` executable."""
