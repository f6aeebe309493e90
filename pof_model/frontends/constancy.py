"""An objective that depends on no variable: a feasibility problem, or more often a mistake."""

from pof_solvers.core.errors import ModelError
from pof_solvers.core.program import Program

# What people write when any feasible point will do.
_PLACEHOLDERS = (0, 1, -1)
_CAUSE = (
    "a function was probably evaluated while the model was built, as pyo.value(x), x.value and "
    "float(x) do. Mark that function with @pof.blackbox and pass it the variable itself"
)


def constancy_notes(program: Program, subject: str, *, literal: float | None) -> list[str]:
    """`literal` is the objective if it is a bare number, not parameters or fixed variables."""
    if literal is not None and (literal not in _PLACEHOLDERS or not program.rows):
        raise ModelError(
            f"{subject} is the constant {literal:.10g}, so there is nothing to optimise: {_CAUSE}. "
            "To look for any point that meets the constraints, make the objective 0."
        )
    graph = program.graph
    # Stops at the first variable, since a large graph is slow to walk.
    frontier = [program.objective]
    seen = set(frontier)
    while frontier:
        node = frontier.pop()
        if graph.operators[node] == "symbol":
            return []
        fresh = set(graph.operands[node]) - seen
        seen |= fresh
        frontier += fresh
    return [
        f"{subject} is constant, so any feasible point is as good as another. If that is not "
        f"meant, its variables are fixed or {_CAUSE}."
    ]
