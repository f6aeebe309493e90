"""The calls of each function, from all its uses."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pof_solvers.blackboxes.gateway import Failure, Gateway
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.blackbox import Site, constants_of, function_of

# By chance alone, a failure persists far less often than once in so many.
_SCATTERED_PER_REGION = 5


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each call. Its inputs are the varying arguments, then the numeric constants."""

    inputs: Matrix
    # NaN where the call failed.
    values: Matrix


class Archive:
    """Reads the gateway's log, which outlives a run on one mesh."""

    def __init__(self, gateway: Gateway) -> None:
        self.gateway, self._log, self._read = gateway, gateway.log, 0
        # How many failed calls worked when they were made again close by, and how many did not.
        self.scattered = self.persistent = 0
        self._samples: dict[Hashable, Samples] = {}
        self._calls: dict[Hashable, list[tuple[Sequence[float], Sequence[float]]]] = defaultdict(
            list
        )
        self._sites: dict[Site, tuple[Hashable, list[float]]] = {}

    def samples(self, site: Site) -> Samples:
        """Of the function that this site calls, whatever its numeric constants."""
        for request, outcome in self._log[self._read :]:
            if request.repeat:
                continue
            if request.site not in self._sites:
                self._sites[request.site] = function_of(request.site), constants_of(request.site)
            function, constants = self._sites[request.site]
            failed = (np.nan,) * request.site.blackbox.outputs
            values = failed if isinstance(outcome, Failure) else outcome
            self._calls[function].append(((*request.arguments, *constants), values))
        self._read = len(self._log)
        function = function_of(site)
        calls, known = self._calls[function], self._samples.get(function)
        if known is None or len(known.inputs) < len(calls):
            parts = (np.array([call[part] for call in calls], dtype=float) for part in (0, 1))
            known = self._samples[function] = Samples(*parts)
        return known

    @property
    def fails_in_regions(self) -> bool:
        return _SCATTERED_PER_REGION * self.persistent > self.scattered
