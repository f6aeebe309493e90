"""What was learned of each blackbox, in a few words."""

from collections import Counter, defaultdict

import numpy as np

from pof_solvers.core.blackbox import Blackbox
from pof_solvers.core.text import counted
from pof_solvers.surrogates.curve import Curve, is_smooth
from pof_solvers.surrogates.section import Section
from pof_solvers.surrogates.surrogate_set import SurrogateSet

_SINGLE_RULES = {
    "point": "one value",
    "flat": "a constant",
    "sloped": "a straight line",
    "curved": "a smooth curve",
}


def described(surrogates: SurrogateSet) -> dict[Blackbox, str]:
    """For each blackbox that has a surrogate."""
    gridded = {section: grid for grid in surrogates.grids for section in grid.sections}
    shapes: dict[Blackbox, list[str]] = defaultdict(list)
    for section in (section for section in surrogates.sections if section.curves[0].runs):
        shapes[section.site.blackbox].append(_of_section(section))
    found = {marked: _of_several(own) for marked, own in shapes.items()}
    for section in gridded:
        parts = [
            f"{shape} along argument {k}"
            for k, shape in enumerate(shapes[section.site.blackbox], 1)
        ]
        found[section.site.blackbox] = ", and ".join(parts)
    return found


def _of_section(section: Section) -> str:
    return _of_several([_of_curve(curve) for curve in section.curves], "output")


def _of_several(shapes: list[str], noun: str = "use") -> str:
    commonest, count = Counter(shapes).most_common(1)[0]
    return commonest + f" in {count} of {counted(len(shapes), noun)}" * (count < len(shapes))


def _of_curve(curve: Curve) -> str:
    failing = " where it does not fail" * bool(np.isnan(curve.y).any())
    if is_smooth([curve]):
        return _SINGLE_RULES[curve.runs[0].kind] + failing
    if curve.staircase is not None:
        return str(curve.staircase)
    if not curve.has_slopes:
        return counted(len({run.offset for run in curve.runs}), "level") + failing
    kinds = Counter(run.kind for run in curve.runs)
    parts = [
        counted(kinds[kind], f"{kind} piece")
        for kind in ("flat", "sloped", "curved")
        if kinds[kind]
    ]
    return " and ".join(parts or ["no pattern"]) + failing
