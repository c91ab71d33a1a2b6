"""The `controller` executable."""
