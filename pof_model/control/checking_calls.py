"""The calls that measure an answer's accuracy, which count like any others."""

import math
from collections.abc import Sequence

import numpy as np

from pof_model.control.transcription import Unmeasurable
from pof_solvers.blackboxes.outcome import Failure, Request
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.blackbox import Site
from pof_solvers.core.errors import Stopped
from pof_solvers.run.answer import Answer
from pof_solvers.run.history import ONLY_LEARNING


class CheckingCalls:
    def __init__(self, answer: Answer) -> None:
        self._answer, self._session = answer, answer.session
        self._limits: dict[tuple[int, int], Matrix] = {}

    def limits(self, site: Site) -> Matrix:
        """What the calls so far span, since the search has kept those within range."""
        key = _kind(site)
        if key not in self._limits:
            log = self._session.gateway.log
            given = np.array([r.arguments for r, _ in log if _kind(r.site) == key])
            if not len(given):
                raise Unmeasurable(f"blackbox '{site.name}' is called otherwise between the points")
            self._limits[key] = np.array([given.min(axis=0), given.max(axis=0)])
        return self._limits[key]

    def values(self, requests: Sequence[Request]) -> list[Sequence[float]]:
        session, answer = self._session, self._answer
        if requests and answer.caller.noise is not None:
            raise Unmeasurable("the noise of a blackbox would hide the error")
        session.gateway.expect(request.site for request in requests)
        due = [r for r in dict.fromkeys(requests) if session.gateway.known(r) is None]
        # As in the search, an evaluation has at most one call for each use.
        uses, budget = max(len(answer.partition.calls), 1), session.options.max_evaluations
        if due and budget and len(session.history) + math.ceil(len(due) / uses) > budget:
            raise Stopped("budget", f"The budget of {budget:g} evaluations was spent")
        for first in range(0, len(due), uses):
            self._evaluate(due[first : first + uses])
        found: list[Sequence[float]] = []
        for request, outcome in zip(requests, session.gateway.call(requests), strict=True):
            if isinstance(outcome, Failure):
                raise Unmeasurable(f"between the mesh's points, {request} {outcome.cause}")
            found.append(outcome)
        return found

    def _evaluate(self, requests: Sequence[Request]) -> None:
        pairs = zip(requests, self._session.gateway.call(requests), strict=True)
        causes = [f"{request} {end.cause}" for request, end in pairs if isinstance(end, Failure)]
        self._session.record(
            self._answer.index,
            self._answer.x,
            again=True,
            step="accuracy",
            objective=math.nan,
            violation=math.inf,
            status="failed" if causes else "unsolved",
            cause=causes[0] if causes else ONLY_LEARNING,
        )


def _kind(site: Site) -> tuple[int, int]:
    """Sites that differ only in their constants, such as the time, are of one kind."""
    return id(site.blackbox.function), len(site.directions)
