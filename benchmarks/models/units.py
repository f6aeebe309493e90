"""Any Pyomo model restated in other units, as if its user had counted in grams and cents."""

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

FACTORS = (1e-3, 1.0, 1e3, 1e6, 1e9)


def restated(model, amounts, money):
    """Each continuous variable is counted `amounts` times larger, and the objective `money` times.

    Linear constraints are multiplied through, so that they too are in the new units.
    """
    variables = [v for v in model.component_data_objects(pyo.Var) if v.is_continuous()]
    old = {id(v): v / amounts for v in variables}
    for v in variables:
        v.bounds = [None if end is None else end * amounts for end in v.bounds]
        v.set_value(None if v.value is None else v.value * amounts, skip_validation=True)
    for row in model.component_data_objects(pyo.Constraint):
        factor = amounts if row.body.polynomial_degree() == 1 else 1
        low, high = (None if end is None else end * factor for end in (row.lb, row.ub))
        body = factor * replace_expressions(row.body, old)
        row.set_value(body == low if row.equality else (low, body, high))
    (objective,) = model.component_data_objects(pyo.Objective)
    objective.expr = money * replace_expressions(objective.expr, old)
    return model
