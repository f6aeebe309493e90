"""The search for blackboxes of one argument: learn, solve the master problem, evaluate, check."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.options import Options
from pof_solvers.core.pieces import Piece, edge_size
from pof_solvers.engines.interface import Ending
from pof_solvers.oracle.master import Master
from pof_solvers.oracle.tasks import Solution
from pof_solvers.search.doubts import Doubt, chosen_pieces, doubts_in
from pof_solvers.search.learning import learning_probes
from pof_solvers.search.stopping import Verdict, negligible_gain
from pof_solvers.search.trials import Probe, Steps, Trial
from pof_solvers.surrogates.algebra import Algebra, Term, likeness, with_certainty, with_hope
from pof_solvers.surrogates.atlas import Atlas
from pof_solvers.surrogates.section import COVERING_PARTS, Section, Wishes
from pof_solvers.surrogates.statement import is_unresolved

_MOST_ROUNDS = 80
# Rounds in a row in which only the outline of a curved run promises a gain.
_IDLE_ROUNDS = 6
# Rounds spent on a proof after the answer is known.
_PROOF_ROUNDS = 25
# With slopes, a proof is given up once two rounds leave this share of the gap.
_SLOW = 0.2
# Bisections of one edge before the master problem is solved again. They double each time.
_FIRST_BISECTIONS = 3
# As shares of a curve's variation: a miss that is no news, and one that may move the optimum far.
_PREDICTED, _UPSETTING = 1e-7, 1e-2
# IPOPT stops this near a limit, as a share of its size, when it means the limit itself.
_SNAP = 1e-8
# So far from its start, in units of its size, an argument may be on a descent without end.
_ASTRAY = 1e7
# The uses whose curves an engine is given to choose among. A trusted start needs less of a search.
_MOST_OUTLINED, _MOST_OUTLINED_LOCALLY = 60, 8
# The endless ranges that are worth two solves each.
_MOST_NARROWED = 4
# In evaluations. Learning alone could spend it.
_SMALL_BUDGET = 12


@dataclass(frozen=True, eq=False)
class Plan:
    """The master problem's solution."""

    algebra: Algebra
    solution: Solution
    pieces: dict[Term, tuple[Piece, float]]
    doubts: list[Doubt]


