"""A model as a user would type it, and its values by that user's library."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from random_models.language import PYOMO, SPELLINGS, operators_in
from random_models.reference import evaluate


def source(model):
    tables = {op: f"f{k}" for k, op in enumerate(
        dict.fromkeys(op for op in operators_in(model) if not isinstance(op, str)))}  # fmt: skip

    def text(node):
        if not isinstance(node, tuple):
            return node if isinstance(node, str) else repr(node) if node >= 0 else f"({node!r})"
        operands = list(map(text, node[1:]))
        if node[0] in tables:
            return f"{tables[node[0]]}({', '.join(operands)})"
        return SPELLINGS[node[0]][model.library].format(*operands)

    lines = ["import numpy as np", "import pof_model as pof"]
    lines += [f"{name} = {table.source()}" for table, name in tables.items()]
    write = pyomo_lines if model.library == PYOMO else casadi_lines
    return "\n".join(lines + write(model, text)) + "\n"


def pyomo_lines(model, text):
    lines = ["import pyomo.environ as pyo", "from pyomo.gdp import Disjunction"]
    lines += ["model = pyo.ConcreteModel()"]
    for v in model.variables:
        domain = f"bounds=({v.low}, {v.high})" + ", domain=pyo.Integers" * v.whole
        domain = f"domain=pyo.Set(initialize={list(v.members)})" if v.members else domain
        lines.append(f"{v.name} = model.{v.name} = pyo.Var({domain})")
    sense = ", sense=pyo.maximize" * model.maximise
    lines.append(f"model.objective = pyo.Objective(expr={text(model.objective)}{sense})")
    for k, rows in enumerate(model.constraints):
        ways = [f"{text(body)} {relation} {limit}" for body, relation, limit in rows]
        either = f"Disjunction(expr=[[{'], ['.join(ways)}]])"
        lines.append(f"model.c{k} = " + (either if ways[1:] else f"pyo.Constraint(expr={ways[0]})"))
    return [*lines, f"EXPRESSIONS = [{', '.join(map(text, model.expressions))}]"]


def casadi_lines(model, text):
    lines = ["import casadi as ca", "model = ca.Opti()"]
    for v in model.variables:
        lines.append(f"{v.name} = model.variable()")
        lines += [f"model.set_domain({v.name}, 'integer')"] * v.whole
        limits = ((">=", v.low), ("<=", v.high))
        lines += [f"model.subject_to({v.name} {r} {end})" for r, end in limits if end is not None]
    lines.append(f"model.minimize({'-' * model.maximise}{text(model.objective)})")
    for ((body, relation, limit),) in model.constraints:
        lines.append(f"model.subject_to({text(body)} {relation} {limit})")
    return [*lines, f"EXPRESSIONS = [{', '.join(map(text, model.expressions))}]"]


def own_values(model, built, point):
    """(objective to minimise, violation) by the modelling library, or None if it cannot say."""
    symbols = [built[v.name] for v in model.variables]
    try:
        if model.library == PYOMO:
            for symbol, v in zip(symbols, model.variables, strict=False):
                symbol.set_value(point[v.name], skip_validation=True)
            values = [float(pyo.value(e)) for e in built["EXPRESSIONS"]]
        elif all(isinstance(op, str) for op in operators_in(model)):
            function = ca.Function("f", symbols, built["EXPRESSIONS"])
            values = [float(v) for v in function.call([point[v.name] for v in model.variables])]
        else:  # CasADi cannot evaluate pof's tables and blackboxes by itself.
            columns = {name: np.array([float(value)]) for name, value in point.items()}
            values = [float(evaluate(e, columns)[0]) for e in model.expressions]
    except (ArithmeticError, ValueError, TypeError):
        return None
    if not np.isfinite(values).all():
        return None
    levels, violation = iter(values[1:]), 0.0
    for rows in model.constraints:
        misses = []
        for (_, relation, limit), level in zip(rows, levels, strict=False):
            miss = {"<=": level - limit, ">=": limit - level, "==": abs(level - limit)}[relation]
            misses.append(miss - 1e-12 * abs(limit))
        violation = max(violation, min(misses))
    return values[0] * (-1 if model.maximise else 1), violation
