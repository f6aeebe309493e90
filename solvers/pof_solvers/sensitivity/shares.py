"""The objective as a sum of terms that the user can recognise."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from pof_solvers.core.graph import Node
from pof_solvers.sensitivity.operating_point import OperatingPoint

# What is left of a term, as a share of it, once the named ones are taken out, is round-off.
_CANCELLED = 1e-12

Part = tuple[Node, float]


def split_objective(
    at: OperatingPoint,
    named: Sequence[tuple[Hashable, Node, float]],
    group_of: Callable[[Node], Hashable],
) -> dict[Hashable, list[Part]]:
    """Weighted nodes by group, which add up to the objective in the model's own sense.

    `named` has the group, node and weight of the user's own terms. `group_of` sorts the rest.
    """
    graph, groups = at.graph, defaultdict(list)
    objective, *nodes = at.opened([at.problem.program.objective, *(term[1] for term in named)])
    whole = graph.sum([(objective, at.problem.sense)])
    for (group, _, weight), node in zip(named, nodes, strict=True):
        groups[group].append((node, weight))
    taken = [(node, -weight) for parts in groups.values() for node, weight in parts]
    before, constant = graph.linear_form(whole)
    terms, offset = graph.linear_form(graph.sum([(whole, 1.0), *taken]))
    for node, weight in terms.items():
        if abs(weight) > _CANCELLED * abs(before.get(node, math.inf)):
            groups[group_of(node)].append((node, weight))
    if abs(offset) > _CANCELLED * max(abs(constant), 1.0):
        groups[group_of(graph.constant(1))].append((graph.constant(1), offset))
    return groups


def total(at: OperatingPoint, parts: Sequence[Part]) -> float:
    values = at.at([node for node, _ in parts])
    return math.fsum(weight * value for (_, weight), value in zip(parts, values, strict=True))
