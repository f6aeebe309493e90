"""Other discrete choices: of the algebra's steps and integers, and of the blackboxes' arguments."""

import math
from collections import deque
from collections.abc import Hashable

import numpy as np

from pof_solvers.oracle.formulation import Candidate
from pof_solvers.search.merit import Iterate
from pof_solvers.search.opening import sample
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Steps
from pof_solvers.search.trust_region import EDGE, FIRST_RADIUS, LARGEST_RADIUS, hope_of
from pof_solvers.surrogates.protocol import Guess, Region

# The descents from other choices that may follow one another in vain.
_MOST_DESCENTS = 12
# The integers' moves that may fail in a row, and the restarts.
_MOST_MISSES, _MOST_RESTARTS = 6, 22
# A restart draws so many of the integers anew.
_REDRAWN = 2
# A restart costs so many times more, where there are continuous arguments too.
_DEARER = 3
# The points that a walk has passed, and that get a descent in the end.
_MOST_PASSED = 3


def _refined(stepper: Stepper, region: Region, candidate: Candidate) -> Steps[bool]:
    """Calls first where its point rests on a guess. True if there were any."""
    if stepper.surrogates.guess(region, candidate) is not Guess.POINT:
        return False
    lessons = stepper.surrogates.refine(region, candidate, math.inf)
    return (yield from stepper.learn(lessons, region.index))


