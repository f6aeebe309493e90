"""Solvers for the twins. Each leaves its solution in the Pyomo model and returns the optimum."""

import tempfile
from contextlib import contextmanager

import casadi as ca
import pyomo.environ as pyo

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}


def shown(function):
    """What a twin does to a simulator, where the user's model applies `pof.blackbox`."""
    return function


def scip(model, seconds=60):
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    with _nl_file(model) as (path, variables):
        solver.readProblem(path)
    # At the default tolerance, a binary of 1e-6 lets a visible amount through without its fee.
    solver.setParams({"limits/gap": 1e-7, "limits/time": seconds, "numerics/feastol": 1e-7})
    solver.optimize()
    if solver.getStatus() not in ("optimal", "gaplimit"):
        raise RuntimeError(f"SCIP ended with {solver.getStatus()}")
    for column in solver.getVars():
        # The reader names a column by a letter and its place in the file, and adds a few more.
        if column.name[1:].isdigit():
            variables[int(column.name[1:])].set_value(solver.getVal(column), skip_validation=True)
    return solver.getObjVal()


def highs(model):
    results = pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 1e-7})
    pyo.assert_optimal_termination(results)
    return pyo.value(_objective(model))


def ipopt(model, **options):
    """A local optimum, from the model's initial values. Bounds are exact unless relaxed here."""
    nl = ca.NlpBuilder()
    with _nl_file(model) as (path, variables):
        nl.import_nl(path)
    problem = {"x": ca.vertcat(*nl.x), "f": nl.f, "g": ca.vertcat(*nl.g)}
    settings = QUIET | {"ipopt": QUIET["ipopt"] | {"bound_relax_factor": 0} | options}
    solver = ca.nlpsol("twin", "ipopt", problem, settings)
    found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    if not solver.stats()["success"]:
        raise RuntimeError(f"IPOPT ended with {solver.stats()['return_status']}")
    for variable, value in zip(variables, found["x"].elements(), strict=True):
        variable.set_value(value, skip_validation=True)
    return pyo.value(_objective(model))


def _objective(model):
    return next(model.component_data_objects(pyo.Objective, active=True))


@contextmanager
def _nl_file(model):
    """The path of the model's NL file, and the variables in the file's order."""
    with tempfile.TemporaryDirectory() as folder:
        path, key = model.write(f"{folder}/twin.nl")
        symbols = model.solutions.symbol_map[key].bySymbol
        yield path, [symbols[f"v{k}"] for k in range(sum(name[0] == "v" for name in symbols))]
