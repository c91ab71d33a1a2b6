"""A small flying field: a scenario, test autopilots on it, and a fleet that reaches them, all on one test clock."""

import numpy as np

from dcs_ros.files.scenario import build_scenario
from dcs_ros.vehicles.config import read_mavlink_vehicles
from dcs_ros.vehicles.guide import TrackingCommand
from dcs_ros.vehicles.mavlink.multicopter import MavlinkVehicle
from dcs_ros.vehicles.mavlink.ports import Port
from dcs_ros.vehicles.takeoff_landing import FleetPhase, TakeoffLanding
from test.bridge.autopilots import ArduPilot, Px4, free_port
from test.bridge.bodies import PointMass

STARTS = np.array([[-1.0, -0.8, 0.8], [1.0, -0.8, 0.8], [1.0, 0.8, 0.8], [-1.0, 0.8, 0.8]])
GROUND = STARTS * [1, 1, 0] + [[0.1, -0.05, 0], [0, 0.1, 0], [-0.1, 0, 0], [0.05, 0.05, 0]]
ORIGINS = np.array([GROUND[0], [12.0, -7.0, 1.5], [-3.0, 20.0, -2.0], GROUND[3]])
STEP = 0.05


def document(count=4, **changes):
    """Vehicles at the corners of a rectangle, each bound for the opposite one."""
    defaults = {
        "model": "double_integrator_3d",
        "start_std": 0.03,
        "goal_std": [0.1, 0.1, 0.1, 0.15, 0.15, 0.15],
        "noise_std": [0.004, 0.004, 0.004, 0.03, 0.03, 0.03],
        "control_cost": 1.0,
        "deviation_cost": [3.0, 3.0, 3.0, 0.3, 0.3, 0.3],
        "max_control": 2.5,
        "max_speed": 1.5,
    } | changes.pop("defaults", {})
    agents = [{"name": f"a{i}", "start": start, "goal": start * [-1, -1, 1]} for i, start in enumerate(STARTS[:count])]
    return {
        "format": 1,
        "dt": 0.1,
        "horizon": 45,
        "risk": 0.003,
        "separation": 0.3,
        "clearance": 0.1,
        "workspace": {"min": [-2.0, -2.0, 0.3], "max": [2.0, 2.0, 2.0]},
        "planner": {"history": 10, "method": "mc"},
        "defaults": defaults,
        "agents": agents,
    } | changes


def make_autopilots(kinds, body=PointMass, ground=GROUND):
    """PX4 vehicles share one `udpin` port. ArduPilot vehicles are all system 1, each on its own `udpout` port."""
    port = free_port()
    return [
        kind(body(ground[i], ground=0.0), *((i + 1, ORIGINS[i], port) if kind is Px4 else (1, ORIGINS[i])))
        for i, kind in enumerate(kinds)
    ]


def write_vehicles(path, autopilots, **settings):
    lines = [
        f"- {{name: a{i}, url: '{each.url}', system: {each.system}, origin: {each.origin.tolist()}}}\n"
        for i, each in enumerate(autopilots)
    ]
    settings["rate"] = 1 / STEP
    path.write_text(f"format: 1\nsettings: {settings}\nvehicles:\n{''.join(lines)}")
    return path


class Field:
    """The test plays the controllers: `orders[i](now)` is the command that controller i sends, or None for silence."""

    def __init__(
        self, folder, kinds=(Px4, ArduPilot), ground=GROUND, settings=None, tcp=False, goes_on=False, **changes
    ):
        self.autopilots = make_autopilots(kinds, ground=ground)
        for autopilot in self.autopilots if tcp else ():
            autopilot.serve_tcp()
        path = write_vehicles(folder / "vehicles.yaml", self.autopilots, **{"feedback": "policy"} | (settings or {}))
        addresses, self.settings = read_mavlink_vehicles(path)
        self.ports = {url: Port(url) for url in {address.url for address in addresses.values()}}
        self.vehicles = [MavlinkVehicle(each, self.ports[each.url], self.settings) for each in addresses.values()]
        scenario = build_scenario(document(len(kinds), **changes))
        self.fleet = TakeoffLanding(scenario, self.vehicles, self.settings, goes_on)
        self.orders = [holding] * len(kinds)
        self.ticks, self.phases = 0, [FleetPhase.GROUNDED]

    @property
    def now(self):
        return self.ticks * STEP

    @property
    def positions(self):
        return np.array([autopilot.body.position for autopilot in self.autopilots])

    def run(self, seconds, until=lambda: False):
        """Gives whether `until` came true in that time."""
        for _ in range(round(seconds / STEP)):
            self.ticks += 1
            for index, autopilot in enumerate(self.autopilots):
                autopilot.step(self.now, STEP)
                if self.ticks % 2 == 0 and (order := self.orders[index](self.now)):
                    self.fleet.follow(index, order, self.now)
            self.fleet.tick(self.now)
            if self.fleet.phase is not self.phases[-1]:
                self.phases.append(self.fleet.phase)
            if until():
                return True
        return False

    def reach(self, phase, seconds=20.0):
        assert self.run(seconds, lambda: self.fleet.phase is phase), (self.fleet.phase, self.fleet.cause)

    def objections(self):
        self.run(2.5)
        return "; ".join(self.fleet.objections(self.now))

    def arm(self):
        assert self.objections() == ""
        self.fleet.arm(self.now)

    def take_off(self):
        self.arm()
        self.reach(FleetPhase.READY)

    def close(self):
        for each in (*self.ports.values(), *(autopilot.socket for autopilot in self.autopilots)):
            each.close()


def order(now, position, velocity=(0, 0, 0), acceleration=(0, 0, 0), control=None, moving=True):
    vectors = [np.array(vector, float) for vector in (position, velocity, acceleration)]
    return TrackingCommand(now, 2 * STEP, moving, None if control is None else np.array(control, float), *vectors)


def holding(now):
    return order(now, [9.0, 9.0, 9.0], control=[1.0, 1.0, 1.0], moving=False)  # numbers that must be ignored
