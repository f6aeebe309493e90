"""A point mass starts and ends at rest, and pays the ceiling of its final position plus effort.

From section 4 of Audet, Bouchet and Bourdin (2025). The optimum is -5.2, with p(5) = -10.
"""

import pyomo.environ as pyo
from pyomo import dae

model = pyo.ConcreteModel()
model.t = dae.ContinuousSet(bounds=(0, 5))
model.p = pyo.Var(model.t)
model.v = pyo.Var(model.t)
model.u = pyo.Var(model.t)
model.dp = dae.DerivativeVar(model.p)
model.dv = dae.DerivativeVar(model.v)

model.speed = pyo.Constraint(model.t, rule=lambda m, t: m.dp[t] == m.v[t])
model.force = pyo.Constraint(model.t, rule=lambda m, t: m.dv[t] == m.u[t])
model.p[0].fix(0)
model.v[0].fix(0)
model.v[5].fix(0)

model.effort = dae.Integral(model.t, rule=lambda m, t: m.u[t] ** 2 / 2)
model.cost = pyo.Objective(expr=pyo.ceil(model.p[5]) + model.effort)
