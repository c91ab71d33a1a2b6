"""The names at the top of `dcs_ros`."""

import pkgutil

import pytest

import dcs_ros
from dcs_ros.generators.circle import circle
from test.files.samples import refusal, scenario


def test_every_export_loads_and_no_submodule_can_hide_one():
    assert all(callable(getattr(dcs_ros, name)) for name in dcs_ros.__all__)
    assert not {module.name for module in pkgutil.iter_modules(dcs_ros.__path__)} & set(dcs_ros.__all__)
    assert not hasattr(dcs_ros, "planner")


def test_wrong_arguments_are_named():
    assert "expected a Scenario" in refusal(dcs_ros.plan, "two_agents")
    assert "expected a Plan" in refusal(dcs_ros.certify, scenario(), {})
    assert refusal(dcs_ros.plan, scenario(), solver="slow").startswith("solver: ")
    assert refusal(dcs_ros.plan, scenario(), workers=0).startswith("workers: ")
    assert refusal(dcs_ros.simulate, scenario(), dcs_ros.Plan({}), samples=2.5).startswith("samples: ")


def test_the_callback_can_end_the_planning():
    def give_up(progress):
        if progress.round:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        dcs_ros.plan(dcs_ros.build_scenario(circle(2)), on_progress=give_up)
