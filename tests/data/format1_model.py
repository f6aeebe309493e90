"""The model whose calls are in format1.journal."""

from pathlib import Path

import casadi as ca

import pof_model as pof

SETTINGS = {"centre": 1.0, "fluid": "water"}
calls = 0


def square(x, power=2):
    return x**power


@pof.blackbox
def simulate(x):
    global calls
    calls += 1
    Path("calls.log").write_text(f"{x}\n")
    if x < 0:
        raise ValueError("negative flow")
    return square(x - SETTINGS["centre"])


model = ca.Opti()
y = model.variable(2)
model.minimize(ca.sumsqr(y - 2) + simulate(y[0] + y[1]))
