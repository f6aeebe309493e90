"""Blackbox calls as nodes of Pyomo expressions."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr.numvalue import NonNumericValue, NumericConstant

from pof_model.frontends.libraries import is_pyomo, members
from pof_model.frontends.marked import blackbox_of, marked_by_name
from pof_solvers.core.blackbox import Blackbox, Constant, Site, Varying
from pof_solvers.core.errors import ModelError

_KEEP_WHOLE = (numeric.SumExpression, numeric.ProductExpression, numeric.NegationExpression)


@dataclass(frozen=True)
class Output:
    """Stands where Pyomo expects an `ExternalFunction`, and keeps the blackbox alive."""

    site: Site
    position: int
    # Those of its value, and a list of those of its arguments.
    units: Any = field(default=None, compare=False)

    def __deepcopy__(self, memo: Any) -> "Output":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """A decorated function has lost its name to the marked one, so that is what is pickled."""
        site = self.site
        marked = marked_by_name(site.blackbox)
        if marked is None:
            return Output, (site, self.position, self.units)
        return _restored, (marked, site.positional, site.keywords, self.position, self.units)

    def evaluate(self, arguments: Sequence[Any]) -> float:
        return self.site.invoke([pyo.value(argument) for argument in arguments])[self.position]

    def getname(self, *args: Any, **keywords: Any) -> str:
        return self.site.name + f"[{self.position}]" * (self.site.blackbox.outputs > 1)

    @property
    def _function(self) -> str:
        """Pyomo's NL writer asks for this, on the way to any other solver."""
        raise ModelError(
            f"The model holds the blackbox '{self.site.name}', which only pof can solve. Use "
            "pof.solve(model) or pyo.SolverFactory('pof')."
        )

    def get_units(self) -> Any:
        return None if self.units is None else self.units[0]

    def get_arg_units(self) -> Any:
        return None if self.units is None else self.units[1]


def _restored(marked: Any, positional: Any, keywords: Any, position: int, units: Any) -> Output:
    blackbox = blackbox_of(marked)
    if blackbox is None:
        raise ModelError(
            f"The pickled model calls '{marked.__name__}', which is no longer a blackbox. Mark it "
            "with @pof.blackbox."
        )
    return Output(Site(blackbox, positional, keywords), position, units)


def output_expressions(site: Site, entries: list[Any], units: Sequence[Any] = ()) -> list[Any]:
    """`units` has one for each output, if any were declared. The entries are converted by then."""
    # Of parameters alone, it may also stand where Pyomo wants data, as in a variable's bounds.
    varies = any(map(may_vary, entries))
    kind = numeric.ExternalFunctionExpression if varies else numeric.NPV_ExternalFunctionExpression
    taken = [_units_of(entry) for entry in entries] if units else []
    return [
        kind(entries, Output(site, position, (units[position], taken) if units else None))
        for position in range(site.blackbox.outputs)
    ]


def _units_of(entry: Any) -> Any:
    try:
        return pyo.units.get_units(entry)
    except (TypeError, UnitsError):  # Pyomo's own check will come to it, and say why.
        return None


def may_vary(value: Any) -> bool:
    return is_pyomo(value) and value.is_potentially_variable()


def as_argument(value: Any, name: str) -> Any:
    """A Pyomo object as blackbox `name` takes it: an expression, a list of them, or plain data."""
    kind = getattr(value, "ctype", None)
    if kind in (pyo.Set, pyo.RangeSet) and not value.is_indexed():
        return tuple(value)
    if value.is_indexed() and kind is not pyo.Block:
        parts = [as_argument(part, name) if is_pyomo(part) else part for part in members(value)]
        return np.array(parts) if all(isinstance(p, numbers.Real) for p in parts) else parts
    if not value.is_numeric_type() and not value.is_expression_type():
        raise ModelError(
            f"Blackbox '{name}' was given the {getattr(kind, '__name__', 'component')} '{value}'. "
            "Pass it the variables and parameters that it needs, as arguments of their own."
        )
    if kind is pyo.Param and value.parent_component().is_constructed():
        current = pyo.value(value, exception=False)
        if current is not None and (value.is_constant() or not isinstance(current, numbers.Real)):
            return current
    return value


def _is_discrete(variable: Any) -> bool:
    return variable.is_integer() or (not variable.is_continuous() and variable.domain.isdiscrete())


def is_whole(value: Any, counts: Callable[[Any], bool] = _is_discrete) -> bool:
    """Whether this is made of integers by sums and products, such as `k - 1`."""
    pending, seen = [value], set()
    while pending:
        part = pending.pop()
        if id(part) in seen:
            continue
        seen.add(id(part))
        if not is_pyomo(part):
            whole = isinstance(part, numbers.Integral)
        elif hasattr(part, "is_constructed") and not part.is_constructed():
            whole = False
        elif part.is_variable_type():
            whole = part.is_numeric_type() and counts(part)
        elif part.is_expression_type():
            whole = part.is_named_expression_type() or isinstance(part, _KEEP_WHOLE)
            pending += part.args if whole else ()
        else:
            datum = part.is_parameter_type() or isinstance(part, NumericConstant)
            whole = datum and isinstance(pyo.value(part, exception=False), numbers.Integral)
        if not whole:
            return False
    return True


class _Callback:
    """A Python `ExternalFunction`'s value or gradient, apart from its model so it can travel."""

    def __init__(self, component: Any, order: int) -> None:
        self.function, self.gradient = component._fcn, component._grad
        self.combined, self.order = component._fgh, order

    def __call__(self, *arguments: Any) -> Any:
        if self.order == 0:
            return (
                self.function(*arguments)
                if self.function
                else self.combined(list(arguments), 0, None)[0]
            )
        given = list(arguments)
        slopes = self.gradient(given, None) if self.gradient else self.combined(given, 1, None)[1]
        return [
            slope for slope, value in zip(slopes, given, strict=False) if isinstance(value, float)
        ]


class Sites:
    """The site, output and varying arguments of each external function node."""

    def __init__(self) -> None:
        self._blackboxes: dict[tuple[int, int, int], Blackbox] = {}

    def of(self, node: Any) -> tuple[Site, int, list[int]]:
        component = node._fcn
        if isinstance(component, Output):
            return component.site, component.position, list(range(node.nargs()))
        if not isinstance(component, PythonCallbackFunction):
            raise ModelError(
                f"ExternalFunction '{component.name}' comes from a compiled AMPL library, which "
                "pof cannot differentiate. Wrap it: pof.blackbox(lambda *a: f.evaluate(a))."
            )
        # The last argument is Pyomo's own handle on the callback.
        slots = tuple(map(_slot, node.args[:-1]))
        varying = [i for i, slot in enumerate(slots) if isinstance(slot, Varying)]
        gradient = None
        if component._grad or component._fgh:
            gradient = Site(self._blackbox(component, 1, len(varying)), slots)
        return Site(self._blackbox(component, 0, 1), slots, gradient=gradient), 0, varying

    def _blackbox(self, component: Any, order: int, outputs: int) -> Blackbox:
        key = (id(component), order, outputs)
        if key not in self._blackboxes:
            name = component.name + " (gradient)" * order
            self._blackboxes[key] = Blackbox(_Callback(component, order), name, outputs)
        return self._blackboxes[key]


def _slot(argument: Any) -> Varying | Constant:
    if isinstance(argument, NonNumericValue):
        return Constant(argument.value)
    if isinstance(argument, str) or type(argument) in (int, bool):
        return Constant(argument)
    return Varying(whole=is_whole(argument))
