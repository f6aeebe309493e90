"""A blackbox, and the places in a model where it is called."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence, ValuesView
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import Piece
from pof_solvers.core.stepped import Stepped


@dataclass(frozen=True, eq=False)
class Blackbox:
    function: Callable[..., Any]
    name: str
    outputs: int = 1
    timeout: float | None = None
    # Part of pof itself (ceil, a comparison): free to call, so never journalled or sent away.
    builtin: bool = False
    # A built-in is visible to the engines through one of the next three.
    pieces: tuple[Piece, ...] = ()
    # "ceil", "floor" or "round".
    rounding: str | None = None
    # Gives the nodes of its outputs, in simpler steps, from the graph and its arguments' nodes.
    definition: Callable[[Graph, Sequence[Node]], Sequence[Node]] | None = None
    # What the user declared: +1, -1 or 0 (unknown), for all arguments or for each one.
    monotone: int | tuple[int, ...] = 0
    noisy: bool = False

    @cached_property
    def stepped(self) -> Stepped | None:
        stated = self.pieces or self.rounding
        return Stepped(self.name, self.pieces, self.rounding) if stated else None

    def __deepcopy__(self, memo: Any) -> "Blackbox":
        """A cloned model calls the same blackbox."""
        return self


class Whole(float):
    """The value of an integer variable: a float that can also index a list."""

    def __index__(self) -> int:
        return int(self)


@dataclass(frozen=True)
class Varying:
    """An argument made of the model's expressions: a float, or an array of this shape."""

    shape: tuple[int, ...] = ()
    whole: bool = False
    # What the function is given in the number's place, if that only picks one of them.
    options: "Alternatives | None" = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Constant:
    """An argument that is passed through as it is."""

    value: Any = field(compare=False)
    identity: Hashable = field(init=False)

    def __post_init__(self) -> None:
        # As in any call, the value counts as it is now: a loop may go on to change it.
        object.__setattr__(self, "value", _copied(self.value))
        object.__setattr__(self, "identity", _identity(self.value))


@dataclass(frozen=True)
class Alternatives(Constant):
    """The options of a `pof.choice`, which have no order. Its value is a tuple of them."""

    # The number that picks the first.
    first: int = 0

    @property
    def last(self) -> int:
        return self.first + len(self.value) - 1

    def at(self, number: float) -> Any:
        if number % 1 or not self.first <= number <= self.last:
            raise ModelError(
                f"pof.choice has no option {number:g}. Pick one with an integer variable whose "
                f"bounds lie from {self.first} to {self.last}."
            )
        return _copied(self.value[int(number) - self.first])

    def name(self, number: float) -> str:
        option = self.at(number)
        own = option.get("name") if isinstance(option, dict) else getattr(option, "name", None)
        return f"{own or getattr(option, '__name__', option)!s:.60}"


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray | list | dict | set) else value


def _identity(value: Any) -> Hashable:
    if type(value) in (list, tuple):
        return type(value).__name__, *map(_identity, value)
    if type(value) is dict:
        return "dict", *map(_identity, value.items())
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype.str, value.shape, value.tobytes()
    try:
        hash(value)
    except TypeError:
        return "object", id(value)
    return value


