"""The `bridge` executable."""
