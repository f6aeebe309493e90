"""Small models of situations that users of other tools have reported, with their optima.

Each optimum is a recorded number, so timing `reference` says nothing here.
"""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models.case import Case


def dry_friction():
    """A block with dry friction is pushed to a mark and stopped with the least squared force."""
    m = pof.OptimalControl(horizon=2)
    place = m.state("place", initial=0, final=3)
    speed = m.state("speed", initial=0, final=0)
    force = m.control("force", bounds=(-20, 20))
    m.dynamics(place, speed)
    m.dynamics(speed, force - 1.5 * ca.sign(speed))
    m.minimize(m.integral(force**2))
    return m


def fee_at_zero():
    """A flat fee is paid unless a trade is exactly zero, and zero is inside its range."""
    fee = pof.blackbox(lambda trade: 1.0 if trade != 0 else 0.0)
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(2), bounds=(0, 1), initialize=0.5)
    m.cost = pyo.Objective(
        expr=(m.w[0] - 0.5) ** 2 + (m.w[1] - 0.6) ** 2 + fee(m.w[0] - 0.3) + fee(m.w[1] - 0.7)
    )
    return m


def fleet_catalogue():
    """Loader and lorry types come from catalogues of paired figures; their numbers are integers."""
    bucket = pof.lookup(range(5), [0.6, 1.4, 0.9, 2.3, 1.8])
    loader_rate = pof.lookup(range(5), [41e3, 88e3, 52e3, 150e3, 99e3])
    body = pof.lookup(range(6), [4, 11, 6, 15, 8, 20])
    lorry_rate = pof.lookup(range(6), [23e3, 47e3, 36e3, 71e3, 38e3, 83e3])

    m = pyo.ConcreteModel()
    m.loader = pyo.Var(domain=pyo.Integers, bounds=(0, 4))
    m.lorry = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.loaders = pyo.Var(domain=pyo.Integers, bounds=(1, 4))
    m.lorries = pyo.Var(domain=pyo.Integers, bounds=(1, 15))
    dig = 55 * bucket(m.loader)
    cycle = body(m.lorry) / dig + 0.35
    hours = 24000 / pof.minimum(m.loaders * dig, m.lorries * body(m.lorry) / cycle)
    m.deadline = pyo.Constraint(expr=hours <= 150)
    m.cost = pyo.Objective(
        expr=hours * (m.loaders * loader_rate(m.loader) + m.lorries * lorry_rate(m.lorry) + 60e3)
    )
    return m


def grid_domain():
    """A setting that must be a multiple of 0.1."""

    @pof.blackbox
    def rig(setting):
        return (setting - 2718.27) ** 2 + abs(setting - 2718.27)

    m = pyo.ConcreteModel()
    m.setting = pyo.Var(domain=pyo.RangeSet(1000, 5000, 0.1))
    m.cost = pyo.Objective(expr=rig(m.setting))
    return m


def _valley(a, b):
    return (1.5 - a) ** 2 + 60 * (b - a * a) ** 2


def noisy_valley():
    """A curved valley whose every call carries fresh noise."""
    rng = np.random.default_rng(1)

    @pof.blackbox
    def mismatch(a, b):
        return _valley(a, b) + rng.normal(0, 0.1)

    m = pyo.ConcreteModel()
    m.a = pyo.Var(bounds=(-4, 4), initialize=-1)
    m.b = pyo.Var(bounds=(-4, 4), initialize=1)
    m.cost = pyo.Objective(expr=mismatch(m.a, m.b))
    return m


