"""What the published problems share."""

from functools import partial

import pyomo.environ as pyo

from models import twins
from models.case import Case
from models.steps import Steps


def listed(problems, published, solve=twins.scip):
    """Adds a problem to a list, with its published optimum and the solver for its twin."""

    def add(problem):
        problem.published, problem.solve = published, solve
        problems.append(problem)
        return problem

    return add


def variables(m, name, bounds, start=None, domain=pyo.Reals):
    """One variable for each pair of bounds, as a list."""
    places = range(len(bounds))
    initial = dict(enumerate(start)) if start else None
    m.add_component(
        name, pyo.Var(places, domain=domain, bounds=dict(enumerate(bounds)), initialize=initial)
    )
    return list(m.component(name).values())


def binaries(m, count):
    return variables(m, "y", [(0, 1)] * count, domain=pyo.Binary)


def require(m, *relations):
    for relation in relations:
        m.rules.add(relation)


def dot(weights, amounts):
    return sum(weight * amount for weight, amount in zip(weights, amounts, strict=True))


def empty_model():
    m = pyo.ConcreteModel()
    m.rules = pyo.ConstraintList()
    return m


def stepped_cases(problems, form):
    def case(problem):
        return Case(
            problem.__name__,
            partial(_stepped, problem, form),
            lambda: problem.solve(_stepped(problem, "twin")),
        )

    return [case(problem) for problem in problems]


def _stepped(problem, form):
    m = empty_model()
    m.cost = pyo.Objective(expr=problem(m, Steps(m, form)))
    return m
