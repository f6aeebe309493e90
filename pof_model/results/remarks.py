"""What the summary says of options that were chosen, and of trained models."""

import sys
from collections.abc import Sequence

from pof_model.results.blackbox_names import blackbox_name
from pof_solvers.core.blackbox import Blackbox, Site
from pof_solvers.core.text import describe
from pof_solvers.run.answer import Answer
from pof_solvers.run.recorded import Recorded


def chosen_options(answer: Answer) -> dict[str, str]:
    """For each expression that picks an option, the name of that option."""
    partition, found = answer.partition, {}
    if answer.response is not None and any(call.site.choices for call in partition.calls):
        arguments = answer.caller.arguments(answer.response.parameters)
        for call, own in zip(partition.calls, arguments, strict=True):
            for place, options in call.site.choices.items():
                node = call.stated[place]
                fixed = partition.graph.number(node) is not None
                name = (
                    blackbox_name(call.site.blackbox) if fixed else describe(partition.graph, node)
                )
                found[name] = options.name(own[place])
    return found


def cautions(answer: Answer) -> list[str]:
    """Of each trained model, the first that the answer's features give cause for."""
    problem = answer.partition.problem
    sites = (problem.program.graph.data[node] for node in problem.program.nodes("blackbox"))
    wary = {
        site.blackbox
        for site in sites
        if site.blackbox.builtin and hasattr(site.blackbox.function, "caution")
    }
    if not wary or answer.landing is None or answer.response is None:
        return []
    recorded = Recorded(answer.caller, answer.response.parameters, "none")
    told: dict[Blackbox, str] = {}

    def noting(site: Site, arguments: Sequence[float]) -> Sequence[float]:
        if site.blackbox in wary and (caution := site.blackbox.function.caution(arguments)):  # type: ignore[attr-defined]
            told.setdefault(site.blackbox, caution)
        return recorded(site, arguments)

    problem.evaluate(answer.landing.point, noting)
    return list(told.values())


def hints(answer: Answer) -> list[str]:
    """For each blackbox that only wraps a trained model which could be read."""
    if not any(library in sys.modules for library in ("sklearn", "lightgbm", "xgboost")):
        return []
    from pof_model.predictors.hints import wrapped_estimator

    marked = dict.fromkeys(call.site.blackbox for call in answer.partition.calls)
    return [
        f"Blackbox '{blackbox_name(blackbox)}' wraps a trained {kind}, which pof.predictor can "
        "read. That would take no call, and the answer could be proved."
        for blackbox in marked
        if not blackbox.builtin and (kind := wrapped_estimator(blackbox.function))
    ]
