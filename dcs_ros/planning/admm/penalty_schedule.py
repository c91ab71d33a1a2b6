"""How a group of agents works on one guess, by its age in rounds.

It starts soft. With a low penalty and cheap slack, agents still slip past each other to the cheaper side. Both then
rise, which damps the relinearisation and closes the last centimetres.

A group on a safe guess is anchored instead: its penalty stays low, and slack is dearer than its hardest braking.
"""

from functools import cache
from typing import NamedTuple

from dcs_ros.planning.kernels.half_planes import LEAST_PAD
from dcs_ros.planning.local_problem.constraints import DEAR

GAIN_PENALTY = 16.0
"""Relative to the controls'. A half-plane that shapes gains makes them this much stiffer than their own cost."""
RADIUS_PENALTY = 2.0
"""Relative to the stiffness of the mean path."""
OLD_AGE = 96
"""From here a group rests as soon as it keeps its margins."""
YIELDING_AGE = 68
"""From here the agents of an anchored group make room for each other. Before, each only eases its own path."""
EASED_AGE = 132
"""Here an anchored group rests, whatever it might still gain."""
RELAXATION = 1.5


class Setting(NamedTuple):
    penalty: float
    """ρ, relative to the curvature of an agent's own cost."""
    price: float
    """Of one agent's size of slack, in typical detours."""
    depth: float
    """A point nearer than this share of the bare distance, and inside the margin, is pushed sideways to linearise."""

    def wall_price(self, routed: bool) -> float:
        """Obstacles and limits give way later than neighbours, and never to a route that was found to go round them."""
        return max(3 * self.price, DEAR * routed)


@cache
def setting_at(age: int) -> Setting:
    young = min(age, 100)
    penalty = min(0.3 * 1.1**young, 30.0) * 1.02 ** min(age - young, 150)
    return Setting(penalty, min(0.3 * 1.2**young, 10 * DEAR), 1e9 if age < 2 else 0.6)


def anchored_setting(age: int, safe: bool) -> Setting:
    """An agent that is not yet `safe` may need slack, and at the full price that is hard to solve for."""
    return Setting(0.1, DEAR**2 if safe else DEAR * min(1.15**age, DEAR), 0.0)


def pair_pad(age: int) -> float:
    """Extra distance between two agents, as a share of their need. It covers what they still disagree on."""
    return min(LEAST_PAD * 1.04 ** min(max(age - 48, 0), 100), 0.025)


def stage_rounds(age: int) -> int:
    """The rounds between two reviews: fewer while paths, and so neighbours, still change fast."""
    return 4 if age < 8 else 8
