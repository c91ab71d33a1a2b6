"""A small scenario, as text and as a document, for tests to change."""

import numpy as np
import pytest
import yaml

from dcs_ros import InputError, Plan, Policy, build_scenario
from dcs_ros.files.fingerprint import fingerprint

TEXT = """\
# Größe der Räume: 10 m × 4 m
format: 1
dt: 0.05
horizon: 30
risk: 0.003
separation: 0.4
between_steps: false
planner: {method: pcc}
defaults:
  model: double_integrator_2d
  start_cov: [0.04, 0.04, 0.25, 0.25]
  goal_cov: [0.04, 0.04, 0.25, 0.25]
  noise_std: [0.02, 0.02, 0.2, 0.2]
  control_cost: 0.01
agents:
- name: left
  start: [0.5, -1.5]
  goal: [10.0, -1.0]
- name: right
  start: [0.0, 1.5]
  goal: [10.0, 1.0]
obstacles:
- {type: sphere, center: [3.0, 2.4], radius: 0.6}
"""


def document(right=None, **changes):
    """The sample, with `changes` to its top level and `right` to its second agent."""
    result = {**yaml.load(TEXT, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), **changes}
    if right:
        result["agents"][1].update(right)
    return result


def scenario(right=None, **changes):
    return build_scenario(document(right, **changes))


def content(task):
    """Equal for scenarios that mean the same."""
    return [agent.name for agent in task.agents], fingerprint(task), task.planner


def refusal(call, *arguments, **options):
    """The message with which a call refuses its input."""
    with pytest.raises(InputError) as error:
        call(*arguments, **options)
    return str(error.value)


def random_plan(task, **record):
    draw, policies = np.random.default_rng(0).normal, {}
    for agent in task.agents:
        m, n = agent.profile.dynamics.controls, agent.profile.dynamics.states
        policies[agent.name] = Policy(draw(size=(task.horizon, m)), draw(size=(task.horizon, 3, m, n)))
    return Plan(policies, **record)
