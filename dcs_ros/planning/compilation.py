"""The kernels are compiled ahead of time."""


def warm_up() -> None:
    """Nothing is left to do."""
