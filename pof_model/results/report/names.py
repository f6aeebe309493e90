"""The user's own names and units for the parts of a model."""

import inspect
import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pof_model.frontends.libraries import is_pyomo, is_pyomo_model
from pof_model.results.blackbox_names import LAMBDA, blackbox_name
from pof_model.units import BlackboxWithUnits
from pof_solvers.core.blackbox import Constant, Site, Varying
from pof_solvers.core.graph import Node
from pof_solvers.core.pieces import above, below
from pof_solvers.core.stepped import Stepped
from pof_solvers.core.text import describe
from pof_solvers.reductions.partition import Partition

# Operators that are written out before "..." stands for the rest.
_DEPTH = 6
# By whether a condition holds below its edge, at it, and above.
_RELATIONS: dict[tuple[float, ...], str] = {
    (1, 0, 0): "<",
    (1, 1, 0): "≤",
    (0, 1, 0): "=",
    (0, 1, 1): "≥",
    (0, 0, 1): ">",
    (1, 0, 1): "≠",
}
# A constant argument with a longer text does not help to name a blackbox.
_LONGEST_CONSTANT = 24


def plain(name: object) -> str:
    """Variables that one line of an Opti makes in a loop are numbered like a list's entries."""
    return re.sub(r"(?<=\w)#(\d+)", r"[\1]", str(name))


def stem(name: object) -> str:
    """Without its subscripts, or its time in a control problem."""
    return re.sub(r"\[[^\]]*\]|\(.*\)", "", plain(name))


def site_name(site: Site) -> str:
    """With the constant arguments that tell it from other uses of the function."""
    slots = zip(_parameters(site), site.slots, strict=True)
    given = [(name, _constant(slot.value)) for name, slot in slots if isinstance(slot, Constant)]
    shown = [f"{name} = {text}" for name, text in given if len(text) <= _LONGEST_CONSTANT]
    return blackbox_name(site.blackbox) + f" ({', '.join(shown)})" * bool(shown)


def output_name(site: Site, output: int) -> str:
    return blackbox_name(site.blackbox) + _which(site, output)


def _which(site: Site, output: int) -> str:
    return f"[{output}]" * (site.blackbox.outputs > 1)


