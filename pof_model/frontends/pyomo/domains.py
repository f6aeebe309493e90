"""Variables that an engine cannot take as they are: Boolean ones, and domains with gaps."""

import bisect
import math
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.range import NumericRange

from pof_model.frontends.pyomo.calls import output_expressions
from pof_model.frontends.pyomo.relations import Hidden, Relation, hidden_integer, only_if
from pof_model.frontends.pyomo.variables import bounds_of
from pof_model.frontends.subscripts import table_site
from pof_solvers.core.errors import ModelError
from pof_solvers.core.pieces import above, below

# Up to this many members, listing them is cheap for an engine.
_FEW = 200
# Members this near to even spacing, as a share of the step, are a grid written with rounding.
_EVEN = 1e-9

Reader = Callable[[Any], float]


@dataclass(frozen=True, eq=False)
class StandIn:
    variable: Any
    # What the solver sees in its place.
    expression: Any
    # A true member of its domain, given the values of the solver's variables.
    member: Callable[[Reader], Any]


class StandIns:
    def __init__(self) -> None:
        # By the identity of the user's variable.
        self.found: dict[int, StandIn] = {}
        # What the hidden variables must obey.
        self.relations: list[Relation] = []
        self._gaps: dict[int, bool] = {}
        self._members: dict[int, tuple[list[Any], tuple[float, float] | None]] = {}

    def binary(self, boolean: Any) -> Any:
        """The binary variable, or the number, that stands for a Boolean variable."""
        if id(boolean) not in self.found:
            self.found[id(boolean)] = self._boolean(boolean)
        return self.found[id(boolean)].expression

    def _boolean(self, boolean: Any) -> StandIn:
        # Anything but a plain reference would add a variable to the model when it is followed.
        link = boolean._associated_binary
        binary = link() if isinstance(link, weakref.ref) else None
        if boolean.fixed:
            value = boolean.value
            if value is None:
                raise ModelError(
                    f"BooleanVar '{boolean.name}' is fixed but has no value. Give it one."
                )
            if binary is not None and not binary.fixed:
                self.relations.append(Relation(boolean.name, int(value), binary, int(value)))
            return StandIn(boolean, int(value), lambda read: value)
        if binary is None:
            start = None if boolean.value is None else int(boolean.value)
            binary = hidden_integer(boolean.name, start=start)
        return StandIn(boolean, binary, lambda read: read(binary) > 0.5)

    def replacement(self, variable: Any) -> Any:
        """The expression that takes the place of an unfixed variable, if one must."""
        domain = variable.domain
        if id(domain) not in self._gaps:
            self._gaps[id(domain)] = _has_gaps(variable)
        if not self._gaps[id(domain)]:
            return None
        if id(variable) not in self.found:
            self.found[id(variable)] = self._with_gaps(variable)
        return self.found[id(variable)].expression

    def _with_gaps(self, variable: Any) -> StandIn:
        domain, (low, high) = variable.domain, _limits(variable)
        if id(domain) not in self._members:
            ranges = list(domain.ranges())
            if len(ranges) == 1 and ranges[0].step:
                return _on_range(variable, ranges[0], low, high)
            points = all(one.start == one.end for one in ranges)
            if not points and not (domain.isfinite() and len(domain) <= _FEW):
                return self._among_ranges(variable, ranges, low, high)
            members = sorted({one.start for one in ranges} if points else set(domain))
            self._members[id(domain)] = members, _spacing(members)
        return _among_members(variable, *self._members[id(domain)], low, high)

    def _among_ranges(
        self, variable: Any, ranges: Sequence[Any], low: float, high: float
    ) -> StandIn:
        """A binary for each range, of which one holds the variable."""
        name = f"the domain of {variable.name}"
        ranges = [one for one in ranges if _reaches(one, low, high)]
        if not ranges:
            raise _no_member(variable, low, high)
        ends = [_ends(one, low, high) for one in ranges]
        span = min(first for first, _ in ends), max(last for _, last in ends)
        free = Hidden(variable.name, pyo.Reals, *span, variable.value)
        binaries = [hidden_integer(f"{variable.name} in {one}") for one in ranges]
        grids = [_on_range(variable, one, low, high) if one.step else None for one in ranges]
        self.relations.append(Relation(name, 1, sum(binaries), 1))
        for binary, grid, (first, last) in zip(binaries, grids, ends, strict=True):
            limits = (first, free, last) if grid is None else (0, free - grid.expression, 0)
            self.relations += only_if(binary, Relation(name, *limits))

        def member(read: Reader) -> Any:
            chosen = int(np.argmax([read(binary) for binary in binaries]))
            grid, (first, last) = grids[chosen], ends[chosen]
            return min(max(read(free), first), last) if grid is None else grid.member(read)

        return StandIn(variable, free, member)


