"""The checked outcome of a run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.intervals import intervals
from pof_solvers.core.pieces import above, below
from pof_solvers.oracle.oracle import Response
from pof_solvers.oracle.smooth import REFUTED, is_false
from pof_solvers.reductions.fixing import Held
from pof_solvers.reductions.partition import Partition
from pof_solvers.run.evaluator import Evaluator
from pof_solvers.run.feasibility import FEASIBLE
from pof_solvers.run.jumps import jump_sides
from pof_solvers.run.landing import Lander, Landing
from pof_solvers.run.recorded import Recorded
from pof_solvers.run.session import Session
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.ensemble import Ensemble
from pof_solvers.surrogates.protocol import Region
from pof_solvers.surrogates.surrogate_set import SurrogateSet

# IPOPT's relaxation of a bound, as a share of it or of 1, with room for its own round-off.
_RELAXATION = 1.01e-8
# Below this, a gap is the engines' round-off.
_SMALLEST_GAP = 1e-9
# So near, as a share of its size, an argument lies at the edge of its piece.
_AT_EDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Answer:
    status: str
    # Why the run ended, without a full stop.
    reason: str
    caller: Caller
    session: Session
    index: Vector
    # Both are None if no subproblem was solved at all.
    response: Response | None = None
    landing: Landing | None = None
    feasible: bool = False
    against_jump: bool = False
    # Whether that jump is the edge of a region in which a blackbox fails.
    against_failure: bool = False
    notes: list[str] = field(default_factory=list)
    # On the minimised objective of the whole model. Infinite if it is proved to have no solution.
    bound: float = -math.inf
    # Why a bound is withheld or weakened, as a clause.
    doubt: str = ""
    # Rows that no point meets together.
    conflict: Sequence[int] = ()
    # What was learned of the blackboxes of one argument.
    surrogates: SurrogateSet | None = None
    # In a few words, what was learned of each blackbox.
    shapes: Mapping[Blackbox, str] = field(default_factory=dict)

    @property
    def x(self) -> Vector:
        """The index as users see it."""
        if self.response is None or self.landing is None:
            return self.partition.reported.at(self.partition.initial, self.index)
        return self.partition.reported.at(self.landing.point, self.response.parameters)

    @property
    def reached(self) -> float:
        """The minimised objective by the user's own arithmetic; infinite without a solution."""
        landing, sense = self.landing, self.partition.problem.sense
        return sense * landing.objective if self.feasible and landing else math.inf

    def claiming(self, bound: float, doubt: str = "") -> "Answer":
        """With that bound, unless the returned point itself refutes it."""
        if self.status == "unbounded":
            return self
        if is_false(bound, self.reached, self.session.settings):
            return replace(self, doubt=REFUTED)
        return replace(self, bound=bound, doubt=doubt)

    @property
    def stated_bound(self) -> float:
        """In the model's own sense, and never beyond the objective; NaN if there is none."""
        sense = self.partition.problem.sense
        return sense * min(self.bound, self.reached) if math.isfinite(self.bound) else math.nan

    @property
    def gap(self) -> float:
        """From the bound to the objective, relative to the objective or to 1 if that is more."""
        if not self.feasible or not math.isfinite(self.bound):
            return math.nan
        return max(self.reached - self.bound, 0.0) / max(abs(self.reached), 1.0)

    @property
    def proved(self) -> bool:
        return self.gap <= max(self.session.options.gap, _SMALLEST_GAP)

    @property
    def partition(self) -> Partition:
        return self.caller.partition

    def recorded(self) -> Recorded:
        """Answers blackbox calls at the returned point without repeating them."""
        assert self.response is not None
        return Recorded(self.caller, self.response.parameters)

    def violations(self) -> Vector:
        assert self.landing is not None
        program = self.partition.problem.program
        return excess(self.landing.rows, program.row_lower, program.row_upper)


def is_feasible(landing: Landing, partition: Partition) -> bool:
    program = partition.problem.program
    beyond = excess(landing.point, program.lower, program.upper)
    bounded = beyond <= _RELAXATION * np.maximum(partition.sizes, np.abs(landing.point)).clip(1)
    return bool(landing.miss <= FEASIBLE and bounded.all()) and math.isfinite(landing.objective)


