"""Set-up and evaluation time on the dispatch model, scaled up. Every figure is a ratio."""

import argparse
import gc
import io
import resource
import sys
import time
from pathlib import Path

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

import pof_model as pof

sys.path.insert(0, str(Path(__file__).parents[1] / "problems"))
import dispatch

PERIODS = 4


def timed(action):
    gc.collect()
    began = time.process_time()
    outcome = action()
    return time.process_time() - began, outcome


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def nl_writer_seconds(generators):
    """On the same model, with a constraint on the emissions in the blackbox's place."""
    model = dispatch.create_model(generators, PERIODS)
    model.cost.expr = sum(model.cost.expr.args[:-1])
    model.cap = pyo.Constraint(expr=model.emissions == 1)
    return min(timed(lambda: NLWriter().write(model, io.StringIO()))[0] for _ in range(3))


def hand_written_loop(generators, indices):
    """Seconds per solve and the fuel costs, by default IPOPT from the previous solution."""
    capacity, linear, quadratic, rate = dispatch.fleet(generators)
    power = ca.SX.sym("power", generators, PERIODS)
    fuel = ca.sum2(ca.DM(linear).T @ power + ca.DM(quadratic).T @ power**2)
    rows = ca.vertcat(ca.sum1(power).T, ca.sum2(ca.DM(rate).T @ power))
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = ca.nlpsol("loop", "ipopt", {"x": ca.vec(power), "f": fuel, "g": rows}, quiet)
    upper = ca.DM(np.tile(capacity, PERIODS))
    start, seconds, costs = upper / 2, [], []
    for tonnes in indices:
        ends = [*dispatch.demand(capacity, PERIODS), tonnes]
        began = time.process_time()
        found = solver(x0=start, lbx=0, ubx=upper, lbg=ends, ubg=ends)
        seconds.append(time.process_time() - began)
        start = found["x"]
        costs.append(float(found["f"]))
    return np.mean(seconds[1:]), costs


def ours(generators, evaluations):
    model = dispatch.create_model(generators, PERIODS)
    # Feasible emissions in no particular order, as a search asks for them.
    indices = generators * np.random.default_rng(0).uniform(225, 275, evaluations + 2)
    building, phi = timed(lambda: pof.reformulate(model))
    spent = phi._run.session.clock.spent
    # The solvers are built on first use, so the first two calls, less IPOPT's time, are set-up.
    first, _ = timed(lambda: [phi([tonnes]) for tonnes in indices[:2]])
    setup = building + first - spent["IPOPT"]
    seconds, values = timed(lambda: [phi([tonnes]) for tonnes in indices[2:]])
    return setup, seconds / evaluations, indices[1:], values


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, default=10_000, help="of the smaller model")
    parser.add_argument("--evaluations", type=int, default=8)
    parser.add_argument("--small-only", action="store_true")
    flags = parser.parse_args()
    generators = flags.variables // PERIODS
    ours(10, 1)  # Loads the libraries.
    libraries = peak_gigabytes()

    setup, evaluation, indices, values = ours(generators, flags.evaluations)
    memory = peak_gigabytes() - libraries
    writer = nl_writer_seconds(generators)
    loop, fuel = hand_written_loop(generators, indices)
    lot = dispatch.LOT * generators
    expected = fuel[1:] + dispatch.PERMIT_PRICE * lot * np.ceil(indices[1:] / lot)
    np.testing.assert_allclose(values, expected, rtol=1e-6)
    print(f"{flags.variables} variables")
    print(f"  set-up / NL writer       {setup / writer:5.2f}  ({setup:.2f} s; target at most 2)")
    print(f"  evaluation / plain loop  {evaluation / loop:5.2f}  ({evaluation:.2f} s; at most 0.5)")
    if flags.small_only:
        return
    large_setup, large_evaluation, _, _ = ours(10 * generators, flags.evaluations)
    peak = peak_gigabytes()
    print(f"{10 * flags.variables} variables")
    print(f"  growth of set-up         {large_setup / setup:5.1f}  (at most 15)")
    print(f"  growth of an evaluation  {large_evaluation / evaluation:5.1f}  (at most 15)")
    print(f"  growth of memory         {(peak - libraries) / memory:5.1f}  (at most 15)")
    print(f"  peak memory / 2 GB       {peak / 2:5.2f}  (under 1)")


if __name__ == "__main__":
    main()
