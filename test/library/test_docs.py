"""The manual's examples run, and its tables name every key and option."""

import re
import shlex
from pathlib import Path

import pytest

import dcs_ros
from dcs_ros.cli.main import COMMANDS, main
from dcs_ros.files import agents, models, obstacles, scenario, settings
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.files.document import parse_document

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text("utf-8")


def examples(name, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)
    assert found
    return found


def test_the_library_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples("library", "python")), {"__name__": "__main__"})
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["commands", "sites"])
def test_the_command_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(examples(name, "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line


@pytest.mark.parametrize("text", examples("scenarios", "yaml") + examples("sites", "yaml"), ids=lambda text: "")
def test_the_scenario_examples_can_be_planned(text):
    assert dcs_ros.plan(dcs_ros.build_scenario(parse_document(text))).certificate.certified


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("scenarios", [*scenario.KEYS, *obstacles.OBSTACLE_KEYS, *agents.KEYS, *models.KEYS, *settings.KEYS]),
        ("scenarios", bundled_scenarios()),
        ("library", dcs_ros.__all__),
        ("commands", COMMANDS),
    ],
)
def test_a_page_is_complete(name, words):
    assert [word for word in words if not re.search(rf"[`.]{word}[`(]", page(name))] == []


@pytest.mark.parametrize("command", ["plan", "verify", "export", "compare", "new room", "new crazyflies", "new csv"])
def test_every_option_is_described(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert [flag for flag in re.findall(r"--[a-z-]+", capsys.readouterr().out) if flag not in page("commands")] == []


@pytest.mark.parametrize("path", [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", path.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = path.parent / (name or path.name)
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], link
