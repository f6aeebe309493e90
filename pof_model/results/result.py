"""What `pof.solve` returns."""

import math
import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pof_model.frontends.frontend import Frontend
from pof_model.results.duals import with_duals
from pof_model.results.remarks import chosen_options
from pof_model.results.summary import sentences
from pof_solvers.core.errors import ModelError
from pof_solvers.reductions.partition import has_choices
from pof_solvers.run.answer import Answer
from pof_solvers.run.history import History
from pof_solvers.sensitivity.prices import Sensitivity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pof_model.results.report.findings import Findings

_SHOWN_COORDINATES = 10


class Result:
    """The outcome of a solve. Without a feasible point it describes the least violated one."""

    def __init__(
        self,
        answer: Answer,
        frontend: Frontend,
        sensitivity: Sensitivity | None,
        trajectories: Any = None,
    ) -> None:
        self._answer, self._frontend, self._trajectories = answer, frontend, trajectories
        self._sensitivity, landing = sensitivity, answer.landing
        self.status = answer.status
        self.message = " ".join(sentences(answer))
        self.feasible = answer.feasible
        self.objective = math.nan if landing is None else landing.objective
        if answer.status == "unbounded":
            self.objective = -answer.partition.problem.sense * math.inf
        self.standard_error = answer.caller.noise.standard_error if answer.caller.noise else 0.0
        self.x = answer.x
        self.bound, self.gap, self.proved = answer.stated_bound, answer.gap, answer.proved
        self.violation = math.inf if landing is None else landing.violation
        self._count()
        # The clock runs on.
        self._seconds = answer.session.clock.elapsed

    def _count(self) -> None:
        session = self._answer.session
        self.calls, self.reused = dict(session.gateway.calls), dict(+session.gateway.reused)
        self.calls |= {name: 0 for name in self.reused if name not in self.calls}
        self.history = History(session.history, len(self.x))
        self.evaluations = len(self.history)

    def value(self, expression: Any) -> Any:
        """An expression of the model at the returned point, blackboxes included."""
        landing = self._answer.landing
        if landing is None:
            raise ModelError(f"This result has no point to evaluate at. {self.message}")
        expression = with_duals(expression, self._frontend, self._sensitivity)
        value = self._frontend.value(expression, landing.point, self._answer.recorded())
        self._count()
        return value

    @property
    def variables(self) -> dict[str, float | None]:
        """Each variable's name and its value at the returned point."""
        landing = self._answer.landing
        return {} if landing is None else self._frontend.variables(landing.point)

    @property
    def trajectories(self) -> Any:
        """The states and controls of an optimal control problem, as functions of time."""
        if self._trajectories is None:
            raise ModelError(
                "This result has no trajectories. They come with a solved Pyomo.DAE model or "
                "pof.OptimalControl problem."
            )
        return self._trajectories

    def export_calls(self, path: str | os.PathLike[str], blackbox: str | None = None) -> None:
        """Write a blackbox's calls as CSV, in the form that its `data` reads."""
        from pof_model.data.export import export_calls

        export_calls(self._answer.session.gateway.log, path, blackbox)

    @property
    def _is_smooth(self) -> bool:
        """Whether it has no discrete choice, and no step that was seen or learned."""
        answer = self._answer
        learned = answer.surrogates is not None and not answer.surrogates.smooth
        return not (learned or answer.against_jump or has_choices(answer.partition.whole, {}))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page on the answer and the run."""
        from pof_model.results.report.page import page

        Path(path).write_text(page(self._findings()), encoding="utf-8", errors="backslashreplace")

    def plot(self) -> "Figure":
        """The report's charts as one matplotlib figure, to show in a notebook or to save."""
        from pof_model.results.report.charts import charts, stacked

        findings = self._findings()
        return stacked(list(charts(findings).values()), findings)

    def _findings(self) -> "Findings":
        from pof_model.results.report.findings import Findings

        model = getattr(self._frontend, "model", None)
        figures = self.objective, self.violation, self._seconds
        return Findings(self._answer, model, self._sensitivity, *figures, self._trajectories)

    def _proof(self) -> dict[str, str]:
        rows = {"bound": f"{self.bound:.10g}", "gap": f"{self.gap:.2g}"}
        known = {name: text for name, text in rows.items() if text != "nan"}
        return {**known, "proved": "yes" if self.proved else "no"}

    def __str__(self) -> str:
        names = self._answer.partition.reported.names[:_SHOWN_COORDINATES]
        index = [f"{name} = {value:.10g}" for name, value in zip(names, self.x, strict=False)]
        options = {name: f" ({own})" for name, own in chosen_options(self._answer).items()}
        index = [line + options.get(name, "") for line, name in zip(index, names, strict=True)]
        if len(self.x) > len(names):
            index.append(f"and {len(self.x) - len(names)} more")
        rows = {
            "status": self.status,
            "objective": f"{self.objective:.10g}",
            **self._proof(),
            "index": ("\n" + " " * 13).join(index) or "none",
            "violation": f"{self.violation:.2g}",
            "evaluations": str(self.evaluations),
        }
        if self.calls:
            counts = [f"{name}: {count}" for name, count in self.calls.items()]
            rows["calls"] = ", ".join(counts[:_SHOWN_COORDINATES])
        gateway = self._answer.session.gateway
        if self.reused:
            rows["calls"] += f" ({gateway.paid} paid now, {gateway.reused.total()} reused)"
        if gateway.batches:
            rows["batches"] = str(gateway.batches)
        table = "\n".join(f"{name:<13}{text}" for name, text in rows.items())
        prose = textwrap.fill(self.message, 100, break_long_words=False, break_on_hyphens=False)
        return f"{table}\n\n{prose}"

    __repr__ = __str__
