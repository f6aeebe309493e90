"""Makes `SolverFactory("pof")` known to Pyomo, without importing Pyomo.

Pyomo has no entry point for solvers. If it is not imported yet, an import hook waits for it.
"""

import sys
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"


def register_with_pyomo() -> None:
    module = sys.modules.get(_FACTORY_MODULE)
    if module is not None:
        _register(module)
    else:
        sys.meta_path.insert(0, _Finder())


def _register(module: Any) -> None:
    from pof_model.factory.solver import PofSolver

    module.SolverFactory.register("pof", doc="pof: models that contain blackboxes")(PofSolver)


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _FACTORY_MODULE:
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
        _register(module)
