"""From where the agents are to a flight that may leave: the starts to plan from, and the last checks of a plan."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError, SwarmError
from dcs_ros.flight.control.profiles import held_cov, over_steps, regulator_of
from dcs_ros.flight.supervision.controller_registry import listed
from dcs_ros.flight.supervision.envelope import LEAST_MARGIN, not_at_start
from dcs_ros.flight.supervision.forecast import Forecast, in_words
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.flight.supervision.room import is_clear, make_room
from dcs_ros.model.plan import Plan
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.safety.certificate import certify

WARNED_RISK = 0.01
_RESERVE = 0.9  # of what the rest of a flight leaves of `flight_risk`, for the plan


class OverBudgetError(NoSafePlanError):
    """The plan keeps the scenario's `flight_risk`, but the whole flight does not."""

    def __init__(self, words: str, left: float) -> None:
        super().__init__(words)
        self.left = left
        """A `flight_risk` for the plan alone, with which it might; not above 0 if there is none."""


@dataclass(frozen=True, eq=False)
class Departure:
    """What is known of the swarm before a flight."""

    rules: Rules
    states: Mapping[str, Array]
    """[n], by agent name"""
    measured: bool
    """If not, they are the scenario's starts, about which the agents are spread by its `start_cov`."""
    real: bool = False
    """Whether the vehicles are real."""

    def scenarios(self, wish: Scenario) -> Iterator[Scenario]:
        """The scenarios to plan for, in turn, until one flies. `wish` has the goals, and `states` as its starts.

        The last has the agents hold, each where it has room, which a lead-in brings about from anywhere.
        """
        exact = self.rules.pacing.exact
        positions = np.array([agent.start_position for agent in wish.agents])
        if not self.measured:
            yield wish
            if exact:
                return
        roomy = make_room(wish, positions, exact)
        if self.measured and self._starts_at_once(wish) and is_clear(wish, positions):
            yield self._origin(wish)
            if (roomy == positions).all():
                return
        yield self._holding(_with_starts(wish, self._resting(wish, roomy)), cover=not self.measured)

    def clear(self, scenario: Scenario, plan: Plan, made_here: bool) -> tuple[Plan, Forecast]:
        """A plan for `scenario`, certified, and its flight. `made_here` says that this is one of `scenarios`.

        Raises SwarmError if the agents are too far from the plan's start, and NoSafePlanError if it is not safe.
        """
        origin = self._origin(scenario)
        if self._starts_at_once(scenario):
            flown, lead_in = (scenario if made_here else origin), None
        else:
            flown, lead_in = self._holding(scenario, keep_wider=True), origin
            self._check_start(flown, made_here)
        if flown is not scenario or plan.certificate is None:
            certificate = certify(flown, plan.policies)
            if not certificate.certified:
                faults = "; ".join(certificate.faults[:3])
                raise NoSafePlanError(f"the plan is not safe from where the agents are: {faults}")
            plan = plan if plan.certificate else replace(plan, certificate=certificate)
        forecast = Forecast(flown, plan.policies, self.rules.pacing, lead_in)
        self._check_lead_in(forecast, made_here and self.measured)
        self._check_rest(forecast)
        self._check_budget(forecast, plan, made_here and self.measured)
        return plan, forecast

    def hold(self, base: Scenario) -> Forecast:
        """A flight in which all hold where they have room. Handovers give it all its motion."""
        exact = self.rules.pacing.exact
        briefly = (replace(agent, profile=over_steps(agent.profile, 0, 1), via=()) for agent in base.agents)
        origin = self._origin(replace(base, horizon=1, agents=tuple(briefly)))
        roomy = make_room(origin, np.array([agent.start_position for agent in origin.agents]), exact)
        agents, policies = [], {}
        for agent, place in zip(origin.agents, roomy, strict=True):
            holder = regulator_of(agent.profile, base.dt, exact)
            state, control = holder.rest(place, 0)
            agents.append(replace(agent, start=state, goal=state))
            policies[agent.name] = Policy(control[None], holder.feedback(0)[None, None])
        holding = self._holding(replace(origin, agents=tuple(agents)))
        is_there = exact and not not_at_start(holding, [agent.start for agent in origin.agents], LEAST_MARGIN)
        return Forecast(holding, policies, self.rules.pacing, None if is_there else origin)

    def as_wished(self, wish: Scenario, scenario: Scenario, plan: Plan) -> tuple[Scenario, Plan]:
        """A plan for one of `scenarios`, as one for the wish itself if it is that too, so that files go together."""
        if not self.measured and scenario is not wish and (certificate := certify(wish, plan.policies)).certified:
            return wish, replace(plan, certificate=certificate)
        return scenario, plan

    def _origin(self, scenario: Scenario) -> Scenario:
        origin = _with_starts(scenario, [self.states[agent.name] for agent in scenario.agents])
        return _with_start_covs(origin, lambda profile: np.zeros_like(profile.start_cov)) if self.measured else origin

    def _starts_at_once(self, scenario: Scenario) -> bool:
        """Whether the scenario's starts are the very states, and time stands still until the flight."""
        known = not self.measured or not any(agent.profile.sensor for agent in scenario.agents)
        there = all(np.array_equal(agent.start, self.states[agent.name]) for agent in scenario.agents)
        return self.rules.pacing.exact and known and there

    def _resting(self, scenario: Scenario, positions: Sequence[Array] | Array) -> list[Array]:
        holders = (regulator_of(agent.profile, scenario.dt, self.rules.pacing.exact) for agent in scenario.agents)
        return [holder.rest(position, 0)[0] for holder, position in zip(holders, positions, strict=True)]

    def _holding(self, scenario: Scenario, cover: bool = False, keep_wider: bool = False) -> Scenario:
        """The scenario with the spread that a lead-in ends in, for `start_cov`.

        It may keep its own where that is wider in every direction, or else widen its own to `cover` both.
        """

        def spread(profile: Profile) -> Array:
            held = held_cov(profile, scenario.dt, self.rules.pacing.exact)
            excess, axes = np.linalg.eigh(profile.start_cov - held)
            if (cover or keep_wider) and excess[0] >= -1e-9 * held.max():
                return profile.start_cov
            return held + axes * excess.clip(0.0) @ axes.T if cover else held

        return _with_start_covs(scenario, spread)

    def _check_start(self, scenario: Scenario, made_here: bool) -> None:
        resting = self._resting(scenario, [agent.start_position for agent in scenario.agents])
        pairs = zip(scenario.agents, resting, strict=True)
        if moving := [agent.name for agent, rest in pairs if np.abs(agent.start - rest).max() > 1e-6]:
            words = f"{listed(moving)} must be at the plan's start, which is in motion, but a lead-in ends at rest"
            raise NoSafePlanError(words) if made_here else SwarmError(f"nothing flew: {words}")
        states = [self.states[agent.name] for agent in scenario.agents]
        if not made_here and (away := not_at_start(scenario, states, self.rules.stray_margin)):
            raise SwarmError(f"nothing flew: {away}")

    def _check_lead_in(self, forecast: Forecast, only_way: bool) -> None:
        """A lead-in that only holds the agents, or parts them, is no riskier than to refuse it."""
        if forecast.lead_in is None:
            return
        risk = forecast.lead_in_risk.mean_breaks
        if only_way:
            positions = np.array([agent.start_position for agent in forecast.origin.agents])
            risk = risk if self.real and is_clear(forecast.scenario, positions) else None
        elif self.measured:
            risk = risk or forecast.lead_in.too_risky()
        if risk:
            raise NoSafePlanError(
                f"the way from where the agents are to the plan's start is not safe: {in_words(risk)}"
            )

    def _check_rest(self, forecast: Forecast) -> None:
        if self.real and (risk := forecast.whole_risk.mean_breaks) and not forecast.phase_of(risk):
            raise NoSafePlanError(
                f"real vehicles do not fly this plan, whose mean curve breaks a distance: {in_words(risk)}; "
                "set flight_risk, or lessen dt"
            )
        if not (forecast.whole_risk.mean_breaks or forecast.timetable.braking_steps):
            return
        after = forecast.after(forecast.scenario.horizon)
        risk = after.risk().mean_breaks if forecast.whole_risk.mean_breaks else None
        if risk := risk or (after.too_risky() if forecast.timetable.braking_steps else None):
            risk = replace(risk, step=risk.step + forecast.scenario.horizon)
            raise NoSafePlanError(
                f"the agents cannot brake safely after their goals: {in_words(risk)}; "
                "give goals at rest, or room beyond them"
            )

    def _check_budget(self, forecast: Forecast, plan: Plan, only_way: bool) -> None:
        allowed = forecast.scenario.flight_risk
        if allowed is None:
            return
        lead_in = forecast.lead_in_risk.probability
        risk = forecast.whole_risk.probability + (0.0 if only_way and lead_in > allowed / 2 else lead_in)
        if risk > allowed:
            beyond_plan = risk - (plan.certificate.flight_risk if plan.certificate else 0.0)
            raise OverBudgetError(
                f"from the lead-in until all are at rest the flight risk is up to {forecast.flight_risk:.3g}, and "
                f"{allowed:g} is allowed; most is from {forecast.sources[0]}; give the starts and goals room",
                _RESERVE * (allowed - beyond_plan),
            )


