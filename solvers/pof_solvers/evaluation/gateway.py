"""The one door through which blackboxes are called."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pof_solvers.clock import Clock
from pof_solvers.errors import ModelError
from pof_solvers.evaluation.blackbox import Site
from pof_solvers.options import Options


@dataclass(frozen=True)
class Request:
    site: Site
    arguments: tuple[float, ...]

    def __str__(self) -> str:
        shown = [f"{number:.6g}" for number in self.arguments[:6]]
        return f"{self.site.name}({', '.join(shown)}{', ...' * (len(self.arguments) > 6)})"


@dataclass(frozen=True)
class Failure:
    """A call that gave no value. `cause` continues a sentence that begins with the call."""

    cause: str


Outcome = tuple[float, ...] | Failure


def perform(request: Request) -> Outcome:
    try:
        values = request.site.invoke(request.arguments)
    except ModelError:
        raise
    except Exception as error:
        return Failure(f"raised {type(error).__name__}: {error}")
    if not all(map(math.isfinite, values)):
        return Failure("returned NaN, infinity or None")
    return values


class Gateway:
    """Calls each blackbox at most once on the same arguments. Close it when the run ends."""

    def __init__(self, options: Options, clock: Clock) -> None:
        self._clock = clock
        self._outcomes: dict[Request, Outcome] = {}
        # How many evaluations can usefully run at once.
        self.width = 1
        # Sentences for the result's summary.
        self.notes: list[str] = []

    def known(self, request: Request) -> Outcome | None:
        return self._outcomes.get(request)

    def call(self, requests: Sequence[Request]) -> list[Outcome]:
        """The outcomes, in the order asked. Raises `Stopped` if the run must end first."""
        with self._clock.timing("blackboxes"):
            for request in requests:
                if request not in self._outcomes:
                    self._clock.check()
                    self._outcomes[request] = perform(request)
        return [self._outcomes[request] for request in requests]

    def close(self) -> None:
        """Release what the run holds. Known outcomes stay readable."""
