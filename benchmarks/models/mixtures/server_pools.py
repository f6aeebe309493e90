"""Three server pools (dollars a month): one queue model, used thrice, raises when overloaded.

Reference: SLSQP for the clock speeds at each of the counts of servers, cheapest bound first.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima

LOAD, WORK = [310, 140, 75], [0.03, 0.05, 0.12]  # requests/s, gigacycles a request


def latency(servers, ghz, load, work):
    """Mean response (ms) of an M/M/c queue."""
    offered = load * work / ghz
    if offered >= servers:
        raise ValueError("the queue grows without limit")
    b = 1.0
    for k in range(1, int(servers) + 1):
        b = offered * b / (k + offered * b)
    waits = b / (1 - offered / servers * (1 - b))
    return 1e3 * work / ghz * (1 + waits / (servers - offered))


def rent(n, ghz):
    return sum(n[i] * (40 + 3.2 * ghz[i] ** 3) for i in range(3))


def build():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(3, 9), initialize=9)
    m.ghz = pyo.Var(range(3), bounds=(1.2, 3.6), initialize=3)
    queue = pof.blackbox(latency)
    m.sla = pyo.Constraint(
        expr=sum(queue(m.n[i], m.ghz[i], LOAD[i], WORK[i]) for i in range(3)) <= 115
    )
    m.cost = pyo.Objective(expr=rent(m.n, m.ghz) + 260 * pyo.ceil(sum(m.n.values()) / 7))
    return m


def solution():
    def slowest(n):
        return [max(1.2, 1.02 * a * w / k) for a, w, k in zip(LOAD, WORK, n, strict=False)]

    def cost(n, ghz):
        return rent(n, ghz) + 260 * math.ceil(sum(n) / 7)

    found = [(math.inf, [])]
    for n in sorted(itertools.product(range(3, 10), repeat=3), key=lambda n: cost(n, slowest(n))):
        if cost(n, slowest(n)) < min(found)[0]:
            found += local_optima(
                lambda x: cost(n, x),
                lambda x: [math.log(115 / sum(map(latency, n, x, LOAD, WORK)))],
                [(low, 3.6) for low in slowest(n)],
                tag=n,
                starts=2,
            )
    return min(found)


def reference():
    return float(solution()[0])