def risk_warnings(forecast: Forecast) -> list[str]:
    """What the operator should know of the risk of a flight that may leave."""
    if forecast.flight_risk <= min(WARNED_RISK, forecast.scenario.flight_risk or 1.0):
        return []
    advice = "" if forecast.scenario.flight_risk else "; set flight_risk in the scenario to lessen it"
    return [f"flight_risk is up to {100 * forecast.flight_risk:.3g}%, most from {forecast.sources[0]}{advice}"]


def loop_warnings(scenario: Scenario, own_loops: Collection[str]) -> list[str]:
    """Where the loop that will fly is not the certified one. `own_loops` names the vehicles that close their own."""
    found = []
    if names := [a.name for a in scenario.agents if a.name in own_loops and not a.profile.autopilot]:
        found.append(
            f"the loop that will fly is not the one certified: the autopilot of {listed(names)} closes it, and the "
            "certificate is for the planned gains; give the scenario `autopilot` gains, which `dcs calibrate` estimates"
        )
    if names := [a.name for a in scenario.agents if a.name not in own_loops and a.profile.autopilot]:
        found.append(
            f"the loop that will fly is not the one certified: it is certified for the autopilot of {listed(names)}, "
            "but the controller closes the loop over the link; use `feedback: autopilot`, or drop `autopilot`"
        )
    return found


def _with_starts(scenario: Scenario, starts: Sequence[Array]) -> Scenario:
    agents = (replace(agent, start=start) for agent, start in zip(scenario.agents, starts, strict=True))
    return replace(scenario, agents=tuple(agents))


def _with_start_covs(scenario: Scenario, spread: Callable[[Profile], Array]) -> Scenario:
    """The very same scenario, if `spread` gives each profile's own."""
    covs = {profile: spread(profile) for profile in {agent.profile for agent in scenario.agents}}
    if all(cov is profile.start_cov for profile, cov in covs.items()):
        return scenario
    profiles = {profile: replace(profile, start_cov=cov) for profile, cov in covs.items()}
    return replace(scenario, agents=tuple(replace(agent, profile=profiles[agent.profile]) for agent in scenario.agents))
