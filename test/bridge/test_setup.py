"""The vehicles file, and the scenarios and installations that are refused before anything starts."""

import importlib.util
import re
from pathlib import Path

import pytest

import dcs_ros
from dcs_ros.errors import InputError
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.files.scenario import build_scenario, load_scenario
from dcs_ros.vehicles.config import Settings, read_crazyswarm_vehicles, read_mavlink_vehicles
from dcs_ros.vehicles.setup import check_setup
from test.bridge.field import document

FIRST = "{name: a0, url: 'udpin:127.0.0.1:14540', system: 1}"
CRAZYFLIES = """fileversion: 3
robots:
  a0: {enabled: true, initial_position: [0, 0, 0]}
  a1: {enabled: false, initial_position: [1, 0, 0]}
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="vehicles.yaml"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def vehicles(*entries, settings="{}"):
    return f"format: 1\nsettings: {settings}\nvehicles: [{', '.join(entries)}]\n"


def test_the_bundled_example_fits_its_scenario_and_stays_on_this_computer():
    path = bundled_scenarios()["flight_4"].parent / "vehicles" / "px4_sitl.yaml"
    scenario, (addresses, _) = load_scenario("flight_4"), read_mavlink_vehicles(path)
    check_setup("mavlink", str(path), scenario)
    for agent in scenario.agents:
        assert addresses[agent.name].url.place == "127.0.0.1"
        assert addresses[agent.name].origin.tolist() == [*agent.start_position[:2], 0.0]


def test_the_manuals_scenario_is_fit_for_px4_and_certified_on_its_loop():
    root = Path(__file__).parents[2]
    scenario = load_scenario(root / "examples" / "px4_square.yaml")
    check_setup("mavlink", str(root / "config" / "vehicles" / "px4_sitl.yaml"), scenario)
    assert all(agent.profile.autopilot and agent.profile.sensor for agent in scenario.agents)
    assert dcs_ros.plan(scenario).certificate.flight_risk <= 0.001


def test_a_vehicles_file_is_read(write):
    second = "{name: a1, url: 'Serial:/dev/serial/by-path/pci-0:2:57600', system: 1.0, origin: [1, 2, 3e-1]}"
    addresses, settings = read_mavlink_vehicles(write(vehicles(FIRST, second, settings="{rate: 20, feedback: Policy}")))
    assert (addresses["a1"].url.place, addresses["a1"].url.number) == ("/dev/serial/by-path/pci-0:2", 57600)
    assert [address.origin.tolist() for address in addresses.values()] == [[0, 0, 0], [1, 2, 0.3]]
    assert settings == Settings(feedback="policy", rate=20.0)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (vehicles(), "vehicles: is empty"),
        (vehicles(FIRST).replace("format: 1", "format: 2"), "reads format 1"),
        (vehicles(FIRST, FIRST), "the name a0 is repeated"),
        (vehicles(FIRST, FIRST.replace("a0", "a1")), "a0 and a1 are both system 1 on udpin:127.0.0.1:14540"),
        (vehicles(FIRST.replace("system", "sytem")), "entry 1: unknown key 'sytem'; did you mean 'system'"),
        (vehicles(FIRST.replace(", system: 1", "")), "a0: system is missing"),
        (vehicles(FIRST.replace("system: 1", "system: 0")), "a0: system: must be from 1"),
        (vehicles(FIRST.replace("system: 1", "system: 245")), "the bridge's own id"),
        (vehicles(FIRST.replace("udpin:", "tcpin:")), "a0: url: must be udpin:HOST:PORT"),
        (vehicles(FIRST.replace("udpin:", "udpin://")), "a0: url: must be udpin:HOST:PORT"),
        (vehicles(FIRST.replace("14540", "145400")), "the port must be from 1 to 65535"),
        (vehicles(FIRST.replace("}", ", origin: [1, 2]}")), "a0: origin: must be a list of 3"),
        (vehicles(FIRST.replace("}", ", origin: [1, 2, .nan]}")), "a0: origin: must be a finite number"),
        (vehicles(FIRST, settings="{rate: 2}"), "settings: rate: must be from 5 to 200 Hz"),
        (vehicles(FIRST, settings="{timeout: 0.01}"), "settings: timeout: must span two readings"),
        (vehicles(FIRST, settings="{climb_speed: -1}"), "settings: climb_speed: must be above 0"),
        (CRAZYFLIES, "describes Crazyflies; use vehicle:=crazyswarm"),
    ],
)
def test_a_bad_vehicles_file_is_refused_with_the_cause(write, text, complaint):
    with pytest.raises(InputError, match=r"vehicles\.yaml: ") as error:
        check_setup("mavlink", write(text))
    assert complaint in str(error.value)


def test_crazyflies_come_from_their_own_file_with_or_without_settings(write):
    assert read_crazyswarm_vehicles(write(CRAZYFLIES, "crazyflies.yaml")) == (["a0"], Settings())
    wrapper = "format: 1\ncrazyflies: crazyflies.yaml\nsettings: {%s}\n"
    assert read_crazyswarm_vehicles(write(wrapper % "rate: 20")) == (["a0"], Settings(rate=20.0))
    with pytest.raises(InputError, match="cannot take an acceleration alone"):
        read_crazyswarm_vehicles(write(wrapper % "feedback: policy"))
    with pytest.raises(InputError, match="use vehicle:=mavlink"):
        read_crazyswarm_vehicles(write(vehicles(FIRST)))


def test_an_object_that_is_only_tracked_is_no_drone(write):
    robots = "".join(
        f"  {name}: {{enabled: true, initial_position: [0, 0, 0], type: {kind}}}\n"
        for name, kind in (("a0", "cf21"), ("wand", "marker"), ("a1", "brushless"))
    )
    kinds = "robot_types: {cf21: {big_quad: false}, marker: {connection: none}, brushless: {connection: crazyflie}}"
    assert read_crazyswarm_vehicles(write(f"robots:\n{robots}{kinds}"))[0] == ["a0", "a1"]
    with pytest.raises(InputError, match="wand: type: robot_types has no 'Marker'; did you mean 'marker'"):
        read_crazyswarm_vehicles(write(f"robots:\n{robots.replace('marker', 'Marker')}{kinds}"))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"workspace": None}, "workspace is missing"),
        ({"defaults": {"max_control": None}}, "agent a0: max_control is missing"),
        ({"defaults": {"max_speed": None}}, "agent a0: max_speed is missing"),
        ({"defaults": {"deviation_cost": None}}, "deviation_cost must weigh each position axis"),
        ({"defaults": {"deviation_cost": [30, 30, 0, 3, 3, 3]}}, "deviation_cost must weigh each position axis"),
        ({"defaults": {"model": "drone"}}, "model must be double_integrator_3d"),
        ({"count": 2}, "has no vehicle named a1; it has a0"),
    ],
)
def test_a_scenario_unfit_for_real_vehicles_is_refused(write, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        check_setup("mavlink", write(vehicles(FIRST)), build_scenario(document(**{"count": 1} | changes)))


@pytest.mark.parametrize(
    ("link", "text", "module", "remedy"),
    [
        ("mavlink", vehicles(FIRST), "pymavlink", "pip install pymavlink"),
        ("mavlink", vehicles(FIRST.replace("udpin:127.0.0.1", "serial:COM3")), "serial", "pip install pyserial"),
        ("crazyswarm", CRAZYFLIES, "crazyflie_interfaces", "build Crazyswarm2 and source its workspace"),
    ],
)
def test_a_missing_library_is_named_with_its_remedy(write, monkeypatch, link, text, module, remedy):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == module else name)
    with pytest.raises(InputError, match=remedy):
        check_setup(link, write(text))


def test_the_file_is_required():
    with pytest.raises(InputError, match="vehicle:=mavlink needs vehicles:=FILE"):
        check_setup("mavlink", "")


def test_the_manual_has_every_setting_with_its_default_and_examples_that_load(write):
    page = (Path(__file__).parents[2] / "docs" / "flying.md").read_text()
    for key, default in vars(Settings()).items():
        assert f"| `{key}` | {f'`{default}`' if isinstance(default, str) else f'{default:g}'} |" in page
    mavlink, crazyswarm = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    write(CRAZYFLIES, "crazyflies.yaml")
    assert list(read_mavlink_vehicles(write(mavlink))[0]) == ["a0", "a1"]
    assert read_crazyswarm_vehicles(write(crazyswarm)) == (["a0"], Settings(rate=20.0))
