"""Small cluttered scenarios, as documents."""

import numpy as np

from dcs_ros.files.scenario import build_scenario


def document(trips, obstacles=(), room=None, defaults=None, **keys):
    """Small drones on `trips` of (start, goal), in the workspace `room` of (min, max)."""
    q = min(map(len, trips[0]))
    made = {
        "format": 1,
        "dt": 0.25,
        "horizon": 40,
        "risk": 0.003,
        "separation": 0.3,
        "clearance": 0.1,
        "planner": {"history": 4},
        "defaults": {
            "model": f"double_integrator_{q}d",
            "start_std": 0.02,
            "goal_std": [0.03] * q + [0.08] * q,
            "noise_std": [0.005] * q + [0.03] * q,
            "control_cost": 1.0,
            "deviation_cost": [30.0] * q + [3.0] * q,
            "max_control": 2.0,
            "max_speed": 1.5,
            **(defaults or {}),
        },
        "agents": [
            {"name": f"a{i}", "start": list(start), "goal": list(goal)} for i, (start, goal) in enumerate(trips)
        ],
        "obstacles": list(obstacles),
        **keys,
    }
    made["defaults"] = {key: value for key, value in made["defaults"].items() if value is not None}
    if room:
        made["workspace"] = {"min": list(room[0]), "max": list(room[1])}
    return made


def build(made, method="fcc", **settings):
    return build_scenario({**made, "planner": {**made["planner"], "method": method, **settings}})


def box(low, high):
    return {"type": "box", "center": (np.add(low, high) / 2).tolist(), "size": np.subtract(high, low).tolist()}


def disc(center, radius):
    return {"type": "sphere", "center": [float(x) for x in center], "radius": radius}


def moved(made, offset):
    """The same 2D or 3D scenario, `offset` metres along every axis."""

    def shifted(entry, *keys):
        return {**entry, **{key: [x + offset for x in entry[key]] for key in keys}}

    return {
        **made,
        "agents": [shifted(agent, "start", "goal") for agent in made["agents"]],
        "obstacles": [shifted(obstacle, "center") for obstacle in made["obstacles"]],
        "workspace": shifted(made["workspace"], "min", "max"),
    }


def door(width, y=1.0, thickness=0.1, reach=3.0):
    """A wall along x = 0 with a door at `y`."""
    x = thickness / 2
    return [box([-x, -reach], [x, y - width / 2]), box([-x, y + width / 2], [x, reach])]


def cup(q):
    """A dead end round the origin that opens towards -x."""
    walls = [box([1.0] + [-1.1] * (q - 1), [1.1] + [1.1] * (q - 1))]
    for axis in range(1, q):
        for side in (-1.1, 1.0):
            low, high = [-1.0] + [-1.1] * (q - 1), [1.1] * q
            low[axis], high[axis] = side, side + 0.1
            walls.append(box(low, high))
    return walls


def window(width, y=1.0, z=0.6, reach=3.0):
    """A wall along x = 0, of four overlapping boxes that leave a square hole."""
    low, high, half = [-0.05, -reach, -reach], [0.05, reach, reach], width / 2
    return [
        box(low, [0.05, y - half, reach]),
        box([-0.05, y + half, -reach], high),
        box(low, [0.05, reach, z - half]),
        box([-0.05, -reach, z + half], high),
    ]


def corridor(bay):
    """A corridor one agent wide along the x axis, with a passing place at x = `bay`."""
    walls = [box([-4, 0.25], [bay - 0.45, 2]), box([bay + 0.45, 0.25], [4, 2])]
    return {"obstacles": walls, "room": ([-3.5, -0.08], [3.5, 0.95])}


ROOM = ([-3, -2], [3, 2])
ROOM_3D = ([-3, -2, -1.2], [3, 2, 1.2])
ACROSS = ([-2, -1], [2, -1])
BOTH_WAYS = [([-2, 0], [2, 0]), ([2, 0], [-2, 0])]
ENDS = [([-3, 0], [3, 0]), ([3, 0], [-3, 0])]

ONE_AGENT = {
    "wall": document([ACROSS], door(0.8), ROOM),
    "thin wall": document([ACROSS], door(0.8, thickness=0.001), ROOM),
    "wall of discs": document([ACROSS], [disc([0, y], 0.2) for y in np.arange(-2.0, 0.7, 0.45)], ROOM),
    "dead end": document([([0, 0], [2.5, 0])], cup(2)),
    "dead end in 3D": document([([0, 0, 0], [2.5, 0, 0])], cup(3)),
    "window": document([([-2, -1, -0.5], [2, -1, -0.5])], window(0.7), ROOM_3D),
}
CLUTTER = {
    **ONE_AGENT,
    "turns at a door": document(BOTH_WAYS, door(0.46, y=0.0, thickness=0.6), ROOM),
    "passing place": document(ENDS, **corridor(0.0), horizon=48),
    "passing place near one end": document(ENDS, **corridor(1.8), horizon=56),
    "parked in the open": document([([-2, 0], [2, 0]), ([0, 0], [0, 0])]),
    "parked in a door": document([([-2, 0], [2, 0]), ([0, 0], [0, 0])], door(0.46, y=0.0, thickness=0.6), ROOM),
    "parked in a corridor": document([([-3, 0], [3, 0]), ([1.5, 0], [1.5, 0])], **corridor(0.0), horizon=48),
    "start equal to goal": document([([1, 1], [1, 1])], door(0.8), ROOM),
    "single agent": document([ACROSS]),
    "swap": document(BOTH_WAYS),
    "straight-up swap": document([([0, 0, -0.8], [0, 0, 0.8]), ([0, 0, 0.8], [0, 0, -0.8])], room=ROOM_3D),
    "a million metres out": moved(document(BOTH_WAYS, door(0.46), ROOM), 1e6),
}
