"""The paper's three algorithms. They share one ADMM round, and differ only as their classes here say."""

from dataclasses import replace
from functools import lru_cache

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods.fcc import FullCovarianceConsensus
from dcs_ros.planning.methods.mc import MeanConsensus
from dcs_ros.planning.methods.method import Method
from dcs_ros.planning.methods.pcc import PartialCovarianceConsensus

_BY_NAME = {kind.name: kind for kind in (FullCovarianceConsensus, PartialCovarianceConsensus, MeanConsensus)}


@lru_cache(maxsize=4)
def method_of(scenario: Scenario) -> Method:
    return _BY_NAME[scenario.planner.method](scenario)


@lru_cache(maxsize=4)
def with_quantile(scenario: Scenario, quantile: float) -> Scenario:
    """The scenario with this least margin. The agents of a process get the same one, and so share the work on it."""
    return replace(scenario, planner=replace(scenario.planner, quantile=quantile)) if quantile else scenario
