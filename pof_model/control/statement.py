"""`pof.OptimalControl`: an optimal control problem, stated in CasADi expressions."""

import math
import numbers
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca
import numpy as np

from pof_model.control.declarations import (
    Path,
    Quantity,
    Reading,
    as_expression,
    checked_duration,
    comparisons,
    entries,
)
from pof_solvers.core.errors import ModelError


@dataclass(eq=False)
class _Part:
    """What is stated for one phase, or for all of them."""

    rates: dict[str, Any] = field(default_factory=dict)
    constraints: list[Path] = field(default_factory=list)


class _Scope:
    """A stretch of time: the whole horizon, or one phase."""

    _problem: "OptimalControl"
    _part: _Part
    # The phase's number; None for the whole horizon.
    _number: int | None

    def dynamics(self, state: Any, rate: Any) -> None:
        """The time derivative of a state, or of a `vertcat` of states."""
        problem = self._problem
        stacked, rate = as_expression(state, "The state"), as_expression(rate, "The rate")
        states = [
            problem._state_of(part)
            for part in (stacked.primitives() if stacked.is_valid_input() else [stacked])
        ]
        if rate.numel() != stacked.numel():
            raise ModelError(
                f"The dynamics of {', '.join(s.name for s in states)} need {stacked.numel()} "
                f"rate(s), not {rate.numel()}. Give one for each entry."
            )
        first = 0
        for one in states:
            self._part.rates[one.name] = ca.vec(rate)[first : first + one.size]
            first += one.size

    def subject_to(self, *constraints: Any) -> None:
        """Comparisons. One that holds a state, a control or the time must hold at all times."""
        self._part.constraints += comparisons(constraints)

    def initial(self, expression: Any) -> Any:
        """The expression's value at the start."""
        return self._read("initial", expression)

    def final(self, expression: Any) -> Any:
        """The expression's value at the end."""
        return self._read("final", expression)

    def integral(self, expression: Any) -> Any:
        """The expression's integral over time."""
        return self._read("integral", expression)

    def _read(self, kind: str, expression: Any, time: float = math.nan) -> Any:
        expression = as_expression(expression, f"The argument of {kind}")
        symbol = ca.MX.sym(kind, *expression.shape)
        self._problem._readings[hash(symbol)] = Reading(
            symbol, kind, expression, self._number, time
        )
        return symbol


class Phase(_Scope):
    """A part of the horizon with dynamics, constraints and a `duration` of its own."""

    def __init__(self, problem: "OptimalControl", name: str, duration: Any, guess: Any) -> None:
        self._problem, self._part, self._number = problem, _Part(), len(problem._phases)
        self._length = checked_duration(f"{name}.duration" if name else "duration", duration, guess)
        self._name, self.duration = name, self._length.symbol


