"""How large an input may be. Each limit is far above real use, and is checked before the memory is spent."""

from dcs_ros.errors import InputError

FILE_BYTES = 32 * 2**20
NESTING = 16
VALUES = 10_000_000
"""In a YAML file, with every alias counted at its full size."""
AGENTS = 100_000
OBSTACLES = 100_000
ASSIGNED = 5_000
"""Agents that share their goals out, which takes a table of each against each."""
LIST_ENTRIES = max(AGENTS, OBSTACLES)
HORIZON = 2_000
STATES = 32
"""Of one model; also its most controls."""
AGENT_STEPS = 10_000_000
"""Agents times horizon."""
GAINS = 400_000_000
"""The entries of all gain matrices of a plan."""
MAGNITUDE = 1e15
"""Of any number, so that its powers stay finite."""
NAME_LENGTH = 100


def at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}")


def longest_horizon(agents: int) -> int:
    return min(HORIZON, AGENT_STEPS // agents)
