"""Puts the master problem to the solver that suits the surrogates and the model."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.engines.interface import Ending
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.oracle.linear_master import linear_step
from pof_solvers.oracle.local_master import LocalMaster
from pof_solvers.oracle.master import Master
from pof_solvers.oracle.master_problem import Centre, ElasticProblem
from pof_solvers.oracle.soft_rows import SoftRows
from pof_solvers.oracle.tasks import Solution
from pof_solvers.search.merit import Iterate, Merit
from pof_solvers.surrogates.ensemble import Ensemble

# After a gain of so many negligible ones, the discrete choices are made again.
_LARGE_GAIN = 1e3
# In spreads, the most that inequalities keep from their limits.
_WIDEST_MARGIN = 1e-6
# A violation that is well within the oracle's tolerance.
_SLIGHT = 2e-9
# A penalty so many times higher is used if it leaves less than this share of the violation.
_STEERING, _STEERED = 100, 0.99


class Proposer:
    """Has the surrogates formulated around a centre, and gives the master problem's candidates."""

    def __init__(self, surrogates: Ensemble, master: Master, merit: Merit) -> None:
        self._surrogates, self._master, self._merit = surrogates, master, merit
        self._oracle, self._partition = master.oracle, master.oracle.partition
        self.soft: SoftRows | None = None
        # Of the blackbox values, at the latest candidate.
        self.prices = np.zeros(len(self._partition.value_symbols))

    @cached_property
    def movable(self) -> Vector:
        """Which coordinates can move by any amount."""
        return ~self._partition.discrete_coordinates & np.less(*self._partition.bounds)

    def best(self, centre: Iterate, radius: float, *, free: bool = True) -> Candidate | None:
        """Unless it is `free`, it keeps the centre's discrete choices."""
        merit, formulation = self._merit, self._surrogates.formulate(centre.region(radius))
        if formulation is None:
            return None
        if not formulation.is_local:
            start = centre.point if centre.feasible else None
            return self._noted(self._master.propose(formulation, start, merit.goal))
        around = self._centre(formulation, centre, radius)
        merit.is_bounded = self._surrogates.learns_from_misses
        if linear := self._linear(formulation, around):
            return self._noted(linear)
        master = self._local(formulation, around)
        local = master.descending(sliding=free)
        if local and local.violation and not merit.best.feasible:
            # The objective must not outweigh the violation.
            steered = self._local(
                formulation,
                replace(around, size=_STEERING * max(around.size, abs(local.objective))),
            )
            other = steered.descending(sliding=free)
            if other and other.violation < _STEERED * local.violation:
                master, local = steered, other
        found = [local]
        if local is None:
            found.append(master.choosing(globally=True) if free else None)
        elif free and merit.promise(centre, local) > _LARGE_GAIN * merit.negligible(centre, local):
            found.append(master.choosing())
        return self._noted(min(filter(None, found), key=lambda one: one.rank, default=None))

    def everywhere(self, centre: Iterate) -> Candidate | None:
        """On surrogates of the whole range, which need no call at the centre. It has values."""
        formulation = self._surrogates.everywhere(centre.region(0.0))
        found = self._master.propose(formulation, None, math.inf) if formulation else None
        if formulation is None or found is None:
            return None
        return replace(found, values=self._master.values(formulation, found))

    def _linear(self, formulation: Formulation, around: Centre) -> Candidate | None:
        found = None
        # The curvature is weighted by the prices, so a first solve must find some.
        for _ in range(self._oracle.is_large_and_linear * (1 if self.prices.any() else 2)):
            prices = found.prices if found else self.prices
            found = linear_step(self._partition, formulation, around, prices, self._oracle.settings)
        return found

    def _noted(self, candidate: Candidate | None) -> Candidate | None:
        if candidate is not None:
            self._merit.reprice(candidate)
            self.prices = candidate.prices
        return candidate

    def others(self, centre: Iterate, radius: float, *, globally: bool) -> list[Candidate]:
        """With other discrete choices, or if `globally`, in another basin of the algebra."""
        formulation = self._surrogates.formulate(centre.region(radius))
        if formulation is None or self._oracle.is_large_and_linear:
            return []
        master = self._local(formulation, self._centre(formulation, centre, radius))
        found = [master.choosing(globally=globally), *master.neighbours(centre.objective)]
        return [one for one in found if one and not one.violation]

    def with_integers_moved(
        self, centre: Iterate, radius: float, *, elastic: bool
    ) -> Candidate | None:
        """At an assignment of the integers that has not been tried."""
        moves = self._surrogates.selection.moves
        formulation = self._surrogates.formulate(centre.region(radius, integers_move=True))
        if formulation is None:
            return None
        around, (binaries, rows) = (
            self._centre(formulation, centre, radius),
            moves.moving(centre.point),
        )
        formulation.rows += rows
        problem = ElasticProblem(self._partition, formulation, around, binaries, elastic=elastic)
        return LocalMaster(problem, self._oracle.settings).chosen_on(problem.on_planes)

    def _local(self, formulation: Formulation, around: Centre) -> LocalMaster:
        rows = formulation.rows + self._surrogates.selection.moves.holding(around.point)
        problem = ElasticProblem(self._partition, replace(formulation, rows=rows), around)
        return LocalMaster(problem, self._oracle.settings)

    def _centre(self, formulation: Formulation, centre: Iterate, radius: float) -> Centre:
        merit, symbols = self._merit, [s for model in formulation.models for s in model.symbols]
        if self.soft is None or self.soft.symbols != symbols:
            self.soft = SoftRows(self._partition, symbols)
        self.soft.rescale(formulation.models, centre.point, centre.values)
        known = abs(centre.objective)
        if not math.isfinite(known):
            known = abs(self.soft.measure(centre.point, centre.values)[0])
            known = max(known, 1.0) if math.isfinite(known) else 1.0
        size = max(known, self.soft.objective_spread * max(radius, 1e-3), min(merit.spread, 1.0))
        # Just inside its inequalities, a candidate stays feasible though the models miss a little.
        widest = max([1, *(len(model.terms) for model in formulation.models)])
        affordable = merit.smallest_gain * known / 10 / widest
        margin = min(affordable / merit.weight, _WIDEST_MARGIN) if merit.weight else 0.0
        values = centre.values
        if centre.candidate is not None and centre.candidate.choices is not None:
            values = np.where(np.isnan(centre.candidate.values), values, centre.candidate.values)
        return Centre(centre.point, values, self.soft, size or 1.0, margin)

    def settled(self, candidate: Candidate) -> Vector:
        """Its index, on the bounds or round numbers that it all but hit."""
        index = self._surrogates.selection.space.settle(candidate.index)
        index, values = (
            np.where(self.movable, index, candidate.index),
            np.nan_to_num(candidate.values),
        )
        # Even that can break an equality between the arguments.
        misses = [
            self._oracle.fixed_violation(np.append(x, values)) for x in (index, candidate.index)
        ]
        return candidate.index if misses[0] > misses[1] + _SLIGHT else index

    def offer(self, candidate: Candidate) -> None:
        """Where a subproblem is slow, the oracle begins from the candidate's point, or keeps it."""
        partition, oracle = self._partition, self._oracle
        slow = partition.discrete or not self._master.is_small
        if slow and not (
            oracle.program.nodes("step") or oracle.is_large_and_linear or candidate.violation
        ):
            solution = Solution(
                Ending.SOLVED, candidate.point, objective=candidate.objective, starts=1
            )
            self._master.offer(solution, np.append(candidate.index, candidate.values))
