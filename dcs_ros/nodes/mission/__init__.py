"""The `mission` executable."""
