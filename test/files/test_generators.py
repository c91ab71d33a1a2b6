"""Generated scenarios, and the commented files that `dcs new` makes of them."""

import re

import numpy as np
import pytest
import yaml
from scipy.spatial import cKDTree

from dcs_ros import build_scenario, plan
from dcs_ros.files.document import parse_document
from dcs_ros.files.places import Moves
from dcs_ros.files.template import scenario_text
from dcs_ros.generators.circle import circle
from dcs_ros.generators.field import field
from dcs_ros.generators.lab import lab
from dcs_ros.generators.room import room
from dcs_ros.generators.site import wheeled
from dcs_ros.model.travel import Agility
from test.files.samples import content, refusal

DOCUMENTS = {
    "field": field(5),
    "circle": circle(3),
    "room": room(4, 0, 2),
    "wheeled": wheeled(Moves(["r"], np.zeros((1, 2)), np.ones((1, 2)))),
    "lab": lab({"cf1": np.zeros(3), "no": np.array([0.5, 1e-5, 0.0])}),
}


@pytest.mark.parametrize("generate", [field, circle])
def test_any_number_of_agents_has_room(generate):
    for n in [*range(1, 20), 49, 50, 97, 99, 129, 1023]:
        task = build_scenario(generate(n))
        assert len(task.agents) == n
        for ends in ([a.start_position for a in task.agents], [a.goal_position for a in task.agents]):
            assert not cKDTree(ends).query_pairs(2.5)
            assert all(obstacle.distance(np.array(ends)).min() > 4 for obstacle in task.obstacles)
    assert "n must be from 1" in refusal(generate, 0)


def test_a_field_only_grows_wider():
    def shape(n):
        document = field(n)
        starts, goals = (np.array([agent[end] for agent in document["agents"]]) for end in ("start", "goal"))
        return len(set(starts[:, 0])), *np.abs(goals - starts).max(axis=0), round(n / len(document["obstacles"]))

    assert shape(128) == shape(1024) == shape(4096) == (4, 21, 9, 12)
    assert (shape(8)[0], shape(32)[0]) == (1, 2)


def test_a_field_depends_on_its_seed_alone():
    assert field(32) == field(32, seed=0) != field(32, seed=1)


@pytest.mark.parametrize("document", [field(1), field(7), circle(1), circle(2), DOCUMENTS["lab"]])
def test_they_can_be_planned(document):
    assert plan(build_scenario(document), method="mc", workers=1).certificate.certified


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_the_commented_file_says_the_same_to_any_yaml_reader(kind):
    text = scenario_text(DOCUMENTS[kind], "A title")
    assert parse_document(text) == yaml.safe_load(text)
    assert content(build_scenario(parse_document(text))) == content(build_scenario(DOCUMENTS[kind]))
    assert all("#" in line for line in text.splitlines() if line and not line.startswith("  - "))


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_the_keys_that_are_commented_out_work(kind):
    text = re.sub(r"^( *)# (?=[a-z_]+: )", r"\1", scenario_text(DOCUMENTS[kind], "A title"), flags=re.MULTILINE)
    task = build_scenario(parse_document(text))
    assert task.workspace and task.agents[0].profile.radius > 0 and Agility.of(task.agents[0].profile, task.dt)