class OptimalControl(_Scope):
    """States, controls and parameters with their dynamics, constraints and cost.

    `horizon` is a length of time, or its bounds `(shortest, longest)` if it is free; leave it out
    to add phases instead. docs/optimal-control.md describes the rest.
    """

    def __init__(
        self,
        horizon: Any = None,
        *,
        guess: float | None = None,
        start: float = 0.0,
        elements: int | None = None,
    ) -> None:
        if not (isinstance(start, numbers.Real) and math.isfinite(start)):
            raise ModelError(f"start must be a number, not {start!r}.")
        if elements is not None and not (isinstance(elements, numbers.Integral) and elements >= 1):
            raise ModelError(f"elements must be a whole number of at least 1, not {elements!r}.")
        self._problem, self._part, self._number = self, _Part(), None
        self._start: float = float(start)
        self._elements: int | None = elements
        self._quantities: list[Quantity] = []
        # The arguments with which each was declared.
        self._stated: dict[str, tuple[Any, ...]] = {}
        self._readings: dict[int, Reading] = {}
        self._phases: list[Phase] = []
        self._objective: tuple[int, Any] | None = None
        self.time: Any = ca.MX.sym("time")
        self.duration: Any = ca.MX.sym("duration")
        if horizon is not None:
            self._phases.append(Phase(self, "", horizon, guess))

    def state(
        self,
        name: str,
        size: int = 1,
        *,
        initial: Any = None,
        final: Any = None,
        bounds: Any = None,
        guess: Any = None,
    ) -> Any:
        """A continuous function of time that obeys `dynamics`."""
        return self._declare("state", name, size, bounds, guess, initial, final)

    def control(
        self,
        name: str,
        size: int = 1,
        *,
        bounds: Any = None,
        guess: Any = None,
        integer: bool = False,
    ) -> Any:
        """A free function of time. An `integer` one takes whole values only."""
        return self._declare("control", name, size, bounds, guess, None, None, integer)

    def parameter(self, name: str, size: int = 1, *, bounds: Any = None, guess: Any = None) -> Any:
        """A free number, constant in time."""
        return self._declare("parameter", name, size, bounds, guess)

    def constant(self, name: str, value: Any) -> Any:
        """A given number or vector, which `set_value` can change between solves."""
        return self._declare("constant", name, np.size(value), _given(name, value), None)

    def set_value(self, constant: Any, value: Any) -> None:
        """Of a `constant`, or of the one with that name."""
        own = self._constant_of(constant)
        changed = Quantity.checked("constant", own.name, own.size, _given(own.name, value), None)
        self._quantities[self._quantities.index(own)] = replace(changed, symbol=own.symbol)

    def _constant_of(self, given: Any) -> Quantity:
        for quantity in self._quantities:
            named = isinstance(given, str) and given == quantity.name
            if quantity.kind == "constant" and (named or given is quantity.symbol):
                return quantity
        raise ModelError(
            f"'{given}' is not a constant of this problem. Declare it with constant(name, value)."
        )

    def _present(self) -> list[Quantity]:
        """The quantities, with today's constants in their bounds and ends."""
        return [
            own
            if own.kind == "constant"
            else replace(self._checked(*self._stated[own.name]), symbol=own.symbol)
            for own in self._quantities
        ]

    def _checked(self, kind: str, name: str, size: int, bounds: Any, *rest: Any) -> Quantity:
        constants = [own for own in self._quantities if own.kind == "constant"]

        def number(given: Any) -> Any:
            if not isinstance(given, ca.MX) or not constants:
                return given
            symbols, values = (
                [getattr(own, part) for own in constants] for part in ("symbol", "lower")
            )
            (known,) = ca.substitute([given], symbols, [ca.MX(ca.DM(value)) for value in values])
            return given if ca.symvar(known) else ca.evalf(known).full()

        bounds = type(bounds)(map(number, bounds)) if isinstance(bounds, list | tuple) else bounds
        return Quantity.checked(kind, name, size, bounds, *map(number, rest))

    def phase(self, name: str, duration: Any, *, guess: float | None = None) -> Phase:
        """The next phase. `duration` is a number, or its bounds if it is free."""
        if any(not phase._name for phase in self._phases):
            raise ModelError(
                "A problem with phases takes its horizon from them. Write pof.OptimalControl() "
                "without one."
            )
        if (
            not isinstance(name, str)
            or not name
            or any(phase._name == name for phase in self._phases)
        ):
            raise ModelError(f"A phase needs a name of its own, not {name!r}.")
        self._phases.append(Phase(self, name, duration, guess))
        return self._phases[-1]

    def at(self, time: float, expression: Any) -> Any:
        """The expression's value at a stated time."""
        if not (isinstance(time, numbers.Real) and math.isfinite(time)):
            raise ModelError(
                f"at(time, expression) takes a number first, not {time!r}. For a moment that is "
                "free, end a phase there and use its final(expression)."
            )
        return self._read("at", expression, float(time))

    def minimize(self, cost: Any) -> None:
        self._aim(1, cost)

    def maximize(self, gain: Any) -> None:
        self._aim(-1, gain)

    def _aim(self, sense: int, objective: Any) -> None:
        objective = as_expression(objective, "The objective")
        if not objective.is_scalar():
            raise ModelError(f"The objective has {objective.numel()} entries. Add them up to one.")
        self._objective = sense, objective

    def _declare(self, *stated: Any) -> Any:
        quantity = self._checked(*stated)
        if quantity.name in ("duration", *(other.name for other in self._quantities)):
            raise ModelError(f"The name '{quantity.name}' is taken. Choose another.")
        self._quantities.append(quantity)
        self._stated[quantity.name] = tuple(map(_copied, stated))
        return quantity.symbol

    def _state_of(self, symbol: Any) -> Quantity:
        for quantity in self._quantities:
            if quantity.kind == "state" and hash(quantity.symbol) == hash(symbol):
                return quantity
        raise ModelError(
            f"dynamics(state, rate) takes a whole state of this problem first, not {symbol}. "
            "Declare it with state(name)."
        )


def _given(name: str, value: Any) -> tuple[Any, Any]:
    """As bounds that meet."""
    numbers = entries(value, np.size(value), f"The value of '{name}'")
    if not np.isfinite(numbers).all():
        raise ModelError(f"The value of '{name}' must be finite numbers, not {value!r:.60}.")
    return numbers, numbers


def _copied(given: Any) -> Any:
    """A loop may go on to change an array that it has passed."""
    if isinstance(given, list | tuple):
        return tuple(map(_copied, given))
    return given.copy() if isinstance(given, np.ndarray) else given
