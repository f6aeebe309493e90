"""`pof.sort`: expressions in rising order."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from pof_model.extrema import flatten
from pof_model.marking import apply, is_symbolic
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.ranks import RankSum


def sort(terms: Any) -> Any:
    """The terms in rising order, so that `sort(terms)[-3]` is the third highest.

    It takes a list, a vector or an indexed `Var`, of numbers or expressions.
    """
    flat = flatten(terms)
    if not flat or any(isinstance(term, str) for term in flat):
        raise ModelError(f"pof.sort takes a list of numbers or expressions, not {terms!r:.60}.")
    if not is_symbolic(flat):
        return np.sort(flat).tolist()
    return apply(_sorting(len(flat)), (flat,), {}, several=True)


@cache
def _sorting(count: int) -> Blackbox:
    return Blackbox(np.sort, "sort", count, builtin=True, definition=_Ranks)


class _Ranks(Sequence[Node]):
    """Builds a rank only when it is asked for."""

    def __init__(self, graph: Graph, terms: Sequence[Node]) -> None:
        self._graph, self._terms = graph, terms

    def __len__(self) -> int:
        return len(self._terms)

    def __getitem__(self, rank: Any) -> Any:
        ranked = RankSum(len(self), ((range(len(self))[rank], 1.0),))
        return self._graph.apply("piecewise", *self._terms, data=ranked)
