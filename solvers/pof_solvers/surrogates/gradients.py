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


class Gradients:
    """Of one use. The curvature is by symmetric rank-one updates (Nocedal and Wright, 6.2)."""

    def __init__(self, uses: Uses, number: int) -> None:
        self._uses, self._call = uses, uses.calls[number]
        self._seen: dict[bytes, tuple[Vector, Matrix]] = {}

    def at(self, inputs: Vector) -> Matrix | None:
        """In each input. None if there is no gradient, or it fails there."""
        call, count = self._call, len(self._call.arguments)
        if call.site.gradient is None:
            return None
        request = Request(call.site.gradient, tuple(inputs[:count].tolist()))
        (outcome,) = self._uses.archive.gateway.call([request])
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
        bends = np.zeros((*own.shape, len(centre)))
        if changes:
            step, change = changes[-1]
            bends += (change @ step / (step @ step))[:, None, None] * np.eye(len(centre)) / 2
        for step, change in changes:
            miss = change - bends @ step
            along = miss @ step
            usable = np.abs(along) > _SQUARE * np.linalg.norm(miss, axis=1) * np.linalg.norm(step)
            bends[usable] += (miss[:, :, None] * miss[:, None, :])[usable] / along[
                usable, None, None
            ]
        return Expansion(own * chart.rates(centre), bends)
