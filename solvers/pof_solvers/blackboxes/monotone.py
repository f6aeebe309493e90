"""Holds a blackbox to the directions that its user declared, since proofs lean on them."""

import numpy as np

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.blackbox import Site
from pof_solvers.core.errors import ModelError

# As a share of the values, what the function's own arithmetic may lose.
_ROUND_OFF = 1e-12


class MonotoneCheck:
    def __init__(self, site: Site) -> None:
        self._site, self._directions = site, np.array(site.directions)
        self._calls = np.empty((16, len(self._directions) + site.blackbox.outputs))
        self._count = 0

    def add(self, request: Request, values: tuple[float, ...]) -> None:
        """Raises if this call and an earlier one contradict the declaration."""
        arguments, earlier = np.hsplit(self._calls[: self._count], [len(self._directions)])
        moves, rises = request.arguments - arguments, values - earlier
        allowed = _ROUND_OFF * np.maximum(np.abs(earlier), np.abs(values))
        for side in (1, -1):
            ahead = np.where(self._directions, side * self._directions * moves >= 0, moves == 0)
            broken = np.flatnonzero(ahead.all(axis=1) & (side * rises < -allowed).any(axis=1))
            if len(broken):
                other = tuple(arguments[broken[0]].tolist()), tuple(earlier[broken[0]].tolist())
                raise ModelError(self._complaint(*sorted([other, (request.arguments, values)])))
        if self._count == len(self._calls):
            self._calls = np.vstack([self._calls, self._calls])
        self._calls[self._count] = [*request.arguments, *values]
        self._count += 1

    def _complaint(self, *calls: tuple[tuple[float, ...], tuple[float, ...]]) -> str:
        name, words = self._site.name, {1: "increasing", -1: "decreasing", 0: "unknown"}
        declared = ", ".join(words[direction] for direction in self._directions[:8].tolist())
        shown = [f"{name}({_listed(arguments)}) = {_listed(values)}" for arguments, values in calls]
        return (
            f"Blackbox '{name}' is declared monotone ({declared}), but {' and '.join(shown)}. "
            "Correct or remove `monotone`. A journal keeps the calls made so far."
        )


def _listed(numbers: tuple[float, ...]) -> str:
    return ", ".join(repr(number).removesuffix(".0") for number in numbers[:8]) + ", ..." * (
        len(numbers) > 8
    )
