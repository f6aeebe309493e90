"""Helpers that several test files share."""

import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
PROBLEMS = ROOT / "problems"


def _build(version):
    """.ci/run installs these. POF_IPOPT_BUILDS names another folder that holds them."""
    path = ROOT / os.environ.get("POF_IPOPT_BUILDS", ".ipopt") / version / "bin" / "ipopt"
    reason = f"IPOPT {version} is not installed; .ci/run does that where micromamba is present"
    return pytest.param(
        str(path), id=version, marks=pytest.mark.skipif(not path.exists(), reason=reason)
    )


IPOPT_BUILDS = [_build("3.13.2"), _build("3.14")]


def problem_module(name):
    """The names that a file of problems/ defines."""
    return SimpleNamespace(**runpy.run_path(str(PROBLEMS / f"{name}.py")))


def within_ceiling(most, count):
    """Whether `count(seed)` is at most that on one of three seeds.

    A search's path turns on round-off, so no one run's length is the same on every processor.
    """
    return any(count(seed) <= most for seed in range(3))


def pof_solve(*words, **settings):
    """Run the command line as a user does."""
    command = [sys.executable, "-m", "pof_model", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **settings)
