"""A file means the same however it was saved or typed. Where it could mean two things, it is refused."""

import codecs
import json

import pytest
import yaml

from dcs_ros import load_scenario
from dcs_ros.files import document as reader
from test.files.samples import TEXT, content, document, refusal, scenario


@pytest.fixture(params=["default parser", "Python parser"])
def load(request, tmp_path, monkeypatch):
    if request.param == "Python parser":
        monkeypatch.setattr(reader, "_Parser", yaml.BaseLoader)

    def load(data):
        (tmp_path / "lab.yaml").write_bytes(data if isinstance(data, bytes) else data.encode())
        return load_scenario(tmp_path / "lab.yaml")

    return load


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


SAME = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "big-endian mark": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "DOS code page": TEXT.encode("cp850") + b"\x1a",
    "Japanese code page": ("# ロボットの表\n" + TEXT.partition("\n")[2]).encode("shift_jis"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "document marks": f"---\n{TEXT}...\n",
    "exponent": changed("0.003", "3e-3"),
    "whole float": changed("horizon: 30", "horizon: 30.0"),
    "leading zero": changed("horizon: 30", "horizon: 030"),
    "bare point": changed("dt: 0.05", "dt: .05"),
    "quoted number": changed("dt: 0.05", "dt: '0.05'"),
    "tight list": changed("[0.5, -1.5]", "[0.5,-1.5,0,0]"),
    "grouped list": changed("[0.0, 1.5]", "[0.0,1.5, 0,0]"),
    "letter case": changed("pcc", "PCC").replace("sphere", "Sphere").replace("_2d", "_2D").replace("false", "No"),
    "pasted": changed("[0.5, -1.5]", "[0.5,\u00a0\u22121.5]\t").replace("left", "\u201cleft\u201d"),
    "anchors": changed("- name: left", "- &first\n  name: left").replace(
        "- name: right", "- <<: *first\n  name: right"
    ),
    "JSON": json.dumps(document()),
    "tight JSON": json.dumps(document(), separators=(",", ":")),
    "JSON with tabs": json.dumps(document(), indent="\t"),
}


@pytest.mark.parametrize("variant", SAME)
def test_the_same_scenario(load, variant):
    assert content(load(SAME[variant])) == content(scenario())


def test_a_name_is_never_read_as_a_truth_value(load):
    assert load(changed("left", "no")).agents[0].name == "no"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed("[0.5, -1.5]", "[0,5, -1,5]"), "line 17: agent left: start: 0,5 may hold a decimal comma"),
        (changed("[0.5, -1.5]", "[0,5; -1,5]"), "decimal comma"),
        (changed("[0.5, -1.5]", "[0,05,1,5]"), "decimal comma"),
        (
            changed("dt: 0.05", "dt: 0,05"),
            "dt: must be a number, not '0,05'; write a point in place of a decimal comma",
        ),
        (changed("radius: 0.6", "radius: 0,6"), "line 23: obstacles: ,6 looks like a decimal comma"),
        (changed("[0.5, -1.5]", "[0.5 -1.5]"), "start: must be a position of 2 numbers"),
        (changed("0.003", "0.3%"), "write no unit or percent sign"),
        (changed("0.05", ".nan"), "dt: must be a finite number, not NaN"),
        (changed("0.05", "1e999"), "dt: must be a finite number"),
        (changed("  goal:", "  start:"), "line 18: agent left: start: the key is repeated"),
        (TEXT + "dt: 0.1\n", "line 24: dt: the key is repeated"),
        (changed("  model", "\tmodel"), "line 10: is indented with a tab"),
        (changed("-1.5]", "-1.5"), "line 18: is not valid YAML"),
        (f"```yaml\n{TEXT}```", "line 1: '```yaml' is not YAML or JSON"),
        (changed("0.05", "!!python/object/apply:float ['0.05']"), "the tag"),
        (changed("0.05", "&loop [*loop]"), "the alias *loop"),
        (f"{TEXT}---\n{TEXT}", "a second document"),
        ("just words", "must be a mapping"),
        ("# nothing\n", "is empty"),
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a text file"),
    ],
    ids=lambda value: value if len(value) < 80 and isinstance(value, str) else "",
)
def test_the_message_names_the_cause(load, data, message):
    found = refusal(load, data)
    assert "lab.yaml: " in found and message in found
