"""Pyomo's trust-region solver and pof on the former's two examples, each run to its own end."""

import os
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from types import ModuleType
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.trustregion.examples import example1, example2

import pof_model as pof
from comparison.output import print_table
from comparison.runs import Meter, capped

# Each example's minimum, and what the example itself tells the trust-region solver.
EXAMPLES = {
    example1: (0.2770447888, lambda model: [list(model.z.values())]),
    example2: (48.38311694, lambda model: [[model.x1], example2.basis_rule]),
}


def _trust_region(example: ModuleType, model: Any) -> None:
    # The binary itself: the command of that name is a script that takes a second to start it.
    os.environ["PATH"] = str(files("pounce") / "bin") + os.pathsep + os.environ["PATH"]
    solver = pyo.SolverFactory("trustregion")
    solved = solver.solve(
        model, *EXAMPLES[example][1](model), solver="pounce", maximum_iterations=100
    )
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(solved.find_component(variable.name).value, skip_validation=True)


def _pof(example: ModuleType, model: Any, **options: Any) -> None:
    pof.solve(model, **options)


def _counted(example: ModuleType, solver: Callable[..., None], meter: Meter) -> list[str]:
    """Only distinct points count, as if every solver kept a cache."""
    points, gradients = set(), set()
    function, gradient = example.ext_fcn, example.grad_ext_fcn

    def counted_function(*arguments: float) -> float:
        points.add(arguments)
        return function(*arguments)

    def counted_gradient(arguments: list[float], fixed: Any) -> list[float]:
        gradients.add(tuple(arguments[:2]))
        return gradient(arguments, fixed)

    example.ext_fcn, example.grad_ext_fcn = counted_function, counted_gradient
    model = example.create_model()
    solver(example, model)
    counts = [str(len(points)), str(len(gradients))]
    objective, minimum = pyo.value(model.obj), EXAMPLES[example][0]
    violation = max(max(-row.slack(), 0) for row in model.component_data_objects(pyo.Constraint))
    return [f"{objective:.10g}", f"{abs(objective / minimum - 1):.0e}", f"{violation:.0e}", *counts]


def compare(seconds: float) -> None:
    rows = []
    for example, (minimum, _) in EXAMPLES.items():
        solvers = {
            "trust region": _trust_region,
            "pof": _pof,
            "pof, target 1e-5": partial(_pof, target=minimum * (1 + 1e-5)),
        }
        for label, solver in solvers.items():
            run = capped(partial(_counted, example, solver), seconds)
            found = run.returned or [run.ending, "", "", "", ""]
            rows.append([example.__name__.split(".")[-1], label, *found, f"{run.seconds:.1f}"])
    print_table(
        "Pyomo's trust-region examples: each solver to its own end, and pof to a target",
        ["example", "solver", "objective", "error", "violation", "calls", "gradients", "seconds"],
        rows,
    )
