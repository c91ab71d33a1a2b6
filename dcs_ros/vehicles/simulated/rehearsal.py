"""A flight without ROS: the controller nodes' pilots in a simulated world, with no one watching for faults."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dcs_ros.flight.control.pilot import Pilot
from dcs_ros.flight.control.timetable import Timetable, stop_steps
from dcs_ros.flight.recording import Recording
from dcs_ros.model.arrays import Array
from dcs_ros.model.policy import Policy
from dcs_ros.vehicles.simulated.world import QuadrotorWorld, World


class Rehearsal(NamedTuple):
    schedule: Timetable
    positions: Array
    """[N, K, q] the true positions from step 0 to the end of the settling, m"""
    recording: Recording
    """What the pilots measured and asked for."""


def rehearse(world: World, policies: Mapping[str, Policy], stop_at: int | None = None) -> Rehearsal:
    """Flies the policies in the world's scenario, to the end or with a stop that begins at step `stop_at`."""
    scenario, exact = world.scenario, not isinstance(world, QuadrotorWorld)
    schedule = Timetable.of(scenario, "sim" if exact else "quadrotor", stop_steps(scenario, policies))
    schedule.extend(scenario.horizon if stop_at is None else stop_at)
    pilots = {agent.name: Pilot(agent, scenario.dt, exact) for agent in scenario.agents}
    for name, pilot in pilots.items():
        pilot.assign(pilot.agent, scenario.dt, policies[name])
    positions = []
    states: dict[str, list[Array]] = {name: [] for name in pilots}
    controls: dict[str, list[Array]] = {name: [] for name in pilots}
    for step in range(schedule.first, schedule.end):
        inputs = []
        for (name, pilot), sample, hidden in zip(pilots.items(), world.samples(), world.hidden(), strict=True):
            pilot.measure(sample)
            pilot.locate(world.time, hidden)
            setpoint = pilot.command(world.time, schedule, step)
            inputs.append((setpoint.control, setpoint.acceleration))
            if 0 <= step <= schedule.until:
                states[name].append(pilot.state)
                controls[name].append(pilot.control)
        if step >= 0:
            pairs = zip(scenario.agents, world.states, strict=True)
            positions.append([state[list(agent.profile.dynamics.position)] for agent, state in pairs])
        world.advance(step, inputs)
    recording = Recording(
        scenario.dt,
        {name: np.array(rows) for name, rows in states.items()},
        {name: np.array(rows[:-1]) for name, rows in controls.items()},
    )
    return Rehearsal(schedule, np.swapaxes(positions, 0, 1), recording)
