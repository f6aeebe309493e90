"""Small models on which an engine's word, or a careless rewrite, is false.

Each fills a Pyomo model and returns its optimum, which is by hand or by enumeration.
"""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import pof_model as pof


def _least(m, cost, *rules):
    m.cost = pyo.Objective(expr=cost)
    m.rules = pyo.Constraint(range(len(rules)), rule=lambda _, k: rules[k])


def _most(m, gain, *rules):
    _least(m, gain, *rules)
    m.cost.sense = pyo.maximize


def _whole(low, high):
    return pyo.Var(domain=pyo.Integers, bounds=(low, high))


def a_total_in_the_billions(m):
    m.tonnes, m.spend = pyo.Var(bounds=(1e6, 5e6)), pyo.Var(bounds=(0, None))
    _least(m, m.spend, m.spend == 900 * m.tonnes)
    return 9e8


def plants_at_two_billion(m):
    m.output, m.capex = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
    _most(m, 1e8 * m.output - m.capex, m.capex == 2e9 * pyo.ceil(m.output / 30))
    return 3e9


def lines_of_a_billion(m):
    m.lines, m.flow = _whole(0, 5), pyo.Var(range(2), bounds=(0, None))
    income = 0.2 * m.flow[0] + 0.1 * m.flow[1]
    _most(m, income - 1e8 * m.lines, m.flow[0] + m.flow[1] <= 1e9 * m.lines)
    return 5e8


def a_big_m_and_a_small_demand(m):
    m.x, m.on = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    _least(m, 100 * m.on, m.x <= 1e7 * m.on, m.x >= 0.5)
    return 100


def three_big_ms(m):
    m.x, m.on = pyo.Var(range(3), bounds=(0, None)), pyo.Var(range(3), domain=pyo.Binary)
    cost = sum((i + 1) * m.x[i] + fee * m.on[i] for i, fee in enumerate((100, 50, 10)))
    _least(m, cost, sum(m.x.values()) >= 10, *(m.x[i] <= 1e9 * m.on[i] for i in m.x))
    return 40


def a_tiny_coefficient(m):
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 1))
    _least(m, m.x, 1e-10 * m.x + m.y >= 2)
    return 1e10


def tiny_costs(m):
    m.a, m.b, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 1))
    _most(m, 2e-8 * m.a + 1e-8 * m.b + m.y, m.a + m.b + m.y <= 1e10, m.a - m.b + m.y <= 1e9)
    return 156


def a_table_of_timestamps(m):
    m.t = pyo.Var(bounds=(1.7e9, 1.7e9 + 86400))
    _least(m, pof.lookup([1.7e9, 1.7e9 + 3600, 1.7e9 + 3660], [9, 5, 9])(m.t))
    return 5


def a_table_with_a_vast_value(m):
    m.x, m.y = pyo.Var(bounds=(0, 6)), pyo.Var()
    _least(m, m.y, m.y >= pof.lookup(range(6), [5, 1e12, 1, 1e12, 3, 4])(m.x))
    return 1


def a_long_table(m):
    values, m.x = np.random.default_rng(0).random(3000), pyo.Var(bounds=(0, 2999))
    _least(m, pof.lookup(np.arange(3000), values)(m.x) + m.x / 3000)
    return (values + np.arange(3000) / 3000).min()


def a_clamp_that_never_moves(m):
    m.x = pyo.Var(bounds=(1, 3))
    _least(m, m.x + pof.minimum(pof.maximum(m.x, 5), 7))
    return 6


def a_quotient_on_an_edge(m):
    m.x = pyo.Var(bounds=(524, 600))
    _least(m, pyo.ceil((m.x + 1) / 75))
    return 7


def an_edge_that_the_rows_just_reach(m):
    m.x, m.z, m.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, None))
    _most(m, m.y, m.x + m.z <= 2, m.x <= m.z, m.y <= 5 + pyo.Expr_if(m.x > 1, m.y, 0))
    return 5


def a_demand_on_the_edge_of_a_tariff(m):
    m.x = pyo.Var(range(2), bounds=(0, 80))
    total = m.x[0] + m.x[1]
    _least(
        m,
        pof.lookup([0, 100], [10, 50])(total) + m.x[0],
        m.x[0] + 3 * m.x[1] >= 220,
        m.x[0] >= m.x[1] - 20,
    )
    return 90


def an_integer_just_past_an_edge(m):
    m.k = _whole(0, 10**8)
    _most(m, 100 * pyo.ceil(m.k / 1e7) - m.k)
    return 99


def round_off_that_crosses_an_edge(m):
    m.k = _whole(0, 300)
    _most(m, pyo.ceil(0.07 * m.k) - 0.07 * m.k - 0.01 * abs(m.k - 100))
    return max(math.ceil(0.07 * k) - 0.07 * k - 0.01 * abs(k - 100) for k in range(301))


def a_revenue_that_only_a_curve_bounds(m):
    m.p, m.q = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.r, m.on = pyo.Var(), pyo.Var(domain=pyo.Binary)
    _most(m, m.r, m.r == m.p * m.q, m.p**2 + m.q**2 <= 8e8 * m.on)
    return 4e8


