"""What the report tells an engineer, against closed forms."""

import math
import re

import casadi as ca
import pyomo.environ as pyo
import pytest
from pyomo.environ import units as u
from pyomo.gdp import Disjunction

import pof_model as pof
from support import PROBLEMS

LEARNED = "The blackboxes, as learned"
STAIRS = {
    "visible": lambda load: 50 * pyo.ceil(load / 4),
    "table": pof.lookup([4, 8, 12, 16], [50, 100, 150, 200], kind="up_to"),
    "hidden": pof.blackbox(lambda load: 50 * math.ceil(load / 4)),
}


def numbers(text):
    return [float(word) for word in re.findall(r"-?\d[\d.]*(?:e[+-]\d+)?", text)]


def shipping(stairs):
    """With k trucks the cost is 3 (4 k - 11.5)² + 50 k: 218.75, 136.75 and 150.75 for 1, 2, 3."""
    model = pyo.ConcreteModel(name="depot")
    model.load_, model.spare = pyo.Var(bounds=(1, 16), initialize=2), pyo.Var(bounds=(1, 9))
    model.trucks = pyo.Expression(expr=stairs(model.load_))
    model.shortfall = pyo.Expression(expr=3 * (model.load_ - 11.5) ** 2)
    model.cost = pyo.Objective(expr=model.trucks + model.shortfall - 2 * (5 - 3 * model.spare))
    return model


@pytest.mark.parametrize("stairs", STAIRS)
def test_the_jump_the_terms_and_the_runners_up(read, stairs):
    page = read(pof.solve(shipping(STAIRS[stairs])))
    edge, side, _, cost = page.table("Against a jump")["load_"]
    assert (float(edge), side, float(cost)) == (pytest.approx(8), "at or below", 50)
    terms = page.table("What the objective is made of")
    assert terms["trucks"][:2] == ["100", f"{100 / 142.75:.1%} of the costs"]
    assert sum(float(row[0]) for row in terms.values()) == pytest.approx(136.75 - 4)
    more, fewer = (numbers(row[1]) for row in page.table("Runners-up").values())
    # Three trucks need not be full, so they cost 150. A range must hold the truth.
    for found, truth in ((more, 150 - 136.75), (fewer, 218.75 - 136.75)):
        assert found[0] - 1e-3 <= truth <= found[-1] + 1e-3
        assert stairs == "hidden" or len(found) == 1
    assert page.table("Variables at a bound")["spare"] == ["1", "at its lower limit", "6"]


def test_the_headline_says_how_far_to_trust_it(read):
    def lead(stairs, **options):
        page = read(pof.solve(shipping(stairs), **options))
        return page.text["h1"][0], page.text["p"][0]

    assert lead(STAIRS["visible"])[0] == "depot: proved optimal"
    headline, premise = lead(STAIRS["hidden"])
    assert "not proved" in headline and "between its calls" in premise
    rent = pof.blackbox(lambda load: 50 * math.ceil(load / 4), monotone="increasing")
    headline, premise = lead(rent)
    assert headline == "depot: proved optimal" and "declaration of rent" in premise
    assert "reached its limit" in lead(STAIRS["hidden"], max_evaluations=2)[0]


def test_a_long_staircase_is_drawn_whole_and_costs_no_call(read):
    result = pof.solve(pof.load(PROBLEMS / "freight.py"))
    calls = dict(result._answer.session.gateway.calls)
    page, figure = read(result), result.plot()
    assert result._answer.session.gateway.calls == calls
    (axes,) = next(part for part in figure.subfigs if part.get_suptitle() == LEARNED).axes
    lines = [line.get_xydata() for line in axes.lines if line.get_label() == "learned"]
    assert len(lines) >= 20
    assert all(y == 900 * math.ceil(x / 24) for line in lines for x, y in line)
    assert axes.lines[-1].get_xydata().tolist() == [[144, 5400]]
    assert page.table("Against a jump")["tonnes = sum(make)"][-1] == "900"
    assert "longer run" not in "".join(page.text["p"])


def test_a_jump_in_a_constraint_names_what_it_breaks(read):
    model = shipping(STAIRS["visible"])
    model.cost.expr = -model.load_
    model.fleet = pyo.Constraint(expr=model.trucks <= 120)
    page = read(pof.solve(model))
    assert page.table("Against a jump")["load_"][-1] == "breaks fleet"
    assert [row[-1] for row in page.table("Runners-up").values()] == [
        "4",
        "no feasible point was found",
    ]


