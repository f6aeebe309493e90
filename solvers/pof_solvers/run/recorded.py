"""Answers the blackbox calls that the user's own expressions make at a returned point."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.blackboxes.gateway import Failure, Request
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Site

# Arguments that differ by less, relative to their size, differ by the solver's round-off.
_SAME_CALL = 1e-6


class Recorded:
    """Prefers the calls that were made at the index, noting how far the arguments stray.

    `calling` says which others go through the gateway: "all", those "far" from any, or "none".
    """

    def __init__(self, caller: Caller, parameters: Vector, calling: str = "far") -> None:
        self._caller, self._parameters, self._calling = caller, parameters, calling
        self._position = {symbol: i for i, symbol in enumerate(caller.partition.symbols)}
        self._arguments = caller.arguments(parameters)
        self._exact: dict[Request, int] = {}
        self._uses: dict[Site, list[int]] = defaultdict(list)
        self._tables: dict[Site, Vector] = {}
        for number, call in enumerate(caller.partition.calls):
            self._exact.setdefault(Request(call.site, tuple(self._arguments[number])), number)
            self._uses[call.site].append(number)
        self.strays: dict[int, float] = {}
        # Calls that were paid for, that got the value at other arguments, and at distant ones.
        self.paid = self.guessed = self.far = 0

    def __call__(self, site: Site, arguments: Sequence[float]) -> Sequence[float]:
        request = Request(site, tuple(float(number) + 0.0 for number in arguments))
        nearest, distance = self._match(request)
        gateway = self._caller.gateway
        outcome = gateway.known(request)
        if not np.isfinite(arguments).all():
            outcome = Failure("has an undefined argument")
        elif site.blackbox.builtin:
            outcome = site.invoke(request.arguments)
        elif self._caller.noise is not None and nearest is not None and distance < _SAME_CALL:
            outcome = tuple(nearest.tolist())
        elif outcome is None:
            far = not distance < _SAME_CALL
            if self._calling == "all" or (far and self._calling == "far"):
                self.paid += 1
                outcome = gateway.call([request])[0]
            else:
                self.guessed, self.far = self.guessed + 1, self.far + far
                outcome = Failure("was not called") if nearest is None else tuple(nearest.tolist())
        return [np.nan] * site.blackbox.outputs if isinstance(outcome, Failure) else outcome

    def _match(self, request: Request) -> tuple[Vector | None, float]:
        """The values of the nearest call at the index, and how far its arguments are."""
        partition, uses = self._caller.partition, self._uses.get(request.site)
        if not uses:
            return None, np.inf
        number, distance = self._exact.get(request), 0.0
        if number is None:
            if request.site not in self._tables:
                self._tables[request.site] = np.array([self._arguments[use] for use in uses])
            table = self._tables[request.site]
            apart = np.max(abs(table - request.arguments) / (1 + abs(table)), axis=1, initial=0.0)
            nearest = int(np.argmin(np.nan_to_num(apart, nan=np.inf)))
            number, distance = uses[nearest], float(apart[nearest])
        call = partition.calls[number]
        for node, given in zip(call.arguments, request.arguments, strict=True):
            if node in self._position and distance < _SAME_CALL:
                i = self._position[node]
                self.strays.setdefault(i, given - self._parameters[i])
        return self._parameters[partition.dimension :][call.values], distance
