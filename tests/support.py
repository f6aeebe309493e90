"""Helpers that several test files share."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROBLEMS = ROOT / "problems"


def pof_solve(*words, **settings):
    """Run the command line as a user does."""
    command = [sys.executable, "-m", "pof_model", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **settings)
