"""Toluene to benzene in IDAES, with a recycle and two flashes; the furnace comes in 4 kW modules.

The process and its figures are those of IDAES's HDA tutorial. It needs idaes-pse and, for the
property packages alone, `pip install --no-deps idaes-examples`. The JSON beside this file holds
a converged simulation, as a user would have before optimising.
"""

import json
import math
from pathlib import Path

import pyomo.environ as pyo
from pyomo.network import Arc

import pof_model as pof
from models import twins


def vapour(port, species):
    return port.flow_mol_phase_comp[0, "Vap", species]


def flowsheet():
    from idaes.core import FlowsheetBlock
    from idaes.models import unit_models as units
    from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
    from idaes_examples.mod.hda import hda_ideal_VLE, hda_reaction

    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.thermo = hda_ideal_VLE.HDAParameterBlock()
    fs.kinetics = hda_reaction.HDAReactionParameterBlock(property_package=fs.thermo)
    fluid = {"property_package": fs.thermo}
    fs.mixer = units.Mixer(**fluid, inlet_list=["toluene", "hydrogen", "back"])
    fs.furnace = units.Heater(**fluid, has_phase_equilibrium=True)
    fs.reactor = units.StoichiometricReactor(
        **fluid, reaction_package=fs.kinetics, has_heat_of_reaction=True, has_heat_transfer=True
    )
    fs.first_flash, fs.last_flash = units.Flash(**fluid), units.Flash(**fluid)
    fs.tee = units.Separator(**fluid, ideal_separation=False, outlet_list=["purge", "recycle"])
    fs.blower = units.PressureChanger(
        **fluid, compressor=True, thermodynamic_assumption=ThermodynamicAssumption.isothermal
    )
    sources = (
        fs.mixer.outlet,
        fs.furnace.outlet,
        fs.reactor.outlet,
        fs.first_flash.vap_outlet,
        fs.tee.recycle,
        fs.blower.outlet,
        fs.first_flash.liq_outlet,
    )
    sinks = (
        fs.furnace.inlet,
        fs.reactor.inlet,
        fs.first_flash.inlet,
        fs.tee.inlet,
        fs.blower.inlet,
        fs.mixer.back,
        fs.last_flash.inlet,
    )
    fs.streams = Arc(range(7), rule=lambda _, k: {"source": sources[k], "destination": sinks[k]})
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    for name, value in json.loads(Path(__file__).with_suffix(".json").read_text()).items():
        m.find_component(name).set_value(value, skip_validation=True)

    fs.mixer.toluene.fix()
    fs.mixer.hydrogen.fix()
    fs.first_flash.deltaP.fix(0)
    fs.tee.split_fraction[0, "purge"].fix(0.2)
    fs.blower.outlet.pressure.fix(350e3)
    product = fs.last_flash.vap_outlet
    for variable, bounds in [
        (fs.furnace.outlet.temperature, (500, 600)),
        (fs.reactor.outlet.temperature, (600, 800)),
        (fs.first_flash.vap_outlet.temperature, (298, 450)),
        (product.temperature, (298, 450)),
        (product.pressure, (105e3, 110e3)),
    ]:
        variable[0].bounds = bounds
    fs.conversion = pyo.Constraint(
        expr=vapour(fs.reactor.outlet, "toluene") == 0.25 * vapour(fs.reactor.inlet, "toluene")
    )
    fs.loss = pyo.Constraint(
        expr=vapour(fs.first_flash.vap_outlet, "benzene")
        <= 0.2 * vapour(fs.reactor.outlet, "benzene")
    )
    fs.output = pyo.Constraint(expr=vapour(product, "benzene") >= 0.15)
    fs.purity = pyo.Constraint(
        expr=vapour(product, "benzene") / (vapour(product, "benzene") + vapour(product, "toluene"))
        >= 0.8
    )
    heating = 2.2e-7 * fs.furnace.heat_duty[0] + 1.9e-7 * fs.last_flash.heat_duty[0]
    cooling = -0.212e-7 * (fs.first_flash.heat_duty[0] + fs.reactor.heat_duty[0])
    fs.operating_cost = pyo.Expression(expr=3600 * 8760 * (heating + cooling))
    return m


@pof.blackbox
def furnace_cost(kilowatts):
    return 9000 * math.ceil(kilowatts / 4)


def build(furnace=True):
    m = flowsheet()
    modules = furnace_cost(m.fs.furnace.heat_duty[0] / 1000) if furnace else 0
    m.cost = pyo.Objective(expr=m.fs.operating_cost + modules)
    return m


def optimum(furnace=True):
    """One IPOPT solve for each number of modules, downwards until there are too few."""
    m = build(furnace=False)
    # IPOPT's default: with exact bounds the flowsheet has no solution.
    relaxed = {"bound_relax_factor": 1e-8}
    running = twins.ipopt(m, **relaxed)
    if not furnace:
        return running
    duty = m.fs.furnace.heat_duty[0]
    enough = math.ceil(duty.value / 4000)
    best = running + 9000 * enough
    for modules in reversed(range(enough)):
        duty.setub(4000 * modules)
        try:
            best = min(best, twins.ipopt(m, **relaxed) + 9000 * modules)
        except RuntimeError:
            break
    return best
