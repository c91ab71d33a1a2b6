"""The numbers behind every picture of one plan."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.report import Report
from dcs_ros.geometry.obstacles import shapes_of
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.plots.appearance import agent_colours, bounds, confidence_scale, ends
from dcs_ros.plots.overpasses import Overpass, overpasses
from dcs_ros.safety.certificate import certify
from dcs_ros.safety.curves import Curves
from dcs_ros.safety.moments import batches, tubes
from dcs_ros.safety.sampling import simulate

_SAMPLED_PATHS = 200  # by default, over all agents
_MOST_SAMPLED_PATHS = 100_000
_INSTANTS = 120  # roughly the points on a curve that also covers the time between steps


class Subject:
    """A plan with its certificate, its moments, and sampled or real flights."""

    def __init__(self, scenario: Scenario, plan: Plan, samples: int | None, seed: int, flown: Report | None) -> None:
        if flown and flown.handovers:  # only such a flight can go on without some agents
            scenario, plan = _without_absent(scenario, plan, flown)
        self.scenario, self.plan, self.flown = scenario, plan, flown
        self.certificate = certify(scenario, plan.policies)
        if not np.isfinite(self.certificate.cost):
            raise InputError(f"the plan cannot be drawn: {self.certificate.faults[0]}")
        self.count = len(scenario.agents)
        self.tubes = tubes(scenario, plan.policies)
        self.parts = int(np.clip(_INSTANTS // scenario.horizon, 1, 16))
        self.curves = Curves.of(scenario, batches(scenario, plan.policies)).mean_paths(self.parts)
        """[N, T parts + 1, q] the true curves of the means"""
        self.colours = agent_colours(self.count)
        self.radii = scenario.spacing.radii
        self.start, self.goal = ends(scenario, "start"), ends(scenario, "goal")
        self.flights = _flown_paths(scenario, flown)[None] if flown else self._sample(samples, seed)
        """[S, N, T+1, q]"""
        exact = np.zeros_like(self.tubes.cov[0, 0])
        self.outside_plan = _outside_plan(scenario, flown, self.flights[0]) if flown else []
        """Flown positions [N, K, q] before step 0 and after step T, each joined to the flight."""
        strays = [(part, exact) for part in (self.flights, *self.outside_plan)] if flown else []
        self.low, self.high = bounds(scenario, (self.tubes.mean, self.tubes.cov), (self.curves, exact), *strays)

    def _sample(self, samples: int | None, seed: int) -> Array:
        samples = min(100, max(1, _SAMPLED_PATHS // self.count)) if samples is None else samples
        if samples > 1 and samples * self.count > _MOST_SAMPLED_PATHS:
            most = max(1, _MOST_SAMPLED_PATHS // self.count)
            raise InputError(f"samples must be at most {most} to draw {self.count} agents, not {samples}")
        if not samples:
            return np.zeros((0, *self.tubes.mean.shape))
        return simulate(self.scenario, self.plan.policies, samples, seed, keep=samples).flights

    @cached_property
    def footprint(self) -> float:
        """The radius that a typical agent takes up, m."""
        variance = np.median(np.einsum("nkii->nki", self.tubes.cov).max(axis=2).clip(0.0))
        body = np.median(self.scenario.spacing.share())
        least = (self.high - self.low).max() * 1e-5
        return float(max(confidence_scale(self.scenario.dimension) * np.sqrt(variance), body, least))

    @cached_property
    def tightest(self) -> tuple[Array, float] | None:
        """The place [q] and step of the largest collision risk, if there is any to speak of."""
        for risk in self.certificate.risks:
            if risk.kind in ("pair", "obstacle") and risk.probability > 1e-15:
                names = risk.agent, risk.other
                rows = [row for row, agent in enumerate(self.scenario.agents) if agent.name in names]
                return self.tubes.at(risk.step)[0][rows].mean(axis=0), risk.step
        return None

    @cached_property
    def screens(self) -> Shapes:
        """What hides the agents behind it: the fixed obstacles. A map's walls are drawn so as to hide nothing."""
        return shapes_of([one for one in self.scenario.obstacles if not one.motion], self.scenario.dimension)

    @cached_property
    def overpasses(self) -> list[Overpass]:
        return overpasses(self.curves, self.scenario.spacing) if self.scenario.dimension == 3 else []

    def flights_at(self, steps: Array) -> Array:
        """The flights' positions [S, N, len(steps), q] at fractional steps."""
        whole = steps.astype(int).clip(0, self.scenario.horizon - 1)
        share = (steps - whole)[:, None]
        return (1 - share) * self.flights[:, :, whole] + share * self.flights[:, :, whole + 1]

    @property
    def title(self) -> str:
        method = f", {self.plan.method.upper()}-DCS" if self.plan.method else ""
        return f"{self.count:,} agent{'s' * (self.count != 1)}{method}"

    @property
    def verdict(self) -> str:
        certificate = self.certificate
        if not certificate.certified:
            return f"NOT CERTIFIED: {certificate.faults[0]}"
        cost = f"{certificate.cost:,.1f}" if 100 <= certificate.cost < 1e12 else f"{certificate.cost:.4g}"
        risk = f"; worst risk {certificate.worst}, {self.scenario.risk:g} allowed" if certificate.worst else ""
        return f"Certified. Cost {cost}. Flight risk {certificate.flight_summary}{risk}"

    @property
    def flights_label(self) -> str:
        if self.flown and (count := len(self.flown.handovers)):
            return f"flown, with {count} handover{'s' * (count != 1)} to other plans"
        return "flown" if self.flown else f"{len(self.flights)} sampled flight{'s' * (len(self.flights) != 1)}"


