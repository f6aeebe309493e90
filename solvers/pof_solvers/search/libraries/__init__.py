"""NOMAD, CMA-ES and COBYQA with the covering step added (the paper's Algorithm 1).

Each runs in a process of its own. NOMAD cannot be stopped by an exception and may crash, SciPy's
COBYQA holds a global lock that a blackbox may need, and all three print or warn.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from pof_solvers.core.errors import ModelError
from pof_solvers.search.libraries.drivers import LIBRARIES

if TYPE_CHECKING:
    from pof_solvers.core.arrays import Vector
    from pof_solvers.core.options import Options
    from pof_solvers.core.space import Space
    from pof_solvers.search.trials import Steps


def library_steps(
    name: str, space: "Space", start: "Vector", options: "Options", width: int
) -> "Steps[None]":
    """The search for `method=name`. `width` is how many evaluations can run at once."""
    # The library's process imports this package too, and has no use for the rest of the search.
    from pof_solvers.search.libraries.covered import CoveredLibrary

    library = LIBRARIES[name]
    if find_spec(library.module) is None:
        raise ModelError(
            f"method='{name}' needs a package that is not installed. Run: {library.install}"
        )
    return CoveredLibrary(name, space, options, width).steps(start)