class MasterSearch:
    def __init__(
        self,
        atlas: Atlas,
        master: Master,
        caller: Caller,
        options: Options,
        spare: Callable[[], int],
    ) -> None:
        """`spare` tells how many evaluations are left."""
        self.atlas, self._master, self._caller = atlas, master, caller
        self._options, self._spare = options, spare
        self._partition, self._width = atlas.partition, caller.gateway.width
        self.best = Trial(np.zeros(self._partition.dimension))
        # On the objective of the whole model, from declared directions.
        self.bound = -math.inf
        self._others = Algebra()
        self._point: Vector | None = None
        self._spread, self._upset, self._solved = 0.0, math.inf, False
        self._bisections: Counter[tuple[Section, float, int]] = Counter()
        self._saved, self._frugal = False, spare() <= _SMALL_BUDGET

    def steps(self, start: Vector, *, solved: bool) -> Steps[Verdict | None]:
        """None if the surrogates do not explain the blackboxes. `solved` solves at the start."""
        yield from self._begin(start, solved)
        return (yield from self.finish(self.best))

    def finish(self, best: Trial) -> Steps[Verdict | None]:
        """Once every blackbox has a surrogate."""
        verdict = yield from self.descend(best, Algebra())
        return Verdict.GAP if verdict and (yield from self._prove()) else verdict

    def _begin(self, start: Vector, solved: bool) -> Steps[None]:
        atlas, self.best = self.atlas, Trial(start)
        if solved:
            yield from self._evaluate(start, "start")
        else:
            atlas.expect(start)
            yield [Probe(start, "start", True, self._caller.requests(start))]
            atlas.update()
        atlas.mark_start()
        if (atlas.endless and not self.best.feasible) or not self._master.is_small:
            # With each blackbox held at its first value, the algebra shows where it wants to be.
            values = self._caller.known_values(start)
            if np.isfinite(values).all():
                yield from self._try_frozen(values)

    def _try_frozen(self, values: Vector) -> Steps[None]:
        graph, symbols = self._partition.graph, self._partition.value_symbols
        frozen = Algebra(dict(zip(symbols, map(graph.constant, values), strict=True)))
        solution = self._master.solve(frozen.values, [], self._start, thorough=False)
        self._keep_point(solution)
        gaining = solution.objective < self.best.value - self._negligible
        if solution.ending is Ending.SOLVED and gaining:
            index = self._index(frozen, solution.point)
            self._master.offer(solution, np.append(index, values))
            yield from self._evaluate(index, "algebra")
            self.atlas.mark_start()
        if self.best.feasible and self._point is not None:
            self._narrow_ranges(frozen, self._point)

    def _narrow_ranges(self, frozen: Algebra, point: Vector) -> None:
        """A large model converges only near its solutions, so no piece should lie far from them."""
        master, uses = self._master, self.atlas.uses.values()
        # A proof must not rest on local solves.
        declared = any(section.direction for section, _ in uses)
        nested = any(call.wave for call in self._partition.calls)
        if master.is_small or master.has_choices or self._decides_feasibility or declared or nested:
            return
        endless = [use.position for _, use in uses if math.isinf(use.span[1] - use.span[0])]
        if len(endless) <= _MOST_NARROWED:
            self.atlas.narrow({x: master.local_range(x, frozen.values, point) for x in endless})

    def descend(
        self, best: Trial, others: Algebra, patience: float = math.inf
    ) -> Steps[Verdict | None]:
        """`others` has the models of other blackboxes, and `patience` limits the misses on them."""
        self.best, self._others, idle, parts = best, others, 0, COVERING_PARTS
        for _ in range(_MOST_ROUNDS * (1 + 2 * len(self.atlas.grids))):
            while (yield from self._learn(self.atlas.wanted())):
                pass
            if self.atlas.drop_rough() or self._is_astray():
                return None
            plan = self._solve()
            if plan is None:
                # No piece that is known or hoped for allows a solution, so look for others.
                parts *= 2
                hopeless = parts > 8 * COVERING_PARTS or not self._decides_feasibility
                if hopeless or not (yield from self._cover(parts)):
                    return None
                continue
            if (yield from self._visit_cells(plan)):
                continue
            before, _ = self.best, self.atlas.take_surprise()
            if self._deserves_evaluation(plan):
                yield from self._follow(plan)
                patience -= self.best is before
            idle = idle + 1 if self.best is before and not plan.doubts else 0
            if patience <= 0:
                return None
            outlined = self.atlas.has_splines and idle < _IDLE_ROUNDS
            if self._promises(plan) and ((yield from self._refine(plan)) or outlined):
                continue
            if self._is_surprised():
                continue
            if not self.best.feasible:
                return None
            yield from self._cover(COVERING_PARTS)
            yield from self._poll()
            if not self._is_surprised():
                return Verdict.SURROGATE if self._is_explained() else None
        return None

    @property
    def _start(self) -> Vector:
        return self._partition.initial if self._point is None else self._point

    def _keep_point(self, solution: Solution) -> None:
        """Until there is a best point, any solution is a better start than the user's."""
        if self._point is None and solution.ending is Ending.SOLVED:
            self._point = solution.point

    @property
    def _negligible(self) -> float:
        return negligible_gain(self.best.value, self._spread, self._options.smallest_gain)

    @property
    def _decides_feasibility(self) -> bool:
        """Whether a blackbox is in a constraint, or has failed."""
        partition, sections = self._partition, self.atlas.sections
        failed = any(np.isnan(section.curves[0].y).any() for section in sections)
        return failed or bool(partition.subproblem.rows_among(partition.opaque).any())

    def _is_astray(self) -> bool:
        return self.atlas.endless and self.atlas.distance_from_start() > _ASTRAY

    def _is_surprised(self) -> bool:
        surprise = self.atlas.take_surprise()
        self._upset = max(self._upset, surprise)
        return surprise > _PREDICTED

    def _solve(self, algebra: Algebra | None = None) -> Plan | None:
        master, atlas = self._master, self.atlas
        if not atlas.has_values:
            return None
        choosing = master.has_choices or not atlas.smooth or bool(atlas.grids)
        convex = not choosing and not self._others.values and master.is_convex(likeness(atlas))
        if algebra is None:
            few = len(atlas.uses) <= (_MOST_OUTLINED if master.globally else _MOST_OUTLINED_LOCALLY)
            outlined = master.needs_linear_pieces and choosing and (few or master.globally)
            if not choosing and not convex and master.is_small and few:
                # Only the curves are not convex, and an engine can choose among their pieces.
                outlined = master.is_convex(self._as_lines())
            algebra = with_hope(atlas, self._others, outlined=outlined)
        # The best point so far is a solution too, unless a spline or a model stands for its values.
        known = (
            math.inf if self._others.values or atlas.has_splines or atlas.grids else self.best.value
        )
        # A large problem has its many starts once, and again at the index that is returned.
        affordable = master.is_small or not self._solved
        thorough = not convex and affordable and self._upset > _UPSETTING
        solution = master.solve(
            algebra.values, algebra.rows, self._start, thorough=thorough, known=known
        )
        self._upset = 0.0 if thorough else self._upset
        self._solved = solution.ending is Ending.SOLVED
        self._keep_point(solution)
        if solution.choices is None and solution.ending is not Ending.SOLVED:
            self._upset = math.inf
            return None
        if self.best.feasible:
            self._spread = max(self._spread, self.best.objective - solution.hope)
        pieces = dict(chosen_pieces(algebra, solution.choices))
        for term, (_, wish) in pieces.items():
            term.use.focus.append(wish)
        return Plan(algebra, solution, pieces, doubts_in(pieces))

    def _as_lines(self) -> dict[int, int]:
        uses = self.atlas.uses.values()
        lines = {symbol: use.position for _, use in uses for symbol in self.atlas.symbols(use)}
        return lines | self._others.values

    def _promises(self, plan: Plan) -> bool:
        return plan.solution.hope < self.best.value - self._negligible / 2

    def _deserves_evaluation(self, plan: Plan) -> bool:
        """While an edge is in doubt the point will move again, so only a large gain is secured."""
        sure, hope, best = plan.solution.objective, plan.solution.hope, self.best.value
        if not sure < best - self._negligible / 100:
            return False
        negligible = negligible_gain(sure, self._spread, self._options.smallest_gain)
        settled = not plan.doubts or sure - hope <= negligible / 2
        return settled or best - sure > max(10 * (sure - hope), 1e3 * negligible)

    def _index(self, algebra: Algebra, point: Vector) -> Vector:
        partition = self._partition
        roots = [entry.expression for entry in partition.index]
        index = np.nan_to_num(self._master.at(roots, algebra.values, point))
        return np.clip(np.where(partition.integer, np.round(index), index), *partition.bounds) + 0.0

    def _place(self, plan: Plan, snap: float) -> tuple[Vector, Vector, dict[Node, float]]:
        """The plan's index, values and positions, at earlier calls where it all but meets them."""
        algebra, point = plan.algebra, plan.solution.point
        index, nodes = self._index(algebra, point), [term.position for term in algebra.terms]
        positions = dict(zip(nodes, self._master.at(nodes, algebra.values, point), strict=True))
        values = dict.fromkeys(self._partition.value_symbols, math.nan)
        for term in algebra.terms:
            piece, use = plan.pieces.get(term, (None,))[0], term.use
            x, value = _placed(term, piece, positions[term.position], snap)
            positions[term.position], values[term.symbol] = x, math.nan if use.held else value
            if use.coordinate is not None:
                index[use.coordinate] = term.section.moves(use, x)[use.coordinate] + 0.0
        return index, np.array(list(values.values())), positions

    def _follow(self, plan: Plan) -> Steps[None]:
        """Evaluate the master problem's point."""
        for snap in (_SNAP, 1e-14):
            index, values, positions = self._place(plan, snap)
            if self._master.offer(plan.solution, np.append(index, values)):
                break
        before = self.best
        yield from self._evaluate(index, "master")
        for term in plan.algebra.terms:
            term.use.focus += [positions[term.position]] * (term in plan.pieces)
            if self.best is not before or not term.section.is_ruled:
                term.section.move_to(positions[term.position])
        if self.best is not before:
            self._point = plan.solution.point

    def _visit_cells(self, plan: Plan) -> Steps[bool]:
        """A cell that is only hoped to be good is called before its edges are located."""
        wishes: dict[Section, Sequence[float]] = {}
        for grid in self.atlas.grids if self._promises(plan) else ():
            wishes.update(grid.visits(self._place(plan, _SNAP)[0]))
        return (yield from self._learn(wishes))

    def _evaluate(self, index: Vector, step: str) -> Steps[None]:
        self.atlas.expect(index)
        (trial,) = yield [Probe(index, step, True)]
        self.best = min(self.best, trial, key=lambda entry: entry.rank)
        self.atlas.update()

    def _learn(self, wishes: Wishes, step: str = "learn") -> Steps[bool]:
        """True if there was anything to call."""
        probes, known = (
            learning_probes(wishes, self.best.index, step),
            len(self._caller.gateway.log),
        )
        while probes:
            if self._spare() == 1 and not self._saved:
                yield from self._save()
            count = max(self._spare() - 1, 1)
            batch, probes = probes[:count], probes[count:]
            if self._solves_lessons:
                batch = [replace(probe, requests=()) for probe in batch]
            trials = yield batch
            self.best = min([self.best, *trials], key=lambda entry: entry.rank)
            self.atlas.update()
        return len(self._caller.gateway.log) > known

    @property
    def _solves_lessons(self) -> bool:
        """Where the budget may end before the surrogates help, or a line search may follow."""
        atlas = self.atlas
        if (
            not atlas.complete
            or atlas.grids
            or any(u.coordinate is None for _, u in atlas.uses.values())
        ):
            return False
        curves = [curve for section in atlas.sections for curve in section.curves]
        unruled = any(curve.pair is not None and not curve.is_ruled for curve in curves)
        cheap = self._partition.dimension == 1 and not self._master.has_choices
        return self._frugal or (cheap and unruled)

    def _save(self) -> Steps[None]:
        """The last evaluation of the budget goes to the best point that the calls assure."""
        self._saved = True
        plan = self._solve()
        if plan is not None and plan.solution.objective < self.best.value:
            yield from self._follow(plan)

    def _refine(self, plan: Plan, count: int = 1) -> Steps[bool]:
        """Call where the plan is in doubt, for as long as that can matter. True if it did."""
        sure = min(plan.solution.objective, self.best.value)
        negligible = negligible_gain(sure, self._spread, self._options.smallest_gain)
        needed = (
            math.log2(max(4 * (sure - plan.solution.hope) / negligible, 2)) if negligible else 99
        )
        allowed = {}
        for doubt in plan.doubts:
            key = doubt.term.section, doubt.term.curve.label(doubt.anchor), doubt.side
            # A master problem that runs into its limit is too dear to solve often.
            turns = self._bisections[key] + 2 * (not plan.solution.converged)
            allowed[doubt] = min(_FIRST_BISECTIONS * 2 ** min(turns, 5), needed)
        self._bisections.update(
            {(d.term.section, d.term.curve.label(d.anchor), d.side) for d in allowed}
        )
        doubts: Sequence[Doubt] = plan.doubts
        turn = 0
        while doubts:
            wishes: dict[Section, list[float]] = defaultdict(list)
            for doubt in doubts:
                wishes[doubt.term.section] += doubt.calls(max(self._width, count))
            if not (yield from self._learn({s: list(dict.fromkeys(x)) for s, x in wishes.items()})):
                break
            turn += 1
            doubts = [doubt for doubt in doubts if turn < allowed[doubt] and doubt.is_open]
        return turn > 0

    def _cover(self, parts: int) -> Steps[bool]:
        wishes = {section: section.covering(parts) for section in self.atlas.sections}
        return (yield from self._learn(wishes, "covering"))

    def _in_use(self) -> dict[Section, list[float]]:
        """The positions of all uses at the best point."""
        atlas, best = self.atlas, self.best
        assert best.values is not None
        arguments = self._caller.arguments(np.append(best.index, best.values))
        return {
            section: [atlas.position(use, arguments, best.index) for use in section.uses]
            for section in atlas.sections
        }

    def _is_explained(self) -> bool:
        pairs = self._in_use().items()
        return not any(is_unresolved(c, x) for s, own in pairs for c in s.curves for x in own)

    def _poll(self) -> Steps[None]:
        wishes: dict[Section, Sequence[float]] = {
            section: section.polling(positions) for section, positions in self._in_use().items()
        }
        for grid in self.atlas.grids:
            wishes.update(grid.checks(self.best.index))
        yield from self._learn(wishes, "poll")

    def _prove(self) -> Steps[bool]:
        """Close the gap on the declared directions and the calls alone, if that is affordable."""
        grids, gaps = self.atlas.grids, []
        for _ in range(_PROOF_ROUNDS * (1 + 2 * len(grids))):
            plan = self.tighten_bound()
            gaps.append(self.best.value - self.bound)
            # Along a slope a proof takes thousands of calls, and each round gains less.
            slow = self.atlas.has_slopes and gaps[-1] > _SLOW * min(gaps[:-2], default=math.inf)
            if self._is_proved() or slow:
                break
            index = plan and self._index(plan.algebra, plan.solution.point)
            wishes = {s: x for grid in grids for s, x in grid.tightening(index).items()}
            if (yield from self._learn(wishes)):
                continue
            if plan is not None and not grids and self._deserves_evaluation(plan):
                yield from self._follow(plan)
            elif not plan or not (yield from self._refine(plan, 1 + 3 * self.atlas.has_slopes)):
                break
        return self._is_proved()

    def _is_proved(self) -> bool:
        return self.best.value - self.bound <= self._options.gap * max(abs(self.best.value), 1.0)

    def tighten_bound(self) -> Plan | None:
        """Costs no call."""
        algebra = with_certainty(self.atlas) if self.atlas.complete else None
        plan = None if algebra is None else self._solve(algebra)
        if plan is not None:
            self.bound = max(self.bound, plan.solution.bound)
        return plan


def _placed(term: Term, piece: Piece | None, x: float, snap: float) -> tuple[float, float]:
    """A position within the chosen piece, and the value that is expected there."""
    curve, (low, high) = term.curve, term.use.span
    if piece is not None:
        low, high = max(low, piece.first), min(high, piece.last)
    x = min(max(float(round(x)) if curve.whole else x, low), high)
    near = snap * edge_size(x, (0.0, curve.width))
    x = next(
        (
            known
            for known in (low, high, curve.nearest(x))
            if abs(known - x) <= near and low <= known <= high
        ),
        x,
    )
    if x in term.section.called:
        return x, term.section.called[x][term.output]
    return x, float(curve.runs[0](x) if piece is None else piece(x))
