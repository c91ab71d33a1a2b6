"""How closely RotorPy quadrotors follow a plan, and whether a plan with calibrated noise keeps its promises."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri

import dcs_ros
from benchmarks.rehearsal import Rehearsal, calibrated, rehearse
from benchmarks.results import parser_for, write_results
from dcs_ros.errors import NoSafePlanError
from dcs_ros.flight.calibration import calibrate
from dcs_ros.flight.supervision.departure import Departure
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.model.scenario import METHODS, Scenario
from dcs_ros.safety.distances import gaps, min_separation, subdivide
from dcs_ros.safety.hazards import hazards
from dcs_ros.safety.moments import tubes
from dcs_ros.vehicles.simulated.lock_step import LockStep
from dcs_ros.vehicles.simulated.quadrotor import Conditions
from dcs_ros.vehicles.simulated.world import QuadrotorWorld

_WIND = (1.0, 0.0, 0.0)
_POOR = Conditions(wind=_WIND, position_noise=0.01, velocity_noise=0.05, latency=0.1, state_rate=15.0)
_CASES = {
    "Crazyflie, calm": Conditions(),
    "Crazyflie, 1 m/s wind": Conditions(wind=_WIND),
    "Hummingbird, calm": Conditions("hummingbird"),
    "Hummingbird, 1 m/s wind": Conditions("hummingbird", _WIND),
    "Crazyflie, 1 m/s wind, poor sensors": _POOR,
}
_CALIBRATED = {  # the conditions, and the scenario's flight_risk
    "Crazyflie, winds to 1 m/s, calibrated": (None, None),
    "Poor sensors, calibrated": (_POOR, None),
    "Poor sensors, calibrated, flight_risk 0.001": (_POOR, 0.001),
}


def _plan(scenario: Scenario, method: str = "fcc", workers: int | None = 1) -> Forecast:
    """The flight that the swarm would clear for simulated quadrotors."""
    departure = Departure(Rules(LockStep(exact=False)), {a.name: a.start for a in scenario.agents}, measured=False)
    for planned in departure.scenarios(scenario):
        plan = dcs_ros.plan(planned, method=method, workers=workers)
        with suppress(NoSafePlanError):
            return departure.clear(planned, plan, made_here=True)[1]
    raise NoSafePlanError("no plan is safe from a hover")


def _fly(forecast: Forecast, seed: int, conditions: Conditions | None = None) -> Rehearsal:
    """Unless conditions are given: a Crazyflie in a wind of up to 1 m/s, drawn from the seed."""
    speed, angle = np.random.default_rng([seed, 1]).uniform(0.0, [1.0, 2 * math.pi])
    conditions = conditions or Conditions(wind=(speed * math.cos(angle), speed * math.sin(angle), 0.0))
    return rehearse(QuadrotorWorld(forecast.origin, seed, conditions), forecast.policies, forecast=forecast)


def _violates(scenario: Scenario, flight: Rehearsal) -> bool:
    """Whether a distance, the workspace or a limit was broken before all had settled. Speeds are each step's means."""
    path, box = flight.positions, scenario.workspace
    broken = any(gaps(hazard, subdivide(path, 4))[0].min() < 0.0 for hazard in hazards(scenario))
    broken |= box is not None and bool(((path < box.low) | (path > box.high)).any())
    for agent, own in zip(scenario.agents, path, strict=True):
        speeds, controls = np.diff(own, axis=0) / scenario.dt, flight.recording.controls[agent.name]
        for values, limit in ((speeds, agent.profile.max_speed), (controls, agent.profile.max_control)):
            broken |= limit is not None and bool((np.abs(values) > limit).any())
    return broken


def _row(name: str, forecast: Forecast, flights: list[Rehearsal]) -> dict[str, Any]:
    scenario = forecast.scenario
    planned = tubes(scenario, forecast.policies)
    paths = np.array([flight.positions[:, : scenario.horizon + 1] for flight in flights])
    offsets = paths - planned.mean
    squares = np.einsum("fnki,nkij,fnkj->fnk", offsets, np.linalg.pinv(planned.cov), offsets)
    return {
        "Case": name,
        "Flights": len(flights),
        "flight_risk": float(f"{forecast.flight_risk:.2g}"),
        "With a violation": sum(_violates(scenario, flight) for flight in flights),
        "Largest error (cm)": round(100 * float(np.linalg.norm(offsets, axis=-1).max()), 1),
        "Inside the 99.7% ellipsoid (%)": round(100 * float((squares <= chdtri(scenario.dimension, 0.003)).mean()), 2),
        "Flown / planned spread": round(math.sqrt(squares.mean() / scenario.dimension), 2),
        "Least separation (m)": round(min(min_separation(scenario, subdivide(path, 4)) for path in paths), 3),
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--scenario", default="room_8")
    parser.add_argument("--method", choices=METHODS, default="fcc")
    parser.add_argument("--flights", type=int, default=100, help="seeded flights with calibrated noise")
    parser.add_argument("--workers", type=int, help="processes (default: the cores)")
    args = parser.parse_args()
    scenario = dcs_ros.load_scenario(args.scenario)
    first = _plan(scenario, args.method, args.workers)
    with ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn")) as pool:
        flights = pool.map(partial(_fly, first, 0), _CASES.values())
        rows = [_row(name, first, [flight]) for name, flight in zip(_CASES, flights, strict=True)]
        for name, (conditions, flight_risk) in _CALIBRATED.items():
            found = calibrate(scenario, [_fly(first, args.flights, conditions).recording])  # a seed not flown below
            print(f"{name}: {found}", flush=True)
            forecast = _plan(replace(calibrated(scenario, found), flight_risk=flight_risk), args.method, args.workers)
            flights = pool.map(partial(_fly, forecast, conditions=conditions), range(args.flights))
            rows.append(_row(name, forecast, list(flights)))
            print(rows[-1], flush=True)
    write_results(args.out / "quadrotor", rows)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
