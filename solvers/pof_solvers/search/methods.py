"""The search behind each value of the option `method` but the default."""

from pof_solvers.core.arrays import Vector
from pof_solvers.core.options import Options
from pof_solvers.core.space import Space
from pof_solvers.search.cdsm import cdsm
from pof_solvers.search.trials import Search


def named_search(space: Space, start: Vector, options: Options, width: int) -> Search:
    """`width` is how many evaluations can run at once."""
    if options.method == "cdsm":
        shrink, grow = options.shrink or 0.5, options.grow or 1.0
        return Search(cdsm(space, start, options.smallest_step, shrink, grow, options.seed))
    from pof_solvers.search.libraries import library_steps

    return Search(library_steps(options.method, space, start, options, width))
