"""The ways to pose a replan, from the quickest to the most thorough."""

from typing import NamedTuple


class Tactic(NamedTuple):
    """One way to pose a replan."""

    stretch: float = 1.0
    """A factor on the time that the way is given, and on the width in which bystanders count."""
    helpers: int = 0
    """How many of the nearest other agents make way."""
    measured: bool = True
    """Whether it starts from the latest states. They may be nearer to a limit than a new plan may begin."""
    evades: bool = False
    """Whether the agents only get out of the way, and leave their goals for later."""
    is_short_sighted: bool = False
    """Whether it keeps clear of what moves for little longer than a stop needs, as a plan must to go on at all."""
    shapes_gains: bool = False
    """Whether it keeps the scenario's method even where time presses. Shaping gains is slow, above all to fail."""


DIRECT = Tactic()
SLOWER = Tactic(1.3, measured=False)
EVASION = Tactic(1.3, evades=True)
ESCAPE = Tactic(evades=True, is_short_sighted=True)
WITH_SOME = Tactic(1.5, helpers=3)
SHAPED = Tactic(1.7, shapes_gains=True)
WITH_MANY = Tactic(2.5, helpers=7, measured=False)
LONG_WAY = Tactic(5.0)
