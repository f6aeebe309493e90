"""The settable data of each kind of model, behind one interface."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pof_model.frontends.libraries import is_casadi, is_opti, is_pyomo, is_pyomo_model
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import suggestion


@dataclass(frozen=True)
class Parameter:
    name: str
    set: Callable[[Any], None]
    # Puts back what it was.
    restore: Callable[[], None]


def settings_of(model: Any, parameter: Any, values: Any) -> list[tuple[Parameter, list[Any]]]:
    """From one parameter with its values, or from a dictionary or a list of such pairs."""
    pairs = [(parameter, values)]
    if values is None:
        listed = isinstance(parameter, list | tuple) and all(
            isinstance(p, tuple | list) for p in parameter
        )
        if not (listed or isinstance(parameter, Mapping)) or not len(parameter):
            raise ModelError(
                "sweep takes a parameter and its values, or a dictionary of several, as in "
                "sweep({'price': [10, 20], 'demand': [3, 4]})."
            )
        pairs = list(parameter if listed else parameter.items())
    found = []
    for key, own in pairs:
        one = parameter_of(model, key)
        if isinstance(own, str) or not isinstance(own, Iterable) or not (own := list(own)):
            raise ModelError(f"sweep needs a list of values for '{one.name}', not {own!r:.60}.")
        for value in own:
            _check_value(one.name, value)
        found.append((one, own))
    return found


def _check_value(name: str, value: Any) -> None:
    entries = list(value.values()) if isinstance(value, Mapping) else np.ravel(value).tolist()
    if not all(isinstance(entry, numbers.Real) and entry == entry for entry in entries):
        raise ModelError(f"The values of '{name}' must be numbers, not {value!r:.60}.")


def parameter_of(model: Any, given: Any) -> Parameter:
    """`given` is the component or symbol itself, or its name."""
    if is_pyomo_model(model):
        return _of_pyomo(model, given)
    if is_opti(model):
        return _of_opti(model, given)
    constant = model._constant_of(given)
    setter = partial(model.set_value, constant.symbol)
    return Parameter(constant.name, setter, partial(setter, constant.lower))


def _of_pyomo(model: Any, given: Any) -> Parameter:
    import pyomo.environ as pyo

    found = model.find_component(given) if isinstance(given, str) else given
    if not is_pyomo(found) or getattr(found, "ctype", None) not in (pyo.Param, pyo.Var):
        names = [own.name for own in model.component_objects((pyo.Param, pyo.Var))]
        raise ModelError(
            f"'{given}' is not a mutable Param or a variable of this model. "
            f"{suggestion(str(given), names)}"
        )
    if found.ctype is pyo.Param and not found.parent_component().mutable:
        raise ModelError(f"Param '{found.name}' cannot be changed. Declare it with mutable=True.")
    if found.model() is not model.model():
        raise ModelError(f"'{found.name}' belongs to another model. Pass this model's own.")
    members = dict(found.items()) if found.is_indexed() else {None: found}
    before = [
        (own, pyo.value(own, exception=False), getattr(own, "fixed", None))
        for own in members.values()
    ]

    def assign(value: Any) -> None:
        if not isinstance(value, Mapping):
            value = dict(zip(members, _entries(found.name, value, len(members)), strict=True))
        for key, own in value.items():
            members[key].fix(own) if found.ctype is pyo.Var else members[key].set_value(own)

    def restore() -> None:
        for own, value, fixed in before:
            if fixed is None:
                own.set_value(pyo.Param.NoValue if value is None else value)
            else:
                own.set_value(value, skip_validation=True)
                own.fixed = fixed

    return Parameter(found.name, assign, restore)


def _entries(name: str, value: Any, count: int) -> list[Any]:
    entries = np.ravel(value).tolist()
    if len(entries) not in (1, count):
        raise ModelError(
            f"'{name}' has {count} entries, and a value has {len(entries)}. Give one each."
        )
    return entries * (count // len(entries))


def _of_opti(opti: Any, given: Any) -> Parameter:
    from pof_model.frontends.casadi.model import parameters_of

    known = parameters_of(opti)
    for name, (symbol, value) in known.items():
        if (is_casadi(given) and hash(given) == hash(symbol)) or (
            isinstance(given, str) and given == name
        ):
            before = np.reshape(value, symbol.shape, order="F")
            restore = (
                partial(opti.set_value, symbol, before) if np.isfinite(before).all() else tuple
            )
            return Parameter(name, partial(opti.set_value, symbol), restore)  # type: ignore[arg-type]
    raise ModelError(
        f"'{given}' is not a whole parameter of this Opti. Pass one that opti.parameter() made. "
        f"{suggestion(str(given), known) if known else ''}"
    )
