"""Slopes from the user's own gradient, with curvature from the way in which they change."""

from itertools import pairwise

import numpy as np

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.gaussian_process import Expansion
from pof_solvers.surrogates.uses import Uses

# The gradients that are kept for each argument.
_KEPT_EACH = 3
# An update is skipped if the step is this near to square with its miss.
_SQUARE = 1e-6
# As a share of a step's square, what the last step's curvature counts for in each argument.
_UNMOVED = 1e-3


class Gradients:
    """Of one use. The curvature is by quasi-Newton updates (Nocedal and Wright, chapter 6)."""

    def __init__(self, uses: Uses, number: int) -> None:
        self._uses, self._call = uses, uses.calls[number]
        self.is_trusted = True
        self._seen: dict[bytes, tuple[Vector, Matrix]] = {}

    def at(self, inputs: Vector) -> Matrix | None:
        """In each input. None if there is no gradient, or it fails there."""
        call, count = self._call, len(self._call.arguments)
        if call.site.gradient is None or not self.is_trusted:
            return None
        arguments, gateway = tuple(inputs[:count].tolist()), self._uses.archive.gateway
        if call.site.gradient.slots != call.site.slots:
            # A CasADi Jacobian is passed the values too.
            values = gateway.known(Request(call.site, arguments))
            arguments += values if isinstance(values, tuple) else (np.nan,) * self._uses.outputs
        request = Request(call.site.gradient, arguments)
        (outcome,) = gateway.call([request])
        if not isinstance(outcome, tuple):
            return None
        slopes = np.pad(np.reshape(outcome, (-1, count)), ((0, 0), (0, len(inputs) - count)))
        self._seen.setdefault(inputs.tobytes(), (inputs, slopes))
        return slopes

    def expansion(self, centre: Vector, chart: Chart) -> Expansion | None:
        if (own := self.at(centre)) is None:
            return None
        seen = list(self._seen.values())[-_KEPT_EACH * len(centre) :]
        pairs = [(chart.units(inputs), slopes * chart.rates(inputs)) for inputs, slopes in seen]
        changes = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(pairs)]
        steps, rises = (np.array([pair[k] for pair in changes]) for k in (0, 1))
        bends = [_curvature(steps, rises[:, k]) for k in range(len(own))] if changes else 0.0
        return Expansion(own * chart.rates(centre), bends + np.zeros((*own.shape, len(centre))))


def _curvature(steps: Matrix, changes: Matrix) -> Matrix:
    """By BFGS where every step bends the same way, and else by symmetric rank-one updates."""
    along = (steps * changes).sum(axis=1)
    definite = (along > 0).all() or (along < 0).all()
    scale = along[-1] / (steps[-1] @ steps[-1])
    found = scale * np.eye(steps.shape[1]) / 2
    if definite:
        # The updates begin from each argument's own rate of change, by all the steps.
        weights = 1 / (steps**2).sum(axis=1)
        squares = (weights @ changes**2 + _UNMOVED * scale**2) / (weights @ steps**2 + _UNMOVED)
        found = np.diag(np.sign(scale) * np.sqrt(squares))
    for step, change, bend in zip(steps, changes, along, strict=True):
        known = found @ step
        miss = change - known
        if definite:
            found += np.outer(change, change) / bend - np.outer(known, known) / (known @ step)
        elif abs(miss @ step) > _SQUARE * np.linalg.norm(miss) * np.linalg.norm(step):
            found += np.outer(miss, miss) / (miss @ step)
    return found