@dataclass(frozen=True)
class Site:
    """A blackbox with its constant arguments bound: a function of a flat list of floats."""

    blackbox: Blackbox
    positional: tuple[Varying | Constant, ...]
    keywords: tuple[tuple[str, Varying | Constant], ...] = ()
    # Gives the derivatives in the varying arguments, where the user supplied them.
    gradient: "Site | None" = field(default=None, compare=False)

    def __deepcopy__(self, memo: Any) -> "Site":
        return self

    @property
    def name(self) -> str:
        return self.blackbox.name

    @property
    def slots(self) -> list[Varying | Constant]:
        return [*self.positional, *(slot for _, slot in self.keywords)]

    @property
    def choices(self) -> dict[int, Alternatives]:
        """By their places among the varying numbers."""
        varying = [slot for slot in self.slots if isinstance(slot, Varying)]
        places = accumulate((slot.size for slot in varying), initial=0)
        return {k: slot.options for k, slot in zip(places, varying, strict=False) if slot.options}

    @property
    def directions(self) -> list[int]:
        """For each varying number: +1 or -1 if the values are declared to rise or fall with it."""
        declared, slots = self.blackbox.monotone, self.slots
        varying = [slot for slot in slots if isinstance(slot, Varying)]
        count = sum(slot.size for slot in varying)
        if not isinstance(declared, tuple):
            return [declared] * count
        for listed in (slots, varying):
            if len(declared) == len(listed):
                pairs = zip(declared, listed, strict=True)
                return [
                    d for d, slot in pairs if isinstance(slot, Varying) for _ in range(slot.size)
                ]
        if len(declared) != count:
            raise ModelError(
                f"Blackbox '{self.name}' is called with {len(slots)} argument(s), but `monotone` "
                f"has {len(declared)} entries. Give one for each argument, with None for unknown."
            )
        return list(declared)

    def invoke(self, numbers: Sequence[float]) -> tuple[float, ...]:
        """Call the function. Its exceptions pass; `None` comes back as NaN."""
        taken = 0

        def fill(slot: Varying | Constant) -> Any:
            nonlocal taken
            if isinstance(slot, Constant):
                # Copies keep a function that writes into its argument from harming later calls.
                return _copied(slot.value)
            part = numbers[taken : taken + slot.size]
            taken += slot.size
            if slot.shape:
                return np.array(part, dtype=float).reshape(slot.shape)
            if slot.options is not None:
                return slot.options.at(part[0])
            return Whole(part[0]) if slot.whole and part[0] % 1 == 0 else float(part[0])

        positional = [fill(slot) for slot in self.positional]
        keywords = {name: fill(slot) for name, slot in self.keywords}
        return self._as_values(self.blackbox.function(*positional, **keywords))

    def _as_values(self, returned: Any) -> tuple[float, ...]:
        expected = self.blackbox.outputs
        if returned is None:
            return (np.nan,) * expected
        entries = _flatten(returned)
        if any(map(_is_symbolic, entries)):
            raise ModelError(
                f"Blackbox '{self.name}' returned an expression of the model, not a number. Pass "
                "it every variable and parameter that it uses as an argument."
            )
        try:
            if any(isinstance(entry, str | bytes) for entry in entries):
                raise TypeError
            values = tuple(_real(entry) for entry in entries)
        except OverflowError:
            values = (math.inf,) * len(entries)
        except (TypeError, ValueError):
            raise ModelError(
                f"Blackbox '{self.name}' returned {type(returned).__name__} "
                f"({returned!r:.60}), not numbers. Return a number, or a list or array of "
                "numbers with @pof.blackbox(outputs=n)."
            ) from None
        if len(values) != expected:
            raise ModelError(
                f"Blackbox '{self.name}' returned {len(values)} value(s) but is declared with "
                f"{expected}. Return {expected}, or declare it with "
                f"@pof.blackbox(outputs={len(values)})."
            )
        return values


def _is_symbolic(value: Any) -> bool:
    return hasattr(value, "is_potentially_variable") or type(value).__name__ in ("MX", "SX")


def _flatten(returned: Any) -> list[Any]:
    if isinstance(returned, list | tuple):
        return [entry for part in returned for entry in _flatten(part)]
    if isinstance(returned, Iterator | ValuesView):
        return _flatten(list(returned))
    if _is_symbolic(returned):
        return [returned]
    if hasattr(returned, "full"):  # casadi.DM
        returned = returned.full()
    if isinstance(returned, np.ma.MaskedArray):  # A masked entry becomes None.
        return list(returned.ravel().tolist())
    if hasattr(returned, "__array__"):
        return list(np.asarray(returned).ravel().tolist())
    return [returned]


def _real(entry: Any) -> float:
    # Python's own powers turn complex outside their domain, which is a failure, not a wrong type.
    if entry is None or (isinstance(entry, complex) and entry.imag):
        return np.nan
    return float(entry.real if isinstance(entry, complex) else entry)
