"""An IDAES flowsheet that enriches benzene: a heater, a flash drum and a condenser.

The boiler comes in modules, and a vendor's curve gives the power of the condenser's chiller.
It needs idaes-pse. See docs/idaes.md.
"""

import math

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash, Heater
from pyomo.environ import units as u
from pyomo.network import Arc

import pof_model as pof

u.load_definitions_from_strings(["USD = [currency]"] * (not hasattr(u.pint_registry, "USD")))
HOURS = 8000 * u.hour / u.year


@pof.blackbox(units=u.USD / u.year, argument_units=[u.kW], monotone="increasing")
def boiler_rent(duty):
    return 15000 * math.ceil(duty / 40)


@pof.blackbox(units=u.kW, argument_units=[u.kW])
def chiller_power(load):
    return 0.15 * load + 4 * math.exp(load / 90)


def flowsheet():
    model = pyo.ConcreteModel(name="benzene flash")
    fs = model.fs = FlowsheetBlock(dynamic=False)
    fs.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    fs.heater = Heater(property_package=fs.mixture)
    fs.drum = Flash(property_package=fs.mixture)
    fs.condenser = Heater(property_package=fs.mixture)
    fs.hot = Arc(source=fs.heater.outlet, destination=fs.drum.inlet)
    fs.vapour = Arc(source=fs.drum.vap_outlet, destination=fs.condenser.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)

    feed = fs.heater.inlet
    feed.flow_mol.fix(10)
    feed.temperature.fix(330)
    feed.pressure.fix(101325)
    feed.mole_frac_comp.fix(0.5)
    fs.heater.heat_duty.fix(150e3)
    fs.drum.heat_duty.fix(0)
    fs.drum.deltaP.fix(0)
    fs.condenser.outlet.temperature.fix(330)
    return model


def initialise(fs):
    """IDAES runs the executable `ipopt` for this."""
    fs.heater.initialize()
    propagate_state(fs.hot)
    fs.drum.initialize()
    propagate_state(fs.vapour)
    fs.condenser.initialize()


def add_economics(model):
    fs = model.fs
    duty, product = fs.heater.heat_duty[0], fs.condenser.outlet
    duty.unfix()
    duty.bounds = 80e3, 320e3
    fs.condenser.heat_duty[0].bounds = -350e3, 0
    benzene = product.flow_mol[0] * product.mole_frac_comp[0, "benzene"]
    per_year, per_kwh = u.USD / u.year, u.USD / u.kWh

    model.sales = pyo.Expression(expr=u.convert(0.0022 * u.USD / u.mol * benzene * HOURS, per_year))
    model.steam = pyo.Expression(expr=u.convert(0.03 * per_kwh * duty * HOURS, per_year))
    power = chiller_power(-fs.condenser.heat_duty[0])
    model.electricity = pyo.Expression(expr=u.convert(0.1 * per_kwh * power * HOURS, per_year))
    model.boiler = pyo.Expression(expr=boiler_rent(duty))
    model.profit = pyo.Objective(
        expr=model.sales - model.steam - model.electricity - model.boiler, sense=pyo.maximize
    )
    model.purity = pyo.Constraint(expr=product.mole_frac_comp[0, "benzene"] >= 0.6)


def create_model():
    model = flowsheet()
    # Without an executable, this small flowsheet also solves from IDAES's default values.
    if pyo.SolverFactory("ipopt").available(exception_flag=False):
        initialise(model.fs)
    add_economics(model)
    return model
