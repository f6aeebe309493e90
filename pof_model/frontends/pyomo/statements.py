"""Every relation that a Pyomo model states, through its blocks and disjunctions."""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from pof_model.frontends.pyomo import logic
from pof_model.frontends.pyomo.grey_boxes import GreyBoxes
from pof_model.frontends.pyomo.ordered_sets import ordered_set_relations
from pof_model.frontends.pyomo.relations import Relation, of_constraint, only_if
from pof_solvers.core.errors import ModelError


class Statements:
    def __init__(self, binaries: logic.Binaries, grey_boxes: GreyBoxes) -> None:
        self._binaries, self._grey_boxes = binaries, grey_boxes
        self._opened: set[int] = set()

    def of(self, block: Any, chosen: Any = None) -> Iterator[Relation]:
        """`chosen` is the binary of the disjunct that the block is, unless it always holds."""
        for relation in self._own(block):
            if relation.body is not None:
                yield from [relation] if chosen is None else only_if(chosen, relation)
        for disjunction in block.component_data_objects(Disjunction, active=True):
            yield from self._disjunction(disjunction, chosen)
        # One that is in no disjunction still holds wherever its indicator is true.
        for disjunct in block.component_data_objects(Disjunct, active=True):
            yield from self._disjunct(disjunct)
            if chosen is not None:
                yield Relation(disjunct.name, 0, chosen - self._binary(disjunct), math.inf)

    def _own(self, block: Any) -> Iterator[Relation]:
        yield from map(of_constraint, block.component_data_objects(pyo.Constraint, active=True))
        for constraint in block.component_data_objects(pyo.LogicalConstraint, active=True):
            if constraint.expr is not None:
                yield from logic.required(constraint.name, constraint.expr, self._binaries)
        yield from ordered_set_relations(block)
        yield from self._grey_boxes.relations(block)

    def _binary(self, disjunct: Any) -> Any:
        return self._binaries(disjunct.indicator_var)

    def _disjunction(self, disjunction: Any, chosen: Any) -> Iterator[Relation]:
        name = disjunction.name
        if not disjunction.disjuncts:
            raise ModelError(f"Disjunction '{name}' is empty. Give it disjuncts, or skip it.")
        binaries = [self._binary(disjunct) for disjunct in disjunction.disjuncts]
        # Inside a disjunct that is not chosen, none is.
        wanted = 1 if chosen is None else chosen
        yield Relation(name, 0, sum(binaries) - wanted, 0 if disjunction.xor else math.inf)
        for disjunct, binary in zip(disjunction.disjuncts, binaries, strict=True):
            if chosen is not None and not disjunction.xor:
                yield Relation(name, 0, chosen - binary, math.inf)
            if disjunct.active:
                yield from self._disjunct(disjunct)
            elif disjunct.transformation_block is None:
                yield from self._deactivated(disjunct)

    def _deactivated(self, disjunct: Any) -> Iterator[Relation]:
        if not _is_fixed(disjunct, False):
            raise ModelError(
                f"Disjunct '{disjunct.name}' is deactivated, yet may be chosen. Activate it, or "
                "fix its indicator_var to False."
            )
        for inner in disjunct.component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct)):
            if not inner.indicator_var.fixed:
                yield Relation(inner.name, 0, self._binary(inner), 0)

    def _disjunct(self, disjunct: Any) -> Iterator[Relation]:
        if id(disjunct) in self._opened:
            return
        self._opened.add(id(disjunct))
        yield from self.of(disjunct, None if _is_fixed(disjunct, True) else self._binary(disjunct))


def _is_fixed(disjunct: Any, value: bool) -> bool:
    return disjunct.indicator_var.fixed and disjunct.indicator_var.value is value
