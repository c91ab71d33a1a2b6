"""Small scenarios that leave the horizon and the goals to the planner."""

from dcs_ros import build_scenario

DEFAULTS = {
    "model": "double_integrator_2d",
    "start_std": 0.01,
    "goal_std": [0.03, 0.03, 0.1, 0.1],
    "noise_std": [0.002, 0.002, 0.01, 0.01],
    "control_cost": 1.0,
    "deviation_cost": 10.0,
    "max_speed": 1.0,
    "max_control": 2.0,
}
CROSSED = [([0, 0], [8, 2]), ([0, 1], [8, 0]), ([0, 2], [8, 1])]


def document(moves=CROSSED, defaults=None, **changes):
    """A move is a start, a goal, and perhaps the agent's other keys."""
    agents = [{"name": f"a{i}", "start": move[0], "goal": move[1], **dict(*move[2:])} for i, move in enumerate(moves)]
    top = {"dt": 0.15, "horizon": "auto", "risk": 0.003, "separation": 0.3, "planner": {"method": "mc"}}
    return {**top, "defaults": {**DEFAULTS, **(defaults or {})}, "agents": agents, **changes}


def scenario(*arguments, **changes):
    return build_scenario(document(*arguments, **changes))
