"""Writes a user's big M as a switch, which an engine branches on and no tolerance lets through."""

from dataclasses import replace

import numpy as np

from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Bounded, Program
from pof_solvers.core.text import counted
from pof_solvers.reductions.extension import Extension

# A binary's coefficient is big if it is so many times any other of its row.
_BIG = 1e5


def switch_big_ms(original: Program) -> Extension:
    """x ≤ M on becomes x ≤ room, where the room is at most M, and zero whenever `on` is."""
    graph, rows = original.graph, list(original.rows)
    lower, upper = original.row_lower.copy(), original.row_upper.copy()
    binaries = {node for node in original.integers if original.bounds.get(node) == (0, 1)}
    variables: list[Bounded] = []
    links: list[Bounded] = []
    values: list[Node] = []
    switches, integers = list(original.switches), set(original.integers)
    for number in np.flatnonzero(np.isinf(lower) != np.isinf(upper)) if binaries else ():
        terms, offset = graph.linear_form(rows[number])
        on = max(terms, key=lambda term: abs(terms[term]), default=-1)
        big = terms.pop(on, 0.0)
        if on not in binaries or not terms or abs(big) < _BIG * max(map(abs, terms.values())):
            continue
        if (big > 0) == np.isinf(lower[number]):
            # It is at 0 that the binary lifts the limit, so its complement is the switch.
            off, complement = graph.symbol("choice"), graph.sum([(on, -1.0)], 1.0)
            variables.append((off, 0.0, 1.0))
            values.append(complement)
            links.append((graph.difference(off, complement), 0.0, 0.0))
            integers.add(off)
            on, offset, big = off, offset + big, -big
        room = graph.symbol("room")
        variables.append((room, 0.0, abs(big)))
        values.append(graph.constant(0))
        switches.append((on, room))
        rows[number] = graph.sum([*terms.items(), (room, float(np.sign(big)))])
        lower[number], upper[number] = lower[number] - offset, upper[number] - offset
    if not variables:
        return Extension(original, original, [], Fidelity.EXACT)
    program = replace(original, rows=rows, row_lower=lower, row_upper=upper).adding(
        variables, links
    )
    program = replace(program, switches=tuple(switches), integers=frozenset(integers))
    count = len(switches) - len(original.switches)
    return Extension(
        original, program, values, Fidelity.EXACT, f"switches: {counted(count, 'big M')}"
    )
