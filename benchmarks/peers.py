"""pof against other solvers: python benchmarks/peers.py --help

Needs the extra `benchmarks`. Runs go one at a time, each in a process that is killed at the cap.
"""

import argparse
import os
import platform
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

SECTIONS = ("unreduced", "trust-region", "profiles")
# Their indices have hundreds of coordinates, or they need an IPOPT executable.
TOO_WIDE = ("chiller_year", "hot_water", "flash_plant")
PACKAGES = ("PyNomadBBO", "Py-BOBYQA", "cma", "pyomo", "pounce-solver", "casadi")


def positive(kind: type) -> type:
    def number(text: str) -> float:
        if not kind(text) > 0:
            raise argparse.ArgumentTypeError(f"must be positive, not {text}")
        return kind(text)

    return number


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--sections", nargs="+", choices=SECTIONS, default=SECTIONS, help="what to run")
    add("--seconds", type=positive(float), default=120.0, help="cap on each run's wall time")
    add("--starts", type=int, choices=range(1, 7), default=6, help="of each unreduced problem")
    add("--budget", type=positive(int), default=50, help="of the profiles, in n + 1 evaluations")
    add("--problems", nargs="+", metavar="NAME", help="only these files of problems/")
    add("--figures", type=Path, default=Path("build"), help="folder for the figures")
    return parser.parse_args()


def main() -> None:
    flags = parse()
    # One thread each, so that a solver's time does not depend on how many cores it finds.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    try:
        versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    except PackageNotFoundError as missing:
        sys.exit(f"{missing.name} is not installed. Run: pip install '.[benchmarks]'")

    import pof_model as pof
    from comparison import profiles, trust_region, unreduced
    from support import PROBLEMS

    names = sorted(path.stem for path in PROBLEMS.glob("*.py"))
    if unknown := set(flags.problems or ()) - set(names):
        sys.exit(f"There is no problem {', '.join(unknown)}. Choose from: {', '.join(names)}")
    names = flags.problems or [name for name in names if name not in TOO_WIDE]
    # Loads what a solve imports on first use, as the peers' libraries already are.
    for name in ("freight", "radial"):
        pof.solve(pof.load(PROBLEMS / f"{name}.py"), max_evaluations=3)
    flags.figures.mkdir(parents=True, exist_ok=True)
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    print(f"{versions}\nEach run is capped at {flags.seconds:g} s.")
    if "unreduced" in flags.sections:
        unreduced.compare(names, flags.starts, flags.seconds, flags.figures / "unreduced.png")
    if "trust-region" in flags.sections:
        trust_region.compare(flags.seconds)
    if "profiles" in flags.sections:
        profiles.compare(names, flags.budget, flags.seconds, flags.figures / "profiles.png")


if __name__ == "__main__":
    main()
