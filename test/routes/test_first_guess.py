"""First guesses go round walls with room for the margin."""

import numpy as np
import pytest
from scipy import ndimage

from dcs_ros.errors import NoSafePlanError
from dcs_ros.generators.field import field
from dcs_ros.planning.diagnosis import diagnose
from dcs_ros.planning.routes.guess import first_guess
from test.routes.cases import ACROSS, ONE_AGENT, ROOM, box, build, cup, disc, document, door, moved, window

MARGIN, NEED = 0.07, 0.17
FAR = ([-200, -30], [200, 10])
FREE = {"max_speed": None, "max_control": None}


def smooth_line(scenario, index):
    agent, t = scenario.agents[index], np.linspace(0, 1, scenario.horizon + 1)[:, None]
    return agent.start_position + (3 * t**2 - 2 * t**3) * (agent.goal_position - agent.start_position)


def guess(scenario, index=0, margin=MARGIN):
    nominal = smooth_line(scenario, index)
    return first_guess(scenario, index, nominal, np.full(len(nominal), margin))


def clearance(scenario, path):
    return scenario.shapes.clearance(path[:-1], path[1:], 1.0).min()


def slanted_discs(gap):
    """A slanted wall of unequal discs that touch, but for one gap."""
    along, obstacles = -3.0, []
    for i, radius in enumerate([0.3, 0.5, 0.2, 0.7, 0.15, 0.4, 0.6, 0.5]):
        along += radius + gap * (i == 4)
        obstacles.append(disc([0.28 * along, 0.96 * along], radius))
        along += radius
    return obstacles


HARD = {
    **ONE_AGENT,
    "a door just wide enough": document([ACROSS], door(2 * NEED + 0.002, thickness=1.0), ROOM),
    "discs just far enough apart": document([ACROSS], slanted_discs(2 * NEED + 0.002), ROOM),
    "a window just wide enough": document([([-2, -1, 0], [2, -1, 0])], window(2 * NEED + 0.002, reach=50)),
    "a near door too narrow": document(
        [ACROSS], [box([0, -3], [0.1, -1.15]), box([0, -0.85], [0.1, 1.2]), box([0, 1.6], [0.1, 3])], ROOM
    ),
    "a gap by the workspace's face": document([ACROSS], [box([0, -3], [0.1, 2 - NEED - MARGIN - 0.002])], ROOM),
    "a small door in a large world": document([FAR], door(0.4, y=70, reach=500)),
    "a small dead end in a large world": document([([0, 0], [400, 0])], cup(2)),
    "a long wall across a short trip": document([ACROSS], [box([0, -60], [0.1, 50])]),
    "a zigzag": document(
        [([-2.7, 0], [2.7, 0])], [box([x, -2 + i % 2], [x + 0.05, 1 + i % 2]) for i, x in enumerate(range(-2, 3))], ROOM
    ),
    "a flat workspace": document([([-2, -1, 1], [2, -1, 1])], window(0.8, z=1), ([-3, -2, 0.9], [3, 2, 1.1])),
    "far from the origin": moved(ONE_AGENT["thin wall"], 1e6),
}


@pytest.mark.parametrize("name", HARD)
def test_the_route_keeps_its_margin(name):
    scenario = build(HARD[name])
    path = guess(scenario)
    assert path[[0, -1]] == pytest.approx(smooth_line(scenario, 0)[[0, -1]], rel=0, abs=1e-9)
    assert clearance(scenario, path) > 0.98 * NEED
    if scenario.workspace:
        assert ((path > scenario.workspace.low) & (path < scenario.workspace.high)).all()


def test_the_route_is_short():
    length = np.linalg.norm(np.diff(guess(build(ONE_AGENT["thin wall"])), axis=0), axis=1).sum()
    assert length == pytest.approx(2 * np.hypot(2, 1.6 + NEED), rel=0.04)


def test_round_obstacles_with_room_around_them_need_no_route():
    scenario = build({"planner": {}, **field(32)})
    assert all(guess(scenario, index, margin=1.0) is None for index in range(32))
    assert guess(build(document([([-2, 0], [2, 0])], [disc([0, 0], 0.5)], ROOM))) is None
    assert guess(build(document([([-2, 1], [2, 1])], door(0.8), ROOM))) is None


def test_a_shared_roadmap_changes_no_guess():
    made = document([ACROSS, ([-2, 1.5], [2, -1.5])], door(0.8), ROOM)
    shared = build(made)
    guess(shared, 0)
    assert np.array_equal(guess(shared, 1), guess(build(made), 1))


@pytest.mark.parametrize("seed", range(24))
def test_routes_and_refusals_agree_with_a_flood_fill(seed):
    rng, ends = np.random.default_rng(seed), ([-2.6, 0], [2.6, 0])
    corners, sizes = rng.uniform([-2, -2.2], [1.2, 2], (9, 2)), rng.uniform(0.01, [0.8, 1.5], (9, 2))
    obstacles = [box(low, low + size) for low, size in zip(corners, sizes, strict=True)]
    obstacles += [disc(center, rng.uniform(0.1, 0.5)) for center in rng.uniform(-1.7, 1.7, (6, 2))]
    scenario = build(document([ends], obstacles, ROOM, defaults=FREE))
    grid = np.stack(np.meshgrid(np.linspace(-3, 3, 301), np.linspace(-2, 2, 201), indexing="ij"), axis=-1)
    distance = np.min([obstacle.distance(grid) for obstacle in scenario.obstacles], axis=0)

    def open_at(need, margin):
        regions = ndimage.label((distance > need) & (np.abs(grid[..., 1]) <= 2 - margin))[0]
        return regions[20, 100] == regions[280, 100]

    if open_at(NEED, MARGIN):
        path = guess(scenario)
        assert clearance(scenario, smooth_line(scenario, 0) if path is None else path) > 0.95 * NEED
    if open_at(0.115, 0.0):
        diagnose(scenario)
    elif not open_at(0.09, 0.0):
        with pytest.raises(NoSafePlanError, match="walled off"):
            diagnose(scenario)