def test_runners_up_of_a_domain_and_a_disjunction(read):
    """The flow is 3 at a cost of 7 + 2. Otherwise it is 0, at size + 10."""
    model = pyo.ConcreteModel()
    model.size, model.flow = pyo.Var(domain=pyo.Set(initialize=[1, 2, 7])), pyo.Var()
    running = [model.flow >= 3, model.flow <= model.size]
    model.mode = Disjunction(expr=[[model.flow == 0], running])
    model.cost = pyo.Objective(expr=model.size + 4 * abs(model.flow - 2.5))
    page = read(pof.solve(model))
    costs = {name: row[-1] for name, row in page.table("Runners-up").items()}
    assert costs["size from 7 to 2"] == "3"
    assert costs["mode_disjuncts[1].binary_indicator_var from 1 to 0"] == "2"
    assert page.table("Binding constraints")["mode_disjuncts[1].constraint[1]"][-1] == "4"
    assert not any("disjuncts[0]" in name for name in page.table("Equalities"))


def test_units_and_prices(read):
    """The boiler gives 8 kW and the grid 1.5 kW, whose slope is 2 × 1.5 × 20 kg per kW."""
    model = pyo.ConcreteModel()
    model.boiler, model.grid = (pyo.Var(bounds=(0, 15e3), units=u.W) for _ in range(2))
    fuel = pof.blackbox(lambda duty: 90 * math.ceil(duty / 4), units=u.kg, argument_units=[u.kW])
    model.need = pyo.Constraint(expr=model.boiler + model.grid >= 9500 * u.W)
    model.burnt = pyo.Objective(expr=fuel(model.boiler) + 2e-5 * u.kg / u.W**2 * model.grid**2)
    page = read(pof.solve(model))
    assert (page.text["dt"][0], page.text["dd"][0]) == ("burnt (minimised)", "225 kg")
    assert page.table("Against a jump")["boiler"] == [
        "8000 W",
        "at or below",
        "fuel from 180 to 270 kg",
        "90 kg",
    ]
    assert page.table("Binding constraints")["need"][1:] == [
        "≥ 9500 W",
        "at its lower limit",
        "0.06",
    ]
    assert {"fuel", "duty (kW)", "value (kg)"} <= page.charts[LEARNED]


def test_a_lambda_and_the_variables_of_a_loop_have_names(read, tmp_path):
    opti, speeds = ca.Opti(), []
    for _ in range(3):
        v = opti.variable()
        opti.subject_to(opti.bounded(0, v, 9))
        speeds.append(v)
    drag = pof.blackbox(lambda speed: math.nan if speed > 8 else math.exp(speed / 3))
    opti.minimize(sum(drag(v) - k * v for k, v in enumerate(speeds)))
    page = read(pof.solve(opti, max_evaluations=30))
    assert {"drag(v[0])", "drag(v[2])"} <= page.table(LEARNED).keys()
    assert not re.search(r"lambda|v#", (tmp_path / "report.html").read_text("utf-8"))


def test_thousands_of_uses_are_one_row_and_one_chart(read, tmp_path):
    model, hours = pyo.ConcreteModel(), range(2000)
    model.load_ = pyo.Var(hours, bounds=lambda _, t: (1 + t % 5, 9))
    power = pof.blackbox(lambda load: 3 * load + 1)
    model.cost = pyo.Objective(expr=sum(map(power, model.load_.values())))
    page = read(pof.solve(model))
    assert page.table(LEARNED)["power, in 2,000 uses"][:2] == ["load = 1 to 5", "4 to 16"]
    assert page.table("What the objective is made of")["terms with power"][0] == "20000"
    assert (tmp_path / "report.html").stat().st_size < 1e6


@pytest.mark.parametrize(("gain", "late"), [(1e-9, False), (1e-3, True)])
def test_only_a_gain_above_the_gap_suggests_a_longer_run(read, gain, late):
    """From 0 the poll walks to the right, and gains so much with each step."""
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(0, 1000), initialize=0)
    model.cost = pyo.Objective(expr=pof.blackbox(lambda y: 1 - gain * y)(model.y))
    page = read(pof.solve(model, method="cdsm", max_evaluations=20))
    assert ("a longer run may pay" in "".join(page.text["p"])) == late


def test_runners_up_among_many_binaries_and_a_curve(read):
    """Against the best of all choices with one unit less, which are the cheapest few."""
    fees = [1 + k / 10 for k in range(40)]
    model = pyo.ConcreteModel()
    model.on, model.load_ = pyo.Var(range(40), domain=pyo.Binary), pyo.Var(bounds=(0, 12))
    model.need = pyo.Constraint(expr=model.load_ + sum(model.on.values()) >= 12)
    wear = pof.blackbox(lambda load: math.exp(load / 4))
    model.cost = pyo.Objective(
        expr=wear(model.load_) + sum(fee * model.on[k] for k, fee in enumerate(fees))
    )

    def best(fees):
        return min(sum(fees[:n]) + math.exp((12 - n) / 4) for n in range(13))

    row = read(pof.solve(model)).table("Runners-up")["on[0] from 1 to 0"]
    assert numbers(row[-1]) == pytest.approx([best(fees[1:]) - best(fees)], rel=1e-4)
