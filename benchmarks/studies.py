"""The calls that old runs, a study, a gradient and batches save.

    python benchmarks/studies.py

Each line compares two ways to the same answer, in one run.
"""

from pathlib import Path

import casadi as ca
import numpy as np
from scipy.optimize import minimize

import pof_model as pof

COLD_STORE = Path(__file__).parents[1] / "problems" / "cold_store.py"
PRICES = np.linspace(0.05, 0.4, 20)


def calls(*results):
    return sum(sum(result.calls.values()) for result in results)


def cold_store(*, old_runs):
    names, text = {"__file__": str(COLD_STORE)}, COLD_STORE.read_text("utf-8")
    exec(text if old_runs else text.replace("(data=OLD_RUNS)", ""), names)
    return names["model"]


def old_runs():
    plain, taught = (pof.solve(cold_store(old_runs=own)) for own in (False, True))
    return "40 old runs", calls(taught), calls(plain), [taught], [plain]


def sweep():
    shared, apart = pof.Study(cold_store(old_runs=False)).sweep("price", PRICES), []
    for price in PRICES:
        model = cold_store(old_runs=False)
        model.price = price
        apart.append(pof.solve(model))
    return "a study of 20 prices", calls(*shared), calls(*apart), shared, apart


def chain(x):
    links = np.diff(x)
    slopes = np.sinh(x - 0.5) + 2 * (np.r_[0, links] - np.r_[links, 0])
    return 1 + np.sum(np.cosh(x - 0.5) - 1) + links @ links, slopes


def gradient():
    start, results = np.linspace(-1, 1.5, 20), []
    for marked in (pof.blackbox(chain, gradient=True), pof.blackbox(lambda x: chain(x)[0])):
        opti = ca.Opti()
        x = opti.variable(len(start))
        opti.set_initial(x, start)
        opti.subject_to(opti.bounded(-2, x, 2))
        opti.minimize(marked(x))
        results.append(pof.solve(opti))
    peer = minimize(chain, start, jac=True, method="SLSQP", bounds=[(-2, 2)] * 20, tol=1e-10)
    name = f"a gradient of 20 arguments (SLSQP: {peer.nfev})"
    return name, *map(calls, results), results[:1], results[1:]


def batches():
    sizes, opti = [], ca.Opti()

    def power(flow, speed):
        sizes.append(len(flow))
        return speed**3 * (0.4 + 0.5 * flow / speed) / (1 - (flow / speed - 0.7) ** 2 / 8)

    flow, speed, marked = opti.variable(150), opti.variable(150), pof.blackbox(power, batch=True)
    opti.set_initial(flow, 0.7)
    opti.set_initial(speed, 1)
    opti.subject_to([opti.bounded(0, flow, 1.3), opti.bounded(0.6, speed, 1.4)])
    opti.subject_to([ca.sum1(flow) == 105, speed - 0.3 * flow**2 >= np.linspace(0.6, 0.9, 150)])
    opti.minimize(sum(marked(flow[k], speed[k]) for k in range(150)))
    result = pof.solve(opti)
    return "batches, for 150 uses", len(sizes), calls(result), [result], [result]


def main():
    print("| with | calls | without | largest relative difference |")
    for case in (old_runs, sweep, gradient, batches):
        name, used, spared, own, other = case()
        apart = max(abs(a.objective / b.objective - 1) for a, b in zip(own, other, strict=True))
        print(f"| {name} | {used} | {spared} | {apart:.0e} |", flush=True)


if __name__ == "__main__":
    main()
