"""The everyday stepped families, restated in units from 1e-3 to 1e9.

    python benchmarks/units.py [written | opaque] [--seed 0]

It exits with 1 if a claim is false.
"""

import argparse
import itertools
import sys
import warnings
from collections import Counter

import pyomo.environ as pyo

import pof_model as pof
from models import stepped, units


def verdict(result, best, sense):
    """`best` is the twin's optimum, in the same units."""
    allowed = 1e-5 * max(abs(best), 1)
    if "proved infeasible" in result.message or result.status == "unbounded":
        return "false claim"
    if sense * (result.bound - best) > allowed:
        return "false claim"
    if not result.feasible or abs(result.objective - best) > allowed:
        return f"wrong and {result.status}"
    return "right and proved" if result.proved else "right"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("form", nargs="?", choices=["written", "opaque"], default="written")
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    counts = Counter()
    for family in stepped.FAMILIES:
        best = stepped.optimum(family, flags.seed)
        for amounts, money in itertools.product(units.FACTORS, repeat=2):
            model = units.restated(stepped.build(family, flags.seed, flags.form), amounts, money)
            result = pof.solve(model, max_seconds=120)
            sense = next(model.component_data_objects(pyo.Objective)).sense
            counts[told := verdict(result, money * best, int(sense))] += 1
            if not told.startswith("right"):
                print(family.__name__, amounts, money, told, result.objective, money * best)
    print(", ".join(f"{count} {told}" for told, count in counts.items()))
    return int("false claim" in counts)


if __name__ == "__main__":
    sys.exit(main())
