"""What 8 workers gain over one, on a blackbox that sleeps 0.8 s and has a four-dimensional index.

Run `python benchmarks/parallel.py`. It exits with 1 if a target is missed.
"""

import argparse
import sys
import time

import casadi as ca
import numpy as np
from scipy.optimize import minimize

import pof_model as pof

WORKERS = 8
THROUGHPUT_TARGET, TIME_TARGET = 5, 4
WANTED = np.linspace(0.5, 1.5, 20)
CENTRE = np.array([3.0, 6.0, 4.0, 7.5])
ACCURACY = 1e-4


def plant(totals):
    """Smooth, coupled, and far from quadratic."""
    offset = totals - CENTRE
    return np.log(np.cosh(offset)).sum() + 0.3 * np.sin(offset[0] - offset[3]) * np.tanh(offset[1])


def build(seconds):
    @pof.blackbox
    def simulate(totals):
        time.sleep(seconds)
        return plant(totals)

    model = ca.Opti()
    y = model.variable(20)
    model.subject_to(model.bounded(0, y, 2))
    model.set_initial(y, 0.2)
    model.minimize(ca.sumsqr(y - WANTED) + simulate(ca.sum1(ca.reshape(y, 5, 4)).T))
    return model


def optimum():
    """By SciPy, on all twenty variables."""
    return minimize(
        lambda y: ((y - WANTED) ** 2).sum() + plant(y.reshape(4, 5).sum(axis=1)),
        WANTED,
        bounds=[(0, 2)] * 20,
        tol=1e-13,
    ).fun


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sleep", type=float, default=0.8, help="seconds per call")
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    target, rates, times, reached = optimum() + ACCURACY, [], [], True
    print("workers  evaluations  seconds  per second  status")
    for workers in (1, WORKERS):
        model, began = build(flags.sleep), time.perf_counter()
        result = pof.solve(model, workers=workers, target=target, seed=flags.seed, max_seconds=120)
        times.append(time.perf_counter() - began)
        rates.append(result.evaluations / times[-1])
        reached &= result.status == "target"
        print(
            f"{workers:7}  {result.evaluations:11}  {times[-1]:7.1f}  {rates[-1]:10.2f}  "
            f"{result.status}"
        )
    throughput, sooner = rates[1] / rates[0], times[0] / times[1]
    print(f"evaluations per second: {throughput:.1f} times as many (target {THROUGHPUT_TARGET})")
    print(f"optimum within {ACCURACY:g}: {sooner:.1f} times sooner (target {TIME_TARGET})")
    return int(not (reached and throughput >= THROUGHPUT_TARGET and sooner >= TIME_TARGET))


if __name__ == "__main__":
    sys.exit(main())