def conclude(
    status: str,
    reason: str,
    caller: Caller,
    evaluator: Evaluator,
    surrogates: Ensemble | None,
    session: Session,
    start: Vector,
) -> Answer:
    """The best point that the user's own model confirms."""
    partition, trials = caller.partition, list(evaluator.trials.values())
    sense = partition.problem.sense
    found: list[tuple[Landing, Response, bool, bool]] = []
    for trial, response in evaluator.leaders:
        usable = trial.feasible or (trial.violation <= FEASIBLE and not evaluator.feasible)
        if (
            status == "unbounded"
            or not usable
            or (found and sense * found[0][0].objective <= trial.objective)
        ):
            break
        edges = None
        if surrogates is not None and not caller.noise:
            values = response.parameters[partition.dimension :]
            edges = surrogates.edges(Region(trial.index, values, partition.initial, 0.0))
        if not (edges or caller.noise) and (surrogates is None or surrogates.selection.unexplained):
            edges = jump_sides(trial, trials, evaluator.space)
        jumps, failing = edges or (None, False)
        landing = _land(Lander(caller, response), response, jumps, evaluator, session, partition)
        if landing is not None:
            on_step = any(
                map(_is_jump, response.solution.edges or _edges(partition, landing, trial))
            )
            found.append((landing, response, jumps is not None or on_step, failing))
            found.sort(key=lambda entry: sense * entry[0].objective)
            if _agrees(landing, response, partition):
                break
    if found:
        landing, response, jump, failing = found[0]
        index = response.parameters[: partition.dimension]
        status = "converged" if status == "infeasible" else status
        return Answer(
            status, reason, caller, session, index, response, landing, True, jump, failing
        )
    # A run that timed out before it learnt anything is no sign of infeasibility.
    if status not in ("interrupted", "unbounded") and (trials or not session.clock.over):
        status = "infeasible"
    if not evaluator.leaders:
        return Answer(status, reason, caller, session, start)
    trial, response = evaluator.leaders[0]
    return Answer(
        status, reason, caller, session, trial.index, response, Lander(caller, response).look()
    )


def _edges(partition: Partition, landing: Landing, trial: Trial) -> list[tuple[Held, int]]:
    """The visible steps at an edge. The subproblem does not list those that the index fixes."""
    whole, graph = partition.whole, partition.graph
    steps = whole.nodes("step") if partition.dimension else []
    if not steps or trial.values is None:
        return []
    roots = [graph.operands[node][0] for node in steps]
    spans = intervals(graph, graph.below(roots), whole.bounds)
    known = zip([*whole.variables, *whole.parameters], [*landing.point, *trial.values], strict=True)
    found = []
    for node, root, x in zip(steps, roots, values_at(graph, roots, dict(known)), strict=True):
        if math.isfinite(x):
            held = Held(node, graph.data[node], root, graph.data[node].piece_at(x), spans[root])
            found += [(held, side)] if (side := held.side_at(x, _AT_EDGE)) is not None else []
    return found


def _is_jump(edge: tuple[Held, int]) -> bool:
    """Whether a step's value leaps just beyond that edge, within its argument's range."""
    held, side = edge
    piece, (low, high) = held.piece, held.span
    beyond = [(piece.first, below(piece.first))] * (side >= 0)
    beyond += [(piece.last, above(piece.last))] * (side <= 0)
    return not held.stepped.learned and any(
        low <= outside <= high
        and not math.isclose(piece(end), held.stepped(outside), abs_tol=1e-12)
        for end, outside in beyond
    )


def _agrees(landing: Landing, response: Response, partition: Partition) -> bool:
    allowed = 2e-7 * max(1, abs(response.objective))
    return partition.problem.sense * landing.objective <= response.objective + allowed


def _land(
    lander: Lander,
    response: Response,
    jumps: Vector | None,
    evaluator: Evaluator,
    session: Session,
    partition: Partition,
) -> Landing | None:
    index, values = np.split(response.parameters, [partition.dimension])
    best = None
    for landing in lander.candidates(jumps):
        if not landing.verified and evaluator.spare > 0:
            landing = lander.confirm(landing)
        feasible = is_feasible(landing, partition)
        if landing.paid:
            called = index + np.nan_to_num(landing.strays[: len(index)])
            session.record(
                called,
                partition.reported.at(landing.point, np.append(called, values)),
                again=True,
                step="check",
                objective=landing.objective,
                violation=landing.violation,
                status="feasible" if feasible else "infeasible",
            )
        safe = landing.near and _is_safe(index, landing.strays[: len(index)], jumps)
        if feasible and (landing.verified or safe):
            if _agrees(landing, response, partition):
                return landing
            if best is None or partition.problem.sense * (landing.objective - best.objective) < 0:
                best = landing
    return best


def _is_safe(index: Vector, strays: Vector, jumps: Vector | None) -> bool:
    """Whether values at x can stand for those at f(y) when no call is left to make sure."""
    if jumps is not None:
        return bool((strays * jumps <= 0).all())
    # A jump that the search has not met is a danger only at a round number.
    round_number = np.array([float(f"{value:.6g}") == value for value in index], dtype=bool)
    return not strays[round_number].any()
