"""Calls that only teach the surrogates, packed into as few evaluations as will hold them."""

from dataclasses import dataclass, field

from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Vector
from pof_solvers.search.trials import Probe
from pof_solvers.surrogates.section import Section, Use, Wishes


@dataclass(eq=False)
class _Bundle:
    """It has at most one call for each use, and one value for each coordinate."""

    requests: dict[int, Request] = field(default_factory=dict)
    coordinates: dict[int, float] = field(default_factory=dict)

    def take(self, section: Section, use: Use, x: float) -> bool:
        moves = section.moves(use, x)
        clash = any(self.coordinates.get(i, value) != value for i, value in moves.items())
        if use.number in self.requests or clash or not use.span[0] <= x <= use.span[1]:
            return False
        self.requests[use.number] = Request(section.site, section.arguments(x))
        self.coordinates.update(moves)
        return True


def learning_probes(wishes: Wishes, base: Vector, step: str) -> list[Probe]:
    """Each at the index `base`, moved along the coordinates of its calls."""
    evaluations: list[_Bundle] = []
    for section, positions in wishes.items():
        for x in positions:
            for evaluation in [*evaluations, _Bundle()]:
                if any(evaluation.take(section, use, x) for use in section.uses):
                    evaluations += [evaluation] * (evaluation not in evaluations)
                    break
    probes = []
    for evaluation in evaluations:
        index = base.copy()
        index[list(evaluation.coordinates)] = list(evaluation.coordinates.values())
        probes.append(Probe(index, step, True, list(evaluation.requests.values())))
    return probes
