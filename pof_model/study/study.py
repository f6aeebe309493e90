"""`pof.Study`: many solves of one model, none of which pays for what another has learned."""

import itertools
import math
import numbers
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from pof_model.control.kinds import is_model
from pof_model.data.export import export_calls
from pof_model.frontends.frontend import translate
from pof_model.frontends.libraries import is_pyomo
from pof_model.results.result import Result
from pof_model.solving import Memory, solve_remembering
from pof_model.study.front import Front, Point
from pof_model.study.parameters import settings_of
from pof_model.study.results import Results, shown
from pof_model.study.variants import check_quantity, keeping_values, objective_of, varied
from pof_solvers.core.errors import ModelError
from pof_solvers.core.options import Options
from pof_solvers.run.signals import abort, handling


class Study:
    """A model with the calls, and the last solution, of all its solves so far.

    The options are those of `pof.solve`, and hold for each solve by itself.
    """

    def __init__(self, model: Any, **options: Any) -> None:
        if not is_model(model):
            translate(model)
        Options.parse(options)
        self._model, self._options, self._memory = model, options, Memory()

    def solve(self, **options: Any) -> Result:
        """For the model as it is now. Options given here hold for this solve alone."""
        return solve_remembering(self._model, self._options | options, self._memory)

    def sweep(self, parameter: Any, values: Any = None) -> Results:
        """Solves for each value of a parameter, and puts it back.

        A dictionary from several parameters, or their names, to their values gives a grid.
        """
        settings = settings_of(self._model, parameter, values)
        names, grid = (
            [own.name for own, _ in settings],
            list(itertools.product(*(v for _, v in settings))),
        )
        rows: list[tuple[tuple[Any, ...], Result]] = []
        with self._series() as undone:
            for own, _ in settings:
                undone.callback(own.restore)
            for point in grid:
                for (own, _), value in zip(settings, point, strict=True):
                    own.set(value)
                rows.append((point, self._row(self._model)))
                where = ", ".join(
                    f"{name} = {shown(x)}" for name, x in zip(names, point, strict=True)
                )
                self._show(f"{len(rows)} of {len(grid)}: {where}", rows[-1][1])
        return Results(names, rows, is_complete=len(rows) == len(grid))

    def front(self, expression: Any, points: int = 9) -> Results:
        """Trades the objective against a second quantity to be minimised, from end to end.

        No point is dominated. There are fewer if the front has no more.
        """
        model = self._model
        check_quantity(model, expression)
        if not isinstance(points, numbers.Integral) or points < 2:
            raise ModelError(f"points must be a whole number of at least 2, not {points!r}.")
        (sense, objective), failures = objective_of(model), []
        name = (
            expression.name
            if is_pyomo(expression) and hasattr(expression, "parent_block")
            else "quantity"
        )

        def best(limit: float) -> Point | None:
            with varied(model, (expression, limit) if limit < math.inf else None) as limited:
                result = self._row(limited)
            self._show(f"{name} at most {limit:.6g}", result)
            if not result.feasible:
                failures.append(((math.nan,), result))
                return None
            quantity = result.value(expression)
            return Point(
                result, sense * result.objective, quantity, quantity if limit == math.inf else limit
            )

        def least(limit: float) -> float | None:
            bound = (sense * objective, limit) if limit < math.inf else None
            with varied(model, bound, expression) as turned:
                result = self._row(turned, target=None)
            if result.status == "unbounded":
                raise ModelError(
                    f"The front has no end, since '{name}' falls without limit. Bound it."
                )
            return result.objective if result.feasible else None

        front, is_complete = Front(best, least, max(Options.parse(self._options).gap, 1e-9)), False
        with self._series():
            front.trace(points)
            is_complete = True
        rows = [((point.quantity,), point.result) for point in front.points]
        return Results([name], rows or failures[:1], is_complete=is_complete, is_front=True)

    def export_calls(self, path: str | os.PathLike[str], blackbox: str | None = None) -> None:
        """Writes the calls of all solves as CSV, in the form that a blackbox's `data` reads."""
        records = self._memory.store.records.values()
        export_calls((call for record in records for call in record.calls.items()), path, blackbox)

    @contextmanager
    def _series(self) -> Iterator[ExitStack]:
        """Ctrl-C ends it quietly, so that the finished rows are kept. The workers stay up."""
        try:
            with ExitStack() as undone, handling(abort):
                undone.enter_context(keeping_values(self._model))
                undone.enter_context(self._memory.store.keeping_workers())
                yield undone
        except KeyboardInterrupt:
            warnings.warn("The study was interrupted. The finished rows are kept.", stacklevel=4)

    def _row(self, model: Any, **options: Any) -> Result:
        result = solve_remembering(model, self._options | options, self._memory)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def _show(self, place: str, result: Result) -> None:
        stream = sys.stderr
        with suppress(AttributeError):
            if self._options.get("progress", stream.isatty()):
                paid = sum(result.calls.values())
                print(
                    f"{place}: {result.status}, {result.objective:.10g}, {paid} calls", file=stream
                )
