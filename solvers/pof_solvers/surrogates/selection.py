"""Chooses the kind of surrogate for each function of a model."""

from collections import defaultdict

from pof_solvers.blackboxes.gateway import Gateway
from pof_solvers.core.index import COMFORTABLE_DIMENSION
from pof_solvers.core.space import Space
from pof_solvers.surrogates.archive import Archive, function_of
from pof_solvers.surrogates.kernel import KernelSurrogate
from pof_solvers.surrogates.pieces import Pieces
from pof_solvers.surrogates.protocol import Surrogate
from pof_solvers.surrogates.surrogate_set import SurrogateSet


def surrogates_for(
    sections: SurrogateSet, gateway: Gateway, space: Space, seed: int
) -> list[Surrogate]:
    """Pieces for what has sections, and a kernel for each other function, if all have a kind."""
    partition, functions = sections.partition, defaultdict(list)
    learned = sections.numbers
    for number, call in enumerate(partition.calls):
        site = call.site
        if number in learned:
            continue
        # A trust region may hold no other value of an argument that integers make up.
        discrete = not partition.whole.integers.isdisjoint(partition.graph.below(call.stated))
        if (
            site.blackbox.builtin
            or site.blackbox.noisy
            or site.gradient
            or discrete
            or any(site.directions)
        ):
            return []
        if len(call.coordinates) > COMFORTABLE_DIMENSION:
            return []
        functions[function_of(site)].append(number)
    widths = [max(len(partition.calls[n].coordinates) for n in own) for own in functions.values()]
    # A function of one coordinate is here only because its calls were too rough for pieces.
    if min(widths, default=0) < 2 or partition.problem.extra_index:
        return []
    archive = Archive(gateway)
    kernels = [KernelSurrogate(partition, own, archive, space, seed) for own in functions.values()]
    return [*([Pieces(sections, gateway.width)] if learned else []), *kernels]
