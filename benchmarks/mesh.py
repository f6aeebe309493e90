"""Time per evaluation on a mesh and on one ten times as fine. Exits with 1 if it grows too much."""

import argparse
import gc
import math
import sys
import time

import numpy as np
import pyomo.environ as pyo
from pyomo import dae

import pof_model as pof

MOST_GROWTH = 15
# The solvers are built during the first evaluations, which is set-up.
WARM_UP = 2
# Hidden, since a visible step leaves nothing to search.
ceiling = pof.blackbox(lambda x: math.ceil(x))


def double_integrator(elements):
    """Convex, in Pyomo.DAE. Every stated time is the edge of an element."""
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(initialize=np.linspace(0, 5, elements + 1).tolist())
    model.p, model.v, model.u = (pyo.Var(model.t) for _ in range(3))
    model.dp, model.dv = dae.DerivativeVar(model.p), dae.DerivativeVar(model.v)
    model.speed = pyo.Constraint(model.t, rule=lambda m, t: m.dp[t] == m.v[t])
    model.force = pyo.Constraint(model.t, rule=lambda m, t: m.dv[t] == m.u[t])
    for end in (model.p[0], model.v[0], model.v[5]):
        end.fix(0)
    model.effort = dae.Integral(model.t, rule=lambda m, t: m.u[t] ** 2 / 2)
    model.cost = pyo.Objective(expr=ceiling(model.p[5]) + model.effort)
    return model


def van_der_pol(elements):
    """Not convex, with a bounded control. A small mesh gets more starts than a large one."""
    problem = pof.OptimalControl(5, elements=elements)
    x, v = problem.state("x", initial=1), problem.state("v", initial=0)
    u = problem.control("u", bounds=(-0.75, 1))
    problem.dynamics([x, v], [v, (1 - x**2) * v - x + u])
    problem.minimize(problem.integral(x**2 + v**2 + u**2) + 0.2 * ceiling(10 * problem.final(x)))
    return problem


def seconds_per_evaluation(model, evaluations):
    """The mean CPU time on a fixed mesh. Every evaluation of the cDSM solves the subproblem."""
    stamps = []

    def stamp(evaluation):
        stamps.append(time.process_time())
        return len(stamps) >= WARM_UP + evaluations

    gc.collect()
    result = pof.solve(model, method="cdsm", mesh_tolerance=math.inf, callback=stamp)
    if not result.feasible or len(stamps) <= WARM_UP:
        sys.exit(f"Nothing to measure: {result.message}")
    return np.diff(stamps[WARM_UP - 1 :]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--elements", type=int, default=20, help="of the coarser mesh; at least 10")
    parser.add_argument("--evaluations", type=int, default=20)
    flags = parser.parse_args()
    if flags.elements < 10:
        parser.error("a Pyomo.DAE model gets at least 10 elements")
    meshes = flags.elements, 10 * flags.elements

    print(f"CPU time per evaluation with {meshes[0]} and {meshes[1]} elements")
    missed = False
    for build in (double_integrator, van_der_pol):
        coarse, fine = (seconds_per_evaluation(build(n), flags.evaluations) for n in meshes)
        missed |= fine > MOST_GROWTH * coarse
        print(
            f"  {build.__name__:18} {1e3 * coarse:7.1f} ms {1e3 * fine:7.1f} ms"
            f"  growth {fine / coarse:4.1f}  (at most {MOST_GROWTH})"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
