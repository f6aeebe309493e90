"""The symbols behind `opti.dual(constraint)` and `opti.lam_g`, and their values."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pof_solvers.core.arrays import Vector


class DualSymbols:
    def __init__(self, advanced: Any, constraints: Vector) -> None:
        """`constraints` has, for each row of the problem, its place in the Opti's `g`."""
        self._advanced, self._constraints = advanced, constraints

    @cached_property
    def _places(self) -> dict[int, slice]:
        metas = map(self._advanced.get_meta_con, self._advanced.constraints())
        return {hash(meta.dual_canon): slice(meta.start, meta.stop) for meta in metas}

    def written_into(self, expression: Any, prices: Callable[[], Vector]) -> Any:
        """`prices` gives those of the rows, and is called only if the expression holds a dual."""
        named = [symbol for symbol in ca.symvar(expression) if "lam_g" in symbol.name()]
        symbols = [symbol for symbol in named if hash(symbol) in self._places]
        if not symbols:
            return expression
        # CasADi adds the multipliers to the objective, so they are the prices negated.
        rows = -prices()[: len(self._constraints)]
        every = np.bincount(self._constraints, rows, self._advanced.g.numel())
        values = [
            ca.MX(ca.DM(s.sparsity(), every[self._places[hash(s)]].tolist())) for s in symbols
        ]
        return ca.graph_substitute(expression, symbols, values)
