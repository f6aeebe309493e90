"""`pof.load`: the model of a model file."""

import os
import sys
import traceback
import types
from pathlib import Path
from typing import Any

from pof_model.frontend import is_model
from pof_model.libraries import is_opti, is_pyomo_model
from pof_solvers.errors import ModelError

_BUILDERS = ("create_model", "build_model")


def load(path: str | os.PathLike[str], data: str | os.PathLike[str] | None = None) -> Any:
    """The file's `model`, else what `create_model()` or `build_model()` returns, else its only one.

    `data` is the data file of a Pyomo `AbstractModel`.
    """
    return load_with_names(Path(path), data)[0]


def load_with_names(path: Path, data: str | os.PathLike[str] | None) -> tuple[Any, dict[str, Any]]:
    """The model, and the file's top-level names."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read the model file '{path}': {error.strerror}.") from None
    path = path.absolute()
    module = types.ModuleType(f"pof_model_file_{len(sys.modules)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # It stays on the path, since a blackbox may import a neighbour when it is first called.
    if str(path.parent) in sys.path:
        sys.path.remove(str(path.parent))
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
        model = _instantiate(_find(vars(module), path), data)
    except (Exception, SystemExit) as error:
        raise ModelError(_located(error, path)) from error
    if is_opti(model):
        from pof_model.casadi_front.model import name_variables

        name_variables(model, vars(module))
    return model, vars(module)


def _find(names: dict[str, Any], path: Path) -> Any:
    if is_model(names.get("model")):
        return names["model"]
    for builder in _BUILDERS:
        if callable(names.get(builder)):
            built = names[builder]()
            if not is_model(built):
                raise ModelError(
                    f"{builder}() returned {type(built).__name__}. Make it return the model."
                )
            return built
    found = {
        id(value): (name, value)
        for name, value in names.items()
        if is_model(value) and not (is_pyomo_model(value) and value.parent_block() is not None)
    }
    if len(found) != 1:
        listed = ", ".join(name for name, _ in found.values())
        raise ModelError(
            f"'{path.name}' defines {f'several models ({listed})' if found else 'no model'}. Name "
            "the one to solve `model`, or return it from create_model()."
        )
    return next(iter(found.values()))[1]


def _instantiate(model: Any, data: str | os.PathLike[str] | None) -> Any:
    abstract = is_pyomo_model(model) and not model.is_constructed()
    if data is not None and not abstract:
        raise ModelError(
            f"The data file '{data}' is for a Pyomo AbstractModel, and this is not one."
        )
    return model.create_instance(None if data is None else os.fspath(data)) if abstract else model


def _located(error: BaseException, path: Path) -> str:
    """The error with the last line of the user's own code that led to it."""
    cause = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).parent == path.parent
    ]
    if not frames:
        return cause
    return f"{frames[-1].filename}, line {frames[-1].lineno}:\n    {frames[-1].line}\n{cause}"
