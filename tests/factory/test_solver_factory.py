"""`pyo.SolverFactory("pof")`."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest

import pof_model as pof
from support import PROBLEMS

BEST = 3775.630625
Condition = pyo.TerminationCondition


@pytest.fixture
def model():
    return pof.load(PROBLEMS / "freight.py")


@pytest.mark.parametrize(
    "imports",
    [
        "import pof_model; assert not {'pyomo', 'numpy'} & set(sys.modules); import pyomo.environ",
        "import pyomo.environ, pof_model",
    ],
)
def test_either_order_of_imports_registers_it(imports):
    check = "assert pyomo.environ.SolverFactory('pof').available()"
    subprocess.run([sys.executable, "-c", f"import sys; {imports}; {check}"], check=True)


def test_the_usual_results_object(model, capfd):
    with pyo.SolverFactory("pof") as solver:
        results = solver.solve(model, keepfiles=False, symbolic_solver_labels=True)
    assert capfd.readouterr() == ("", "")
    pyo.assert_optimal_termination(results)
    assert pyo.value(model.profit) == pytest.approx(BEST)
    assert results.problem.lower_bound == solver.result.objective
    assert "Termination condition: optimal" in str(results)


def test_tee_prints_the_summary(model, capfd):
    pyo.SolverFactory("pof").solve(model, tee=True, options={"max_evaluations": 3})
    assert "budget of 3 evaluations" in capfd.readouterr().out


def test_options_come_in_every_usual_way(model):
    solver = pyo.SolverFactory("pof", options={"max_evaluations": 2})
    spent = []
    for change, keywords in [
        ({}, {"options": {"max_evaluations": 3}}),
        ({}, {"options_string": "max_evaluations=4 method=cdsm"}),
        ({}, {}),
        ({"max_evaluations": 5}, {}),
    ]:
        solver.options.update(change)
        results = solver.solve(model, **keywords)
        assert results.solver.termination_condition == Condition.maxEvaluations
        spent.append(solver.result.evaluations)
    assert spent == [3, 4, 2, 5]
    with pytest.raises(pof.ModelError, match="Did you mean 'seed'"):
        solver.solve(model, options={"sead": 1})


def test_a_solution_can_be_loaded_later(model):
    results = pyo.SolverFactory("pof").solve(model, load_solutions=False)
    assert {variable.value for variable in model.make.values()} == {1}
    model.solutions.load_from(results)
    assert pyo.value(model.profit) == pytest.approx(BEST)


def test_termination_conditions(model):
    def condition(**keywords):
        return pyo.SolverFactory("pof").solve(model, **keywords).solver.termination_condition

    assert condition(target=0) == Condition.minFunctionValue
    assert condition(callback=lambda _: True) == Condition.userInterrupt
    assert condition(timelimit=1e-9) == Condition.maxTimeLimit
    model.free = pyo.Var()
    model.profit.expr += model.free
    assert condition() == Condition.unbounded
    model.free.fix(0)
    model.never = pyo.Constraint(expr=model.make[0] + model.make[1] >= 21)
    assert condition(max_evaluations=3) == Condition.infeasible


def plant_with_a_unit():
    model = pyo.ConcreteModel()
    model.shared = pyo.Var(initialize=1)
    model.unit = pyo.Block()
    model.unit.own = pyo.Var(initialize=1)
    model.unit.cost = pyo.Objective(expr=(model.shared - 4) ** 2 + (model.unit.own - 7) ** 2)
    return model


def test_an_unloaded_solution_of_a_block_spares_the_variables_outside_it():
    model = plant_with_a_unit()
    results = pyo.SolverFactory("pof").solve(model.unit, load_solutions=False)
    assert (model.shared.value, model.unit.own.value) == (1, 1)
    model.solutions.load_from(results)
    assert (model.shared.value, model.unit.own.value) == pytest.approx((4, 7))


def test_the_newer_interface():
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import SolutionStatus
    from pyomo.contrib.solver.common.util import NoOptimalSolutionError

    model, solver = plant_with_a_unit(), SolverFactory("pof")
    results = solver.solve(model, load_solutions=False, solver_options={"seed": 3})
    assert results.solution_status == SolutionStatus.optimal
    assert results.incumbent_objective == pytest.approx(0, abs=1e-9)
    assert model.shared.value == 1
    results.solution_loader.load_vars()
    assert model.shared.value == pytest.approx(4)
    model.shared.setub(3)
    solver.solve(model)
    assert model.shared.value == pytest.approx(3)
    model.impossible = pyo.Constraint(expr=model.shared >= 5)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model)
    results = solver.solve(model, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    assert results.solution_status == SolutionStatus.noSolution
