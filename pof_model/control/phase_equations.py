"""The continuous equations of one phase of an `OptimalControl` problem."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from pof_model.control.mesh import PROBING, Mesh
from pof_model.control.transcription import (
    Equations,
    Instant,
    with_values,
)
from pof_model.frontends.casadi.expressions import translate
from pof_model.frontends.casadi.tape import Tape
from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph
from pof_solvers.core.problem import Caller

if TYPE_CHECKING:
    from pof_model.control.symbolic import SymbolicControl


def phase_equations(
    control: "SymbolicControl",
    phase: int,
    mesh: Mesh,
    span: tuple[float, float],
    solved: Callable[[Any], Vector],
    caller: Caller,
) -> Equations:
    """`solved` gives the values of symbols that are constant in time."""
    start, length = span[0], span[1] - span[0]
    paths = control.paths[phase]
    integrals = [r for r in control.used if r.kind == "integral" and r.phase in (None, phase)]
    rates = length * control.rates[phase]
    integrands = ca.veccat(*(length * reading.expression for reading in integrals))
    everything = ca.veccat(rates, integrands, *(path.body for path in paths))
    lowers = [0.0 if path.equal else -np.inf for path in paths for _ in range(path.body.numel())]

    graph = Graph()
    fraction = graph.symbol("time")
    states, controls = (
        {name: graph.symbol(name) for quantity in kind for name in quantity.names}
        for kind in (control.states, control.controls)
    )
    constants = [symbol for symbol in ca.symvar(everything) if not control.varies(symbol)]
    symbols = [control.model.time, *(q.symbol for q in control.states + control.controls)]
    inputs = [graph.sum([(fraction, length)], start), *states.values(), *controls.values()]
    inputs += map(graph.constant, solved(ca.veccat(*constants)) if constants else ())
    roots = with_values(
        graph, translate(Tape(symbols + constants, everything), graph, inputs), caller
    )
    first, second = len(states), len(states) + integrands.numel()
    rows = tuple((row, low, 0.0) for row, low in zip(roots[second:], lowers, strict=True))
    instant = Instant(tuple(roots[:first]), tuple(roots[first:second]), rows)
    elements: list[tuple[Instant, ...]] = [(instant,)] * len(mesh)
    return Equations(graph, fraction, states, controls, frozenset(), elements, PROBING.points)
