"""What stands for a function that no kind of surrogate fits."""

from collections.abc import Sequence

from pof_solvers.oracle.formulation import Formulation
from pof_solvers.reductions.partition import Partition
from pof_solvers.surrogates.protocol import Region, Surrogate


class Unexplained(Surrogate):
    """The master problem keeps its arguments and values as they are. Only the poll moves them."""

    def __init__(self, partition: Partition, numbers: Sequence[int]) -> None:
        self._partition, self._calls = partition, [partition.calls[number] for number in numbers]
        self.coordinates = sorted({i for call in self._calls for i in call.coordinates})

    def formulate(self, region: Region) -> Formulation:
        partition, found = self._partition, Formulation(is_local=bool(self.coordinates))
        for call in self._calls:
            levels = map(partition.graph.constant, region.values[call.values])
            found.values.update(zip(partition.value_symbols[call.values], levels, strict=True))
        found.rows += [region.holding(partition, i) for i in self.coordinates]
        return found
