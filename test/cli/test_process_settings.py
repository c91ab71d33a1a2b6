"""A command changes the settings of its process only if it needs them."""

import subprocess
import sys

import pytest

PROGRAM = """
import gc, os, sys
from dcs_ros.cli import {command}, main
usual = gc.get_threshold()
def run(args):
    print("MKL_NUM_THREADS" in os.environ, gc.get_threshold() != usual)
    return 0
{command}.run = run
sys.exit(main.main())
"""


@pytest.mark.parametrize(
    ("words", "changed"),
    [
        ("plan two_agents", "True True"),
        ("verify two_agents plan.json", "True True"),
        ("swarm", "False False"),
        ("fly status", "False False"),
    ],
)
def test_threads_and_collections(monkeypatch, words, changed):
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    command = [sys.executable, "-c", PROGRAM.format(command=words.split()[0]), *words.split()]
    assert subprocess.check_output(command, text=True, timeout=60).strip() == changed
