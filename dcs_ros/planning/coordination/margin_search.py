"""The search for margins that keep a scenario's `flight_risk`.

All distances get one least margin, in standard deviations. The first suits a usual number of close encounters, so most
scenarios are planned once. It widens if the flight's risk comes out too high, and narrows if it leaves no plan.
"""

import math
from statistics import NormalDist

from dcs_ros.model.plan import Certificate
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.diagnosis import diagnose, passes
from dcs_ros.planning.methods import with_quantile

_EVENTS = 15  # for each agent: the times that a flight through a cluttered room takes the risk of its margin
_AIM = 0.5  # of the allowed risk, for a wider margin
_MOST_ATTEMPTS = 5
_MOST_FAILURES = 2
_RESOLUTION = 0.02  # standard deviations


def _quantile(risk: float) -> float:
    return -NormalDist().inv_cdf(max(risk, 1e-300))


class MarginSearch:
    """Plan with `quantile`, and report how it went. Raises `NoSafePlanError` if there plainly is no plan."""

    def __init__(self, scenario: Scenario, diagnosing: bool = True) -> None:
        self._scenario = scenario
        self._attempts = self._failures = 0
        allowed = scenario.flight_risk
        self._narrow = _quantile(min(allowed, scenario.risk)) if allowed else 0.0  # any narrower margin is too risky
        self._wide = math.inf  # this one leaves no plan
        self.quantile = max(_quantile(allowed / (_EVENTS * len(scenario.agents))), self._narrow) if allowed else 0.0
        if diagnosing and not allowed:
            diagnose(scenario)
        elif diagnosing and not self._fits(self.quantile):
            diagnose(with_quantile(scenario, self._narrow))
            self._fit()

    def widen(self, certificate: Certificate) -> bool:
        """Take a plan whose flight risk is too high. False if no other margin is worth trying."""
        assert self._scenario.flight_risk
        self._narrow = self.quantile
        excess = min(certificate.flight_risk / (_AIM * self._scenario.flight_risk), 1e3)
        wider = _quantile(math.erfc(self.quantile / math.sqrt(2)) / 2 / excess)
        self.quantile = min(wider, (self._narrow + self._wide) / 2)
        if not self._fits(self.quantile):
            self._fit()
        return self._worthwhile(self._narrow)

    def narrow(self) -> bool:
        """Take an attempt that found no plan. False if no other margin is worth trying."""
        self._failures += 1
        self._wide = self.quantile
        self.quantile = (2 * self._narrow + self._wide) / 3
        return self._failures < _MOST_FAILURES and self._worthwhile(self._wide)

    def _worthwhile(self, tried: float) -> bool:
        self._attempts += 1
        return self._attempts < _MOST_ATTEMPTS and abs(self.quantile - tried) > _RESOLUTION

    def _fits(self, quantile: float) -> bool:
        return passes(with_quantile(self._scenario, quantile))

    def _fit(self) -> None:
        """Lessen the margin to a little below the widest that the starts, goals and passages leave room for."""
        fitting = self._narrow
        self._wide = self.quantile
        while self._wide - fitting > _RESOLUTION:
            middle = (fitting + self._wide) / 2
            fitting, self._wide = (middle, self._wide) if self._fits(middle) else (fitting, middle)
        self.quantile = max(fitting - 2 * _RESOLUTION, self._narrow)
