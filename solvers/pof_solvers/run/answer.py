"""The checked outcome of a run."""

import math
from dataclasses import dataclass, field

import numpy as np

from pof_solvers.blackboxes.caller import Caller
from pof_solvers.core.arrays import Vector, excess
from pof_solvers.core.space import Space
from pof_solvers.oracle.oracle import Response
from pof_solvers.reductions.partition import Partition
from pof_solvers.run.evaluator import Evaluator
from pof_solvers.run.jumps import jump_sides
from pof_solvers.run.landing import Lander, Landing, Recorded
from pof_solvers.run.session import Session

# The largest violation of a point that is reported as a solution, beside round-off.
FEASIBLE = 1e-6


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
    notes: list[str] = field(default_factory=list)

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
    allowed = FEASIBLE + 1e-12 * np.abs(np.nan_to_num(landing.rows))
    within = excess(landing.rows, program.row_lower, program.row_upper) <= allowed
    bounded = not excess(landing.point, program.lower, program.upper).any()
    return bool(within.all()) and bounded and math.isfinite(landing.objective)


def conclude(
    status: str,
    reason: str,
    caller: Caller,
    evaluator: Evaluator,
    space: Space,
    session: Session,
    start: Vector,
) -> Answer:
    """The best point that the user's own model confirms."""
    partition, trials = caller.partition, list(evaluator.trials.values())
    sense = partition.problem.sense
    found: list[tuple[Landing, Response, bool]] = []
    for trial, response in evaluator.leaders:
        usable = trial.feasible or (trial.violation <= FEASIBLE and not evaluator.feasible)
        if (
            status == "unbounded"
            or not usable
            or (found and sense * found[0][0].objective <= trial.objective)
        ):
            break
        jumps = jump_sides(trial, trials, space)
        landing = _land(Lander(caller, response), response, jumps, evaluator, session, partition)
        if landing is not None:
            found.append((landing, response, jumps is not None))
            found.sort(key=lambda entry: sense * entry[0].objective)
            if _agrees(landing, response, partition):
                break
    if found:
        landing, response, against_jump = found[0]
        index = response.parameters[: partition.dimension]
        status = "converged" if status == "infeasible" else status
        return Answer(status, reason, caller, session, index, response, landing, True, against_jump)
    # A run that timed out before it learnt anything is no sign of infeasibility.
    if status not in ("interrupted", "unbounded") and (trials or not session.clock.over):
        status = "infeasible"
    if not evaluator.leaders:
        return Answer(status, reason, caller, session, start)
    trial, response = evaluator.leaders[0]
    return Answer(
        status, reason, caller, session, trial.index, response, Lander(caller, response).look()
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
    index = response.parameters[: partition.dimension]
    best = None
    for landing in lander.candidates(jumps):
        if not landing.verified and evaluator.spare > 0:
            landing = lander.confirm(landing)
        feasible = is_feasible(landing, partition)
        if landing.paid:
            session.record(
                index + np.nan_to_num(landing.strays),
                again=True,
                step="check",
                objective=landing.objective,
                violation=landing.violation,
                status="feasible" if feasible else "infeasible",
            )
        if feasible and (landing.verified or _is_safe(index, landing.strays, jumps)):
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
