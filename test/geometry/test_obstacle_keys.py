"""Shapes, their motion and the vertical separation, as a scenario file gives them."""

import numpy as np
import pytest

from dcs_ros.errors import InputError
from dcs_ros.files.fingerprint import fingerprint
from dcs_ros.files.scenario import build_scenario

BOX = {"type": "box", "center": [0, 0, 1], "size": [2, 1, 2]}
CYLINDER = {"type": "cylinder", "center": [0, 0], "radius": 0.5}
ELL = {"type": "polygon", "vertices": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}


def built(*obstacles, q=3, via=None, **keys):
    agent = {"name": "a", "model": f"double_integrator_{q}d", "start": [9] * q, "goal": [8] * q, "via": via}
    defaults = {"start_std": 0, "goal_std": 1, "noise_std": 0, "control_cost": 1}
    task = {"dt": 0.5, "horizon": 4, "risk": 0.01, "separation": 0.3, "defaults": defaults, "agents": [agent]}
    return build_scenario({**task, "obstacles": list(obstacles), **keys})


@pytest.mark.parametrize(
    ("entry", "point", "distance"),
    [
        ({**BOX, "yaw": np.pi / 6}, [3**0.5, 1, 1], 1.0),
        ({**CYLINDER, "z": [0, 1]}, [0.8, 0, 1.4], 0.5),
        ({**CYLINDER, "z": [0, 1]}, [0.4, 0, 1.1], 0.1),
        (CYLINDER, [0.8, 0, 1e4], 0.3),
        (ELL, [1.6, 1.5, -50], 0.5),
        ({**ELL, "z": [1, 2]}, [0.5, 0.5, 0.75], 0.25),
    ],
)
def test_a_shape_is_where_its_keys_say(entry, point, distance):
    assert built(entry).shapes.nearest(np.array([point], float), 9.0)[0] == pytest.approx(distance)


def test_a_moving_obstacle_is_traffic_and_keeps_its_place_in_the_list():
    walking = {**ELL, "velocity": [1, 0], "position_std": 0.3, "velocity_std": [0.2, 0]}
    scenario = built(walking, {**BOX, "velocity": [0, 0, 0]})
    assert (len(scenario.shapes), scenario.shape_name(0)) == (1, "obstacles[1] (box)")
    assert scenario.traffic.names == ["obstacles[0] (polygon)"] * 2
    np.testing.assert_allclose(scenario.traffic.offsets[:, -1], [[2, 0, 0]] * 2)
    np.testing.assert_allclose(scenario.traffic.covariances[0, -1], np.diag([0.25, 0.09, 0.09]))
    np.testing.assert_allclose(scenario.later(3).traffic.covariances[:, 1], scenario.traffic.covariances[:, 4])


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (
            {**CYLINDER, "height": 2},
            "'height'; a cylinder's keys are type, center, radius, z, velocity, position_std, velocity_std$",
        ),
        ({**BOX, "z": [0, 1]}, "'z'; a box's keys are type, center, size, yaw, velocity"),
        ({**ELL, "vertexes": []}, "did you mean 'vertices'"),
        ({**CYLINDER, "z": [2, 1]}, "z: must be .low, high."),
        ({**ELL, "vertices": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "vertices: the sides that begin at corners 0 and 2"),
        ({**ELL, "vertices": [[0, 0], [1, 1]]}, "vertices: a polygon needs three corners"),
        ({**ELL, "vertices": []}, "vertices: a polygon needs three corners"),
        ({**ELL, "vertices": [[0, 0], [1, 1, 1], [0, 1]]}, "vertices: corner 1: must be a list of 2"),
        ({**BOX, "velocity_std": -1}, "velocity_std: must be 0 or more"),
    ],
)
def test_a_bad_shape_is_refused_by_its_key(entry, words):
    with pytest.raises(InputError, match=rf"obstacles\[0\]: .*{words}"):
        built(entry)


def test_too_much_traffic_is_refused_before_it_takes_memory():
    with pytest.raises(InputError, match="600,000 moving obstacles times horizon is over the limit"):
        built(*[{**BOX, "velocity": [1, 0]}] * 300, horizon=2000)


def test_heights_need_three_dimensions():
    with pytest.raises(InputError, match="z: needs agents that move in 3D"):
        built({**CYLINDER, "z": [0, 1]}, q=2)
    with pytest.raises(InputError, match="vertical_separation: needs agents that move in 3D"):
        built(q=2, vertical_separation=0.6)


def test_each_key_changes_the_fingerprint_but_not_at_its_default():
    entries = [BOX, {**BOX, "yaw": 1}, CYLINDER, {**CYLINDER, "z": [0, 1]}, ELL, {**ELL, "z": [0, 1]}]
    entries += [{**BOX, key: [1, 1, 1]} for key in ("velocity", "position_std", "velocity_std")]
    scenarios = [built(), built(vertical_separation=0.6), *map(built, entries)]
    scenarios += [built(via=[[1, 1, 1]]), built(via=[{"position": [1, 1, 1], "time": 1}])]
    assert len({str(fingerprint(scenario)) for scenario in scenarios}) == len(scenarios)
    assert fingerprint(built({**BOX, "yaw": 0, "position_std": 0}, vertical_separation=0.3)) == fingerprint(built(BOX))
