"""The first lines of the report: what was found, and how far to trust it."""

import math

from pof_model.results.report.findings import Findings
from pof_model.results.report.names import blackbox_name

_FAILURES = {
    "infeasible": "No feasible point was found",
    "budget": "Time ran out before any feasible point",
    "unbounded": "The model is unbounded",
    "interrupted": "Interrupted before any feasible point",
}
_EARLY_ENDS = {
    "target": "when the target was reached",
    "budget": "when the run reached its limit",
    "interrupted": "when the run was interrupted",
}


def headline(findings: Findings) -> str:
    answer = findings.answer
    if not answer.feasible:
        proved = answer.bound == math.inf
        return "Proved infeasible" if proved else _FAILURES.get(answer.status, answer.status)
    if answer.proved:
        return "Proved optimal"
    if not math.isnan(answer.gap):
        return f"Best found, and none is more than {100 * answer.gap:.2g}% better"
    return f"Best found {_EARLY_ENDS.get(answer.status, 'but not proved optimal')}"


def premise(findings: Findings) -> str:
    """What the headline rests on."""
    answer, at = findings.answer, findings.at
    if at is None:
        return ""
    sites = [call.site for call in at.partition.calls]
    declared = dict.fromkeys(blackbox_name(s.blackbox) for s in sites if any(s.directions))
    if not math.isnan(answer.gap):
        given = f", given the monotone declaration of {', '.join(declared)}" * bool(declared)
        return f"No point can do better than {findings.amount(answer.stated_bound)}{given}."
    if answer.caller.noise and answer.caller.noise.checks:
        return "It rests on the surrogates, since the calls could not check every use."
    if answer.status != "converged":
        return "The search had not finished, so a better point may well exist."
    if answer.caller.noise:
        error = findings.amount(answer.caller.noise.standard_error, 2)
        return f"The calls are noisy, so the objective has a standard error of {error}."
    if sites and len(at.curves) == len(sites):
        return (
            "It assumes that between its calls each blackbox follows the lines drawn below. "
            "A narrow step or dip between two calls would have been missed."
        )
    return "No better point was found near it. One may exist further away."


def tone(findings: Findings) -> str:
    answer = findings.answer
    if not answer.feasible:
        return "bad"
    return "good" if answer.proved or answer.status in ("converged", "target") else "wary"
