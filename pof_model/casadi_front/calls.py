"""Blackbox calls as nodes of CasADi expressions."""

from typing import Any

import casadi as ca
import numpy as np

from pof_solvers.errors import ModelError
from pof_solvers.evaluation.blackbox import Blackbox, Site, Varying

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


def call_site(site: Site, entries: list[Any]) -> Any:
    # Row by row, which is how NumPy will fold a matrix back up.
    flat = ca.densify(ca.vertcat(*[ca.vec(ca.transpose(entry)) for entry in entries]))
    if site not in _CALLBACKS:
        _CALLBACKS[site] = _SiteCallback(site, flat.numel())
        _SITES[hash(_CALLBACKS[site])] = site
    return _CALLBACKS[site](flat)


class _ForeignCallback:
    """A user's own `casadi.Callback`, from all input nonzeros to all output nonzeros."""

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
    if key not in _SITES and function.class_name() == "CallbackInternal":
        if _is_differentiable(function):
            return None
        blackbox = Blackbox(_ForeignCallback(function), function.name(), function.nnz_out())
        _SITES[key] = Site(blackbox, (Varying((function.nnz_in(),)),))
    if key not in _SITES and any(map(site_of, function.find_functions())):
        raise ModelError(
            f"A blackbox is called inside the CasADi function '{function.name()}', which cannot be "
            "opened. Call the blackbox outside it and pass its value in as a parameter."
        )
    return _SITES.get(key)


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