def _constant(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _parameters(site: Site) -> list[str]:
    try:
        stated = list(inspect.signature(site.blackbox.function).parameters.values())
    except (TypeError, ValueError):
        stated = []
    names = [p.name for p in stated if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    names += [f"argument {k + 1}" for k in range(len(names), len(site.positional))]
    return [*names[: len(site.positional)], *(name for name, _ in site.keywords)]


def argument_names(site: Site) -> list[tuple[str, str]]:
    """For each varying number: what the function calls it, and its unit."""
    marked, found = site.blackbox, []
    for place, (name, slot) in enumerate(zip(_parameters(site), site.slots, strict=True)):
        if isinstance(slot, Varying):
            key = place if place < len(site.positional) else name
            unit = units_of(marked.unit_of(key)) if isinstance(marked, BlackboxWithUnits) else ""
            found += [(name + f"[{k}]" * bool(slot.shape), unit) for k in range(slot.size)]
    return found


def output_unit(site: Site, output: int) -> str:
    units = getattr(site.blackbox, "units", ())
    return units_of(units[output]) if units else ""


def units_of(thing: Any) -> str:
    if not is_pyomo(thing):
        return ""
    from pof_model.frontends.pyomo import terms

    return terms.units_of(thing)


class Names:
    def __init__(self, model: Any, partition: Partition) -> None:
        self._model, self._partition = model, partition
        self._problem, self._graph = partition.problem, partition.graph
        # The call, and which of its values, that each symbol stands for.
        self.calls = {
            symbol: (call, output)
            for call in partition.calls
            for output, symbol in enumerate(partition.value_symbols[call.values])
        }

    @property
    def title(self) -> str:
        return self._problem.name or getattr(self._model, "_pof_file", "")

    @cached_property
    def objective(self) -> Any:
        """A Pyomo model's component, or None."""
        if not is_pyomo_model(self._model):
            return None
        from pof_model.frontends.pyomo.terms import objective_of

        return objective_of(self._model)

    @cached_property
    def objective_unit(self) -> str:
        return units_of(self.objective)

    def in_text(self, text: str) -> str:
        """A message of the solver, with names for its lambdas."""
        return plain(text).replace(LAMBDA, self._lambdas)

    @cached_property
    def _lambdas(self) -> str:
        marked = dict.fromkeys(call.site.blackbox for call in self._partition.calls)
        return " / ".join(dict.fromkeys(blackbox_name(b) for b in marked if b.name == LAMBDA))

    def component(self, node: Node) -> Any:
        """The variable or named expression that a node is, if any."""
        if self._graph.operators[node] == "symbol" and node not in self.calls:
            return self._graph.data[node]
        return self._problem.labels.get(node)

    def unit(self, node: Node) -> str:
        if node in self.calls:
            call, output = self.calls[node]
            return output_unit(call.site, output)
        if self.component(node) is None and self._graph.operators[node] == "sum":
            weights, terms = self._graph.data[node][0], self._graph.operands[node]
            return self.unit(terms[0]) if all(abs(weight) == 1 for weight in weights) else ""
        return units_of(self.component(node))

    def of(self, node: Node) -> str:
        """An expression, in terms of the named ones inside it."""
        graph = self._graph

        def rule(inner: Node, rebuilt: Node) -> Node:
            name = self._own_name(inner, rebuilt)
            return rebuilt if name is None else graph.symbol(name)

        return plain(describe(graph, graph.transform([node], rule)[0], _DEPTH))

    def _own_name(self, node: Node, rebuilt: Node) -> str | None:
        graph = self._graph
        name, operands = graph.operators[rebuilt], graph.operands[rebuilt]
        if node in self._problem.labels:
            return str(self._problem.labels[node])
        if node in self.calls:
            call, output = self.calls[node]
            return self.call(call.site, call.stated) + _which(call.site, output)
        if name == "output" and graph.operators[operands[0]] == "blackbox":
            site, arguments = graph.data[operands[0]], graph.operands[operands[0]]
            if site.blackbox.builtin and site.name == "condition":
                return self._condition(site.blackbox.stepped, arguments[0])
            return self.call(site, arguments) + _which(site, graph.data[rebuilt])
        if name == "step" and graph.data[rebuilt].name == "condition":
            return self._condition(graph.data[rebuilt], operands[0])
        if name == graph.operators[node] == "sum":
            return self._total(node) or self._quotient(rebuilt)
        return None

    def _condition(self, stepped: Stepped, argument: Node) -> str:
        edge = stepped.pieces[0].high
        truths = tuple(stepped(x) for x in (below(edge), edge, above(edge)))
        return f"({self.of(argument)} {_RELATIONS[truths]} {edge:.6g})"

    def _quotient(self, node: Node) -> str | None:
        """`load/12`, which the graph holds as 0.08333 × `load`."""
        base, factor = self._graph.as_multiple(node)
        divisor = float(f"{1 / factor:.4g}")
        short = (
            divisor > 1 and math.isclose(divisor * factor, 1) and float(f"{factor:.3g}") != factor
        )
        return f"{self.of(base)}/{divisor:g}" if short and not self._graph.operands[base] else None

    def call(self, site: Site, arguments: Sequence[Node]) -> str:
        shown = [self.of(node) for node in arguments]
        listed = ", ".join(shown if len(shown) < 5 else [*shown[:2], "...", shown[-1]])
        return f"{blackbox_name(site.blackbox)}({listed})"

    @cached_property
    def _members(self) -> Counter[str]:
        return Counter(stem(self._graph.data[node]) for node in self._problem.program.variables)

    def _total(self, node: Node) -> str | None:
        """Of all the members of one indexed variable."""
        graph, (weights, offset) = self._graph, self._graph.data[node]
        terms = graph.operands[node]
        if len(terms) < 3 or offset or set(weights) != {1.0}:
            return None
        stems = {stem(graph.data[t]) if graph.operators[t] == "symbol" else "" for t in terms}
        name = stems.pop()
        return f"sum({name})" if not stems and self._members[name] == len(terms) else None

    def unscaled(self, node: Node) -> tuple[Node, float]:
        """The quantity that a user would name, and the factor on it: `load` for `load / 24`."""
        graph = self._graph
        if graph.operators[node] != "sum" or node in self._problem.labels:
            return node, 1.0
        weights, offset = graph.data[node]
        if offset or len(set(weights)) > 1:
            return node, 1.0
        return graph.sum((term, 1.0) for term in graph.operands[node]), weights[0]
