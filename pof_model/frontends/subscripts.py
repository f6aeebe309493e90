"""The entry of a table at a computed position, as steps that the engines can see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from pof_solvers.core import builtins
from pof_solvers.core.blackbox import Blackbox, Site, Varying
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import steps


@dataclass(frozen=True)
class _Entries:
    values: tuple[float, ...]

    def __call__(self, position: float) -> float:
        return self.values[min(max(math.floor(position + 0.5), 0), len(self.values) - 1)]


@lru_cache(maxsize=256)
def table_site(values: tuple[float, ...]) -> Site:
    """The value at a whole position from 0. Its edges lie halfway, where none is in doubt."""
    pieces = steps([i + 0.5 for i in range(len(values) - 1)], list(map(float, values)), up_to=False)
    return Site(Blackbox(_Entries(values), "subscript", builtin=True, pieces=pieces), (Varying(),))


def entry_at(graph: Graph, entries: Sequence[Node], position: Node, first: int = 0) -> Node:
    """The entry at a whole position, counted from `first`. Beyond an end, that end's holds."""
    if len(set(entries)) == 1:
        return entries[0]
    numbers = [graph.number(entry) for entry in entries]
    finite = [number for number in numbers if number is not None and math.isfinite(number)]
    if len(finite) == len(entries):
        return builtins.call(graph, table_site(tuple(finite)), graph.sum([(position, 1.0)], -first))
    half = len(entries) // 2
    return graph.apply(
        "select",
        before(graph, position, first + half),
        entry_at(graph, entries[:half], position, first),
        entry_at(graph, entries[half:], position, first + half),
    )


def before(graph: Graph, position: Node, limit: int) -> Node:
    """1 where a whole position is less than the limit."""
    return builtins.compare(graph, "lt", position, graph.constant(limit - 0.5))
