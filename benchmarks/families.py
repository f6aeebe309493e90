"""pof with default options, to its own end, on families of models with exact twins.

    python benchmarks/families.py [GROUP ...] [--seeds 5] [--each] [--only TEXT]

An answer is right within 1e-5 of the twin's, by the model's own objective too. Times are processor
times, over that of building and solving the twin in the same run.
"""

import argparse
import statistics
import time
import warnings
from dataclasses import dataclass

import pyomo.environ as pyo

import pof_model as pof
from models import (
    catalogues,
    kinks,
    landscapes,
    mixtures,
    noisy,
    readable,
    real,
    reported,
    shapes,
    simulators,
    smooth,
    stepped,
    switching,
    traps,
    unseen,
)
from models.published import continuous, mixed
from models.published import smooth as collection

GROUPS = {
    "written": lambda seeds: stepped.cases("written", seeds),
    "opaque": lambda seeds: stepped.cases("opaque", seeds),
    "trades-written": lambda seeds: unseen.cases("written"),
    "trades-opaque": lambda seeds: unseen.cases("opaque"),
    "integers-written": lambda seeds: mixed.cases("written"),
    "integers-opaque": lambda seeds: mixed.cases("opaque"),
    "pooling-written": lambda seeds: continuous.cases("written"),
    "pooling-opaque": lambda seeds: continuous.cases("opaque"),
    "hidden-term": lambda seeds: collection.cases("term"),
    "grey-box": lambda seeds: collection.cases("box"),
    "smooth": lambda seeds: smooth.cases(seeds[:3]),
    "year": lambda seeds: smooth.cases(seeds[:1], [smooth.chiller], hours=8760),
    "traps": lambda seeds: traps.cases(seeds[:3]),
    "shapes": lambda seeds: shapes.cases(seeds[:3]),
    "catalogues": lambda seeds: catalogues.cases(seeds[:3]),
    "kinks": lambda seeds: kinks.cases(seeds[:3]),
    "mixtures": lambda seeds: mixtures.cases(),
    "readable": lambda seeds: readable.cases(),
    "switching": lambda seeds: switching.cases(),
    "trees": landscapes.tree_cases,
    "landscapes": lambda seeds: landscapes.cases(),
    "noisy": lambda seeds: noisy.cases(seeds[:3]),
    "reported": lambda seeds: reported.cases(),
    "real": lambda seeds: real.cases(),
    **{
        f"simulators-{form}": lambda seeds, form=form: simulators.cases(form, seeds[:3])
        for form in simulators.FORMS
    },
}


@dataclass
class Outcome:
    right: bool
    result: pof.Result
    ratio: float


def timed(function):
    began = time.process_time()
    return function(), time.process_time() - began


def attempt(case, each, **options):
    (best, twin), model = timed(case.reference), case.build()
    result, spent = timed(lambda: pof.solve(model, **options))
    values = [result.objective]
    if result.feasible and isinstance(model, pyo.Block):
        values.append(pyo.value(next(model.component_data_objects(pyo.Objective, active=True))))
    right = result.feasible and all(
        abs(v - best) <= case.accuracy * max(1, abs(best)) for v in values
    )
    if case.truth:
        # Through noise, the point must be good, and the stated error must cover the estimate's.
        truth, allowed = case.truth(model), max(case.accuracy * abs(best), case.allowed)
        covered = abs(result.objective - truth) <= 3 * result.standard_error
        values, right = [truth], covered and abs(truth - best) <= allowed
    if each or not right:
        print(
            f"  {case.name:<28}{'right' if right else 'WRONG':<6}{result.status:<11}"
            f"{'proved' * result.proved:<7}{values[0]:.9g} for {best:.9g}, "
            f"{result.evaluations} evaluations, {sum(result.calls.values())} calls, "
            f"{spent:.2f} s for {twin:.2f}",
            flush=True,
        )
    return Outcome(right, result, spent / max(twin, 1e-3))


def summary(name, outcomes):
    results = [outcome.result for outcome in outcomes]
    wrong = sum(not o.right and o.result.status == "converged" for o in outcomes)
    cells = [
        f"{sum(outcome.right for outcome in outcomes)} of {len(outcomes)}",
        sum(result.proved for result in results),
        wrong,
        f"{statistics.median(result.evaluations for result in results):g}",
        f"{statistics.median(sum(result.calls.values()) for result in results):g}",
        f"{statistics.median(outcome.ratio for outcome in outcomes):.2g}",
    ]
    return f"| {name} | {' | '.join(map(str, cells))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60, help="the cap on each run")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--each", action="store_true", help="print every run, not only the misses")
    parser.add_argument("--only", default="", help="the cases whose name holds this text")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(flags.first_seed, flags.first_seed + flags.seeds)
    print("| group | right | proved | wrong and converged | evaluations | calls | time ratio |")
    for name in flags.groups or GROUPS:
        cases = [case for case in GROUPS[name](seeds) if flags.only in case.name]
        options = {"max_seconds": flags.seconds, "method": flags.method}
        if cases:
            print(
                summary(name, [attempt(case, flags.each, **options) for case in cases]), flush=True
            )


if __name__ == "__main__":
    main()