def _without_absent(scenario: Scenario, plan: Plan, report: Report) -> tuple[Scenario, Plan]:
    absent = {agent.name for agent in scenario.agents}.difference(report.paths)
    if not 0 < len(absent) < len(scenario.agents):
        return scenario, plan
    policies = {name: policy for name, policy in plan.policies.items() if name not in absent}
    agents = tuple(agent for agent in scenario.agents if agent.name not in absent)
    return replace(scenario, agents=agents), replace(plan, policies=policies)


def _flown_paths(scenario: Scenario, report: Report) -> Array:
    """[N, T+1, q]. An agent that stopped early stays where it was last."""
    if not any(len(path) for path in report.paths.values()):
        raise InputError(f"the report has no flown paths: its outcome is {report.outcome}")
    if strangers := sorted(set(report.paths) ^ {agent.name for agent in scenario.agents}):
        raise InputError(f"the report is for another scenario: only one of them has the agent {strangers[0]}")
    instants = scenario.horizon + 1
    paths = []
    for agent in scenario.agents:
        path = np.asarray(report.paths[agent.name], float)[: instants if report.handovers else None]
        if path.shape[1:] != (scenario.dimension,) or not 0 < len(path) <= instants or not np.isfinite(path).all():
            raise InputError(
                f"the report is for another scenario: {agent.name}'s path must be at most {instants} finite "
                f"positions in {scenario.dimension}D, and has shape {list(path.shape)}"
            )
        paths.append(path[np.arange(instants).clip(0, len(path) - 1)])
    return np.array(paths)


def _outside_plan(scenario: Scenario, report: Report, paths: Array) -> list[Array]:
    parts = []
    tails = dict(report.tails)
    for name, path in report.paths.items():  # a replanned flight may outlast its first plan
        if len(beyond := np.asarray(path)[scenario.horizon + 1 :]):
            tails[name] = np.vstack([beyond, np.reshape(tails.get(name, ()), (-1, scenario.dimension))])
    for key, tracks in (("lead_in", report.lead_in), ("tails", tails)):
        shapes = {np.shape(tracks.get(agent.name, ())) for agent in scenario.agents}
        if all(shape[0] == 0 for shape in shapes):
            continue
        if len(shapes) > 1 or shapes.pop()[1:] != (scenario.dimension,):
            raise InputError(
                f"the report's {key} must have equally many positions in {scenario.dimension}D for each agent"
            )
        part = np.array([tracks[agent.name] for agent in scenario.agents])
        parts.append(np.concatenate([part, paths[:, :1]] if key == "lead_in" else [paths[:, -1:], part], axis=1))
    return parts
