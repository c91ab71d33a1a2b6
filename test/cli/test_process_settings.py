"""A command changes the settings of its process only if it needs them."""

import subprocess
import sys

import pytest

PROGRAM = """
import gc, logging, os, sys
from dcs_ros.cli import {command}, main
usual = gc.get_threshold()
def run(args):
    print("MKL_NUM_THREADS" in os.environ, gc.get_threshold() != usual, bool(logging.getLogger("dcs_ros").handlers))
    return 0
{command}.run = run
sys.exit(main.main())
"""


@pytest.mark.parametrize(
    ("words", "changed"),
    [
        ("plan two_agents", "True True True"),
        ("verify two_agents plan.json", "True False False"),
        ("swarm", "False False False"),
        ("fly status", "False False False"),
    ],
)
def test_threads_collections_and_the_log(monkeypatch, words, changed):
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    command = [sys.executable, "-c", PROGRAM.format(command=words.split()[0]), *words.split()]
    assert subprocess.check_output(command, text=True, timeout=60).strip() == changed
