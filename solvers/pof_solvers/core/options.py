"""The options of a solve, checked once. Imports nothing heavy: `--help` reads it."""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pof_solvers.core.errors import ModelError

METHODS = ("auto", "cdsm", "nomad", "cma", "cobyqa")


@dataclass(frozen=True)
class Options:
    x0: Any = None
    method: str = "auto"
    max_evaluations: int | None = None
    max_seconds: float | None = None
    target: float | None = None
    tolerance: float | None = None
    gap: float = 1e-6
    shrink: float | None = None
    grow: float | None = None
    seed: int = 0
    index: Any = None
    ipopt: str | os.PathLike[str] | None = None
    ipopt_options: Mapping[str, Any] = field(default_factory=dict)
    mesh_tolerance: float | None = None
    workers: int | None = None
    executor: Any = None
    journal: str | os.PathLike[str] | None = None
    callback: Callable[[Any], Any] | None = None
    progress: bool = False
    highs_options: Mapping[str, Any] = field(default_factory=dict)
    scip_options: Mapping[str, Any] = field(default_factory=dict)
    tee: bool = False
    max_calls: int | None = None

    @property
    def exact(self) -> bool:
        """Whether the engines take the integers and visible steps. The paper searches them."""
        return self.method != "cdsm"

    @property
    def smallest_step(self) -> float:
        return self.tolerance or 1e-10

    @property
    def smallest_gain(self) -> float:
        """The relative gain that is not worth a search."""
        return self.tolerance or max(self.gap, 1e-10)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """The options that a user gave by name. `None` stands for the default."""
        names = [entry.name for entry in fields(cls)]
        for name in given:
            if name not in names:
                raise ModelError(f"There is no option '{name}'. {suggestion(name, names)}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ModelError(
                f"There is no method {self.method!r}. {suggestion(str(self.method), METHODS)}"
            )
        for name, (kind, allowed, wording) in _RULES.items():
            value = getattr(self, name)
            wrong_kind = not isinstance(value, kind) or isinstance(value, bool)
            if value is not None and (wrong_kind or not allowed(value)):
                raise ModelError(f"Option '{name}' must be {wording}, not {value!r}.")


def _anything(value: Any) -> bool:
    return True


_COUNT = (numbers.Real, lambda n: n >= 1 and n % 1 == 0, "a whole number of at least 1")
_POSITIVE = (numbers.Real, lambda value: value > 0, "a positive number")
_RULES: dict[str, tuple[Any, Callable[[Any], bool], str]] = {
    "max_evaluations": _COUNT,
    "max_calls": _COUNT,
    "workers": (numbers.Integral, *_COUNT[1:]),
    "max_seconds": _POSITIVE,
    "tolerance": _POSITIVE,
    "gap": (numbers.Real, lambda value: 0 <= value < math.inf, "a number of at least 0"),
    "mesh_tolerance": _POSITIVE,
    "target": (numbers.Real, lambda value: not math.isnan(value), "a number"),
    "shrink": (numbers.Real, lambda value: 0 < value < 1, "between 0 and 1, both excluded"),
    "grow": (numbers.Real, lambda value: 1 <= value < math.inf, "at least 1"),
    "seed": (numbers.Integral, lambda value: value >= 0, "a whole number of at least 0"),
    "ipopt": (str | os.PathLike, _anything, "'idaes' or the path of an executable"),
    "ipopt_options": (Mapping, _anything, "a dictionary such as {'max_iter': 500}"),
    "highs_options": (Mapping, _anything, "a dictionary such as {'threads': 4}"),
    "scip_options": (Mapping, _anything, "a dictionary such as {'limits/totalnodes': -1}"),
    "journal": (str | os.PathLike, _anything, "a file path"),
    "executor": (object, lambda value: hasattr(value, "submit"), "a concurrent.futures.Executor"),
    "callback": (object, callable, "a function of one evaluation"),
}


def suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."