class OtherChoices:
    """Tries those that could win within the surrogates' error, each once."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._merit = stepper, stepper.merit
        # The choices from which it has descended, and those that it has tried a second time.
        self.explored: set[Hashable] = set()
        self._revisited: set[Hashable] = set()
        self._assignments: set[Hashable] = set()
        self._best: Iterate | None = None
        self._descents = self._blanks = 0

    def start(self) -> Steps[Iterate | None]:
        """Around the best point: once before the covering, and once after."""
        best = self._merit.best
        if self._best is not best:
            self._best, self._descents, self._blanks = best, 0, 0
        if self._descents >= _MOST_DESCENTS or self._blanks > 1 or not self._applies:
            return None
        found = yield from self._try(best, globally=True)
        self._descents, self._blanks = self._descents + bool(found), self._blanks + (not found)
        return found

    def beside(self, centre: Iterate) -> Steps[Iterate | None]:
        """Around each new assignment of the integer arguments, whose best steps may be others."""
        selection = self._stepper.surrogates.selection
        stepped = selection.sections.sections or selection.partition.whole.nodes("step")
        if not (self._applies and selection.moves.integers and stepped and centre.trial.has_values):
            return None
        if (assignment := selection.moves.at(centre.point)) in self._assignments:
            return None
        self._assignments.add(assignment)
        return (yield from self._try(centre, globally=False))

    @property
    def _applies(self) -> bool:
        surrogates = self._stepper.surrogates
        return surrogates.can_descend and self._merit.best.feasible and not surrogates.is_global

    def _try(self, centre: Iterate, *, globally: bool) -> Steps[Iterate | None]:
        stepper, surrogates, radius = self._stepper, self._stepper.surrogates, LARGEST_RADIUS
        while (other := self._most_hopeful(centre, radius, globally)) is not None:
            region = centre.region(radius)
            if (yield from _refined(stepper, region, other)):
                continue
            called = yield from stepper.evaluate(other, region)
            # A failed call says nothing about its choices, so they get one more try, nearer.
            if called.trial.has_values or radius < LARGEST_RADIUS:
                known = other.signature in self.explored
                (self._revisited if known else self.explored).add(other.signature)
            if called.trial.has_values:
                return called
            radius = EDGE * min(surrogates.reach(region, other.index), radius)
        return None

    def _most_hopeful(self, centre: Iterate, radius: float, globally: bool) -> Candidate | None:
        wanted = self._merit.goal - self._merit.negligible(self._merit.best)

        def is_hopeful(one: Candidate) -> bool:
            if one.signature in self.explored:
                return one.objective + one.noise < wanted and one.signature not in self._revisited
            return hope_of(self._stepper, centre, one) < wanted

        hopeful = filter(
            is_hopeful, self._stepper.proposer.others(centre, radius, globally=globally)
        )
        return min(hopeful, key=lambda one: one.objective, default=None)


class IntegerWalk:
    """An iterated local search, in which the master problem chooses each move of the integers.

    It goes on from a move that failed too, since the surrogates are then right beside it.
    """

    def __init__(self, stepper: Stepper, random: np.random.Generator) -> None:
        self._stepper, self._merit, self._random = stepper, stepper.merit, random
        # The best of the present walk.
        self._leader: Iterate | None = None
        self._misses = self._restarts = 0
        self._record = math.inf
        # The latest points that the walk went on from, with no descent.
        self._passed: deque[Iterate] = deque(maxlen=_MOST_PASSED)
        self._descended: set[Hashable] = set()

    def start(self, last: Iterate) -> Steps[Iterate | None]:
        """The next point whose continuous arguments deserve a descent. None once the walk ends."""
        stepper, surrogates = self._stepper, self._stepper.surrogates
        moves, walked = surrogates.selection.moves, False
        if moves.integers and last.trial.has_values:
            self._descended.add(moves.at(last.point))
        while moves.integers:
            self._note(last)
            leader, candidate = self._leader, None
            assert leader is not None
            for centre in dict.fromkeys([last, leader]) if self._misses < _MOST_MISSES else ():
                if centre.trial.has_values and (
                    candidate := (yield from self._move(centre, leader))
                ):
                    break
            if candidate is not None:
                last, walked = (
                    (
                        yield from stepper.evaluate(
                            candidate, centre.region(0.0, integers_move=True)
                        )
                    ),
                    True,
                )
                moves.tried.add(moves.at(candidate.point))
                last = yield from self._working(last)
                if surrogates.can_descend and last.trial.has_values and not last.rank < leader.rank:
                    return last
                self._passed.append(last)
            elif walked and surrogates.can_descend:
                return leader
            elif leader.rank <= self._merit.best.rank and (yield from self._poll(leader)):
                last, self._misses = leader, 0
            elif surrogates.can_descend or (restart := (yield from self.restart())) is None:
                return None
            else:
                last = restart
        return None

    def _note(self, last: Iterate) -> None:
        moves = self._stepper.surrogates.selection.moves
        if last.trial.has_values:
            moves.tried.add(moves.at(last.point))
        if self._leader is None or last.rank < self._leader.rank:
            self._leader, self._misses = last, 0
        elif last is not self._leader:
            self._misses += 1

    def _move(self, centre: Iterate, leader: Iterate) -> Steps[Candidate | None]:
        stepper, surrogates = self._stepper, self._stepper.surrogates
        region, elastic = (
            centre.region(FIRST_RADIUS, integers_move=True),
            not self._merit.best.feasible,
        )
        yield from stepper.teach(surrogates.wanted(region, sure=False), centre.index)
        while found := stepper.proposer.with_integers_moved(centre, FIRST_RADIUS, elastic=elastic):
            if leader.feasible and hope_of(
                stepper, centre, found
            ) > leader.objective - self._merit.negligible(leader):
                return None
            if not (yield from _refined(stepper, region, found)):
                break
        return found

    def _poll(self, leader: Iterate) -> Steps[bool]:
        lessons = self._stepper.surrogates.wanted(leader.region(0.0, integers_move=True), sure=True)
        return self._stepper.learn(lessons, leader.index)

    def _other_option(self) -> Steps[Iterate | None]:
        """No option says anything of another, so each gets a descent for as long as it may win."""
        stepper, best = self._stepper, self._merit.best
        moves = stepper.surrogates.selection.moves
        for integer in moves.integers if stepper.surrogates.can_descend else ():
            value = integer.at(best.point)
            for offset in () if integer.is_ordered else integer.offsets(value):
                point = integer.moved(best.point, value + offset)
                if moves.at(point) in self._descended:
                    continue
                self._descended.add(moves.at(point))
                moves.tried.add(moves.at(point))
                index = stepper.caller.partition.with_integers(best.index, point)
                found = yield from self._working((yield from stepper.ask([index], "restart"))[0])
                if found.trial.has_values:
                    return found
        return None

    def _working(self, found: Iterate) -> Steps[Iterate]:
        """Where a call has failed, it may work with other continuous arguments."""
        if found.trial.has_values or not self._stepper.surrogates.can_descend:
            return found
        others = yield from sample(
            self._stepper, found.index, 1.0, self._random, "restart", holding=True
        )
        return min([found, *others], key=lambda one: one.rank)

    def restart(self) -> Steps[Iterate | None]:
        """From a point that it passed, or from the best with a few of its integers drawn anew."""
        stepper, best, random = self._stepper, self._merit.best, self._random
        moves = stepper.surrogates.selection.moves
        if found := (yield from self._other_option()):
            return found
        while self._passed and stepper.surrogates.can_descend:
            passed = self._passed.pop()
            known = {moves.at(best.point), *self._descended}
            if passed.trial.has_values and moves.at(passed.point) not in known:
                return passed
        if self._merit.goal < self._record - self._merit.wanted(self._merit.goal):
            self._record, self._restarts = self._merit.goal, 0
        most = _MOST_RESTARTS // (_DEARER if stepper.surrogates.can_descend else 1)
        for _ in range(10 * _MOST_RESTARTS * bool(moves.integers and best.trial.has_values)):
            point = best.point
            for k in random.permutation(len(moves.integers))[:_REDRAWN]:
                integer = moves.integers[k]
                low, high = integer.around(integer.at(point))
                point = integer.moved(point, int(random.integers(low, high + 1)))
            if moves.at(point) not in moves.tried and self._restarts < most:
                self._restarts, self._leader = self._restarts + 1, None
                moves.tried.add(moves.at(point))
                index = stepper.caller.partition.with_integers(best.index, point)
                found = yield from stepper.visit(index, "restart", point)
                if found.trial.has_values:
                    return found
        return None
