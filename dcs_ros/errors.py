"""The failures that a user is told about, each with its exit status."""


class DcsError(Exception):
    """A failure whose message names the cause and needs no traceback."""

    exit_status = 1


class InputError(DcsError, ValueError):
    """A file or an argument is malformed."""

    exit_status = 2


class NoSafePlanError(DcsError):
    """No certified plan was found, or a given plan fails its certificate."""

    exit_status = 3


class SwarmError(DcsError):
    """The swarm failed or stopped early."""

    exit_status = 4
