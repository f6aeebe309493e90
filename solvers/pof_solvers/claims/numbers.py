"""The range of numbers in which the word of HiGHS or SCIP is taken."""

import numpy as np

from pof_solvers.core.program import Program
from pof_solvers.core.propagation import variable_ranges

# Both drop a coefficient of 1e-9, and grow unreliable long before their infinities.
_SMALLEST, _LARGEST = 1e-8, 1e10
# The largest coefficient of a row over its smallest: in a linear program, and in any other.
_WIDEST, _WIDEST_NONLINEAR = 2e9, 1e7
# Both take a cost below 1e-7 for zero.
_SMALLEST_COST = 1e-6
# A term that can add no more to its row is within any tolerance.
_NEGLIGIBLE = 1e-10
# Stands for the range of a variable that has none, where round-off in the data is told from intent.
_ENDLESS = 1e6


def out_of_range(program: Program) -> str | None:
    """Why an engine's bound on this program cannot be believed, as a clause."""
    entries = program.linear[0].tocoo()
    sizes, widest = np.abs(entries.data), _WIDEST_NONLINEAR if program.nonlinear else _WIDEST
    smallest, largest = sizes.min(initial=1.0), sizes.max(initial=1.0)
    if smallest >= _SMALLEST and largest <= widest * smallest:
        return None
    reach = _reach(program, entries.shape[1])
    matters = sizes * reach[entries.col] > _NEGLIGIBLE
    least, most = np.full(entries.shape[0], np.inf), np.zeros(entries.shape[0])
    np.minimum.at(least, entries.row[matters], sizes[matters])
    np.maximum.at(most, entries.row[matters], sizes[matters])
    if ((least < _SMALLEST) | (most > _LARGEST) | (most > widest * least)).any():
        return "the terms of one constraint differ in size by more than the engines can resolve"
    return None


def unseen_costs(program: Program) -> float:
    """The most that an engine's bound may be too high for the costs that it takes for zero."""
    costs = program.graph.linear_form(program.objective)[0]
    small = {term: abs(cost) for term, cost in costs.items() if abs(cost) < _SMALLEST_COST}
    if not small:
        return 0.0
    reach = dict(zip(program.variables, _reach(program, 0).tolist(), strict=True))
    return sum(2 * cost * reach.get(term, _ENDLESS) for term, cost in small.items())


def _reach(program: Program, columns: int) -> np.ndarray:
    """The largest size of each variable, then of other terms up to so many columns."""
    reach = np.abs(variable_ranges(program)).max(axis=0)
    reach = np.append(reach, np.full(max(columns - len(reach), 0), np.inf))
    return np.where(np.isfinite(reach), reach, _ENDLESS)
