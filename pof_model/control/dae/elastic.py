"""Variables for the widths of a Pyomo.DAE model's elements, so that its edges can move."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from pof_model.control.mesh import Mesh

_BLOCK = "pof_elastic"


@dataclass(eq=False)
class Elastic:
    block: Any
    # By the identity of each set.
    widths: dict[int, list[Any]] = field(default_factory=dict)
    # Variables that name an integrand at each time, with the constraints that define them.
    integrands: list[tuple[Any, Any]] = field(default_factory=list)

    def named(self, clock: Any, terms: Sequence[Any]) -> list[Any]:
        """As constraints, the terms of an integral can be told apart by their times."""
        variable, constraint, number = pyo.Var(clock), pyo.Constraint(clock), len(self.integrands)
        self.block.add_component(f"integrand{number}", variable)
        self.block.add_component(f"definition{number}", constraint)
        self.integrands.append((variable, constraint))
        for time, term in zip(list(clock)[1:], terms, strict=True):
            constraint[time] = variable[time] - term == 0
        return [variable[time] for time in list(clock)[1:]]


@contextmanager
def elastic_widths(model: Any, sets: Sequence[Any], meshes: Sequence[Mesh]) -> Iterator[Elastic]:
    """They are part of the model only while it is read."""
    found = Elastic(pyo.Block(concrete=True))
    model.add_component(_BLOCK, found.block)
    try:
        for number, (one, mesh) in enumerate(zip(sets, meshes, strict=True)):
            variable = pyo.Var(range(len(mesh)))
            found.block.add_component(f"width{number}", variable)
            for own, width in zip(variable.values(), mesh.widths.tolist(), strict=True):
                own.bounds, own.value = (width, width), width
            found.widths[id(one)] = list(variable.values())
        yield found
    finally:
        model.del_component(found.block)
