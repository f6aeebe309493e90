"""An ethane cracker with a separator and a recycle. Cantera is the reactor.

A hot, slow pass converts most of the ethane but loses ethylene to acetylene and methane. A mild one
is selective, and leaves more to recycle and heat again. Needs the extra `examples`.
"""

import functools

import cantera as ct
import pyomo.environ as pyo

import pof_model as pof

PRESSURE = 2e5  # Pa
GAS_CONSTANT = 8.314  # J/(mol K)
ETHYLENE = 100  # mol/s to produce
ETHANE_PRICE = 9.0  # per kmol
HEAT_PRICE = 0.008  # per MJ
SEPARATION_PRICE = 0.25  # per kmol fed, for each factor e by which the loss of ethane falls
COIL_PRICE = 15.0  # per 1,000 s, for 1 m³ at 1,000 K


@functools.cache
def mechanism():
    """The hydrocarbon part of GRI-Mech 3.0, which comes with Cantera."""
    full = ct.Solution("gri30.yaml", transport_model=None)
    species = [s for s in full.species() if set(s.composition) <= {"C", "H"}]
    names = {s.name for s in species}
    reactions = [
        r
        for r in full.reactions()
        if {*r.reactants, *r.products, r.third_body_name or "M"} <= {*names, "M"}
    ]
    return species, reactions


@pof.blackbox(outputs=3)
def crack(temperature, space_time):
    """Ethane left, ethylene made and heat needed (kJ), per mole of ethane fed at 300 K."""
    species, reactions = mechanism()
    gas = ct.Solution(thermo="ideal-gas", kinetics="gas", species=species, reactions=reactions)
    gas.TPX = 300, PRESSURE, "C2H6:1"
    cold, weight = gas.enthalpy_mass, gas.mean_molecular_weight
    gas.TP = temperature, PRESSURE
    # One parcel of gas stands for the plug flow.
    parcel = ct.IdealGasConstPressureReactor(gas, energy="off", clone=False)
    network = ct.ReactorNet([parcel])
    network.rtol, network.atol = 1e-7, 1e-11
    network.advance(space_time)
    moles = gas.Y / gas.molecular_weights * weight
    left, made = (moles[gas.species_index(name)] for name in ("C2H6", "C2H4"))
    return left, made, (gas.enthalpy_mass - cold) * weight / 1e6


model = pyo.ConcreteModel()
model.temperature = pyo.Var(bounds=(1000, 1250), initialize=1100)  # K
model.space_time = pyo.Var(bounds=(0.05, 2), initialize=0.5)  # s
model.volume = pyo.Var(bounds=(0, 500), initialize=5)  # m³
model.fresh = pyo.Var(bounds=(0, 1e4), initialize=120)  # mol/s, as are the next two
model.recycle = pyo.Var(bounds=(0, 1e4), initialize=80)
model.feed = pyo.Var(bounds=(0, 1e4), initialize=200)
model.sharpness = pyo.Var(bounds=(0, 8), initialize=2)  # the separator loses exp(-sharpness)

left, made, heat = crack(model.temperature, model.space_time)
model.mixer = pyo.Constraint(expr=model.feed == model.fresh + model.recycle)
model.coil = pyo.Constraint(
    expr=model.volume == model.space_time * model.feed * GAS_CONSTANT * model.temperature / PRESSURE
)
model.separator = pyo.Constraint(
    expr=model.recycle == (1 - pyo.exp(-model.sharpness)) * left * model.feed
)
model.demand = pyo.Constraint(expr=made * model.feed == ETHYLENE)
model.cost = pyo.Objective(
    expr=ETHANE_PRICE * model.fresh
    + (HEAT_PRICE * heat + SEPARATION_PRICE * model.sharpness) * model.feed
    + COIL_PRICE * model.volume * pyo.exp((model.temperature - 1000) / 30)
)
