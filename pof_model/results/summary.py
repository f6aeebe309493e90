"""What an answer means, in words."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.run.answer import FEASIBLE, Answer
from pof_solvers.run.history import Evaluation

_LISTED = 5


def sentences(answer: Answer) -> list[str]:
    """Why the run ended, then how far the answer can be trusted."""
    if answer.status == "unbounded":
        told = [f"The model is unbounded. {answer.reason}: {_unbounded_remedy(answer)}"]
    elif answer.feasible:
        told = [f"{answer.reason}.", *_trust(answer)]
    else:
        told = _without_solution(answer)
    session = answer.session
    told += _troubles(session.history)
    return [*told, *answer.partition.problem.notes, *answer.notes, *session.gateway.notes]


def _trust(answer: Answer) -> list[str]:
    assert answer.response is not None
    solution, searched = answer.response.solution, bool(answer.partition.dimension)
    told = []
    if searched:
        told.append("This is the best point found; a better one may exist elsewhere.")
    if answer.against_jump:
        told.append(
            "It lies against a jump (a generalized solution): a tiny move of the index is much "
            "worse, so keep all its digits."
        )
    subject = "The subproblem" if searched or answer.partition.calls else "The model"
    if not len(solution.point):
        told.append("The index fixes every variable." if searched else "No variable is free.")
    elif solution.convex:
        told.append(f"{subject} is proved convex.")
    else:
        starts = f"{solution.starts} start{'s' * (solution.starts != 1)}"
        floor = ", and it meets a lower bound" * solution.at_floor
        told.append(f"{subject} is not known to be convex: this is the best of {starts}{floor}.")
    if not solution.converged:
        told.append(
            f"IPOPT did not converge there ({solution.report}): "
            "it is feasible, but may not be optimal."
        )
    return told


def _without_solution(answer: Answer) -> list[str]:
    plain = answer.reason.startswith(("The search converged", "The model was solved"))
    told = ["No feasible point was found.", *([] if plain else [f"{answer.reason}."])]
    if answer.landing is None or answer.response is None:
        return told
    violations, names = answer.violations(), answer.partition.problem.row_names
    worst = [
        i for i in np.argsort(-violations, kind="stable")[:_LISTED] if violations[i] > FEASIBLE
    ]
    if worst:
        listed = ", ".join(
            f"{names[i]} ({'undefined' if violations[i] == np.inf else f'by {violations[i]:.3g}'})"
            for i in worst
        )
        told.append(
            f"The most violated constraints: {listed}. "
            "Relax them, widen the bounds, or start nearer a feasible point."
        )
    elif answer.response.solution.report:
        told.append(
            f"The subproblem could not be solved ({answer.response.solution.report}). Give the "
            "variables bounds and initial values at which every expression is defined."
        )
    return told


def _unbounded_remedy(answer: Answer) -> str:
    assert answer.landing is not None
    program = answer.partition.problem.program
    runaway = program.graph.data[program.variables[int(np.argmax(np.abs(answer.landing.point)))]]
    return f"bound '{runaway}', or check the objective's sense and signs."


def _troubles(history: Sequence[Evaluation]) -> list[str]:
    told = []
    for status, wording in (
        ("failed", "A blackbox failed"),
        ("unsolved", "The subproblem went unsolved"),
    ):
        causes = [entry.cause or "" for entry in history if entry.status == status]
        if causes:
            told.append(
                f"{wording} in {len(causes)} of {len(history)} evaluations; "
                f"first cause: {causes[0].rstrip('.')}."
            )
    return told
