"""The report as one HTML page, which has no script and loads nothing."""

import base64
import re
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import Any

from pof_model import __version__
from pof_model.results.report import blackboxes, decisions, limits, run_tables, verdict
from pof_model.results.report.charts import Chart, charts, svg
from pof_model.results.report.findings import Findings
from pof_model.results.report.glossary import glossary
from pof_model.results.report.run_charts import duration
from pof_model.results.report.text import Table, number
from pof_model.results.summary import sentences

# A longer table is folded away, but for its leading rows if they matter most.
_OPEN_ROWS, _LEADING_ROWS = 15, 6
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


Part = Table | Chart | None


def page(findings: Findings) -> str:
    answer, at, drawn = findings.answer, findings.at, charts(findings)
    on_the_answer: list[Part] = [
        decisions.jump_table(findings, at) if at else None,
        decisions.term_table(findings, at) if at else None,
        drawn.get("blackboxes"),
        blackboxes.value_table(findings, at) if at else None,
        decisions.runner_up_table(findings, at) if at else None,
        drawn.get("trajectories"),
        run_tables.switch_table(findings),
        *limits.constraint_tables(findings),
        limits.bound_table(findings),
        limits.variable_table(findings),
    ]
    on_the_run: list[Part] = [
        run_tables.trouble_table(findings),
        *run_tables.old_run_tables(findings),
        drawn.get("progress"),
        run_tables.index_table(findings),
        drawn.get("index"),
        drawn["time"],
        run_tables.step_table(findings),
    ]
    told = [findings.names.in_text(sentence) for sentence in sentences(answer)]
    listed = f"<ul>{''.join(f'<li>{escape(sentence)}</li>' for sentence in told)}</ul>"
    first, later = (sections(parts, findings) for parts in (on_the_answer, on_the_run))
    story = f"<section><h2>{'How it was found' if at else 'What happened'}</h2>{listed}</section>"
    premise = verdict.premise(findings)
    words = glossary(re.sub(r"<[^>]*>", " ", f"{premise} {first} {story} {later} violation"))
    body = [first, story] if at else [story, first]
    title, headline = escape(findings.names.title), verdict.headline(findings)
    options = answer.session.options
    header = (
        f"<h1>{f'{title}: {headline[0].lower()}{headline[1:]}' if title else headline}</h1>\n"
        f"<p>{escape(premise)}</p>\n<dl>{_figures(findings)}</dl>"
    )
    main = "\n".join(["".join(body), later, sections([words], findings)])
    settings = f", method {options.method}, seed {options.seed}"
    return document(f"{title or 'pof'}: {headline}", verdict.tone(findings), header, main, settings)


def document(title: str, tone: str, header: str, body: str, footnote: str) -> str:
    """All its parts are HTML already."""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title>
<style>{files(__package__).joinpath("page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<header class="{tone}">
{header}
</header>
{body}
<footer>pof {__version__}{footnote}</footer>
</body>
</html>
"""


def sections(parts: Sequence[Part], findings: Any) -> str:
    """`findings` are what the charts draw."""
    return "\n".join(
        f"<section>{f'<h2>{escape(part.title)}</h2>' * bool(part.title)}\n"
        f"{_table(part) if isinstance(part, Table) else _figure(part, findings)}</section>"
        for part in parts
        if part is not None
    )


def _figures(findings: Findings) -> str:
    answer, aim = findings.answer, "minimised" if findings.sense > 0 else "maximised"
    valued = answer.feasible or answer.status == "unbounded"
    name = getattr(findings.names.objective, "name", "objective")
    shown = {
        f"{name} ({aim})": findings.amount(findings.objective, 10) if valued else "none",
        "status": answer.status,
        "largest violation": number(findings.violation, 3) if answer.landing else "unknown",
        "evaluations": f"{len(findings.history):,}",
        "time": duration(findings.seconds),
    }
    pairs = [map(escape, pair) for pair in shown.items()]
    return "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in pairs)


def _figure(chart: Chart, findings: Any) -> str:
    picture = base64.b64encode(svg(chart, findings)).decode()
    return (
        f'<p>{escape(chart.caption)}</p><div class="wide">'
        f'<img alt="Chart: {escape(chart.title)}" src="data:image/svg+xml;base64,{picture}"></div>'
    )


def _cell(text: str) -> str:
    """A long dotted name may break after a dot."""
    return "<td>" + re.sub(r"\.(?=[a-z_])", ".<wbr>", escape(text)) + "</td>"


def _table(table: Table) -> str:
    note, count = f"<p>{escape(table.note)}</p>", len(table.rows)
    if not count:
        return note
    head = "".join(f"<th>{escape(heading)}</th>" for heading in table.headings)
    lines = [f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.rows]

    def grid(rows: Sequence[str]) -> str:
        body = "\n".join(rows)
        return f'<div class="wide"><table><thead><tr>{head}</tr></thead>\n{body}</table></div>'

    if count <= _OPEN_ROWS:
        return note + grid(lines)
    lead = _LEADING_ROWS * table.ranked
    extent = f"{count - lead:,}{' more' * bool(lead)}"
    extent += f", of {table.total:,} in all" * (table.total > count)
    rest = f"<details><summary>Show {extent}</summary>{grid(lines[lead:])}</details>"
    return note + grid(lines[:lead]) * bool(lead) + rest
