"""The loop on learned surrogates: learn, solve the master problem, evaluate, cover, poll, stop."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector
from pof_solvers.core.index import COMFORTABLE_DIMENSION
from pof_solvers.core.options import Options
from pof_solvers.oracle.master import Master
from pof_solvers.search.learning import learning_probes
from pof_solvers.search.master.planning import Plan, Planner
from pof_solvers.search.stopping import Verdict, negligible_gain
from pof_solvers.search.trials import Probe, Steps, Trial, better
from pof_solvers.surrogates.algebra import Algebra
from pof_solvers.surrogates.doubts import Bisections
from pof_solvers.surrogates.lessons import lessons_for
from pof_solvers.surrogates.section import COVERING_PARTS, Section, Wishes
from pof_solvers.surrogates.statement import is_unresolved
from pof_solvers.surrogates.surrogate_set import SurrogateSet

_MOST_ROUNDS = 80
# Enough for a rough guess to choose a piece. The direct search finds the digits.
_GUESSING_ROUNDS = 5
# Rounds in a row in which only the outline of a curved run promises a gain.
_IDLE_ROUNDS = 6
# Rounds spent on a proof after the answer is known.
_PROOF_ROUNDS = 25
# With slopes, a proof is given up once two rounds leave this share of the gap.
_SLOW = 0.2
# In negligible gains, the least that is worth an evaluation.
_LEAST_GAIN = 0.01
# A gain is large if it is so many times what is in doubt, and so many negligible ones.
_OUTWEIGHS, _LARGE = 10, 1e3
# Along a slope, so many calls at once cut a gap for a proof.
_SLOPE_CALLS = 4
# As a share of a curve's variation, a miss that is no news.
_PREDICTED = 1e-7
# In negligible gains, a shortfall that no engine's tolerance explains.
_BROKEN_PROMISE = 100
# Down to this size an objective gets the digits that `gap` asks. Each costs about three calls.
_SMALL_OBJECTIVE = 0.1
# So far from its start, in units of its size, an argument may be on a descent without end.
_ASTRAY = 1e7
# In evaluations. Learning alone could spend it.
_SMALL_BUDGET = 12
# The finest covering that looks for a piece on which the constraints can be met.
_MOST_PARTS = 8 * COVERING_PARTS


class MasterSearch:
    def __init__(
        self,
        surrogates: SurrogateSet,
        master: Master,
        caller: Caller,
        options: Options,
        spare: Callable[[], int],
    ) -> None:
        """`spare` tells how many evaluations are left."""
        self.surrogates, self._planner, self._caller = (
            surrogates,
            Planner(surrogates, master),
            caller,
        )
        self._options, self._spare = options, spare
        self.best = Trial(np.zeros(surrogates.partition.dimension))
        # On the objective of the whole model, from declared directions.
        self.bound = -math.inf
        self._others, self._spread, self._idle = Algebra(), 0.0, 0
        self._bisections = Bisections()
        self._saved, self._frugal = False, spare() <= _SMALL_BUDGET

    def steps(self, start: Vector, *, given: bool) -> Steps[Verdict | None]:
        """None if the surrogates do not explain the blackboxes. `given`: the user chose `start`."""
        yield from self._begin(start, given)
        return (yield from self.finish(self.best))

    def finish(self, best: Trial) -> Steps[Verdict | None]:
        """Once every blackbox has a surrogate."""
        verdict = yield from self.descend(best, Algebra())
        return Verdict.GAP if verdict and (yield from self._prove()) else verdict

    def descend(
        self, best: Trial, others: Algebra, patience: float = math.inf
    ) -> Steps[Verdict | None]:
        """`others` has the models of other blackboxes, and `patience` limits the misses on them."""
        self.best, self._others, self._idle = best, others, 0
        for _ in range(self._most_rounds):
            plan = yield from self._learn_and_solve()
            if plan is None:
                return None
            before, explored, calls = self.best, self.surrogates.explored, self._calls
            if self._deserves_evaluation(plan):
                yield from self._follow(plan)
                patience -= self.best is before
            if patience <= 0:
                return None
            if (yield from self._test_promise(plan, before, calls)):
                continue
            if self._is_surprised() or self.surrogates.explored != explored:
                continue
            if not self.best.feasible:
                return None
            yield from self._cover(COVERING_PARTS)
            yield from self._poll()
            if not self._is_surprised():
                return Verdict.SURROGATE if self._is_explained(plan) else None
        return None

    def _learn_and_solve(self) -> Steps[Plan | None]:
        """The master problem's solution, once the surrogates want no more calls."""
        parts = COVERING_PARTS
        while (yield from self._learn_patterns()):
            plan = self._plan()
            if plan is None:
                parts *= 2
                if not (yield from self._seek_feasible_piece(parts)):
                    break
            elif not (yield from self._visit_cells(plan)):
                self.surrogates.take_surprise()
                return plan
        return None

    def _test_promise(self, plan: Plan, before: Trial, calls: int) -> Steps[bool]:
        """Call where it rests on a guess. True if the master problem may now choose otherwise."""
        self._idle = self._idle + 1 if self.best is before and not plan.doubts else 0
        if not self._promises(plan):
            return False
        yield from self._refine(plan)
        outlined = self.surrogates.has_splines and self._idle < _IDLE_ROUNDS
        return outlined or bool(plan.doubts and self._calls > calls)

    def _begin(self, start: Vector, given: bool) -> Steps[None]:
        surrogates, small, self.best = self.surrogates, self._planner.master.is_small, Trial(start)
        few = len(start) <= COMFORTABLE_DIMENSION
        # Initial values seldom give a feasible index, and a large model is slow to show that.
        solved = few and (small or given or self._frugal)
        if solved:
            yield from self._evaluate(start, "start")
        else:
            surrogates.expect(start)
            yield [Probe(start, "start", True, self._caller.requests(start))]
            surrogates.update()
        surrogates.mark_start()
        if surrogates.endless or not small:
            yield from self._try_frozen(self._caller.known_values(start))
        if few and not self.best.feasible:
            yield from self._evaluate(start, "start")

    def _try_frozen(self, values: Vector) -> Steps[None]:
        """With each blackbox held at its first value, the algebra shows where it wants to be."""
        if not np.isfinite(values).all():
            return
        index = self._planner.frozen(values, self.best.value - self._negligible)
        if index is not None:
            yield from self._evaluate(index, "algebra")
            self.surrogates.mark_start()
        if self.best.feasible:
            self._planner.narrow_ranges(values)

    def _learn_patterns(self) -> Steps[bool]:
        """False if a blackbox fits none, or the descent may have no end."""
        surrogates = self.surrogates
        while (yield from self._learn(surrogates.wanted())):
            pass
        return not (
            surrogates.drop_rough()
            or (surrogates.endless and surrogates.distance_from_start() > _ASTRAY)
        )

    def _plan(self) -> Plan | None:
        return self._noted(self._planner.hopeful(self._others, self.best.value))

    def _noted(self, plan: Plan | None) -> Plan | None:
        if plan is not None and self.best.feasible:
            promised = self.best.objective - plan.solution.hope
            self._spread = min(max(self._spread, promised), _SMALL_OBJECTIVE)
        return plan

    def _seek_feasible_piece(self, parts: int) -> Steps[bool]:
        """No piece that is known or hoped for allows a solution. True if others were looked for."""
        hopeful = parts <= _MOST_PARTS and self._planner.decides_feasibility
        return hopeful and (yield from self._cover(parts))

    @property
    def _most_rounds(self) -> int:
        grids = self.surrogates.grids
        guessing = any(grid.is_rough_guess for grid in grids)
        return _GUESSING_ROUNDS if guessing else _MOST_ROUNDS * (1 + 2 * len(grids))

    @property
    def _calls(self) -> int:
        return len(self._caller.gateway.log)

    @property
    def _negligible(self) -> float:
        return negligible_gain(self.best.value, self._spread, self._options.smallest_gain)

    def _is_surprised(self) -> bool:
        surprise = self.surrogates.take_surprise()
        self._planner.upset = max(self._planner.upset, surprise)
        return surprise > _PREDICTED

    def _promises(self, plan: Plan) -> bool:
        return plan.solution.hope < self.best.value - self._negligible / 2

    def _deserves_evaluation(self, plan: Plan) -> bool:
        """While an edge is in doubt the point will move again, so only a large gain is secured."""
        sure, hope, best = plan.solution.objective, plan.solution.hope, self.best.value
        if not sure < best - _LEAST_GAIN * self._negligible:
            return False
        negligible = negligible_gain(sure, self._spread, self._options.smallest_gain)
        settled = not plan.doubts or sure - hope <= negligible / 2
        return settled or best - sure > max(_OUTWEIGHS * (sure - hope), _LARGE * negligible)

    def _follow(self, plan: Plan) -> Steps[None]:
        """Evaluate the master problem's point."""
        index, positions = self._planner.hand_over(plan)
        before = self.best
        yield from self._evaluate(index, "master")
        for term in plan.algebra.terms:
            term.use.focus += [positions[term.position]] * (term in plan.pieces)
            if self.best is not before or not term.section.is_ruled:
                term.section.move_to(positions[term.position])
        if self.best is not before:
            self._planner.point = plan.solution.point

    def _visit_cells(self, plan: Plan) -> Steps[bool]:
        """A cell that is only hoped to be good is called before its edges are located."""
        wishes: dict[Section, Sequence[float]] = {}
        for grid in self.surrogates.grids if self._promises(plan) else ():
            wishes.update(grid.visits(self._planner.place(plan)[0]))
        return (yield from self._learn(wishes))

    def _evaluate(self, index: Vector, step: str) -> Steps[None]:
        self.surrogates.expect(index)
        (trial,) = yield [Probe(index, step, True)]
        self.best = better(self.best, trial)
        self.surrogates.update()

    def _learn(self, wishes: Wishes, step: str = "learn") -> Steps[bool]:
        """True if there was anything to call."""
        probes, known = learning_probes(lessons_for(wishes), self.best.index, step), self._calls
        while probes:
            if self._spare() == 1 and not self._saved:
                yield from self._save()
            count = max(self._spare() - 1, 1)
            batch, probes = probes[:count], probes[count:]
            if self._solves_lessons:
                batch = [replace(probe, requests=()) for probe in batch]
            trials = yield batch
            self.best = better(self.best, *trials)
            self.surrogates.update()
        return self._calls > known

    @property
    def _solves_lessons(self) -> bool:
        """Where the budget may end before the surrogates help, or a line search may follow."""
        surrogates = self.surrogates
        if (
            not surrogates.complete
            or surrogates.grids
            or any(u.coordinate is None for _, u in surrogates.uses.values())
        ):
            return False
        curves = [curve for section in surrogates.sections for curve in section.curves]
        unruled = any(curve.pair is not None and not curve.is_ruled for curve in curves)
        cheap = surrogates.partition.dimension == 1 and not self._planner.master.has_choices
        return self._frugal or (cheap and unruled)

    def _save(self) -> Steps[None]:
        """The last evaluation of the budget goes to the best point that the calls assure."""
        self._saved = True
        plan = self._plan()
        if plan is not None and plan.solution.objective < self.best.value:
            yield from self._follow(plan)

    def _refine(self, plan: Plan, count: int = 1) -> Steps[bool]:
        """Call where the plan is in doubt, for as long as that can matter. True if it did."""
        sure = min(plan.solution.objective, self.best.value)
        negligible = negligible_gain(sure, self._spread, self._options.smallest_gain)
        stake = (sure - plan.solution.hope) / negligible if negligible else math.inf
        allowed = self._bisections.allow(plan.doubts, stake, dear=not plan.solution.converged)
        doubts, turn = plan.doubts, 0
        while doubts:
            wishes: dict[Section, list[float]] = defaultdict(list)
            for doubt in doubts:
                wishes[doubt.term.section] += doubt.calls(max(self._caller.gateway.width, count))
            if not (yield from self._learn({s: list(dict.fromkeys(x)) for s, x in wishes.items()})):
                break
            turn += 1
            doubts = [doubt for doubt in doubts if turn < allowed[doubt] and doubt.is_open]
        return turn > 0

    def _cover(self, parts: int) -> Steps[bool]:
        wishes = {section: section.covering(parts) for section in self.surrogates.sections}
        return (yield from self._learn(wishes, "covering"))

    def _in_use(self) -> dict[Section, list[float]]:
        """The positions of all uses at the best point."""
        surrogates, best = self.surrogates, self.best
        assert best.values is not None
        arguments = self._caller.arguments(np.append(best.index, best.values))
        return {
            section: [surrogates.position(use, arguments, best.index) for use in section.uses]
            for section in surrogates.sections
        }

    def _is_explained(self, plan: Plan) -> bool:
        """Not if a gain that the calls assure has failed to come, or a slope is unresolved."""
        if plan.solution.objective < self.best.value - _BROKEN_PROMISE * self._negligible:
            return False
        pairs = self._in_use().items()
        return not any(is_unresolved(c, x) for s, own in pairs for c in s.curves for x in own)

    def _poll(self) -> Steps[None]:
        wishes: dict[Section, Sequence[float]] = {
            section: section.polling(positions) for section, positions in self._in_use().items()
        }
        for grid in self.surrogates.grids:
            wishes.update(grid.checks(self.best.index))
        yield from self._learn(wishes, "poll")

    def _prove(self) -> Steps[bool]:
        """Close the gap on the declared directions and the calls alone, if that is affordable."""
        grids, gaps = self.surrogates.grids, []
        for _ in range(_PROOF_ROUNDS * (1 + 2 * len(grids))):
            plan = self.tighten_bound()
            gaps.append(self.best.value - self.bound)
            # Along a slope a proof takes thousands of calls, and each round gains less.
            slow = self.surrogates.has_slopes and gaps[-1] > _SLOW * min(
                gaps[:-2], default=math.inf
            )
            if self._is_proved() or slow:
                break
            index = self._planner.index(plan.algebra, plan.solution.point) if plan else None
            wishes = {s: x for grid in grids for s, x in grid.tightening(index).items()}
            if (yield from self._learn(wishes)):
                continue
            count = _SLOPE_CALLS if self.surrogates.has_slopes else 1
            if plan is not None and not grids and self._deserves_evaluation(plan):
                yield from self._follow(plan)
            elif not plan or not (yield from self._refine(plan, count)):
                break
        return self._is_proved()

    def _is_proved(self) -> bool:
        return self.best.value - self.bound <= self._options.gap * max(abs(self.best.value), 1.0)

    def tighten_bound(self) -> Plan | None:
        """Costs no call."""
        plan = self._noted(self._planner.certain(self.best.value))
        if plan is not None:
            self.bound = max(self.bound, plan.solution.bound)
        return plan