def off_state():
    """Each of two flows is zero or at least 12, and together they meet a demand."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 35))
    m.need = pyo.Constraint(expr=m.x[0] + m.x[1] >= 10)
    m.least = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] >= pyo.Expr_if(m.x[i] > 0, 12, 0))
    m.cost = pyo.Objective(expr=m.x[0] + 2 * m.x[1])
    return m


def property_equation():
    """Two equations, one with a property routine that raises outside its range; no objective."""

    @pof.blackbox
    def props(wanted, given, kelvin, fluid):
        if not 273.16 <= kelvin <= 647:
            raise ValueError("temperature out of range")
        return 610.94 * math.exp(17.625 * (kelvin - 273.15) / (kelvin - 30.11))

    m = pyo.ConcreteModel()
    m.celsius = pyo.Var(initialize=25)
    m.other = pyo.Var(initialize=2)
    m.vapour = pyo.Constraint(
        expr=m.other + props("P", "T", m.celsius + 273.15, "water") / 1000 == 0
    )
    m.balance = pyo.Constraint(expr=m.other + m.celsius == 0)
    m.nothing = pyo.Objective(expr=0)
    return m


def tail_risk():
    """Eight weights that sum to one maximise mean return over tail loss, at a stated volatility."""
    rng = np.random.default_rng(5)
    scale = np.linspace(0.004, 0.018, 8)
    returns = 0.09 * scale + scale * (
        0.5 * rng.standard_t(5, (400, 1)) + 0.7 * rng.standard_t(5, (400, 8))
    )
    mean, cov = returns.mean(axis=0), 252 * np.cov(returns.T)

    @pof.blackbox
    def tail_loss(weights):
        return -np.sort(returns @ weights)[:20].mean()

    m = pyo.ConcreteModel()
    assets = range(8)
    m.w = w = pyo.Var(assets, bounds=(0, 1), initialize=1 / 8)
    m.whole = pyo.Constraint(expr=sum(w.values()) == 1)
    m.risk = pyo.Constraint(
        expr=pyo.sqrt(sum(cov[i, j] * w[i] * w[j] for i in assets for j in assets)) == 0.15
    )
    m.ratio = pyo.Objective(
        expr=sum(mean[i] * w[i] for i in assets) / tail_loss(w), sense=pyo.maximize
    )
    return m


def trade_fees():
    """Eight holdings are rebalanced; each trade pays a flat fee."""
    rng = np.random.default_rng(2)
    factors = rng.normal(0, 0.12, (8, 3))
    cov, mean = (
        factors @ factors.T + np.diag(rng.uniform(0.01, 0.04, 8)),
        rng.uniform(0.04, 0.12, 8),
    )
    held = [0.07, 0.18, 0.11, 0.16, 0.09, 0.13, 0.21, 0.05]

    @pof.blackbox
    def fee(trade):
        return 0.0015 if trade != 0 else 0

    m = pyo.ConcreteModel()
    assets = range(8)
    m.w = w = pyo.Var(assets, bounds=(0, 1), initialize=1 / 8)
    m.whole = pyo.Constraint(expr=sum(w.values()) == 1)
    risk = sum(cov[i, j] * w[i] * w[j] for i in assets for j in assets)
    m.gain = pyo.Objective(
        expr=sum(mean[i] * w[i] - fee(w[i] - held[i]) for i in assets) - 3 * risk,
        sense=pyo.maximize,
    )
    return m


def zero_or_range():
    """A tank is refilled each period by nothing, or by 12 to 35 units."""
    price = [38, 22, 14, 31, 47, 19]
    draw = [0, 0, 5, 45, 25, 8]

    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, 5)
    m.fill = pyo.Var(m.T, bounds=(0, 35))
    m.level = pyo.Expression(
        m.T, rule=lambda m, t: 55 + sum(m.fill[s] - draw[s] for s in range(t + 1))
    )
    m.reserve = pyo.Constraint(m.T, rule=lambda m, t: m.level[t] >= 20)
    m.least = pyo.Constraint(
        m.T, rule=lambda m, t: m.fill[t] >= pyo.Expr_if(IF=m.fill[t] > 0, THEN=12, ELSE=0)
    )
    m.cost = pyo.Objective(expr=sum(price[t] * m.fill[t] for t in m.T))
    return m


OPTIMA = {
    # While it moves forward the force is a + 1.5, and a integrates to 0, which leaves
    # 12 d^2 / T^3 + 1.5^2 T, here at T = 2.
    dry_friction: 12 * 3**2 / 2**3 + 1.5**2 * 2,
    fee_at_zero: 0.04 + 0.01,  # no trade
    fleet_catalogue: 77215151.52,  # enumeration
    grid_domain: 0.03**2 + 0.03,  # at 2718.3
    noisy_valley: 0,  # without the noise, at (1.5, 2.25)
    off_state: 12,  # (12, 0)
    property_equation: 0,  # the one solution has celsius = 0.640 or so
    tail_risk: 0.1138700652,  # Dinkelbach's iteration with SCIP
    trade_fees: 0.07715100115,  # enumeration of the 256 sets of trades
    zero_or_range: 776,  # SCIP
}


def cases():
    # The valley's point may be as far off as the noise of one call.
    judges = {noisy_valley: (lambda m: _valley(m.a.value, m.b.value), 0.1)}
    return [
        Case(build.__name__, build, lambda best=best: best, *judges.get(build, ()))
        for build, best in OPTIMA.items()
    ]
