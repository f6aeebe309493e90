"""Makes `SolverFactory("pof")` known to Pyomo, without importing Pyomo.

Pyomo has no entry point for solvers. If it is not imported yet, an import hook waits for it.
"""

import sys
from typing import Any


def register_with_pyomo() -> None:
    for name, register in _FACTORIES.items():
        if name in sys.modules:
            register(sys.modules[name])
    if not _FACTORIES.keys() <= sys.modules.keys():
        sys.meta_path.insert(0, _Finder())


def _register(module: Any) -> None:
    from pof_model.factory.solver import PofSolver

    module.SolverFactory.register("pof", doc=_DOC)(PofSolver)


def _register_contrib(module: Any) -> None:
    """Its own `register` would also replace the solver of the older factory."""
    from pyomo.common.factory import Factory

    Factory.register(module.SolverFactory, "pof", doc=_DOC)(_contrib_solver)


def _contrib_solver(**keywords: Any) -> Any:
    """Imported on use, since the factory is loaded before the rest of Pyomo."""
    from pof_model.factory.contrib import ContribSolver

    return ContribSolver(**keywords)


_DOC = "pof: models that contain blackboxes"
_FACTORIES = {
    "pyomo.opt.base.solvers": _register,
    "pyomo.contrib.solver.common.factory": _register_contrib,
}


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name not in _FACTORIES:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    """The module's own loader, followed by the registration."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: Any) -> Any:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _FACTORIES[module.__name__](module)
