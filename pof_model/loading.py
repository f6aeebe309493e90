"""`pof.load`: the model of a model file."""

import codecs
import inspect
import itertools
import linecache
import os
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from pof_model.control.kinds import is_model
from pof_model.faults import explain_fault, faults_exposed
from pof_model.frontends.libraries import is_opti, is_pyomo_model
from pof_solvers.core.errors import ModelError

_BUILDERS = ("create_model", "build_model")
_NUMBERS = itertools.count(1)
# The top-level modules that model files imported from their own folders.
_NEIGHBOURS: dict[str, Path] = {}


def load(path: str | os.PathLike[str], data: str | os.PathLike[str] | None = None) -> Any:
    """The file's `model`, else what `create_model()` or `build_model()` returns, else its only one.

    `data` is the data file of a Pyomo `AbstractModel`.
    """
    return load_with_names(Path(path), data)[0]


def load_with_names(path: Path, data: str | os.PathLike[str] | None) -> tuple[Any, dict[str, Any]]:
    """The model, and the file's top-level names."""
    source = _read(path, "model")
    data_file = None if data is None else Path(data).absolute()
    if data is not None:
        _read(Path(data), "data")
    if path.suffix in (".dat", ".nl", ".lp", ".mps", ".mod", ".gms", ".ipynb", ".json", ".csv"):
        raise ModelError(
            f"'{path}' is not a Python file. Name the file that builds the model first, as in "
            "pof-solve model.py data.dat."
        )
    path = path.resolve()
    module = types.ModuleType(f"pof_model_file_{next(_NUMBERS)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # No other process could import it by this name.
    cloudpickle.register_pickle_by_value(module)
    linecache.checkcache(str(path))
    try:
        with _as_script(path), faults_exposed(path.parent):
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
            model = _instantiate(_find(vars(module), path, data_file), data_file)
    except (Exception, SystemExit) as error:
        raise ModelError(explain_fault(error, path.parent)) from error
    # For the report of a model that has no name.
    model._pof_file = path.name
    if is_opti(model):
        from pof_model.frontends.casadi.names import name_variables

        name_variables(model, vars(module))
    return model, vars(module)


def _read(path: Path, role: str) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read the {role} file '{path}': {error.strerror}.") from None
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and role == "model":
        raise ModelError(f"'{path}' is in UTF-16, which Python cannot run. Save it as UTF-8.")
    return content


@contextmanager
def _as_script(path: Path) -> Iterator[None]:
    """The file sees its own neighbours, and no command line but its name."""
    folder = str(path.parent)
    invalidate_caches()
    for name, home in list(_NEIGHBOURS.items()):
        if home != path.parent and PathFinder.find_spec(name, [folder]):
            del _NEIGHBOURS[name]
            for loaded in [key for key in sys.modules if key.partition(".")[0] == name]:
                del sys.modules[loaded]
    # It stays on the path, since a blackbox may import a neighbour when it is first called.
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    before, arguments, sys.argv = set(sys.modules), sys.argv, [str(path)]
    try:
        yield
    finally:
        sys.argv = arguments
        for name in set(sys.modules) - before:
            ours = name.startswith(("pof_model", "pof_solvers"))
            if "." not in name and not ours and PathFinder.find_spec(name, [folder]):
                _NEIGHBOURS[name] = path.parent


def _is_abstract(model: Any) -> bool:
    return is_pyomo_model(model) and hasattr(model, "is_constructed") and not model.is_constructed()


def _find(names: dict[str, Any], path: Path, data: Path | None) -> Any:
    found = {
        id(value): (name, value)
        for name, value in names.items()
        if is_model(value) and not (is_pyomo_model(value) and value.parent_block() is not None)
    }
    # A file may make its own instance of an abstract model. A data file overrides that.
    fitting = [model for _, model in found.values() if _is_abstract(model) == (data is not None)]
    if is_model(names.get("model")):
        instantiated = _is_abstract(names["model"]) and data is None and len(fitting) == 1
        return fitting[0] if instantiated else names["model"]
    for builder in _BUILDERS:
        if callable(names.get(builder)):
            return _build(names[builder], builder)
    if len(found) == 1 or len(fitting) == 1:
        return fitting[0] if fitting else next(iter(found.values()))[1]
    listed = ", ".join(name for name, _ in found.values())
    raise ModelError(
        f"'{path.name}' defines {f'several models ({listed})' if found else 'no model'}. Name "
        "the one to solve `model`, outside any function or `if __name__` block, or return it "
        "from create_model()."
    )


def _build(builder: Any, name: str) -> Any:
    try:
        inspect.signature(builder).bind()
    except TypeError as error:
        raise ModelError(
            f"{name}() is {error}. Give each argument a default, or add model = {name}(...)."
        ) from None
    built = builder()
    if not is_model(built):
        raise ModelError(f"{name}() returned {type(built).__name__}. Make it return the model.")
    return built


def _instantiate(model: Any, data: Path | None) -> Any:
    if not _is_abstract(model):
        if data is not None:
            raise ModelError(
                f"The data file '{data.name}' is for a Pyomo AbstractModel, and this is not one."
            )
        return model
    from pof_model.frontends.pyomo.instances import instance_of

    return instance_of(model, data)
