"""An almost separable model: pof-solve problems/snap_springs.py --index height

A loaded platform rests on forty springs, each of which can snap between two shapes. The state of
least energy is one of about 2**40 local minima, but with the platform's height fixed, each spring
is a small problem of its own. There is no blackbox.
"""

import numpy as np
import pyomo.environ as pyo

SPRINGS, COUPLING, LOAD, FRAME = 40, 0.6, 3.0, 30.0
_random = np.random.default_rng(3)
BARRIER = _random.uniform(0.5, 1.5, SPRINGS).tolist()
OFFSET = _random.uniform(-0.8, 0.8, SPRINGS).tolist()

model = pyo.ConcreteModel()
model.height = pyo.Var(bounds=(-2, 2), initialize=0)
model.shape = pyo.Var(range(SPRINGS), bounds=(-2, 2), initialize=1)
stored = sum(
    BARRIER[i] * (shape**2 - 1) ** 2 + COUPLING / 2 * (shape - model.height - OFFSET[i]) ** 2
    for i, shape in model.shape.items()
)
model.energy = pyo.Objective(expr=stored + FRAME / 2 * model.height**2 + LOAD * model.height)
