"""The tables on why the answer is what it is: its terms, its jumps and its runners-up."""

import math
from collections.abc import Hashable, Sequence

from pof_model.results.report.findings import Findings
from pof_model.results.report.names import argument_names, blackbox_name, output_name, plain, stem
from pof_model.results.report.text import Table, number, with_unit
from pof_solvers.core.graph import Node
from pof_solvers.sensitivity.alternatives import Alternative, alternatives
from pof_solvers.sensitivity.crossings import Crossing, crossing, distinct_jumps
from pof_solvers.sensitivity.operating_point import OperatingPoint
from pof_solvers.sensitivity.shares import split_objective, total

_MOST_TERMS, _MOST_JUMPS, _LISTED = 12, 30, 3
_OTHER = "other terms"


def term_table(findings: Findings, at: OperatingPoint) -> Table | None:
    groups = split_objective(at, _named_terms(findings), lambda n: _group_of(findings, at, n))
    values = {name: total(at, parts) for name, parts in groups.items()}
    inside = {name: _blackboxes(findings, at, [n for n, _ in groups[name]]) for name in groups}
    telling = len(values) > 1 or any(inside.values())
    if not telling or not all(map(math.isfinite, values.values())):
        return None
    ranked = sorted(values, key=lambda name: (not inside[name], -abs(values[name])))
    for name in ranked[_MOST_TERMS:]:
        if name != _OTHER:
            values[_OTHER] = values.get(_OTHER, 0.0) + values.pop(name)
    sums = {True: 0.0, False: 0.0}
    for value in values.values():
        sums[findings.sense * value >= 0] += value
    rows = []
    for name in sorted(values, key=lambda name: -abs(values[name])):
        is_cost = findings.sense * values[name] >= 0
        kind = "costs" if is_cost else "gains"
        share = f"{values[name] / sums[is_cost]:.1%} of the {kind}" if values[name] else ""
        rows.append([str(name), findings.amount(values[name]), share, inside.get(name, "")])
    note = "The terms add up to the objective. A cost makes it worse, and a gain better."
    return Table(
        "What the objective is made of", note, ["term", "value", "share", "blackbox"], rows
    )


def _named_terms(findings: Findings) -> list[tuple[Hashable, Node, float]]:
    """The members of an indexed `Expression` count together, unless they are few."""
    if findings.names.objective is None:
        return []
    from pof_model.frontends.pyomo.terms import named_terms

    nodes = {id(label): node for node, label in findings.answer.partition.problem.labels.items()}
    terms = [pair for pair in named_terms(findings.names.objective) if id(pair[0]) in nodes]
    name_of = str if len(terms) <= _MOST_TERMS else stem
    return [(name_of(term.name), nodes[id(term)], factor) for term, factor in terms]


def _group_of(findings: Findings, at: OperatingPoint, term: Node) -> str:
    """An unnamed term goes with its blackbox, or else its step, or else its one variable."""
    if called := _blackboxes(findings, at, [term]):
        return f"terms with {called}"
    graph, nodes = at.graph, at.graph.below([term])
    steps = sorted({graph.data[node].name for node in nodes if graph.operators[node] == "step"})
    stems = {stem(graph.data[node]) for node in nodes if graph.operators[node] == "symbol"}
    if steps:
        return f"terms with {', '.join(steps)}".replace("condition", "a condition")
    return f"terms in {stems.pop()}" if len(stems) == 1 else _OTHER if stems else "constant"


def _blackboxes(findings: Findings, at: OperatingPoint, roots: Sequence[Node]) -> str:
    calls = findings.names.calls
    marked = {calls[node][0].site.blackbox for node in at.graph.below(roots) if node in calls}
    return ", ".join(sorted(set(map(blackbox_name, marked))))


def jump_table(findings: Findings, at: OperatingPoint) -> Table | None:
    assert findings.sensitivity is not None
    jumps = distinct_jumps(at, findings.sensitivity.edges)
    crossings = [crossing(at, edges) for edges in jumps[:_MOST_JUMPS]]
    crossings.sort(key=lambda entry: -math.inf if entry.broken else -entry.cost)
    rows = [_jump_row(findings, at, entry) for entry in crossings]
    note = (
        "The answer lies right beside a jump, so do not round these quantities the wrong way. "
        "The cost is that of a hair's move across it, with everything else as it is."
    )
    headings = ["quantity", "edge", "safe side", "what jumps", "cost of crossing"]
    return Table("Against a jump", note, headings, rows, len(jumps)) if rows else None


