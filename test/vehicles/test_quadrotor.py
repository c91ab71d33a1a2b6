import importlib.util

import numpy as np
import pytest

from dcs_ros.errors import InputError
from dcs_ros.vehicles.quadrotor import AIRFRAMES, Conditions, Quadrotor

needs_rotorpy = pytest.mark.skipif(importlib.util.find_spec("rotorpy") is None, reason="RotorPy is not installed")


@needs_rotorpy
@pytest.mark.parametrize("airframe", AIRFRAMES)
def test_it_follows_rotorpys_own_integrator(airframe):
    from rotorpy.vehicles.multirotor import Multirotor

    wind = (1.0, -0.5, 0.0)
    ours = Quadrotor([0.0, 0.0, 1.0], Conditions(airframe, wind))
    theirs = Multirotor(ours.parameters, control_abstraction="cmd_acc")
    hover = np.sqrt(theirs.mass * 9.81 / 4 / theirs.k_eta)
    state = {"x": ours.position, "v": np.zeros(3), "q": ours.orientation, "w": np.zeros(3), "wind": np.array(wind)}
    state["rotor_speeds"] = np.full(4, hover)
    for acceleration in np.random.default_rng(0).uniform(-1.0, 2.0, (8, 3)):
        ours.step(acceleration, 0.1)
        for _ in range(40):
            state = theirs.step(state, {"cmd_acc": acceleration + np.array([0.0, 0.0, 9.81])}, 0.0025)
    assert np.linalg.norm(state["x"] - [0.0, 0.0, 1.0]) > 0.1
    assert ours.position == pytest.approx(state["x"], abs=2e-3)
    assert ours.velocity == pytest.approx(state["v"], abs=5e-3)


@needs_rotorpy
def test_it_takes_off_from_the_ground_and_falls_back():
    vehicle = Quadrotor([1.0, 2.0, 0.5], ground=0.5)
    vehicle.step([0.0, 0.0, 2.0], 0.8)
    assert vehicle.position[2] > 0.7
    vehicle.step(None, 1.5)
    assert vehicle.landed
    assert vehicle.position == pytest.approx([1.0, 2.0, 0.5], abs=1e-6)


@pytest.mark.parametrize(
    "wrong", [{"airframe": "blimp"}, {"wind": (1.0,)}, {"latency": -1.0}, {"drag": np.nan}, {"state_rate": 0.0}]
)
def test_bad_conditions_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Conditions(**wrong)
