"""What an answer means, in words."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pof_model.results.blackbox_names import blackbox_name
from pof_model.results.remarks import cautions, chosen_options, hints
from pof_solvers.core.text import counted
from pof_solvers.engines.option_file import skipped_file_notes
from pof_solvers.oracle.smooth import is_closed
from pof_solvers.run.answer import Answer
from pof_solvers.run.feasibility import FEASIBLE
from pof_solvers.run.history import ONLY_LEARNING, Evaluation

_LISTED = 5


def sentences(answer: Answer) -> list[str]:
    """Why the run ended, then how far the answer can be trusted."""
    if answer.status == "unbounded":
        told = [f"The model is unbounded. {answer.reason}: {_unbounded_remedy(answer)}"]
    elif answer.feasible:
        told = [f"{answer.reason}.", *_chosen(answer), *_trust(answer), *cautions(answer)]
    else:
        told = _without_solution(answer)
    session = answer.session
    told += _troubles(session.history) + skipped_file_notes(session.options.ipopt_options)
    return [
        *told,
        *hints(answer),
        *answer.partition.problem.notes,
        *answer.notes,
        *session.gateway.notes,
    ]


def _chosen(answer: Answer) -> list[str]:
    named = [f"{option} for {place}" for place, option in chosen_options(answer).items()]
    return [f"It chose {_listed(named[: 4 * _LISTED], len(named))}."] * bool(named)


def _trust(answer: Answer) -> list[str]:
    assert answer.response is not None and answer.landing is not None
    solution, searched = answer.response.solution, bool(answer.partition.dimension)
    told = []
    if answer.proved:
        told.append(f"The answer is proved optimal, to a gap of {answer.gap:.1g}.")
    elif not math.isnan(answer.gap):
        percent = float(f"{100 * answer.gap:.2g}")
        told.append(f"A better point may exist, by at most {percent:g}%.")
    elif searched or solution.choices or answer.doubt:
        told.append("This is the best point found; a better one may exist elsewhere.")
    if answer.doubt and not answer.proved:
        told.append(f"There is no proof, because {answer.doubt}.")
    told += _learned(answer) + _noise(answer)
    if answer.against_failure:
        told.append(
            "It lies at the edge of where the blackboxes work: a call fails just beyond it, so "
            "keep all its digits."
        )
    elif answer.against_jump:
        told.append(
            "It lies against a jump (a generalized solution): a tiny move of the index is much "
            "worse, so keep all its digits."
        )
    subject = "The subproblem" if searched or answer.partition.calls else "The model"
    if not len(solution.point):
        told.append("The index fixes every variable." if searched else "No variable is free.")
    elif solution.choices is None and solution.convex:
        told.append(f"{subject} is proved convex.")
    elif solution.choices is None and not is_closed(solution, answer.session.settings):
        starts, floor = counted(solution.starts, "start"), ", and it meets a lower bound"
        told.append(
            f"{subject} is not known to be convex: this is the best of {starts}"
            f"{floor * solution.at_floor}."
        )
    if len(solution.point):
        told.append(f"The engine was {solution.engine or 'IPOPT, because it is smooth'}.")
    if not solution.converged:
        told.append(
            f"IPOPT did not converge there ({solution.report}): "
            "it is feasible, but may not be optimal."
        )
    if solution.relaxed:
        told.append(
            "Exact bounds leave no solution, so they are relaxed by 1e-8, as IPOPT does by "
            f"default. The largest violation is {answer.landing.violation:.2g}."
        )
    return told


def _learned(answer: Answer) -> list[str]:
    if not answer.shapes or answer.caller.noise:
        return []
    calls = Counter(request.site.blackbox for request, _ in answer.session.gateway.log)
    told = [
        f"{blackbox_name(marked)}: {shape}, in {counted(calls[marked], 'call')}"
        for marked, shape in answer.shapes.items()
    ]
    more = f"; and {len(told) - _LISTED} more" * (len(told) > _LISTED)
    premise = (
        "The bound rests on the calls and the declared directions alone."
        if math.isfinite(answer.bound)
        else "The pattern is assumed to hold between calls, where a narrow step or dip could hide."
    )
    return [f"What was learned: {'; '.join(told[:_LISTED])}{more}.", premise, *_unexplored(answer)]


def _unexplored(answer: Answer) -> list[str]:
    if answer.surrogates is None or answer.proved or not answer.surrogates.explored:
        return []
    section, (low, high) = next(iter(answer.surrogates.explored.items()))
    return [
        f"An argument of {blackbox_name(section.site.blackbox)} has no finite range, and was tried "
        f"only from {low:.3g} to {high:.3g}. If the answer may lie beyond, give it bounds."
    ]


def _noise(answer: Answer) -> list[str]:
    noise = answer.caller.noise
    if noise is None:
        return []
    if noise.checks is not None:
        checked, uses, miss = noise.checks
        missed = f", where the surrogate missed by at most {miss:.2g}" * bool(checked)
        return [
            f"The answer rests on the surrogate: the calls could check only {checked} of "
            f"the {uses} "
            f"uses{missed}. The objective and the constraints are estimates."
        ]
    levels: dict[str, float] = {}
    for call in answer.partition.calls:
        name = blackbox_name(call.site.blackbox)
        levels[name] = max(levels.get(name, 0.0), *noise.levels[call.values])
    named = [f"{level:.2g} in '{name}'" for name, level in levels.items() if level]
    listed = _listed(named[:_LISTED], len(named))
    return [
        f"The calls carry noise, with a standard deviation of {listed}. "
        f"The objective is an estimate, with a standard error of {noise.standard_error:.2g}."
    ]


def _without_solution(answer: Answer) -> list[str]:
    names = answer.partition.problem.row_names
    if answer.bound == math.inf:
        told = ["No feasible point exists: the model is proved infeasible."]
        if answer.conflict:
            listed = _listed(
                [str(names[i]) for i in answer.conflict[:_LISTED]], len(answer.conflict)
            )
            told.append(
                f"These constraints conflict, given the bounds and domains: {listed}. Relax one of "
                "them, or widen the bounds."
            )
        return told + _most_violated(answer, "" if answer.conflict else " Relax them.")
    if answer.session.clock.remaining <= 0 and answer.status != "interrupted":
        return [
            f"No feasible point was found before the time ran out. {answer.reason}. The model may "
            "well have one: raise max_seconds, or start nearer a feasible point."
        ]
    plain = answer.reason.startswith(("The search", "The model was solved"))
    told = ["No feasible point was found.", *([] if plain else [f"{answer.reason}."])]
    if answer.doubt:
        told.append(f"One may still exist, because {answer.doubt}.")
    advice = " Relax them, widen the bounds, or start nearer a feasible point."
    violated = _most_violated(answer, advice * (answer.status != "interrupted"))
    if not violated and answer.response is not None and answer.response.solution.report:
        told.append(
            f"The subproblem could not be solved ({answer.response.solution.report}). Give the "
            "variables bounds and initial values at which every expression is defined."
        )
    return told + violated


def _most_violated(answer: Answer, advice: str) -> list[str]:
    if answer.landing is None:
        return []
    violations, names = answer.violations(), answer.partition.problem.row_names
    worst = [
        f"{names[i]} ({'undefined' if violations[i] == np.inf else f'by {violations[i]:.3g}'})"
        for i in np.argsort(-violations, kind="stable")[:_LISTED]
        if violations[i] > FEASIBLE
    ]
    return [f"The most violated constraints: {', '.join(worst)}.{advice}"] if worst else []


def _listed(names: Sequence[str], total: int) -> str:
    return ", ".join(dict.fromkeys(names)) + f" and {total - len(names)} more" * (
        total > len(names)
    )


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
        causes = [cause for cause in causes if cause != ONLY_LEARNING]
        if causes:
            told.append(
                f"{wording} in {len(causes)} of {len(history)} evaluations; "
                f"first cause: {causes[0].rstrip('.')}."
            )
    return told
