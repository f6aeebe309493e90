"""The physical units of a blackbox's arguments and values, which Pyomo's expressions carry."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from pof_model.frontends.libraries import is_pyomo
from pof_solvers.core.blackbox import Blackbox, Site, Varying
from pof_solvers.core.errors import ModelError


@dataclass(frozen=True, eq=False)
class BlackboxWithUnits(Blackbox):
    # One for each output.
    units: tuple[Any, ...] = ()
    # One for all arguments, or a tuple with one for each. None takes an argument as it is.
    argument_units: Any = None

    def converted(self, site: Site, entries: Sequence[Any]) -> list[Any]:
        """The entries of a call's varying arguments, in the function's own units."""
        slots: list[tuple[int | str, Any]] = [*enumerate(site.positional), *site.keywords]
        done: list[Any] = []
        for key, slot in slots:
            if isinstance(slot, Varying):
                done += self._converted(key, entries[len(done) : len(done) + slot.size])
        return done

    def unit_of(self, key: int | str) -> Any:
        """Of the argument at this position, or with this keyword."""
        if not isinstance(self.argument_units, tuple):
            return self.argument_units
        names = self._parameters()
        position = key if isinstance(key, int) else names.index(key) if key in names else None
        if position is None or position >= len(self.argument_units):
            raise ModelError(
                f"Blackbox '{self.name}' has {len(self.argument_units)} argument_units, and none "
                f"for its argument {self._label(key)}. List one for each argument, in the "
                "function's order, with None for one that needs no conversion."
            )
        return self.argument_units[position]

    def _converted(self, key: int | str, entries: Sequence[Any]) -> list[Any]:
        """A plain number is taken to be in the function's unit already."""
        from pyomo.core.base.units_container import UnitsError, units

        unit = self.unit_of(key)
        try:
            return [
                units.convert(entry, unit) if unit is not None and is_pyomo(entry) else entry
                for entry in entries
            ]
        except (TypeError, UnitsError) as error:
            raise ModelError(
                f"Blackbox '{self.name}' takes its argument {self._label(key)} in {unit}, to which "
                f"{entries[0]!s:.60} cannot be converted ({error!s:.200}). Correct the units of "
                "the expression, or argument_units."
            ) from None

    def _parameters(self) -> list[str]:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):
            return []
        return [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]

    def _label(self, key: int | str) -> str:
        if isinstance(key, str):
            return f"'{key}'"
        names = [] if self.builtin else self._parameters()
        return f"'{names[key]}'" if key < len(names) else str(key + 1)


def with_units(blackbox: Blackbox, units: Any, argument_units: Any) -> Blackbox:
    if units is None and argument_units is None:
        return blackbox
    units, argument_units = _checked(units, "units"), _checked(argument_units, "argument_units")
    each = units if isinstance(units, tuple) else (units,) * blackbox.outputs
    if len(each) != blackbox.outputs:
        raise ModelError(
            f"Blackbox '{blackbox.name}' has {blackbox.outputs} output(s) and {len(each)} units. "
            "Give one for all outputs, or one for each."
        )
    stated = {field.name: getattr(blackbox, field.name) for field in fields(blackbox) if field.init}
    return BlackboxWithUnits(**stated, units=each, argument_units=argument_units)


def _checked(given: Any, option: str) -> Any:
    if isinstance(given, list | tuple):
        return tuple(_checked_unit(unit, option) for unit in given)
    return _checked_unit(given, option)


def _checked_unit(unit: Any, option: str) -> Any:
    if unit is None:
        return None
    if not is_pyomo(unit) or not unit.is_numeric_type() or unit.is_potentially_variable():
        raise ModelError(
            f"{option} takes Pyomo's units, such as pyo.units.kW or pyo.units.kg / pyo.units.s, "
            f"not {unit!r:.60}."
        )
    from pyomo.environ import value

    if value(unit) != 1:
        raise ModelError(
            f"{option} holds {unit!s:.60}, whose factor Pyomo would ignore. Name a plain unit, and "
            "apply the factor inside the function."
        )
    return unit
