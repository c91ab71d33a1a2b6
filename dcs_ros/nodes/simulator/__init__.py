"""The `simulator` executable."""
