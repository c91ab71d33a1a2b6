"""Large inputs pass, and absurd ones are refused before they take memory."""

import json
import tracemalloc

import numpy as np
import pytest

from dcs_ros import build_scenario, load_plan, load_scenario
from dcs_ros.files import limits
from dcs_ros.generators.field import field
from test.files.samples import TEXT, document, refusal, scenario


def frugal_refusal(call, *arguments, **options):
    scenario()  # imports are not counted
    tracemalloc.start()
    try:
        message = refusal(call, *arguments, **options)
        assert tracemalloc.get_traced_memory()[1] < 8 * 2**20
    finally:
        tracemalloc.stop()
    return message


def test_ten_thousand_agents_load_and_share_a_profile(tmp_path):
    (tmp_path / "big.json").write_text(json.dumps({**field(10_000), "horizon": 200}))
    agents = load_scenario(tmp_path / "big.json").agents
    assert len(agents) == 10_000 and len({agent.profile for agent in agents}) == 1


def test_a_huge_file_is_not_read(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**30)
    assert "bytes is over the limit" in frugal_refusal(load_scenario, tmp_path / "huge")
    assert "bytes is over the limit" in frugal_refusal(load_plan, tmp_path / "huge", scenario())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dt: " + "[" * 17, "nesting is over the limit"),
        ("dt: " + "[" * 100_000, "nesting"),
        ("k0: &k0 [1]\n" + "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 9}]\n" for i in range(30)), "aliases expanded"),
        ("k0: &k0 [1]\n" + "".join(f"k{i + 1}: &k{i + 1} [*k{i}]\n" for i in range(2000)), "nesting is over the limit"),
        ("agents: [" + "0, " * (limits.AGENTS + 1) + "]", "agents: the list is over the limit of 100,000"),
        (TEXT.replace("horizon: 30", "horizon: 1000000000"), "horizon: must be from 1 to the limit of 2,000"),
        (TEXT.replace("horizon: 30", "horizon: " + "9" * 10_000), "horizon: must be a finite number"),
        (TEXT.replace("[0.5, -1.5]", f"[{'9' * 100_000}, 0]"), "start: must be a finite number"),
    ],
    ids=["nesting", "endless nesting", "alias bomb", "alias chain", "agents", "horizon", "digits", "digits in a list"],
)
def test_past_a_limit(tmp_path, text, message):
    (tmp_path / "lab.yaml").write_text(text, "utf-8")
    assert message in frugal_refusal(load_scenario, tmp_path / "lab.yaml")


def test_products_and_counts_have_limits_too():
    assert "agents times horizon" in frugal_refusal(scenario, agents=[None] * 10_000, horizon=2000)
    assert "obstacles is over the limit" in frugal_refusal(scenario, obstacles=[None] * (limits.OBSTACLES + 1))
    assert "planner: " in frugal_refusal(build_scenario, {**field(100), "horizon": 2000, "planner": {"history": 2000}})
    assert "A: 33 rows or columns" in frugal_refusal(scenario, {"model": {"A": np.eye(33)}})


def test_a_document_that_holds_itself():
    endless = document()
    endless["defaults"]["model"] = endless
    assert "nesting" in refusal(build_scenario, endless)


def test_a_deeply_nested_plan(tmp_path):
    (tmp_path / "plan.json").write_text("[" * 200_000)
    assert "nesting" in refusal(load_plan, tmp_path / "plan.json", scenario())
