"""A flight without ROS: the controller nodes' pilots in a simulated world, with no one watching for faults."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.calibration import Calibration
from dcs_ros.flight.control.pilot import Pilot
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.flight.recording import Recording
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.model.autopilot import Autopilot
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.model.sensors import Sensor
from dcs_ros.vehicles.simulated.lock_step import LockStep
from dcs_ros.vehicles.simulated.world import World


class Rehearsal(NamedTuple):
    timetable: Timetable
    positions: Array
    """[N, K, q] the true positions from step 0 to the end of the settling, m"""
    recording: Recording
    """What the pilots measured and asked for."""


def calibrated(scenario: Scenario, calibrations: Sequence[Calibration]) -> Scenario:
    """The scenario with the lines that `dcs calibrate` prints in place of its own."""
    agents = {agent.name: agent for agent in scenario.agents}
    for found in calibrations:
        profile = agents[found.agents[0]].profile
        profile = replace(profile, noise_cov=np.broadcast_to(np.diag(found.noise_std**2), profile.noise_cov.shape))
        if found.sensor_std is not None:
            bias_std = profile.sensor.bias_std if profile.sensor else np.zeros(scenario.dimension)
            profile = replace(profile, sensor=Sensor(found.measured, found.sensor_std, bias_std))
        if found.autopilot:
            profile = replace(profile, autopilot=Autopilot(**found.autopilot, dt=scenario.dt))
        agents.update({name: replace(agents[name], profile=profile) for name in found.agents})
    return replace(scenario, agents=tuple(agents.values()))


def rehearse(
    world: World, policies: Mapping[str, Policy], stop_at: int | None = None, forecast: Forecast | None = None
) -> Rehearsal:
    """Flies the policies, to the end or with a stop that begins at step `stop_at`. A `forecast` may add a lead-in."""
    forecast = forecast or Forecast(world.scenario, policies, LockStep(world.exact))
    scenario = forecast.scenario
    timetable = replace(forecast.timetable)
    timetable.extend(scenario.horizon if stop_at is None else stop_at)
    pilots = {agent.name: Pilot(agent, scenario.dt, world.exact) for agent in scenario.agents}
    for name, pilot in pilots.items():
        pilot.assign(pilot.agent, scenario.dt, policies[name], timetable)
    positions = []
    states: dict[str, list[Array]] = {name: [] for name in pilots}
    controls: dict[str, list[Array]] = {name: [] for name in pilots}
    for step in range(timetable.first, timetable.end):
        inputs = []
        for (name, pilot), sample, hidden in zip(pilots.items(), world.samples(), world.hidden(), strict=True):
            pilot.measure(sample)
            pilot.locate(world.time, hidden)
            inputs.append(pilot.command(world.time, timetable, step))
            if 0 <= step <= timetable.until:
                states[name].append(pilot.measurement)
                controls[name].append(pilot.control)
        if step >= 0:
            pairs = zip(scenario.agents, world.states, strict=True)
            positions.append([state[list(agent.profile.dynamics.position)] for agent, state in pairs])
        world.advance(step, inputs)
    recording = Recording.of(
        scenario,
        policies,
        {name: np.array(rows) for name, rows in states.items()},
        {name: np.array(rows[:-1]) for name, rows in controls.items()},
    )
    return Rehearsal(timetable, np.swapaxes(positions, 0, 1), recording)
