"""The report as one HTML page, which has no script and loads nothing."""

import base64
from html import escape
from importlib.resources import files

from pof_model import __version__
from pof_model.results.report import tables
from pof_model.results.report.charts import Chart, charts, svg
from pof_model.results.report.findings import Findings
from pof_model.results.report.run_charts import duration
from pof_model.results.report.tables import Table, number
from pof_model.results.summary import sentences

_OPEN_ROWS = 12
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEADLINES = {
    "converged": "Converged to a feasible point",
    "target": "Reached the target",
    "budget": "Stopped at a limit, with a feasible point",
    "interrupted": "Interrupted, with a feasible point",
}
_FAILURES = {
    "infeasible": "No feasible point was found",
    "budget": "Time ran out before any feasible point",
    "unbounded": "The model is unbounded",
    "interrupted": "Interrupted before any feasible point",
}


def page(findings: Findings) -> str:
    answer, drawn = findings.answer, charts(findings)
    parts = [
        tables.index_table(findings),
        drawn.get("trajectories"),
        drawn.get("progress"),
        drawn.get("index"),
        tables.trouble_table(findings),
        tables.constraint_table(findings),
        tables.variable_table(findings),
        drawn["time"],
        tables.step_table(findings),
    ]
    sections = "\n".join(
        f"<section><h2>{escape(part.title)}</h2>\n"
        f"{_table(part) if isinstance(part, Table) else _figure(part, findings)}</section>"
        for part in parts
        if part is not None
    )
    headline = (_HEADLINES if answer.feasible else _FAILURES).get(answer.status, answer.status)
    tone = "good" if answer.status in ("converged", "target") else "wary"
    told = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences(answer))
    options = answer.session.options
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>pof report: {headline}</title>
<style>{files(__package__).joinpath("page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<header class="{tone if answer.feasible else "bad"}">
<h1>{headline}</h1>
<dl>{_figures(findings)}</dl>
</header>
<section><h2>{"How far to trust it" if answer.feasible else "What happened"}</h2>
<ul>{told}</ul></section>
{sections}
<footer>pof {__version__}, method {options.method}, seed {options.seed}</footer>
</body>
</html>
"""


def _figures(findings: Findings) -> str:
    answer, aim = findings.answer, "minimised" if findings.sense > 0 else "maximised"
    valued = answer.feasible or answer.status == "unbounded"
    shown = {
        f"objective ({aim})": number(findings.objective) if valued else "none",
        "status": answer.status,
        "largest violation": number(findings.violation, 3) if answer.landing else "unknown",
        "evaluations": f"{len(findings.history):,}",
        "time": duration(findings.seconds),
    }
    return "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in shown.items())


def _figure(chart: Chart, findings: Findings) -> str:
    picture = base64.b64encode(svg(chart, findings)).decode()
    return (
        f'<p>{escape(chart.caption)}</p><div class="wide">'
        f'<img alt="Chart: {escape(chart.title)}" src="data:image/svg+xml;base64,{picture}"></div>'
    )


def _table(table: Table) -> str:
    note, count = f"<p>{escape(table.note)}</p>", len(table.rows)
    if not count:
        return note
    head = "".join(f"<th>{escape(heading)}</th>" for heading in table.headings)
    body = "\n".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in table.rows
    )
    grid = f'<div class="wide"><table><thead><tr>{head}</tr></thead>\n{body}</table></div>'
    if count <= _OPEN_ROWS:
        return note + grid
    extent = f"the first {count:,} of {table.total:,}" if table.total > count else f"all {count:,}"
    return f"{note}<details><summary>Show {extent}</summary>{grid}</details>"
