"""Ten stepped models from further trades, kept apart so that a solver can be tried on them cold.

Each takes its form: "written", "opaque" or "twin". The twins are written by hand, always in Pyomo.
"""

import math
from bisect import bisect_left
from functools import partial

import casadi as ca
import pyomo.environ as pyo

import pof_model as pof
from models import twins
from models.case import Case


def _model():
    m = pyo.ConcreteModel()
    m.rules, m.flags = pyo.ConstraintList(), pyo.VarList(domain=pyo.Binary)
    m.counts = pyo.VarList(domain=pyo.NonNegativeIntegers)
    return m


def _count(m, amount):
    """For a twin: a whole number no less than the amount. The model must prefer it small."""
    count = m.counts.add()
    m.rules.add(amount <= count)
    return count


def _class(m, amount, limits, prices):
    """For a twin: the price of any class that holds the amount. Prices must rise with limits."""
    chosen = [m.flags.add() for _ in limits]
    m.rules.add(sum(chosen) == 1)
    m.rules.add(amount <= sum(limit * on for limit, on in zip(limits, chosen, strict=True)))
    return sum(price * on for price, on in zip(prices, chosen, strict=True))


def _price_list(form, m, limits, prices):
    """A function that gives the price of the smallest class that holds its argument."""
    if form == "written":
        return pof.lookup(limits, prices, kind="up_to")
    if form == "opaque":
        return pof.blackbox(lambda amount: prices[bisect_left(limits, amount, hi=len(limits) - 1)])
    return lambda amount: _class(m, amount, limits, prices)


def call_centre(form):
    """Nested steps: calls need whole agents, and every six agents a supervisor."""
    m, calls = _model(), [410, 935, 720, 260]
    m.answered = pyo.Var(range(4), bounds=lambda _, s: (0, calls[s]))
    m.rules.add(sum(m.answered.values()) >= 0.8 * sum(calls))

    def wages(answered, ceil=math.ceil):
        agents = ceil(answered / 57)
        return 170 * agents + 260 * ceil(agents / 6)

    payroll = {
        "written": partial(wages, ceil=pyo.ceil),
        "opaque": pof.blackbox(wages),
        "twin": partial(wages, ceil=partial(_count, m)),
    }[form]
    lost = [calls[s] - m.answered[s] for s in range(4)]
    m.cost = pyo.Objective(
        expr=sum(payroll(m.answered[s]) + 2.4 * lost[s] + 0.008 * lost[s] ** 2 for s in range(4))
    )
    return m


def cloud_tiers(form):
    """Data goes to two providers' plans or to whole servers of one's own."""
    m = _model()
    m.hosted = pyo.Var(range(2), bounds=(0, 200))
    m.own = pyo.Var(bounds=(0, None))
    m.servers = pyo.Var(domain=pyo.Integers, bounds=(0, 6))
    m.rules.add(sum(m.hosted.values()) + m.own == 187)
    m.rules.add(m.own <= 21.8 * m.servers)
    near = _price_list(form, m, [2, 10, 50, 100, 200], [0, 160, 640, 1190, 2250])
    far = _price_list(form, m, [5, 32, 64, 128, 256], [45, 330, 610, 1150, 2100])
    traffic = 1.1 * m.hosted[0] + 2.3 * m.hosted[1] + 0.012 * m.hosted[1] ** 2
    m.cost = pyo.Objective(
        expr=near(m.hosted[0]) + far(m.hosted[1]) + traffic + 265 * m.servers + 0.9 * m.own
    )
    return m


def pension(form):
    """A pot is drawn over four years under tax bands, and a benefit ends above a threshold."""
    m, other = _model(), [31, 14, 9, 22]
    m.drawn = pyo.Var(range(4), bounds=(0, 90))
    m.rules.add(sum(m.drawn[t] / 1.03**t for t in range(4)) == 135)

    @pof.blackbox
    def assessed(income):
        return 0.2 * max(income - 12.57, 0) + 0.2 * max(income - 50.27, 0) + 2.1 * (income > 43.5)

    kept = 0
    for t in range(4):
        income = other[t] + m.drawn[t]
        if form == "written":
            bands = 0.2 * pof.maximum(income - 12.57, 0) + 0.2 * pof.maximum(income - 50.27, 0)
            due = bands + pyo.Expr_if(income > 43.5, 2.1, 0)
        elif form == "opaque":
            due = assessed(income)
        else:
            above = pyo.Var([12.57, 50.27], domain=pyo.NonNegativeReals)
            m.add_component(f"above{t}", above)
            for edge in above:
                m.rules.add(above[edge] >= income - edge)
            due = 0.2 * sum(above.values()) + _class(m, income, [43.5, 125], [0, 2.1])
        kept += (income - due) / 1.04**t
    m.kept = pyo.Objective(expr=kept, sense=pyo.maximize)
    return m