def _jump_row(findings: Findings, at: OperatingPoint, entry: Crossing) -> list[str]:
    edge, names = entry.edges[0], findings.names
    quantity, factor = names.unscaled(edge.quantity)
    safe = "at or " * (not edge.strict) + ("below" if edge.side * factor > 0 else "above")
    changes = [
        f"{_subject(findings, node)} {_from_to(findings, node, at.values[node], value)}"
        for own in entry.edges
        for node, value in own.across.items()
        if node in at.values and value != at.values[node]
    ]
    broken = [plain(at.problem.row_names[i]) for i in entry.broken[:_LISTED]]
    cost = "no value is known there" if math.isnan(entry.cost) else findings.amount(entry.cost)
    if broken:
        cost = f"breaks {', '.join(broken)}" + ", and others" * (len(entry.broken) > _LISTED)
    limit = with_unit(number(edge.limit / factor, 12), names.unit(quantity))
    return [_quantity(findings, at, edge.call, quantity), limit, safe, "\n".join(changes), cost]


def _quantity(findings: Findings, at: OperatingPoint, call: int | None, quantity: Node) -> str:
    """One without a name of its own borrows that of the function's argument."""
    text = findings.names.of(quantity)
    if call is None or findings.names.component(quantity) is not None:
        return text
    stated, labels = at.partition.calls[call].stated, argument_names(at.partition.calls[call].site)
    return f"{labels[stated.index(quantity)][0]} = {text}" if quantity in stated else text


def _subject(findings: Findings, node: Node) -> str:
    if node not in findings.names.calls:
        return findings.names.of(node)
    call, output = findings.names.calls[node]
    return output_name(call.site, output)


def _from_to(findings: Findings, node: Node, before: float, after: float) -> str:
    if math.isnan(after):
        return "fails"
    return with_unit(f"from {number(before, 7)} to {number(after, 7)}", findings.names.unit(node))


def runner_up_table(findings: Findings, at: OperatingPoint) -> Table | None:
    found, complete = alternatives(at, findings.seconds)
    if not found:
        return None
    note = (
        "Each row changes one choice, and lets the rest of the model adjust. No blackbox was "
        "called for this, so a range means that the calls do not show where that piece ends."
    )
    if len(at.curves) < len(at.arguments):
        note += " A blackbox without a line in its chart kept its arguments."
    if found[0].least_cost < -findings.negligible:
        note += " A negative figure is a gain that the run did not reach."
    if not complete:
        note += " The model has more choices than were tried."
    rows = [_runner_up_row(findings, at, entry) for entry in found]
    return Table("Runners-up", note, ["choice", "with", "worse by"], rows)


def _runner_up_row(findings: Findings, at: OperatingPoint, entry: Alternative) -> list[str]:
    names, subject, where = findings.names, entry.change.subject, ""
    before, after = at.values.get(subject, at.known.get(subject, math.nan)), entry.value
    if subject != entry.change.quantity:
        quantity, factor = names.unscaled(entry.change.quantity)
        ends = [entry.position] if math.isfinite(entry.cost) else entry.change.sure
        values = dict.fromkeys(number(x, 6) for x in sorted(end / factor for end in ends))
        where = f"{names.of(quantity)} = {with_unit(' to '.join(values), names.unit(quantity))}"
    elif (shown := _domain_variable(findings, at, subject)) is not None:
        (moved,) = at.graph.substitute(at.opened([shown]), {subject: entry.change.rule})
        subject, (before, after) = shown, at.at([*at.opened([shown]), moved])
    change = (
        "on its next piece" if math.isnan(after) else _from_to(findings, subject, before, after)
    )
    return [f"{_subject(findings, subject)} {change}", where, _extra_cost(findings, entry)]


def _domain_variable(findings: Findings, at: OperatingPoint, integer: Node) -> Node | None:
    """The user's variable with gaps in its domain, if that integer counts its members."""
    for node, label in at.problem.labels.items():
        if label.is_variable_type() and integer in at.graph.below([node]):
            return node
    return None


def _extra_cost(findings: Findings, entry: Alternative) -> str:
    if math.isinf(entry.least_cost):
        return "no feasible point was found"
    if math.isinf(entry.cost):
        return f"{findings.amount(entry.least_cost, 5)} or more, if it is feasible"
    least, most = (x * (abs(x) > findings.negligible) for x in (entry.least_cost, entry.cost))
    amount = findings.amount(most, 5)
    if not entry.proved:
        return f"at most {amount}"
    return amount if number(least, 5) == number(most, 5) else f"{number(least, 5)} to {amount}"
