"""Blackbox calls as nodes of CasADi expressions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from pof_model.frontends.casadi.subscripts import definition_of
from pof_solvers.core.blackbox import Blackbox, Site, Varying
from pof_solvers.core.errors import ModelError

# The name of a function that stands for a computed subscript, which becomes a blackbox.
SUBSCRIPT = "pof_subscript"
_NOT_SMOOTH = {
    getattr(ca, f"OP_{name}")
    for name in ("CEIL", "FLOOR", "SIGN", "FMOD", "IF_ELSE_ZERO", "FABS", "FMAX", "FMIN", "LOW")
} | {ca.OP_LT, ca.OP_LE, ca.OP_GETNONZEROS_PARAM, ca.OP_FIND}

# CasADi does not keep the Python half of a callback alive, so each lives as long as the process.
_CALLBACKS: dict[Site, "_SiteCallback"] = {}
_SITES: dict[int, Site] = {}


class _SiteCallback(ca.Callback):
    def __init__(self, site: Site, size: int) -> None:
        ca.Callback.__init__(self)
        self._site, self._size = site, size
        self.construct("blackbox", {})

    def get_sparsity_in(self, position: int) -> Any:
        return ca.Sparsity.dense(self._size)

    def get_sparsity_out(self, position: int) -> Any:
        return ca.Sparsity.dense(self._site.blackbox.outputs)

    def eval(self, arguments: list[Any]) -> list[Any]:
        return [ca.DM(self._site.invoke(arguments[0].nonzeros()))]


class _MXOutputs(ca.MX):
    """A column that can also be unpacked, which CasADi's own matrices refuse."""

    def __iter__(self) -> Iterator[Any]:
        return iter(ca.vertsplit(self))

    def __getitem__(self, key: Any) -> Any:
        part = (ca.MX if isinstance(self, ca.MX) else ca.SX).__getitem__(self, key)
        return type(self)(part) if isinstance(key, slice) else part


class _SXOutputs(ca.SX):
    __iter__, __getitem__ = _MXOutputs.__iter__, _MXOutputs.__getitem__


def call_site(site: Site, entries: list[Any], *, unpackable: bool = False) -> Any:
    # Row by row, which is how NumPy will fold a matrix back up.
    flat = ca.densify(ca.vertcat(*[ca.vec(ca.transpose(entry)) for entry in entries]))
    if site not in _CALLBACKS:
        _CALLBACKS[site] = _SiteCallback(site, flat.numel())
        _SITES[hash(_CALLBACKS[site])] = site
    column = _CALLBACKS[site](flat)
    if not unpackable:
        return column
    return _MXOutputs(column) if isinstance(column, ca.MX) else _SXOutputs(column)


class _Flat:
    """A CasADi function on numbers, from all input nonzeros to all output nonzeros."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def __call__(self, flat: Any) -> list[float]:
        function = self.function
        parts = np.split(flat, np.cumsum([function.nnz_in(i) for i in range(function.n_in())]))
        inputs = [
            ca.DM(function.sparsity_in(i), part.tolist()) for i, part in enumerate(parts[:-1])
        ]
        return [value for output in function.call(inputs) for value in output.nonzeros()]


def site_of(function: Any) -> Site | None:
    """The site of a called function if it is a blackbox, marked or not."""
    key = hash(function)
    if key in _SITES:
        return _SITES[key]
    if function.name() == SUBSCRIPT:
        return _whole_site(function, "subscript", builtin=True, definition=definition_of(function))
    if function.class_name() == "CallbackInternal":
        _check_alive(function)
        if _is_differentiable(function):
            return None
        site = _whole_site(function, function.name())
        return _SITES.setdefault(key, replace(site, gradient=_jacobian_site(function)))
    for inner in function.find_functions():
        if inner.class_name() == "CallbackInternal" and site_of(inner):
            raise ModelError(
                f"Blackbox '{_SITES[hash(inner)].name}' is called inside the CasADi function "
                f"'{function.name()}', which cannot be opened. Call the blackbox outside it and "
                "pass its value in as a parameter."
            )
    return None


def _whole_site(function: Any, name: str, **statement: Any) -> Site:
    blackbox = Blackbox(_Flat(function), name, function.nnz_out(), **statement)
    return Site(blackbox, (Varying((function.nnz_in(),)),))


def _jacobian_site(function: Any) -> Site | None:
    """Of a callback's own first derivatives. It takes the inputs, and then the outputs."""
    try:
        jacobian = function.jacobian()
    except RuntimeError:
        return None
    if any("Diff" in inner.class_name() for inner in (jacobian, *jacobian.find_functions())):
        return None
    inputs, outputs = function.mx_in(), function.mx_out()
    blocks, rows = iter(jacobian.call([*inputs, *outputs])), []
    for output in outputs:
        found, places = [next(blocks) for _ in inputs], output.sparsity().find()
        rows.append(
            ca.horzcat(
                *[b[places, x.sparsity().find()] for b, x in zip(found, inputs, strict=True)]
            )
        )
    flat = ca.Function("jacobian", [*inputs, *outputs], [ca.densify(ca.vec(ca.vertcat(*rows).T))])
    return _whole_site(flat, f"{function.name()} (gradient)")


def hides_steps(function: Any) -> bool:
    """Whether a function that stays a call has a step or a kink inside."""
    functions = (function, *function.find_functions())
    return any(inner.class_name() == "LinearInterpolant" for inner in functions) or any(
        inner.instruction_id(k) in _NOT_SMOOTH
        for inner in functions
        if inner.class_name() in ("SXFunction", "MXFunction")
        for k in range(inner.n_instructions())
    )


def _check_alive(callback: Any) -> None:
    """Asking for a derivative reaches the Python object without evaluating it."""
    try:
        callback.jacobian()
    except RuntimeError as error:
        if "has been deleted" in str(error):
            raise ModelError(
                f"The casadi.Callback '{callback.name()}' was garbage-collected, since CasADi does "
                "not keep it alive. Keep it in a variable, or use @pof.blackbox instead."
            ) from None


def _is_differentiable(function: Any) -> bool:
    """IPOPT needs two exact derivatives; finite differences would spend uncounted calls."""
    try:
        inputs = function.mx_in()
        flat = ca.veccat(*inputs)
        total = ca.sum1(ca.veccat(*function.call(inputs)))
        second = ca.Function("second", inputs, [ca.hessian(total, flat)[0]])
    except RuntimeError:
        return False
    return not any("Diff" in inner.class_name() for inner in second.find_functions())
