"""Whatever is in a file, the reader gives what it says or an `InputError`."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dcs_ros import InputError, Plan, Policy, build_scenario, load_plan, load_report, load_scenario, save_plan
from dcs_ros.files.document import parse_document
from test.files.samples import TEXT, scenario

FORMAT_1 = Path(__file__).parent / "format1"
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
finite = st.floats(allow_nan=False, allow_infinity=False)
words = st.text("abxyz_", min_size=1, max_size=4)


def trees(leaves):
    return st.recursive(leaves, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner), max_leaves=8)


anything = trees(st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


def with_one_change(data, tree):
    """A copy of a document in which one value, at any depth, is replaced by anything."""
    key = data.draw(st.sampled_from(list(tree) if isinstance(tree, dict) else range(len(tree))))
    inner, copy = tree[key], tree.copy()
    deeper = inner and isinstance(inner, dict | list) and data.draw(st.integers(0, 3)) < 3
    copy[key] = with_one_change(data, inner) if deeper else data.draw(anything)
    return copy


@seeded
@given(st.dictionaries(words, trees(st.none() | st.booleans() | st.integers(-(10**15), 10**15) | finite | words)))
def test_what_yaml_and_json_write_is_read_back(tree):
    for text in (json.dumps(tree), json.dumps(tree, separators=(",", ":")), yaml.dump(tree, default_flow_style=None)):
        assert parse_document(text) == tree


@settings(seeded, max_examples=120)
@given(st.data())
def test_any_value_gives_a_sound_scenario_or_a_named_error(data):
    document = with_one_change(data, parse_document((FORMAT_1 / "scenario.yaml").read_text()))
    try:
        task = build_scenario(document, "lab")
    except InputError as error:
        assert str(error).startswith("lab: ")
        return
    for agent in task.agents:
        own = agent.profile
        assert own.dynamics.a.shape == own.noise_cov.shape == (task.horizon, len(agent.start), len(agent.goal))
        assert all(np.isfinite(part).all() for part in (agent.start, agent.goal, own.dynamics.a, own.dynamics.b))
        assert np.linalg.eigvalsh(own.noise_cov).min() > -1e-9 and np.linalg.eigvalsh(own.goal_cov).min() > 0


@settings(seeded, max_examples=150)
@given(
    st.integers(0, len(TEXT)), st.integers(0, 9), st.binary(max_size=4) | st.text("[]{}:,-&*!|>'\"#\n ").map(str.encode)
)
def test_damaged_bytes_raise_nothing_but_input_errors(path, start, length, noise):
    path.write_bytes(TEXT.encode()[:start] + noise + TEXT.encode()[start + length :])
    with suppress(InputError):
        assert load_scenario(path).agents


@seeded
@given(st.data())
def test_damaged_plans_and_reports_raise_nothing_but_input_errors(path, data):
    task = load_scenario(FORMAT_1 / "scenario.yaml")
    path.write_text(json.dumps(with_one_change(data, json.loads((FORMAT_1 / "plan.json").read_text()))))
    with suppress(InputError):
        assert all(np.isfinite(policy.gains).all() for policy in load_plan(path, task).policies.values())
    path.write_text(json.dumps(with_one_change(data, json.loads((FORMAT_1 / "report.json").read_text()))))
    with suppress(InputError):
        assert load_report(path).outcome


@settings(seeded, max_examples=30)
@given(arrays(float, (4, 3), elements=st.floats(-100, 100).map(lambda x: round(x, 3))))
def test_every_covariance_is_accepted_even_if_singular(factor):
    covariance = factor @ factor.T
    np.testing.assert_allclose(scenario({"start_cov": covariance}).agents[1].profile.start_cov, covariance, atol=1e-9)


@settings(seeded, max_examples=20)
@given(arrays(float, (2, 2), elements=finite), arrays(float, (2, 1, 2, 4), elements=finite))
def test_every_float_survives_a_plan_file(path, feedforward, gains):
    task = scenario(horizon=2)
    save_plan(path, task, Plan({"left": Policy(feedforward, gains), "right": Policy(feedforward.T, -gains)}))
    left, right = load_plan(path, task).policies.values()
    assert (left.feedforward.tobytes(), left.gains.tobytes()) == (feedforward.tobytes(), gains.tobytes())
    assert (right.feedforward.tobytes(), right.gains.tobytes()) == (feedforward.T.tobytes(), (-gains).tobytes())
