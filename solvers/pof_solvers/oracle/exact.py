"""The best point of a program without parameters, with its integers and steps taken exactly."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.errors import Stopped
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import SUNK, Ending, Limits, Settings
from pof_solvers.engines.selection import SMALL
from pof_solvers.oracle.choosing import choose, lifted, prepared
from pof_solvers.oracle.descent import follow_descent
from pof_solvers.oracle.neighbourhoods import LARGE, VAST, difficulty, search_boxes
from pof_solvers.oracle.settling import follow_pieces, settle, settle_at
from pof_solvers.oracle.smooth import (
    REFUTED,
    Effort,
    floor_of,
    is_closed,
    is_false,
    solve_smooth,
    tolerance,
)
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.balancing import balance
from pof_solvers.reductions.chain import Chain
from pof_solvers.reductions.disjunctions import Care
from pof_solvers.reductions.extension import Extension
from pof_solvers.reductions.lifting import Lifting
from pof_solvers.reductions.partition import has_choices

# Each is tried where the last one's choices did not hold up, with the engine's tolerance.
_CARES = (Care(), 1e-7), (Care(1e-6), 1e-8), (Care(1e-6, switches=True), 1e-9)
# As shares of its edge, the most room that is asked of a strict inequality, and what is none.
_WIDEST_ROOM, _NO_ROOM = 1e-4, 1e-9
_ROOM_TESTS = 3
_MANY_STEPS = 20
# For SCIP to improve on a local solution, and for a solve that only checks another.
_FEW_NODES, _CHECKING_NODES = 50, 2000
_EDGES = "the engine's best choice holds only within its tolerances"


def solve_exactly(
    program: Program,
    start: Vector,
    sizes: Vector,
    settings: Settings,
    effort: Effort,
    *,
    incumbent: bool = False,
    known: float = math.inf,
    nodes: float = math.inf,
) -> Solution:
    """`incumbent` says that the start is a good solution, for the engine to begin from.

    `known` is an objective that some point is known to reach.
    """
    if not has_choices(program, {}):
        return solve_smooth(program, start, sizes, settings, effort)
    solve = _Solve(program, start, sizes, settings, effort, Limits(nodes=nodes, trusting=incumbent))
    try:
        solve.run()
    except Stopped:
        # A point is worth keeping. The caller's next look at the clock ends the run.
        if solve.best.ending is not Ending.SOLVED:
            raise
    return solve.result(known)


class _Solve:
    """An engine chooses, and the choices are settled, with more care until they hold up."""

    def __init__(
        self,
        program: Program,
        start: Vector,
        sizes: Vector,
        settings: Settings,
        effort: Effort,
        limits: Limits,
    ) -> None:
        self._original, self._prepared = program, prepared(program)
        self._stated, self._start, self._sizes = self._prepared.program, start, sizes
        self._settings, self._effort, self._limits = settings, effort, limits
        self.best = Solution(Ending.FAILED, start)
        self._bound, self._doubt, self._hope = -math.inf, "", -math.inf
        self._slips = False

    def _choose_carefully(self) -> tuple[Chain, Solution]:
        """The first statement, and the engine's last word."""
        first = self._lifted(Care())
        chosen = self._try(first, self._limits)
        for care, accuracy in _CARES[1:]:
            if not self._slipped(chosen):
                break
            self._slips = True
            limits = replace(self._limits, tolerance=accuracy, checking=chosen.is_global)
            chosen = self._try(self._lifted(care), limits)
        return first, chosen

    def run(self) -> None:
        if self._follow_pieces() or self._search_boxes():
            return
        first, chosen = self._choose_carefully()
        sunk = chosen.doubt == SUNK and self._effort.proving and self._settings.globally
        if (chosen.ending is Ending.UNBOUNDED or sunk) and self.best.ending is not Ending.UNBOUNDED:
            self._follow_descent(chosen)
        troubled = self._slips or self.result().doubt or self.best.ending is not Ending.SOLVED
        if self._effort.proving and self._settings.globally and chosen.converged and troubled:
            self._try_as_written(first)
            if self._is_open and (switched := self._lifted(Care(switches=True))).program.switches:
                self._try(switched, self._checking(1e-8))
            for _ in range(_ROOM_TESTS if first.first(Lifting).is_strict else 0):
                if not self._is_open or not self._test_room():
                    break

    def result(self, known: float = math.inf) -> Solution:
        best, bound, doubt = self.best, self._bound, self._doubt
        if best.ending is Ending.UNBOUNDED:
            return best
        if is_false(bound, min(known, best.objective), self._settings):
            bound, doubt = -math.inf, REFUTED
        if best.ending is not Ending.SOLVED and bound == math.inf:
            best = replace(best, ending=Ending.INFEASIBLE, choices=None)
        best = replace(best, bound=bound, hope=self._hope)
        slipped = self._slips and not is_closed(best, self._settings)
        best = replace(best, doubt=doubt or _EDGES * slipped)
        if self._effort.proving and best.ending is Ending.SOLVED:
            with suppress(Stopped):
                floor = -math.inf if is_closed(best, self._settings) else floor_of(self._original)
                if is_closed(replace(best, bound=floor), self._settings):
                    return replace(best, bound=floor)
        return best

    def _checking(self, accuracy: float) -> Limits:
        nodes = min(self._limits.nodes, _CHECKING_NODES)
        return Limits(accuracy, nodes, trusting=False, checking=True)

    def _lifted(self, care: Care) -> Chain:
        with self._settings.clock.timing("set-up"):
            return lifted(self._prepared, care)

    def _follow_pieces(self) -> bool:
        """If it is too nonlinear for SCIP, with too many steps for IPOPT. True if that is all."""
        stated, settings = self._stated, self._settings
        steps = [stated.graph.data[node] for node in stated.nodes("step")]
        curved = len(stated.nonlinear) - len(steps)
        curved -= len(stated.nodes("select")) + len(stated.nodes("piecewise"))
        # A learned step may hide a better piece in a gap, which only an engine would try.
        known_well = all(step.is_continuous for step in steps if step.learned)
        if not (known_well and len(steps) > _MANY_STEPS and curved > SMALL * settings.globally):
            return False
        self.best = follow_pieces(stated, self._start, self._sizes, settings)
        self._hope = self.best.hope
        if self.best.ending is Ending.SOLVED:
            self._limits = replace(self._limits, nodes=min(self._limits.nodes, _FEW_NODES))
        return self.best.ending is Ending.SOLVED and not settings.globally

    def _search_boxes(self) -> bool:
        """If it holds a trained model that may be too large to close. True if that is all."""
        if (size := difficulty(self._stated)) <= LARGE:
            return False
        found = search_boxes(self._stated, self._start, self._sizes, self._settings, self._briefly)
        if found.ending is not Ending.SOLVED:
            return False
        self.best, self._start, self._hope = found, found.point, found.objective
        self._bound, self._limits = floor_of(self._original), replace(self._limits, trusting=True)
        return size > VAST or self._settings.clock.over or not self._effort.proving

    def _briefly(self, program: Program, start: Vector) -> Solution:
        """Of another program, with few nodes and no proof."""
        effort = replace(self._effort, proving=False)
        limits = replace(self._limits, nodes=min(self._limits.nodes, _FEW_NODES))
        inner = _Solve(program, start, self._sizes, self._settings, effort, limits)
        inner._choose_carefully()
        return inner.result()

    def _try(self, chain: Chain, limits: Limits) -> Solution:
        chosen = choose(chain, self._stated, self._start, self._sizes, self._settings, limits)
        if Fidelity.RELAXATION in chain.fidelity:
            self._doubt = chosen.doubt or self._doubt
        if chosen.ending is not Ending.UNBOUNDED:
            self._bound = max(self._bound, chosen.bound)
        if chosen.choices is not None:
            self._keep(chosen)
            self._hope = chosen.hope
        elif self.best.ending is Ending.FAILED and chosen.ending is not Ending.UNBOUNDED:
            self.best = chosen
        return chosen

    def _keep(self, chosen: Solution) -> bool:
        """Settle those choices. True if that gave a better point."""
        assert chosen.choices is not None
        found, before = settle(chosen, self._sizes, self._settings, self._effort), self.best
        if found.ending is Ending.INFEASIBLE and not self._is_learned:
            # Among equal choices at an edge, the engine may have taken the one with no room.
            given = self._sizes, self._settings, chosen.engine
            found = settle_at(self._stated, chosen.point, *given, blurred=True)
        if found.objective <= before.objective or chosen.choices.unsure:
            self.best = found
        return found.objective < before.objective

    def _slipped(self, chosen: Solution) -> bool:
        """Whether the engine counted on a point that its tolerance or a closed edge let through."""
        best, settings = self.best, self._settings
        if best.ending is Ending.UNBOUNDED or settings.clock.over or chosen.choices is None:
            return False
        if chosen.choices.unsure or (best.ending is Ending.SOLVED and not chosen.converged):
            return False
        reached = best.objective <= chosen.hope + tolerance(best.objective, settings) / 2
        return not reached and not is_closed(replace(best, bound=self._bound), settings)

    @property
    def _is_learned(self) -> bool:
        return any(self._stated.graph.data[node].learned for node in self._stated.nodes("step"))

    @property
    def _is_open(self) -> bool:
        """Whether there is time left, and no proof yet."""
        found = self.result()
        unsure = found.choices is not None and bool(found.choices.unsure)
        over = found.ending is Ending.UNBOUNDED or self._settings.clock.over or unsure
        return not over and not is_closed(found, self._settings)

    def _follow_descent(self, word: Solution) -> None:
        solve = partial(self._briefly, start=self._start)
        found = follow_descent(self._original, word, self._sizes, solve)
        if found.objective <= self.best.objective:
            self.best, self._hope = found, found.objective
        self._bound, self._doubt = found.bound, found.doubt

    def _try_as_written(self, first: Chain) -> None:
        """A second route: in the user's own units, and for an infeasibility without presolving."""
        infeasible = self._bound == math.inf
        if self._settings.clock.over or not (
            infeasible or (self._is_open and balance(first.program).summary)
        ):
            return
        nodes = _CHECKING_NODES if infeasible or self.best.ending is Ending.SOLVED else math.inf
        limits = Limits(
            1e-7, min(self._limits.nodes, nodes), False, presolve=not infeasible, checking=True
        )
        chosen = choose(first, self._stated, self._start, None, self._settings, limits)
        if chosen.choices is not None and self._keep(chosen):
            self._hope = chosen.hope

    def _test_room(self) -> bool:
        """Ask how far inside its pieces a better point can lie. True if it finds one.

        If none has any room, the closed ranges alone made the gap, and it is shut.
        """
        settings, room = self._settings, self._stated.graph.symbol("room")
        wanted = self.best.objective - 0.9 * tolerance(self.best.objective, settings)
        asking = self._prepared.then([partial(_asking_for_room, room=room, wanted=wanted)])
        chain = lifted(asking, Care(_WIDEST_ROOM, room=room))
        limits = self._checking(1e-9)
        chosen = choose(chain, self._stated, self._start, self._sizes, settings, limits)
        if chosen.choices is not None and self._keep(replace(chosen, bound=-math.inf)):
            self._hope = self.best.objective
            if self.best.objective <= wanted:
                return True
        if chosen.bound >= -_NO_ROOM / _WIDEST_ROOM:
            self._bound = max(self._bound, wanted)
        return False


def _asking_for_room(program: Program, room: Node, wanted: float) -> Extension:
    """Maximises the variable `room`, among the points whose objective is at most `wanted`."""
    graph = program.graph
    asking = program.adding([(room, 0.0, 1.0)], [(program.objective, -np.inf, wanted)])
    asking = replace(asking, objective=graph.sum([(room, -1.0)]))
    return Extension(program, asking, [graph.constant(0)], Fidelity.EXACT)
