"""pof beside the solvers that users of a smooth simulator know, all with default options.

    python benchmarks/simulator_peers.py [least-squares] [plain] [printed] [written] [--seeds 1]

Calls are those of the simulator on distinct arguments. A ratio is the geometric mean of pof's calls
over the peer's, on the problems that both solve.
"""

import argparse
import math
import statistics
import warnings
from functools import cache

import casadi as ca
import dfols
import numpy as np
import pyomo.environ as pyo
from scipy import optimize

import pof_model as pof
from models import least_squares, simulators

_MOST_CALLS = 3000


def _fit_by_pof(residuals, start):
    opti = ca.Opti()
    x = opti.variable(len(start))
    opti.set_initial(x, start)
    opti.minimize(ca.sumsqr(pof.blackbox(residuals, outputs=len(residuals(start)))(x)))
    pof.solve(opti)


def _fit_by_scipy(method, **options):
    return lambda residuals, start: optimize.minimize(
        lambda x: np.sum(residuals(x) ** 2), start, method=method, options=options
    )


FITTERS = {
    "pof": _fit_by_pof,
    "DFO-LS": lambda residuals, start: dfols.solve(residuals, start, maxfun=_MOST_CALLS),
    "COBYQA": _fit_by_scipy("COBYQA", maxfev=_MOST_CALLS),
    "SLSQP": _fit_by_scipy("SLSQP"),
}


def fitted(fitter, function, start):
    """The calls until the sum of squares is within 1e-5 of SciPy's least, and to the end."""
    start, losses = np.array(start, float), {}
    best = 2 * optimize.least_squares(function, start, xtol=1e-14, ftol=1e-14).cost
    goal = best + 1e-5 * min(np.sum(function(start) ** 2) - best, max(best, 1))

    def residuals(x):
        found = function(np.ravel(x))
        losses[tuple(np.ravel(x))] = np.sum(found**2)
        return found

    fitter(residuals, start)
    reached = [k + 1 for k, loss in enumerate(losses.values()) if loss <= goal]
    return (reached[0], len(losses)) if reached else None


def _design_by_scipy(method, **options):
    """On all the variables, each scaled to its range, with differences for derivatives."""

    def solve(model):
        variables = list(model.component_data_objects(pyo.Var))
        low, high = np.array([variable.bounds for variable in variables]).T
        rows = list(model.component_data_objects(pyo.Constraint))

        @cache
        def values(*shares):
            for variable, x in zip(variables, low + shares * (high - low), strict=True):
                variable.set_value(x, skip_validation=True)
            bodies = [pyo.value(row.body) for row in rows]
            return pyo.value(model.cost), np.array(bodies)

        start = ([variable.value for variable in variables] - low) / (high - low)
        size = abs(values(*start)[0])
        lower = np.array([row.lb if row.has_lb() else -math.inf for row in rows])
        upper = np.array([row.ub if row.has_ub() else math.inf for row in rows])
        kinds = [own for own in (lower == upper, lower < upper) if own.any()]
        limits = [
            optimize.NonlinearConstraint(lambda x, k=own: values(*x)[1][k], lower[own], upper[own])
            for own in kinds
        ]
        given = {"bounds": [(0, 1)] * len(start), "constraints": limits, "options": options}
        end = optimize.minimize(lambda x: values(*x)[0] / size, start, method=method, **given).x
        cost, bodies = values(*end)
        misses = np.maximum(lower - bodies, bodies - upper) / np.maximum(abs(bodies), 1)
        return cost if (misses <= 1e-5).all() else math.inf

    return solve


DESIGNERS = {
    "pof": lambda model: pof.solve(model).objective,
    "COBYQA": _design_by_scipy("COBYQA", maxfev=_MOST_CALLS // 3),
    "SLSQP": _design_by_scipy("SLSQP"),
}


def designed(designer, family, seed, form):
    calls, best = set(), simulators.optimum(family, seed, form)
    cost = designer(simulators.build(family, seed, form, calls.add))
    return (len(calls),) if cost <= best + 1e-4 * max(abs(best), 1) else None


def report(title, runs):
    print(title)
    for name, own in runs.items():
        pairs = zip(runs["pof"], own, strict=True)
        ratios = np.array([np.divide(*pair) for pair in pairs if all(pair)])
        means = ", ".join(f"{statistics.geometric_mean(column):.2f}" for column in ratios.T)
        calls = statistics.median([run[-1] for run in own if run] or [math.nan])
        right = f"{sum(map(bool, own))} of {len(own)} right"
        print(f"  {name:8}{right}, a median of {calls:g} calls; pof needs {means or '-'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "groups", nargs="*", default=["least-squares", "plain", "printed", "written"]
    )
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for group in options.groups:
        if group == "least-squares":
            problems = least_squares.STARTS.items()
            runs = {name: [fitted(f, *one) for one in problems] for name, f in FITTERS.items()}
            report("least squares (to the tolerance, to the end)", runs)
            continue
        models = [(f, seed, group) for f in simulators.FAMILIES for seed in range(options.seeds)]
        report(
            group, {name: [designed(f, *one) for one in models] for name, f in DESIGNERS.items()}
        )


if __name__ == "__main__":
    main()
