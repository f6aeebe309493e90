"""Helpers that several test files share."""

import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

ROOT = Path(__file__).parents[1]
PROBLEMS = ROOT / "problems"


def problem_module(name):
    """The names that a file of problems/ defines."""
    return SimpleNamespace(**runpy.run_path(str(PROBLEMS / f"{name}.py")))


def pof_solve(*words, **settings):
    """Run the command line as a user does."""
    command = [sys.executable, "-m", "pof_model", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **settings)
