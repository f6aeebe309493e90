"""The solver's own words, explained where a page uses them."""

import re

from pof_model.results.report.text import Table

_MEANINGS = {
    "blackbox": "A function of yours that pof can call, but not look into.",
    "index": "The quantities that the blackboxes, integers and steps depend on.",
    "evaluation": "One index at which the blackboxes were called.",
    "subproblem": "The rest of the model, once the blackboxes' arguments are fixed.",
    "oracle": "What solves the subproblem.",
    "surrogate": "The lines or curve through a blackbox's calls, which stand in for it.",
    "master": "The whole model, solved with the surrogates in the place of the blackboxes.",
    "poll": "Calls close around the best point, to check that none is better.",
    "covering": "Calls far from all earlier ones, to look for what was missed.",
    "gap": "How much better the objective could still be, as a share of it.",
    "generalized solution": "An optimum at a jump, which holds on one side of it only.",
    "convex": "Shaped so that every local optimum is a global one.",
    "monotone": "Only rising, or only falling, with an argument.",
    "engine": "The solver of the algebra: IPOPT, HiGHS, SCIP or Bonmin.",
    "violation": "By how much a constraint or bound is missed.",
}


def glossary(text: str) -> Table:
    used = [word for word in sorted(_MEANINGS) if re.search(rf"\b{word}", text, re.IGNORECASE)]
    return Table("Words on this page", "", ["word", "meaning"], [[w, _MEANINGS[w]] for w in used])