def that_revenue_or_a_smaller_one(m):
    m.p, m.q = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.r, m.on = pyo.Var(), pyo.Var(domain=pyo.Binary)
    revenue = m.r == m.p * m.q * m.on + 1e6 * (1 - m.on)
    _most(m, m.r, revenue, m.p**2 + m.q**2 <= 8e8, m.p >= 15000 * m.on, m.q >= 15000 * m.on)
    return 4e8


def sales_in_the_millions(m):
    m.adverts, m.price, m.sales = _whole(0, 5), pyo.Var(), pyo.Var()
    demand = m.sales == 1e7 - 50 * m.price + 100 * m.adverts
    _most(m, m.price * m.sales - 1000 * m.adverts, demand)
    return (1e7 + 500) ** 2 / 200 - 5000


def a_logarithm_in_a_limit(m):
    m.k, m.z = _whole(1, 11), pyo.Var(bounds=(0, 5))
    _least(m, m.k, pyo.log(m.z) <= m.k)
    return 1


def the_logarithm_of_a_trace(m):
    m.n, m.h = _whole(0, 5), pyo.Var(bounds=(1e-14, 1e-2), initialize=1e-7)
    _most(m, m.n, -pyo.log10(m.h) == 7 + m.n)
    return 5


def an_overflow_in_an_idle_disjunct(m):
    m.x, m.c = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 500))
    m.mode = Disjunction(expr=[[m.x >= 60, m.c == 1], [m.x <= 3, m.c == pyo.exp(m.x) + 5]])
    _least(m, m.c + m.x / 100)
    return 1.6


def an_overflow_in_an_idle_branch(m):
    m.x = pyo.Var(bounds=(0, 2))
    _least(m, pyo.Expr_if(m.x < 1, pyo.exp(pof.lookup([0, 1], [0, 1000])(m.x)), -1))
    return -1


def a_saturated_tanh(m):
    m.x, m.on = pyo.Var(bounds=(0, 100)), pyo.Var(domain=pyo.Binary)
    _most(m, pyo.tanh(m.x) + 3 * m.on - 0.001 * m.x, m.x >= 60 * m.on)
    return 3.94


def the_sine_of_an_integer(m):
    m.k = _whole(0, 11)
    _least(m, pyo.sin(m.k))
    return min(map(math.sin, range(12)))


def the_root_of_an_integer(m):
    m.k = _whole(-5, 5)
    _least(m, pyo.sqrt(m.k + 1) + 0.03 * m.k)
    return -0.03


def a_negative_root_of_a_square(m):
    m.k = _whole(-1, 9)
    _most(m, pyo.floor((m.k * m.k) ** -0.5) - pyo.sqrt(-1.3 * m.k))
    return 1 - 1.3**0.5


def a_whole_power_of_a_negative_base(m):
    m.n, m.x = _whole(0, 5), pyo.Var(bounds=(-3, -1))
    _least(m, m.x**m.n)
    return -243


def an_order_quantity(m):
    m.x = pyo.Var(bounds=(1, None))
    _least(m, 1e6 / m.x + 1e-6 * m.x)
    return 2


def a_descent_that_ends_far_out(m):
    m.x = pyo.Var(bounds=(1, None))
    _least(m, m.x / 1e12 - pyo.log(m.x))
    return 1 - math.log(1e12)


def a_far_minimum_of_a_flat_bowl(m):
    m.x = pyo.Var()
    _least(m, (m.x / 1e12 - 1) ** 2 + 1)
    return 1


def a_penalty_beside_a_concave_term(m):
    m.x, m.y = pyo.Var(bounds=(-1000, 1000)), pyo.Var(bounds=(-1000, 1000))
    _least(m, 1e9 * (m.x - m.y) ** 2 - 1e-3 * m.x**2)
    return -1000


def a_condition_on_a_monotone_blackbox(m):
    level = pof.blackbox(lambda t: 50 * math.floor(t / 4), monotone="increasing")
    m.x = pyo.Var(bounds=(0, 16))
    _least(m, m.x - pyo.Expr_if(level(m.x) >= 100, 100, 0))
    return -92


def arguments_that_a_listed_value_ties_together(m):
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(domain=pyo.Set(initialize=[-1.5, 0, 1]))
    first = pof.blackbox(lambda t: 2 * t)
    second = pof.blackbox(lambda a, b: (a - 2) ** 2 + (b - 2) ** 2)
    _least(m, first(m.y) + second(m.x - m.y, m.x))
    return -3 + 2 * 0.75**2


def the_logarithm_of_a_monotone_blackbox(m):
    level = pof.blackbox(lambda t: 0 if t < 4 else 1 if t < 4.3 else 12, monotone="increasing")
    m.x = pyo.Var(bounds=(0, 10))
    _least(m, pyo.log(level(m.x)))
    return 0


MODELS = [value for name, value in list(vars().items()) if callable(value) and name[0].islower()]
# These are right, but lie outside what a proof is offered for.
UNPROVED = (
    a_table_with_a_vast_value,
    an_integer_just_past_an_edge,
    that_revenue_or_a_smaller_one,
    an_overflow_in_an_idle_disjunct,
    arguments_that_a_listed_value_ties_together,
    the_logarithm_of_a_monotone_blackbox,
)
