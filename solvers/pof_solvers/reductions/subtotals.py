"""Breaks long rows into subtotals: ordering a matrix with a dense row takes quadratic time."""

import numpy as np

from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program
from pof_solvers.reductions.extension import Extension

_LONG_ROW = 2000
_TERMS = 500


def add_subtotals(original: Program, longest: int = _LONG_ROW) -> Extension:
    graph, rows = original.graph, list(original.rows)
    sums: dict[Node, Node] = {}
    for number, row in enumerate(rows if len(original.variables) > longest else ()):
        form, offset = graph.linear_form(row, depth=4)
        if len(form) > longest:
            terms, size = sorted(form), min(_TERMS, longest)
            cuts = (terms[first : first + size] for first in range(0, len(terms), size))
            parts = {graph.symbol("subtotal"): graph.sum((t, form[t]) for t in cut) for cut in cuts}
            rows[number] = graph.sum([(symbol, 1.0) for symbol in parts], offset)
            sums.update(parts)
    program = original.with_roots([original.objective, *rows]).adding(
        [(symbol, -np.inf, np.inf) for symbol in sums],
        [(graph.difference(part, symbol), 0.0, 0.0) for symbol, part in sums.items()],
    )
    summary = f"subtotals: long constraints cut into {len(sums)} parts" if sums else None
    return Extension(original, program, list(sums.values()), Fidelity.EXACT, summary)
