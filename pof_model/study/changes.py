"""The discrete choices of a result, and the rows of a study between which they change."""

from collections.abc import Iterator, Sequence

import numpy as np

from pof_model.results.remarks import chosen_options
from pof_model.results.report.names import Names, plain
from pof_model.results.report.text import number
from pof_model.results.result import Result


def discrete_choices(result: Result) -> dict[str, str]:
    """Its integers and options, and the piece of each step, seen or learned."""
    if result._sensitivity is None:
        return {}
    at, options = result._sensitivity.at, chosen_options(result._answer)
    graph, names = at.graph, Names(getattr(result._frontend, "model", None), at.partition)
    integers = (n for n in at.problem.program.variables if n in at.partition.whole.integers)
    found = {plain(graph.data[n]): number(at.known[n]) for n in integers}
    for step in at.steps:
        stepped, piece = graph.data[step], at.pieces[step]
        if stepped.name != "split" and not stepped.is_continuous and not piece.slope:
            found[names.of(step)] = number(piece.offset, 6)
    for place, (section, _, x) in at.curves.items():
        for symbol, curve in zip(at.symbols(place), section.curves, strict=True):
            if len(curve.runs) > 1 and (run := curve.run_at(x)) and run.kind in ("flat", "point"):
                found[names.of(symbol)] = number(at.known[symbol], 6)
    return found | options


def changes(
    settings: Sequence[tuple[object, ...]], results: Sequence[Result]
) -> Iterator[tuple[int, int, int, list[tuple[str, str, str]]]]:
    """For two rows that are neighbours in one parameter: both, that one, and what changes."""
    choices = [discrete_choices(result) for result in results]
    keys = [tuple(map(repr, own)) for own in settings]
    for axis in reversed(range(len(keys[0]) if keys else 0)):
        latest: dict[tuple[str, ...], int] = {}
        numeric = all(np.isscalar(own[axis]) for own in settings)
        for row in sorted(range(len(keys)), key=lambda k: settings[k][axis] if numeric else k):  # type: ignore[arg-type, return-value]
            others = keys[row][:axis] + keys[row][axis + 1 :]
            before, latest[others] = latest.get(others), row
            if before is None:
                continue
            old, new = choices[before], choices[row]
            found = [
                (name, old[name], new[name])
                for name in old
                if new.get(name, old[name]) != old[name]
            ]
            if results[before].feasible != results[row].feasible:
                had, has = ("yes" if results[k].feasible else "no" for k in (before, row))
                found = [("a solution exists", had, has)]
            if found:
                yield before, row, axis, found
