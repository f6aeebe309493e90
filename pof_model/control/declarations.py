"""The checked parts of an `OptimalControl` problem."""

import numbers
import sys
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import casadi as ca
import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import ModelError


@dataclass(frozen=True, eq=False)
class Quantity:
    # "state", "control", "parameter", or "constant", whose bounds are its value.
    kind: str
    name: str
    symbol: Any
    lower: Vector
    upper: Vector
    # Numbers, NaN where there are none, or a function of time that gives them.
    guess: Any
    # NaN where that end is free.
    initial: Vector
    final: Vector
    integer: bool = False

    @classmethod
    def checked(
        cls,
        kind: str,
        name: Any,
        size: Any,
        bounds: Any,
        guess: Any,
        initial: Any = None,
        final: Any = None,
        integer: Any = False,
    ) -> "Quantity":
        if not isinstance(name, str) or not name:
            raise ModelError(f"A {kind} needs a name first, as in {kind}('x'), not {name!r}.")
        if not isinstance(size, numbers.Integral) or size < 1:
            raise ModelError(
                f"The size of '{name}' must be a whole number of at least 1, not {size!r}."
            )
        if bounds is not None and not (
            isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 2
        ):
            raise ModelError(
                f"The bounds of '{name}' must be a pair (lower, upper), not {bounds!r}."
            )
        count = int(size)
        low, high = (
            entries(side, count, f"A bound of '{name}'")
            for side in (bounds if bounds is not None else (None, None))
        )
        lower, upper = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        if (lower > upper).any():
            raise ModelError(
                f"'{name}' has a lower bound above its upper bound. Correct {bounds!r}."
            )
        ends = []
        for label, given in (("initial", initial), ("final", final)):
            ends.append(end := entries(given, count, f"The {label} value of '{name}'"))
            if ((end < lower) | (end > upper) | np.isinf(end)).any():
                raise ModelError(
                    f"The {label} value of '{name}', {given!r}, lies outside its bounds. Correct "
                    "one of them."
                )
        if kind == "parameter" or not callable(guess):
            guess = entries(guess, count, f"The guess of '{name}'")
        if integer:
            lower, upper = np.ceil(lower), np.floor(upper)
            if not (np.isfinite(upper - lower) & (lower <= upper)).all():
                raise ModelError(
                    f"The integer control '{name}' needs finite bounds with a whole number between "
                    f"them, not {bounds!r}."
                )
        return cls(
            kind, name, ca.MX.sym(name, count), lower, upper, guess, ends[0], ends[1], bool(integer)
        )

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def names(self) -> list[str]:
        return [self.name] if self.size == 1 else [f"{self.name}[{i}]" for i in range(self.size)]

    def guessed(self, time: float) -> Vector:
        if not callable(self.guess):
            return self.guess
        return entries(self.guess(time), self.size, f"The guess of '{self.name}'")


def entries(given: Any, size: int, subject: str) -> Vector:
    """One number for all entries, or one each. `None` becomes NaN."""
    try:
        if isinstance(given, ca.MX | ca.SX | str):
            raise TypeError
        return np.broadcast_to(np.array(given, dtype=float).ravel(), size)
    except Exception:  # CasADi raises a bare Exception for a symbol in a list.
        wanted = "a number" + f" or {size} numbers" * (size > 1)
        raise ModelError(
            f"{subject} must be {wanted}, not {given!r}. State what depends on a variable with "
            "subject_to."
        ) from None


def checked_duration(name: str, given: Any, guess: Any) -> Quantity:
    bounds = given if isinstance(given, list | tuple) else (given, given)
    length = Quantity.checked("parameter", name, 1, bounds, guess)
    low, high = max(length.lower[0], 0.0), length.upper[0]
    unknown = not isinstance(given, list | tuple) and high == np.inf
    if unknown or not high > 0 or -np.inf < length.lower[0] < 0 or low == np.inf:
        raise ModelError(
            f"The {name} must be a positive number, or bounds (shortest, longest), not {given!r}."
        )
    middle = (low + high) / 2 if high < np.inf else max(2 * low, 1.0)
    start = middle if guess is None else np.clip(length.guess, low, high)
    return Quantity.checked("parameter", name, 1, (low, high), start)


@dataclass(frozen=True, eq=False)
class Reading:
    """A symbol that stands for a function of time at one moment, or for its integral."""

    symbol: Any
    # "initial", "final", "at" or "integral".
    kind: str
    expression: Any
    # None for the whole horizon.
    phase: int | None
    time: float


@dataclass(frozen=True, eq=False)
class Path:
    """`body <= 0`, or `body == 0`."""

    body: Any
    equal: bool
    name: str


def as_expression(value: Any, subject: str) -> Any:
    try:
        return ca.MX(ca.vertcat(*value) if isinstance(value, list | tuple) else value)
    except (NotImplementedError, TypeError, RuntimeError):
        raise ModelError(
            f"{subject} must be a number or an expression of this problem's symbols, not {value!r}."
        ) from None


def comparisons(given: Any) -> list[Path]:
    """The constraints in comparisons, lists of them and `vertcat`s of them."""
    frame: Any = sys._getframe()
    while frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    place = f"{PurePath(frame.f_code.co_filename).name}, line {frame.f_lineno}"
    found, pending = [], [given]
    while pending:
        item = pending.pop()
        if isinstance(item, list | tuple):
            pending += reversed(item)
        elif isinstance(item, ca.MX) and item.is_op(ca.OP_VERTCAT):
            pending += [item.dep(i) for i in reversed(range(item.n_dep()))]
        elif _is_comparison(item):
            sides = [item.dep(0), item.dep(1)]
            if any(map(_is_comparison, sides)):
                raise ModelError(
                    f"The constraint at {place} compares a comparison. Write its two sides apart: "
                    "subject_to(a <= x, x <= b)."
                )
            text = str(item)
            name = f"{text if len(text) < 50 else 'the constraint'} ({place})"
            found.append(Path(ca.vec(sides[0] - sides[1]), item.is_op(ca.OP_EQ), name))
        else:
            raise ModelError(
                f"subject_to takes comparisons of expressions with <=, >= or ==, not {item!r} "
                f"({place})."
            )
    return found


def _is_comparison(item: Any) -> bool:
    return isinstance(item, ca.MX) and any(map(item.is_op, (ca.OP_LE, ca.OP_LT, ca.OP_EQ)))
