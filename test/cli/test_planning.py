"""`dcs plan`, `dcs verify` and `dcs compare`."""

import json
import shutil
from pathlib import Path

import pytest

from test.files.samples import TEXT

FORMAT_1 = Path(__file__).parents[1] / "files" / "format1"


@pytest.fixture(autouse=True)
def files(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    (tmp_path / "pair.yaml").write_text(TEXT, "utf-8")
    (tmp_path / "noisy.yaml").write_text(TEXT.replace("noise_std: [0.02, 0.02", "noise_std: [0.5, 0.5"), "utf-8")
    (tmp_path / "typo.yaml").write_text(TEXT.replace("horizon", "horizont"), "utf-8")


def test_a_plan_is_summed_up_and_verifies(dcs):
    dcs("new circle 2 --out swap.yaml")
    status, out, err = dcs("plan swap.yaml --method MC --workers 1 --out new.json")
    assert status == 0 and out.startswith("Certified plan for 2 agents (mc)") and len(out.splitlines()) < 8
    assert all(word in out for word in ("cost", "worst risk", "step", "rounds", "time", "new.json"))
    assert "residual" in err and "worst margin" in err and "\r" not in err
    status, out, _ = dcs("verify swap.yaml new.json --samples 50")
    assert status == 0 and "violation rate" in out and "in 50 flights" in out


def test_json_is_for_scripts(dcs):
    status, out, err = dcs("plan pair.yaml --json --quiet --out new.json")
    planned = json.loads(out)
    assert (status, err, planned["method"], planned["certified"]) == (0, "", "pcc", True)
    assert planned["worst_risk"]["probability"] <= planned["allowed_risk"] == 0.003
    verified = json.loads(dcs("verify pair.yaml new.json --json --samples 400").out)
    assert verified["cost"] == planned["cost"]
    assert abs(verified["monte_carlo"]["cost"] - planned["cost"]) < 4 * verified["monte_carlo"]["cost_error"]


def test_the_central_baseline_agrees(dcs):
    joint, shared = (json.loads(dcs(f"plan pair.yaml --method mc --json {flag}").out) for flag in ("--central", ""))
    assert joint["certified"] and joint["cost"] == pytest.approx(shared["cost"], rel=0.05)


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("plan typo.yaml --out plan.json", 2, "typo.yaml: unknown key 'horizont'"),
        ("plan noisy.yaml --out plan.json", 3, "goal"),
        ("plan noisy.yaml --out nowhere/plan.json", 2, "nowhere does not exist"),
        ("plan pair.yaml --out ./pair.yaml", 2, "is also the input"),
        ("plan noisy.yaml --debug-plot why.gif", 2, "why.gif"),
        ("plan pair.yaml --method best", 2, "--method"),
        ("plan pair.yaml --workers 0", 2, "--workers"),
        ("verify pair.yaml plan.json", 2, "plan.json: is for another scenario"),
        ("verify scenario.yaml absent.json", 2, "absent.json: cannot be read"),
        ("verify scenario.yaml plan.json --samples -1", 2, "--samples"),
    ],
)
def test_a_failure_names_its_cause_and_changes_no_file(dcs, tmp_path, command, status, cause):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    result = dcs(command)
    assert (result.status, result.out) == (status, "") and cause in result.err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("push", [1.0, 1e300])
def test_verify_does_not_trust_the_stored_certificate(dcs, tmp_path, push):
    stored = json.loads((tmp_path / "plan.json").read_text())
    stored["agents"][0]["feedforward"][0][0] += push
    (tmp_path / "plan.json").write_text(json.dumps(stored))
    status, out, err = dcs("verify scenario.yaml plan.json --samples 10")
    assert status == 3 and out.startswith("NOT certified") and "rover" in err
    assert json.loads(dcs("verify scenario.yaml plan.json --samples 10 --json").out)["certified"] is False


def test_a_plan_can_be_checked_against_a_changed_room(dcs, tmp_path):
    with open(tmp_path / "scenario.yaml", "a") as file:
        file.write("- {type: box, center: [2, 0], size: [0.1, 4]}\n")
    assert dcs("verify scenario.yaml plan.json").status == 2
    status, _, err = dcs("verify scenario.yaml plan.json --other-scenario --samples 10")
    assert status == 3 and "box" in err


def test_only_a_failure_is_drawn(dcs, tmp_path):
    assert dcs("plan pair.yaml --debug-plot why.png").status == 0 and not (tmp_path / "why.png").exists()
    status, out, err = dcs("plan noisy.yaml --debug-plot why.png")
    assert (status, out) == (3, "") and "goal" in err and err.endswith("Wrote why.png\n")
    assert (tmp_path / "why.png").read_bytes().startswith(b"\x89PNG")


def test_compare_tabulates_the_methods(dcs):
    dcs("new circle 2 --out swap.yaml")
    status, out, _ = dcs("compare swap.yaml")
    assert status == 0 and [line.split()[0] for line in out.splitlines()] == ["method", "fcc", "pcc", "mc"]
    fcc, pcc, mc = json.loads(dcs("compare swap.yaml --json").out)["methods"]
    assert fcc["cost"] < pcc["cost"] and mc["certified"]
    assert fcc["bytes_per_agent_round"] > pcc["bytes_per_agent_round"] > mc["bytes_per_agent_round"] > 0


def test_compare_says_why_methods_fail(dcs):
    status, out, err = dcs("compare noisy.yaml")
    assert (status, out.count("no safe plan")) == (3, 3) and "goal" in err
