"""Evaluations that the default search needs, beside its peers: python benchmarks/search.py --help

pof runs on the model files, with IPOPT as its oracle, and no value counts until the closed form of
Φ confirms it. The peers run on that closed form. Needs the extra `benchmarks`.
"""

import argparse
import math
import os
import statistics
import sys
import time
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "problems")]

import casadi as ca
import dim10
import numpy as np
from scipy.optimize import minimize

import pof_model as pof
import variants
from comparison import overhead, solvers
from comparison.output import print_table
from comparison.runs import Cost, capped
from paper import PAPER, least_one_norm, random_indices
from support import PROBLEMS

TARGETS = {"mono": 80, "radial": 70, "nonlinear": 70, "dim2": 150}
TARGETS |= {"mono101": 90, "radial101": 70, "nonlinear100": 70, "dim10": 100}
# Each blackbox, with its accuracy and the evaluations allowed.
VARIANTS = {
    variants.quadratic: (1e-5, 250),
    variants.kinked_on_axes: (1e-4, 1000),
    variants.largest: (1e-4, 1000),
    variants.kinked: (1e-4, 1000),
}
SHIFT = 1 / math.e
PEERS = {"NOMAD": solvers.nomad, "CMA-ES": solvers.cma_es, "COBYQA": solvers.cobyqa}


def ours(model, reduced, start, seed, meter):
    def note(evaluation):
        feasible = evaluation.status == "feasible"
        meter(max(evaluation.objective, reduced(evaluation.x)) if feasible else math.inf)

    return pof.solve(model, x0=start, seed=seed, callback=note).status


def plain(paper, function, start, lower, upper, seed):
    options = {"shrink": paper.shrink, "grow": paper.grow, "seed": seed, "maxfev": 10**9}
    minimize(function, start, method=pof.cdsm, options=options)


def theirs(peer, reduced, start, seed, meter):
    def function(x):
        try:
            return meter(reduced(x))
        except (OverflowError, ValueError):
            return meter(math.inf)

    endless = np.full(len(start), math.inf)
    peer(function, start, -endless, endless, seed + 1)


def cell(solver, starts, seeds, target, seconds, to_the_end=False):
    """The runs that reach the target, with the median and the most evaluations among them.

    `to_the_end` lets each run go on, and adds the median of all its evaluations.
    """
    stop = -math.inf if to_the_end else target
    runs = [
        capped(partial(solver, start, seed), seconds, target=stop, budget=2000 * len(start))
        for start in starts
        for seed in range(seeds)
    ]
    calls = [mark.calls for run in runs if (mark := run.reaching(target))]
    spent = f", {statistics.median(calls):,.0f} ({max(calls):,})" if calls else ""
    if to_the_end:
        ends = Cost(
            statistics.median(run.last.calls for run in runs),
            all(run.ending == "finished" for run in runs),
        )
        wrong = sum(run.returned == "converged" and not run.reaching(target) for run in runs)
        spent += f"; ends at {ends.text(',.0f')}; {wrong} wrong and converged"
    return f"{len(calls)}/{len(runs)}{spent}"


def oracle(flags):
    rows = []
    for name in flags.problems:
        phi, indices = pof.reformulate(pof.load(PROBLEMS / f"{name}.py")), random_indices(name, 200)
        began = time.perf_counter()
        found = np.array([phi(x) for x in indices])
        seconds = (time.perf_counter() - began) / len(indices)
        exact = np.array([PAPER[name].reduced(x) for x in indices])
        differ = found != exact
        errors = np.abs(found[differ] - exact[differ]) / np.maximum(exact[differ], 1)
        wrong = np.sum(~(errors <= 1e-6))
        rows.append([name, str(wrong), f"{errors.max(initial=0):.0e}", f"{1e3 * seconds:.0f}"])
    print_table("The oracle at 200 random indices", ["problem", "wrong", "worst", "ms"], rows)


def table(flags):
    rows = []
    for name in flags.problems:
        paper, model = PAPER[name], pof.load(PROBLEMS / f"{name}.py")
        run = partial(cell, starts=paper.starts, target=paper.tolerance, seconds=flags.seconds)
        peers = [partial(plain, paper), *PEERS.values()] if flags.peers else []
        cells = [run(partial(theirs, peer, paper.reduced), seeds=1) for peer in peers]
        own = run(partial(ours, model, paper.reduced), seeds=flags.seeds, to_the_end=True)
        rows.append([name, *cells, own, str(TARGETS[name])])
    headings = ["problem", *(["plain cDSM", *PEERS] if flags.peers else []), "pof", "target"]
    print_table("Runs solved, median (most) evaluations to the tolerance", headings, rows)


def without_help(flags):
    """All of Φ as one blackbox, so that neither the algebra nor a round number gives it away."""
    rows = []
    for name in ("mono", "radial", "nonlinear", "dim2"):
        paper, model = PAPER[name], ca.Opti()

        def shifted(x, paper=paper):
            return paper.reduced(np.atleast_1d(x) - SHIFT)

        model.minimize(pof.blackbox(shifted)(model.variable(len(paper.starts[0]))))
        starts = [start + SHIFT for start in paper.starts]
        run = partial(cell, starts=starts, target=paper.tolerance, seconds=flags.seconds)
        cells = [run(partial(theirs, p, shifted), seeds=1) for p in PEERS.values() if flags.peers]
        own = run(partial(ours, model, shifted), seeds=flags.seeds, to_the_end=True)
        rows.append([name, *cells, own])
    headings = ["problem", *(PEERS if flags.peers else []), "pof"]
    print_table(f"Φ as one blackbox, shifted by {SHIFT:.4f}", headings, rows)


def other_blackboxes(flags):
    rows, starts = [], PAPER["dim10"].starts[: flags.seeds]
    for blackbox, (accuracy, allowed) in VARIANTS.items():
        model, target = dim10.create_model(pof.blackbox(blackbox)), variants.optimum(blackbox)
        run = partial(cell, starts=starts, seeds=1, target=target + accuracy, seconds=flags.seconds)

        def reduced(x, blackbox=blackbox):
            return least_one_norm(x) + blackbox(x)

        peers = PEERS.values() if flags.peers else []
        cells = [run(partial(theirs, peer, reduced)) for peer in peers]
        own = run(partial(ours, model, reduced), to_the_end=True)
        rows.append([blackbox.__name__, *cells, own, str(allowed)])
    headings = ["blackbox", *(PEERS if flags.peers else []), "pof", "target"]
    print_table("dim10 with other blackboxes", headings, rows)


SECTIONS = {
    "oracle": oracle,
    "table": table,
    "shifted": without_help,
    "variants": other_blackboxes,
    "overhead": lambda flags: overhead.compare(flags.seconds),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    add("--problems", nargs="+", choices=TARGETS, default=list(TARGETS), help="default: all")
    add("--seeds", type=int, default=3, help="of pof (default: 3)")
    add("--seconds", type=float, default=120.0, help="cap on each run (default: 120)")
    add("--peers", action=argparse.BooleanOptionalAction, default=True)
    flags = parser.parse_args()
    # Loads what a solve imports on first use.
    pof.solve(pof.load(PROBLEMS / "freight.py"), max_evaluations=3)
    for name in flags.sections:
        SECTIONS[name](flags)


if __name__ == "__main__":
    main()
