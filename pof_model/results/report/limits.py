"""The tables of constraints and variables, with the prices of those that bind."""

from collections.abc import Sequence

import numpy as np

from pof_model.results.report.findings import Findings
from pof_model.results.report.names import plain, units_of
from pof_model.results.report.text import MOST_ROWS, Table, number, span, with_unit
from pof_solvers.core.arrays import Vector
from pof_solvers.run.feasibility import FEASIBLE

_MOST_VARIABLES = 2000
# A narrow range must not count as both of its ends: a value is at one within this share of it.
_OF_THE_RANGE = 1e-3
_PRICE = (
    "A price is the change in the objective for each unit by which the limit is raised, as long as "
    "no discrete choice changes."
)


def constraint_tables(findings: Findings) -> list[Table]:
    answer = findings.answer
    program = answer.partition.problem.program
    if answer.landing is None or not program.rows:
        return []
    lower, upper = program.row_lower, program.row_upper
    sides, violations = _sides(answer.landing.rows, lower, upper), answer.violations()
    if not answer.feasible:
        worst = np.argsort(-violations)[: (violations > FEASIBLE).sum()].tolist()
        rows = [
            [*_constraint(findings, i), number(answer.landing.rows[i]), _violation(violations[i])]
            for i in worst[:MOST_ROWS]
        ]
        note = f"{len(worst):,} of {len(lower):,}, at the least violated point."
        headings = ["constraint", "expression", "allowed", "value", "state"]
        return [Table("Violated constraints", note, headings, rows, len(worst))] * bool(worst)
    binding = (sides != "") & _in_force(findings)
    inequalities = _by_price(findings, np.flatnonzero(binding & (lower < upper)))
    equalities = _by_price(findings, np.flatnonzero(binding & (lower == upper)))
    note = f"Inequalities at a limit: {len(inequalities):,} of {(lower < upper).sum():,}."
    rows = [
        [*_constraint(findings, i), sides[i], _price(findings, i)] for i in inequalities[:MOST_ROWS]
    ]
    headings = ["constraint", "expression", "allowed", "state", "price"]
    note += f" {_PRICE}" * bool(rows)
    found = [Table("Binding constraints", note, headings, rows, len(inequalities))]
    rows = [[*_constraint(findings, i), _price(findings, i)] for i in equalities[:MOST_ROWS]]
    headings = ["constraint", "expression", "allowed", "price"]
    found.append(Table("Equalities", f"All hold. {_PRICE}", headings, rows, len(equalities), False))
    return [
        table for table, wanted in zip(found, [any(lower < upper), rows], strict=True) if wanted
    ]


def _in_force(findings: Findings) -> Vector:
    """The rows but for those of the disjuncts that are not chosen."""
    at = findings.at
    assert at is not None
    graph = at.graph
    return np.array(
        [
            graph.operators[row] != "select" or graph.number(at.taken(row)) is None
            for row in at.program.rows
        ]
    )


def _constraint(findings: Findings, i: int) -> list[str]:
    problem = findings.answer.partition.problem
    program, owner = problem.program, problem.row_names[i]
    allowed = with_unit(span(program.row_lower[i], program.row_upper[i]), units_of(owner))
    return [plain(owner), findings.names.of(program.rows[i]), allowed]


def _violation(amount: float) -> str:
    return "undefined" if amount == np.inf else f"violated by {amount:.3g}"


def _by_price(findings: Findings, numbers: Vector) -> list[int]:
    if not len(numbers):
        return []
    sizes = np.nan_to_num(np.abs(findings.prices.values[numbers]))
    return numbers[np.argsort(-sizes, kind="stable")].tolist()


def _price(findings: Findings, i: int) -> str:
    """Of a row, or after them of a variable's bound."""
    at, prices = findings.at, findings.prices
    assert at is not None
    rows = at.program.rows
    if (rows[i] if i < len(rows) else at.program.variables[i - len(rows)]) not in at.continuous:
        return "none: a discrete choice"
    if np.isnan(prices.values[i]):
        return "unknown"
    below, above = prices.void_below[i], prices.void_above[i]
    side = ", only if lowered" if above else ", only if raised" if below else ""
    if below and above:
        side = ", but any move crosses a jump"
    rough = prices.fitted[i] or not prices.exact
    return "about " * bool(rough) + number(prices.values[i], 3 if rough else 5) + side


def bound_table(findings: Findings) -> Table | None:
    if findings.at is None:
        return None
    program, point = findings.at.problem.program, findings.at.point
    sides, first = _sides(point, program.lower, program.upper), len(program.rows)
    # A binary is always at one of its bounds.
    binary = findings.at.problem.integer & (program.upper - program.lower <= 1)
    held = _by_price(findings, first + np.flatnonzero((sides != "") & ~binary))
    rows = [
        [*_variable(findings, i - first), sides[i - first], _price(findings, i)]
        for i in held[:MOST_ROWS]
    ]
    note, headings = f"{len(held):,} of {len(point):,}. {_PRICE}", ["variable", "value", "state"]
    return (
        Table("Variables at a bound", note, [*headings, "price"], rows, len(held)) if rows else None
    )


def variable_table(findings: Findings) -> Table | None:
    answer = findings.answer
    if answer.landing is None or not len(answer.landing.point):
        return None
    # Its bounds include those that were stated as constraints.
    program, point = answer.partition.substitution.original, answer.landing.point
    sides = _sides(point, program.lower, program.upper)
    rows: list[Sequence[str]] = [
        [*_variable(findings, i), span(program.lower[i], program.upper[i]), sides[i]]
        for i in range(min(len(point), _MOST_VARIABLES))
    ]
    note = "Those that were solved for." if answer.feasible else "These values are not a solution."
    return Table(
        "Variables", note, ["variable", "value", "bounds", "state"], rows, len(point), False
    )


def _variable(findings: Findings, i: int) -> list[str]:
    program, landing = findings.answer.partition.problem.program, findings.answer.landing
    assert landing is not None
    owner = program.graph.data[program.variables[i]]
    return [plain(owner), with_unit(number(landing.point[i]), units_of(owner))]


def _sides(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """Which limit each value is at, in words."""
    near = np.minimum(FEASIBLE * np.maximum(np.abs(values), 1), _OF_THE_RANGE * (upper - lower))
    with np.errstate(invalid="ignore"):
        cases = [lower == upper, values - lower <= near, upper - values <= near]
    return np.select(cases, ["fixed", "at its lower limit", "at its upper limit"], "")
