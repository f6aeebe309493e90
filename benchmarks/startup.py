"""How soon `pof-solve --help` answers, and whether a CasADi model imports Pyomo.

python benchmarks/startup.py [--repeats N]; the exit code is 1 if either target is missed.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

LARGEST_RATIO = 0.25
MODEL = Path(__file__).parents[1] / "problems" / "radial.py"
COMMANDS = {
    "python": ["-c", "pass"],
    "pof-solve --help": ["-m", "pof_model", "--help"],
    "import pyomo.environ": ["-c", "import pyomo.environ"],
}


def seconds(words: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def casadi_model_imports_pyomo() -> bool:
    words = ["-X", "importtime", "-m", "pof_model", str(MODEL), "--max-evaluations", "3"]
    log = subprocess.run([sys.executable, *words], check=True, capture_output=True, text=True)
    modules = {line.rpartition("|")[2].strip() for line in log.stderr.splitlines()}
    assert "casadi" in modules
    return "pyomo" in modules


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="default: 7")
    repeats = max(parser.parse_args().repeats, 1)
    # Interleaved, so that a busy spell slows all of them.
    rounds = [{name: seconds(words) for name, words in COMMANDS.items()} for _ in range(repeats)]
    best = {name: min(times[name] for times in rounds) for name in COMMANDS}
    for name, taken in best.items():
        print(f"{name:<22}{1000 * taken:6.0f} ms")
    ratio = best["pof-solve --help"] / best["import pyomo.environ"]
    imported = casadi_model_imports_pyomo()
    print(f"--help takes {ratio:.2f} of Pyomo's import (target: under {LARGEST_RATIO})")
    print(f"A CasADi model {'imports' if imported else 'does not import'} Pyomo")
    return int(ratio >= LARGEST_RATIO or imported)


if __name__ == "__main__":
    sys.exit(main())
