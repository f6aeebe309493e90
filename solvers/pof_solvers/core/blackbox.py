"""A blackbox, and the places in a model where it is called."""

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate
from numbers import Real
from typing import Any

import numpy as np

from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import Piece
from pof_solvers.core.returns import as_jacobian, as_pair, as_values, by_point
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
    # Whether it takes an array of points for each varying argument.
    batch: bool = False
    # A function of the same arguments, or True if this one returns its gradient too.
    gradient: Callable[..., Any] | bool = False
    # If it is itself such a gradient, of how many outputs.
    slopes_of: int = 0
    # Gives the user's old runs for a site.
    data: Callable[["Site"], Any] | None = None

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

    def __post_init__(self) -> None:
        blackbox = self.blackbox
        if blackbox.gradient and not blackbox.slopes_of:
            count = sum(slot.size for slot in self.slots if isinstance(slot, Varying))
            slopes = Site(_gradient_of(blackbox, count), self.positional, self.keywords)
            object.__setattr__(self, "gradient", slopes)

    def __deepcopy__(self, memo: Any) -> "Site":
        return self

    @property
    def name(self) -> str:
        return self.blackbox.name

    @property
    def slots(self) -> list[Varying | Constant]:
        return [*self.positional, *(slot for _, slot in self.keywords)]

    @property
    def slot_names(self) -> list[str | None]:
        """As the function's signature has them."""
        try:
            parameters = inspect.signature(self.blackbox.function).parameters.values()
        except (TypeError, ValueError):
            parameters = {}.values()
        named = [
            p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        ]
        count = len(self.positional)
        return [*[*named, *[None] * count][:count], *(name for name, _ in self.keywords)]

    @property
    def argument_names(self) -> list[str]:
        """Of each varying number, and then of each numeric constant."""
        named = [
            (name or f"argument {k}", slot)
            for k, (name, slot) in enumerate(zip(self.slot_names, self.slots, strict=True), 1)
        ]
        varying = [
            f"{name}[{k}]" if slot.shape else name
            for name, slot in named
            if isinstance(slot, Varying)
            for k in range(slot.size)
        ]
        return varying + [name for name, slot in named if is_number(slot)]

    @property
    def choices(self) -> dict[int, Alternatives]:
        """By their places among the varying numbers."""
        varying = [slot for slot in self.slots if isinstance(slot, Varying)]
        places = accumulate((slot.size for slot in varying), initial=0)
        return {k: slot.options for k, slot in zip(places, varying, strict=False) if slot.options}

    @property
    def directions(self) -> list[int]:
        """For each varying number: +1 or -1 if the values are declared to rise or fall with it."""
        unordered = self.choices
        return [own * (k not in unordered) for k, own in enumerate(self._declared())]

    def _declared(self) -> list[int]:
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
        return invoke_together([self], [numbers])[0][0]

    def given(self, numbers: Sequence[float]) -> list[Any]:
        """What the function is passed for each slot."""
        found, taken = [], 0
        for slot in self.slots:
            if isinstance(slot, Constant):
                # Copies keep a function that writes into its argument from harming later calls.
                found.append(_copied(slot.value))
                continue
            part, taken = numbers[taken : taken + slot.size], taken + slot.size
            if slot.shape:
                found.append(np.array(part, dtype=float).reshape(slot.shape))
            elif slot.options is not None:
                found.append(slot.options.at(part[0]))
            else:
                found.append(Whole(part[0]) if slot.whole and part[0] % 1 == 0 else float(part[0]))
        return found

    def read(self, returned: Any) -> tuple[float, ...]:
        """One point's values, or its slopes if this is a gradient."""
        blackbox = self.blackbox
        if not blackbox.slopes_of:
            return as_values(returned, self.name, blackbox.outputs)
        sizes = (
            slot.size if isinstance(slot, Varying) else int(is_number(slot)) for slot in self.slots
        )
        varying = [
            isinstance(slot, Varying)
            for slot, size in zip(self.slots, sizes, strict=True)
            for _ in range(size)
        ]
        return as_jacobian(returned, self.name, blackbox.slopes_of, varying)


@lru_cache(maxsize=256)
def _gradient_of(blackbox: Blackbox, count: int) -> Blackbox:
    both = blackbox.gradient is True
    function = blackbox.gradient if callable(blackbox.gradient) else blackbox.function
    name, outputs = f"{blackbox.name} (gradient)", blackbox.outputs
    marks = {"batch": blackbox.batch, "gradient": both, "slopes_of": outputs}
    return Blackbox(function, name, outputs * count, blackbox.timeout, **marks)  # type: ignore[arg-type]


def invoke_together(
    sites: Sequence[Site], points: Sequence[Sequence[float]]
) -> list[tuple[tuple[float, ...], tuple[float, ...] | None]]:
    """One call of one function: for each point, its values and any slopes that come with them.

    Only a batch function takes several points. Their sites may differ in numeric constants.
    """
    site, blackbox = sites[0], sites[0].blackbox
    rows = [own.given(numbers) for own, numbers in zip(sites, points, strict=True)]
    given = list(map(_stacked, site.slots, zip(*rows, strict=True))) if blackbox.batch else rows[0]
    keywords = dict(
        zip((name for name, _ in site.keywords), given[len(site.positional) :], strict=True)
    )
    returned = blackbox.function(*given[: len(site.positional)], **keywords)
    parts = as_pair(returned, site.name) if blackbox.gradient is True else (returned,)
    split = [by_point(part, site.name, len(rows)) if blackbox.batch else [part] for part in parts]
    if blackbox.slopes_of or len(split) == 1 or site.gradient is None:
        return [(site.read(own), None) for own in split[-1 if blackbox.slopes_of else 0]]
    return [
        (site.read(own), site.gradient.read(slopes)) for own, slopes in zip(*split, strict=True)
    ]


def _stacked(slot: Varying | Constant, column: Sequence[Any]) -> Any:
    if isinstance(slot, Constant):
        return np.array(column) if is_number(slot) and len(set(column)) > 1 else column[0]
    if slot.options is not None:
        return list(column)
    return np.array(column, dtype=int if all(isinstance(x, Whole) for x in column) else float)


def function_of(site: Site) -> Hashable:
    """The same for all sites that differ only in numeric constants."""
    blackbox, function = site.blackbox, site.blackbox.function
    # A bound method is a new object each time it is looked up.
    parts = getattr(function, "__func__", function), getattr(function, "__self__", None)
    slots = tuple(None if is_number(slot) else slot for slot in site.slots)
    names = tuple(name for name, _ in site.keywords)
    return *map(id, parts), blackbox.outputs, blackbox.slopes_of, slots, names


def constants_of(site: Site) -> list[float]:
    return [float(slot.value) for slot in site.slots if is_number(slot)]  # type: ignore[union-attr]


def with_constants(site: Site, constants: Iterable[float]) -> Site:
    """The same function with other numeric constants."""
    others, count = iter(constants), len(site.positional)
    slots = [Constant(next(others)) if is_number(slot) else slot for slot in site.slots]
    keywords = zip((name for name, _ in site.keywords), slots[count:], strict=True)
    return Site(site.blackbox, tuple(slots[:count]), tuple(keywords))


def is_number(slot: Varying | Constant) -> bool:
    real = isinstance(slot, Constant) and isinstance(slot.value, Real)
    return real and bool(np.isfinite(float(slot.value)))  # type: ignore[union-attr]
