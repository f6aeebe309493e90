"""Special ordered sets: of level n, only n neighbouring members may differ from zero."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from pof_model.frontends.pyomo.relations import Relation, hidden_integer
from pof_model.frontends.pyomo.suffixes import entries
from pof_solvers.core.errors import ModelError


def ordered_set_relations(block: Any) -> Iterator[Relation]:
    """Of the block's `SOSConstraint`s, and of the sets in its suffixes `sosno` and `ref`."""
    for constraint in block.component_data_objects(pyo.SOSConstraint, active=True):
        yield from _relations(constraint.name, list(constraint.get_items()), constraint.level)
    numbered = entries(block, "sosno")
    weights = entries(block, "ref") if numbered else {}
    sets = defaultdict(list)
    for variable, number in numbered.items():
        if number and getattr(variable, "ctype", None) is pyo.Var:
            if number < 0 and variable not in weights:
                raise ModelError(
                    f"Variable '{variable.name}' is in the ordered set sosno={number}, but has no "
                    "place in it. Give it a weight in the Suffix 'ref'."
                )
            sets[number].append((variable, weights.get(variable, 0)))
    for number, members in sets.items():
        # AMPL's convention: a negative number marks a set of level 2.
        yield from _relations(f"sosno={number}", members, 1 if number > 0 else 2)


def _relations(name: str, weighted: Sequence[tuple[Any, Any]], level: int) -> Iterator[Relation]:
    members = [member for member, _ in sorted(weighted, key=lambda pair: pyo.value(pair[1]))]
    if len(members) <= level:
        return
    # One binary for each run of neighbours.
    runs = [
        hidden_integer(f"{name} (from {first.name})")
        for first in members[: len(members) - level + 1]
    ]
    yield Relation(name, 1, sum(runs), 1)
    for place, member in enumerate(members):
        label = f"{name} ({member.name})"
        covering = runs[max(0, place - level + 1) : place + 1]
        allowed = covering[0]
        if len(covering) > 1:
            allowed = hidden_integer(label)
            yield Relation(label, 0, sum(covering) - allowed, 0)
        yield Relation(label, 0, pyo.Expr_if(allowed, 0, member), 0)
