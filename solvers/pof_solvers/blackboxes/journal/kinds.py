"""What matters in the kinds of object that a pickle would describe badly or not at all."""

import ctypes
import functools
import gc
import io
import logging
import os
import sys
import threading
import types
from typing import Any

from pof_solvers.core.blackbox import Blackbox

_C_FUNCTION: Any = ctypes.CFUNCTYPE(None).__base__
# These affect no value.
INERT = (
    io.IOBase,
    logging.Logger,
    threading.Event,
    threading.Semaphore,
    type(threading.Lock()),
    type(threading.RLock()),
)


def members_of(value: Any) -> dict[str, Any] | None:
    """The values that stand for it, by name. The one without a name is the thing it wraps."""
    if isinstance(value, Blackbox):
        return {"": value.function}
    if isinstance(value, types.MethodType):
        return {"": value.__func__, "self": value.__self__}
    if isinstance(value, functools.partial):
        return {"": value.func, "args": value.args, "keywords": value.keywords}
    if isinstance(value, staticmethod | classmethod):
        return {"": value.__func__}
    if isinstance(value, property):
        return {"": value.fget, "setter": value.fset}
    if isinstance(value, functools.cached_property):
        return {"": value.func}
    if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
        return {}
    if isinstance(value, types.SimpleNamespace | types.MappingProxyType):
        return dict(vars(value) if isinstance(value, types.SimpleNamespace) else value)
    if isinstance(value, types.BuiltinFunctionType):
        return {"name": value.__name__, "self": value.__self__}
    if _is_compiled_function(value):
        module, owner = sys.modules.get(value.__module__), getattr(value, "__self__", None)
        return {"name": value.__qualname__, "module": module, "self": owner}
    if isinstance(value, _C_FUNCTION):
        return {"name": getattr(value, "__name__", None), "library": value._objects}
    if value is os.environ:
        return {}
    return _modelling_members(value)


def _is_compiled_function(value: Any) -> bool:
    """By Cython or nanobind, with a slot that holds an address and so differs in every process."""
    binder = str(type(value).__module__).startswith(("_cython_", "nanobind"))
    return binder and bool(getattr(value, "__vectorcalloffset__", 0))


def _modelling_members(value: Any) -> dict[str, Any] | None:
    """A blackbox may read a model's parameters, and must not be tied to its algebra."""
    kind = type(value)
    if kind.__module__.startswith("casadi") and kind.__name__ in ("Opti", "MX", "SX"):
        return {}
    if kind.__module__.startswith("casadi") and kind.__name__ == "Function":
        return _casadi_members(value)
    if not kind.__module__.startswith("pyomo.") or hasattr(value, "component_map"):
        return None
    if not hasattr(value, "is_indexed"):
        return None
    if value.is_indexed():
        return {"": dict(value.items())}
    if value.is_parameter_type() or (value.is_variable_type() and value.fixed):
        return {"": value(exception=False)}
    return {"": list(value)} if hasattr(value, "isfinite") and value.isfinite() else {}


def _casadi_members(function: Any) -> dict[str, Any]:
    """Serialising leaves out the Python half of a callback, to which CasADi offers no way back."""
    parts = [function, *function.find_functions()]
    wanted = [hash(part) for part in parts if part.class_name() == "CallbackInternal"]
    callback = sys.modules["casadi"].Callback
    living = (
        item for item in (gc.get_objects() if wanted else ()) if callback in type(item).__mro__
    )
    found = {hash(item): item for item in living if "this" in vars(item)}
    if wanted[:1] == [hash(function)]:
        return {"": found[wanted[0]], "eval": found[wanted[0]].eval}
    return {"": function.serialize(), "callbacks": [found[key].eval for key in wanted]}


def attributes_of(value: Any) -> dict[str, Any]:
    """Without what a cached property has stored, and the handle of a wrapped C++ object."""
    return {
        name: member
        for name, member in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
        and type(member).__name__ != "SwigPyObject"
    }
