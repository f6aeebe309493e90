"""`pof.choice`: an argument of a blackbox that an integer variable picks from a list."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pof_model.frontends.libraries import is_casadi, is_pyomo
from pof_solvers.core.blackbox import Alternatives
from pof_solvers.core.errors import ModelError


@dataclass(frozen=True, eq=False)
class Choice:
    """What `pof.choice` returns for an expression. Only a blackbox can take it."""

    position: Any
    options: Alternatives

    def __float__(self, *other: Any) -> Any:
        raise ModelError(
            "pof.choice(k, options) can only be an argument of a blackbox. For a number that "
            "depends on k, use pof.lookup(range(len(values)), values)(k)."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __float__
    __truediv__ = __rtruediv__ = __pow__ = __le__ = __ge__ = __eq__ = __neg__ = __float__
    __hash__ = object.__hash__


def choice(k: Any, options: Any) -> Any:
    """As a blackbox's argument, `options[k]` for an integer variable `k`.

    The options may be any objects, and have no order. A dictionary's keys are the values of `k`.
    """
    first = 0
    if isinstance(options, Mapping):
        keys = sorted(options) if all(isinstance(n, numbers.Integral) for n in options) else []
        if not keys or keys[-1] - keys[0] >= len(keys):
            raise ModelError(
                f"pof.choice: a dictionary's keys must be whole numbers in a row, not "
                f"{list(options)!r:.60}. Pass a list, such as list(options.values())."
            )
        first, options = int(keys[0]), [options[key] for key in keys]
    if isinstance(options, str | set | frozenset) or not hasattr(options, "__iter__"):
        raise ModelError(f"pof.choice takes a list of options, not {options!r:.60}.")
    listed = Alternatives(tuple(options), first)
    if not listed.value:
        raise ModelError("pof.choice needs at least one option.")
    if isinstance(k, numbers.Real):
        return listed.at(float(k))
    scalar = k.is_scalar() if is_casadi(k) else is_pyomo(k) and not k.is_indexed()
    if not scalar:
        raise ModelError(f"pof.choice takes one integer variable first, not {k!s:.60}.")
    return Choice(k, listed)