def pipe_catalogue(form):
    """Each of four legs buys the next size above the bore that it needs; a pump gives the head."""
    m, metres, flow = _model(), [820, 450, 1100, 600], [0.095, 0.06, 0.041, 0.017]
    bores = [0.1023, 0.1541, 0.2027, 0.2545, 0.3032, 0.381]
    m.bore = pyo.Var(range(4), bounds=(0.08, 0.381), initialize=0.3)
    m.head = pyo.Var(bounds=(0, 70), initialize=20)
    m.rules.add(sum(0.0016 * metres[k] * flow[k] ** 2 / m.bore[k] ** 5 for k in range(4)) <= m.head)
    price = _price_list(form, m, bores, [31, 49, 72, 104, 139, 205])
    m.cost = pyo.Objective(expr=sum(metres[k] * price(m.bore[k]) for k in range(4)) + 2600 * m.head)
    return m


def pallets(form):
    """A remainder, in an Opti: full pallets of 48 cases are cheap, and loose cases are picked."""
    forecast, worth = [130, 75, 205], [0.02, 0.05, 0.012]

    def regret(order):
        return sum(worth[k] * (order[k] - forecast[k]) ** 2 for k in range(3))

    if form == "twin":
        m = _model()
        m.full = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 6))
        m.loose = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 47))
        order = [48 * m.full[k] + m.loose[k] for k in range(3)]
        for cases in order:
            m.rules.add(cases <= 300)
        m.rules.add((390, sum(order), 420))
        m.cost = pyo.Objective(
            expr=regret(order) + sum(14 * m.full[k] + 0.9 * m.loose[k] for k in range(3))
        )
        return m
    opti = ca.Opti()
    order = opti.variable(3)
    opti.set_domain(order, "integer")
    opti.subject_to([opti.bounded(0, order, 300), opti.bounded(390, ca.sum1(order), 420)])
    if form == "written":
        handling = ca.sum1(14 * ca.floor(order / 48) + 0.9 * ca.fmod(order, 48))
    else:
        pick = pof.blackbox(lambda cases: 14 * (cases // 48) + 0.9 * (cases % 48))
        handling = sum(pick(order[k]) for k in range(3))
    opti.minimize(regret(order) + handling)
    return opti


def free_delivery(form):
    """Logic: a merchant charges for delivery if the basket is not empty and below a threshold."""
    m, need = _model(), [14, 9, 22, 6]
    price = [[4.1, 7.9, 2.2, 11.5], [4.6, 7.1, 2.5, 10.4], [3.8, 8.4, 2.4, 12.2]]
    m.buy = pyo.Var(range(3), range(4), bounds=(0, 30))
    for j in range(4):
        m.rules.add(sum(m.buy[:, j]) >= need[j])
    delivery = pof.blackbox(lambda basket, fee, free: fee if 0 < basket < free else 0)
    cost = 0
    for i, (fee, free) in enumerate([(12.5, 120), (15, 149), (7.95, 75)]):
        basket = sum(price[i][j] * m.buy[i, j] for j in range(4))
        if form == "written":
            cost += basket + pyo.Expr_if(pyo.land(basket > 0, basket < free), fee, 0)
        elif form == "opaque":
            cost += basket + delivery(basket, fee, free)
        else:
            small, large = m.flags.add(), m.flags.add()
            m.rules.add(basket <= free * small + 30 * sum(price[i]) * large)
            m.rules.add(basket >= free * large)
            cost += basket + fee * small
    m.cost = pyo.Objective(expr=cost)
    return m


def charging_stops(form):
    """In an Opti: a van pays for each started quarter hour, and extra for a fast charger."""
    rate, wear = [0.42, 0.55, 0.37], 0.0009

    def rules(hours, power):
        gained = [hours[k] * power[k] for k in range(3)]
        ahead = [gained[0] >= 18, gained[0] + gained[1] >= 61, sum(gained) >= 104]
        return ahead + [energy <= 55 for energy in gained]

    def running(hours, power):
        return sum(
            (rate[k] + wear * power[k]) * power[k] * hours[k] + 9 * hours[k] for k in range(3)
        )

    if form == "twin":
        m = _model()
        m.hours, m.power = pyo.Var(range(3), bounds=(0.1, 2)), pyo.Var(range(3), bounds=(7, 150))
        for rule in rules(m.hours, m.power):
            m.rules.add(rule)
        bays = sum(
            1.8 * _count(m, 4 * m.hours[k]) + _class(m, m.power[k], [50, 150], [0, 4.5])
            for k in range(3)
        )
        m.cost = pyo.Objective(expr=running(m.hours, m.power) + bays)
        return m
    opti = ca.Opti()
    hours, power = opti.variable(3), opti.variable(3)
    opti.subject_to(
        [opti.bounded(0.1, hours, 2), opti.bounded(7, power, 150), *rules(hours, power)]
    )
    opti.set_initial(hours, 1)
    opti.set_initial(power, 40)
    if form == "written":
        bays = ca.sum1(1.8 * ca.ceil(4 * hours) + ca.if_else(power > 50, 4.5, 0))
    else:
        bay = pof.blackbox(
            lambda time, kilowatts: 1.8 * math.ceil(4 * time) + 4.5 * (kilowatts > 50)
        )
        bays = sum(bay(hours[k], power[k]) for k in range(3))
    opti.minimize(running(hours, power) + bays)
    return opti


def farm_permit(form):
    """Logic with integers: a permit is needed for too many sows, or for too much nitrogen."""
    m = _model()
    m.sows = pyo.Var(domain=pyo.Integers, bounds=(0, 1200))
    m.sheds = pyo.Var(domain=pyo.Integers, bounds=(0, 8))
    m.hens, m.exported = pyo.Var(bounds=(0, 60)), pyo.Var(bounds=(0, 20))
    m.rules.add(m.sows / 210 + m.hens / 11 <= m.sheds)
    nitrogen = 0.019 * m.sows + 0.55 * m.hens - m.exported
    if form == "written":
        permit = pyo.Expr_if(pyo.lor(m.sows > 750, nitrogen > 21.25), 38, 0)
    elif form == "opaque":
        permit = pof.blackbox(lambda sows, tonnes: 38 if sows > 750 or tonnes > 21.25 else 0)(
            m.sows, nitrogen
        )
    else:
        held = m.flags.add()
        m.rules.add(m.sows <= 750 + 450 * held)
        m.rules.add(nitrogen <= 21.25 + 40 * held)
        permit = 38 * held
    sales = 0.33 * m.sows - 1e-4 * m.sows**2 + 5.2 * m.hens - 0.04 * m.hens**2
    m.profit = pyo.Objective(
        expr=sales - 27 * m.sheds - 2.6 * m.exported - permit, sense=pyo.maximize
    )
    return m


def retrofit(form):
    """A step in a constraint: a grant by energy label, which the budget may count on."""
    m, area, bare, price = _model(), [140, 85, 70], [0.6, 0.45, 0.9], [0.62, 0.35, 0.8]
    m.centimetres = pyo.Var(range(3), bounds=(0, 30), initialize=5)
    loss = sum(area[k] / (bare[k] + m.centimetres[k] / 3.7) for k in range(3))
    outlay = sum(price[k] * m.centimetres[k] for k in range(3))
    grant = -_price_list(form, m, [68, 95, 135, 520], [-9, -5, -2, 0])(loss)
    m.rules.add(outlay - grant <= 13.5)
    m.cost = pyo.Objective(expr=outlay - grant + 0.085 * loss)
    return m


def crane_hire(form):
    """A product of steps: the crane's class goes by its load moment, and hire by whole weeks."""
    m = _model()
    m.lift = pyo.Var(bounds=(2, 16), initialize=5)
    m.reach = pyo.Var(bounds=(12, 45), initialize=30)
    m.days = pyo.Var(bounds=(5, 120), initialize=90)
    m.rules.add(m.days >= 230 / m.lift + 520 / m.reach)
    moments, rates = [90, 160, 280, 450, 720], [2.9, 4.2, 6.1, 9.4, 14]
    moment = m.lift * m.reach
    if form == "opaque":

        @pof.blackbox
        def quote(moment, days):
            return rates[bisect_left(moments, moment, hi=4)] * math.ceil(days / 7)

        hire = quote(moment, m.days)
    else:
        weeks = pyo.ceil(m.days / 7) if form == "written" else _count(m, m.days / 7)
        hire = _price_list(form, m, moments, rates)(moment) * weeks
    m.cost = pyo.Objective(expr=hire + 0.8 * m.days + 0.35 * m.lift)
    return m


MODELS = [
    call_centre,
    cloud_tiers,
    pension,
    pipe_catalogue,
    pallets,
    free_delivery,
    charging_stops,
    farm_permit,
    retrofit,
    crane_hire,
]


def optimum(model):
    return twins.scip(model("twin"))


def cases(form):
    return [Case(model.__name__, partial(model, form), partial(optimum, model)) for model in MODELS]
