"""Where the components of a Pyomo.DAE model lie in time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def continuous_sets(model: Any) -> list[Any]:
    return list(model.component_objects(ContinuousSet, active=True))


def derivatives(model: Any) -> list[Any]:
    """Discretisation turns their type into `Var`, but not their class."""
    found = model.component_objects((pyo.Var, DerivativeVar), active=True)
    return [component for component in found if isinstance(component, DerivativeVar)]


def integrals(model: Any) -> list[Any]:
    found = model.component_objects((pyo.Expression, Integral), active=True)
    return [component for component in found if isinstance(component, Integral)]


def time_positions(component: Any) -> dict[int, int]:
    """For the identity of each `ContinuousSet` that indexes it, the place in its keys."""
    if not hasattr(component, "index_set") or not component.is_indexed():
        return {}
    found, position = {}, 0
    for factor in component.index_set().subsets(expand_all_set_operators=False):
        # A factor may be derived from the set, as `model.t - {0}` is.
        for inner in factor.subsets(expand_all_set_operators=True):
            if isinstance(inner, ContinuousSet):
                found[id(inner)] = position
        if not isinstance(factor.dimen, int):
            break
        position += factor.dimen
    return found


def indexed_by(model: Any, sets: list[Any]) -> list[Any]:
    """The components that hold something for each point of one of the sets."""
    identities = set(map(id, sets))
    return [
        component
        for component in model.component_objects()
        if not identities.isdisjoint(time_positions(component)) and not component.is_reference()
    ]


def leaves(expression: Any) -> Iterator[Any]:
    """Its variables and parameters, outside integrals, which are summed afresh on each mesh."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if not hasattr(node, "is_expression_type"):
            continue
        is_component = hasattr(node, "parent_component")
        if not node.is_expression_type():
            if is_component and node.parent_component() is not None:
                yield node
        elif not (is_component and isinstance(node.parent_component(), Integral)):
            pending += node.args


def as_tuple(key: Any) -> tuple[Any, ...]:
    return key if type(key) is tuple else () if key is None else (key,)


class Place(NamedTuple):
    # The name without the time, such as "tank[2].level".
    family: str
    # The identity of its `ContinuousSet`, and the time; None if it is constant in time.
    clock: int | None
    time: Any


class Places:
    """Of two sets that index one component, the earlier in `sets` is its time."""

    def __init__(self, model: Any, sets: list[Any]) -> None:
        self._model, self._rank = model, {id(one): i for i, one in enumerate(sets)}
        self._positions: dict[int, tuple[int, int] | None] = {}
        self._blocks: dict[int, Place] = {}

    def of(self, data: Any) -> Place:
        return self.at(data.parent_component(), data.index())

    def at(self, component: Any, key: Any) -> Place:
        prefix, clock, time = self._of_block(component.parent_block())
        if id(component) not in self._positions:
            known = [item for item in time_positions(component).items() if item[0] in self._rank]
            self._positions[id(component)] = min(
                known, key=lambda item: self._rank[item[0]], default=None
            )
        own, parts = self._positions[id(component)], as_tuple(key)
        if own is not None and clock is None:
            clock, time = own[0], parts[own[1]]
            parts = parts[: own[1]] + parts[own[1] + 1 :]
        suffix = f"[{','.join(map(str, parts))}]" if parts else ""
        return Place(f"{prefix}{'.' * bool(prefix)}{component.local_name}{suffix}", clock, time)

    def _of_block(self, block: Any) -> Place:
        if block is None or block is self._model:
            return Place("", None, None)
        if id(block) not in self._blocks:
            self._blocks[id(block)] = self.of(block)
        return self._blocks[id(block)]