def _has_gaps(variable: Any) -> bool:
    ranges = list(variable.domain.ranges())
    if not ranges or not all(isinstance(one, NumericRange) for one in ranges):
        fault = "not numeric" if ranges else "empty"
        raise ModelError(
            f"Variable '{variable.name}' has a domain that is {fault}. "
            "Give it a domain of numbers; to choose among other things, number them."
        )
    return not (variable.is_continuous() or variable.is_integer())


def _limits(variable: Any) -> tuple[float, float]:
    low, high = bounds_of(variable)
    return -math.inf if low is None else low, math.inf if high is None else high


def _widened(low: float, high: float) -> tuple[float, float]:
    """A bound of 0.3 is meant to admit the member 0.1 * 3."""
    return low - 1e-15 * abs(low), high + 1e-15 * abs(high)


def _no_member(variable: Any, low: float, high: float) -> ModelError:
    return ModelError(
        f"No member of the domain of variable '{variable.name}' lies between its bounds {low:g} "
        f"and {high:g}. Correct its bounds."
    )


def _ends(one: Any, low: float, high: float) -> tuple[float, float]:
    first, last = sorted((one.start, one.end))
    first, last = first if one.closed[0] else above(first), last if one.closed[1] else below(last)
    return max(first, low), min(last, high)


def _multiples(one: Any, low: float, high: float) -> tuple[float, float]:
    """The least and most steps from the start of a range that stay within the bounds."""
    least, most = sorted((end - one.start) / one.step for end in _ends(one, low, high))
    return np.ceil(least).item(), np.floor(most).item()


def _reaches(one: Any, low: float, high: float) -> bool:
    first, last = _ends(one, low, high)
    if first <= last and one.step:
        first, last = _multiples(one, low, high)
    return first <= last


def _on_range(variable: Any, one: Any, low: float, high: float) -> StandIn:
    """A range with a whole step, which may have no end."""
    if not _reaches(one, low, high):
        raise _no_member(variable, low, high)
    given = variable.value
    start = round((given - one.start) / one.step) if _is_number(given) else None
    steps = hidden_integer(f"steps of {variable.name}", *_multiples(one, low, high), start)
    return StandIn(
        variable,
        one.start + one.step * steps,
        lambda read: one.start + one.step * round(read(steps)),
    )


def _is_number(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def _spacing(members: Sequence[Any]) -> tuple[float, float] | None:
    """The first member and the step, if the members are evenly spaced."""
    points, counts = np.array(members, dtype=float), np.arange(len(members))
    step = float(f"{(members[-1] - members[0]) / (len(members) - 1):.12g}")
    error = np.abs(members[0] + step * counts - points).max()
    # A short list is followed to the last digit, since a member may sit on a jump.
    even = error == 0 or (len(members) > _FEW and error <= _EVEN * step)
    return (members[0], step) if even else None


def _among_members(
    variable: Any, members: list[Any], spacing: tuple[float, float] | None, low: float, high: float
) -> StandIn:
    """One integer, the member's place in the domain."""
    lowest, highest = _widened(low, high)
    first, last = bisect.bisect_left(members, lowest), bisect.bisect_right(members, highest) - 1
    if first > last:
        raise _no_member(variable, low, high)
    given = variable.value
    start = int(np.argmin(np.abs(np.array(members) - given))) if _is_number(given) else None
    place = hidden_integer(f"place of {variable.name}", first, last, start)
    if spacing is None:
        (expression,) = output_expressions(table_site(tuple(members)), [place])
    else:
        expression = spacing[0] + spacing[1] * place
    return StandIn(
        variable, expression, lambda read: members[min(max(round(read(place)), first), last)]
    )
