"""How closely RotorPy quadrotors follow a plan, and whether a plan with calibrated noise keeps its promises."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri

import dcs_ros
from benchmarks.rehearsal import Rehearsal, rehearse, with_noise
from benchmarks.results import parser_for, write_results
from dcs_ros.flight.calibration import calibrate
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import METHODS, Scenario
from dcs_ros.safety.distances import gaps, min_separation, subdivide
from dcs_ros.safety.hazards import hazards
from dcs_ros.safety.moments import tubes
from dcs_ros.vehicles.simulated.quadrotor import Conditions
from dcs_ros.vehicles.simulated.world import QuadrotorWorld

_WIND = (1.0, 0.0, 0.0)
_CASES = {
    "Crazyflie, calm": Conditions(),
    "Crazyflie, 1 m/s wind": Conditions(wind=_WIND),
    "Hummingbird, calm": Conditions("hummingbird"),
    "Hummingbird, 1 m/s wind": Conditions("hummingbird", _WIND),
    "Crazyflie, 1 m/s wind, poor sensors": Conditions(
        wind=_WIND, position_noise=0.01, velocity_noise=0.05, latency=0.1, state_rate=15.0
    ),
}


def _fly(scenario: Scenario, plan: Plan, seed: int, conditions: Conditions | None = None) -> Rehearsal:
    """Unless conditions are given: a Crazyflie in a wind of up to 1 m/s, drawn from the seed."""
    speed, angle = np.random.default_rng([seed, 1]).uniform(0.0, [1.0, 2 * math.pi])
    conditions = conditions or Conditions(wind=(speed * math.cos(angle), speed * math.sin(angle), 0.0))
    return rehearse(QuadrotorWorld(scenario, seed, conditions), plan.policies)


def _violates(scenario: Scenario, flight: Rehearsal) -> bool:
    """Whether a distance, the workspace or a limit was broken. Speeds are the true means over each step."""
    path, box = flight.positions[:, : scenario.horizon + 1], scenario.workspace
    broken = any(gaps(hazard, subdivide(path, 4))[0].min() < 0.0 for hazard in hazards(scenario))
    broken |= box is not None and bool(((path < box.low) | (path > box.high)).any())
    for agent, own in zip(scenario.agents, path, strict=True):
        speeds, controls = np.diff(own, axis=0) / scenario.dt, flight.recording.controls[agent.name]
        for values, limit in ((speeds, agent.profile.max_speed), (controls, agent.profile.max_control)):
            broken |= limit is not None and bool((np.abs(values) > limit).any())
    return broken


def _row(name: str, scenario: Scenario, plan: Plan, flights: list[Rehearsal]) -> dict[str, Any]:
    planned = tubes(scenario, plan.policies)
    paths = np.array([flight.positions[:, : scenario.horizon + 1] for flight in flights])
    offsets = paths - planned.mean
    squares = np.einsum("fnki,nkij,fnkj->fnk", offsets, np.linalg.pinv(planned.cov), offsets)
    return {
        "Case": name,
        "Flights": len(flights),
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
    plan = dcs_ros.plan(scenario, method=args.method, workers=args.workers)
    with ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn")) as pool:
        trial = pool.submit(_fly, scenario, plan, args.flights)  # a seed that is not flown below
        flights = pool.map(partial(_fly, scenario, plan, 0), _CASES.values())
        rows = [_row(name, scenario, plan, [flight]) for name, flight in zip(_CASES, flights, strict=True)]

        found = calibrate(scenario, [trial.result().recording])
        for each in found:
            print(f"noise_std {each.noise_std.round(4)}; of single steps {each.one_step_std.round(4)}", flush=True)
        scenario = with_noise(scenario, found)
        plan = dcs_ros.plan(scenario, method=args.method, workers=args.workers)
        flights = pool.map(partial(_fly, scenario, plan), range(args.flights))
        rows.append(_row("Crazyflie, winds to 1 m/s, calibrated noise", scenario, plan, list(flights)))
    write_results(args.out / "quadrotor", rows)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
