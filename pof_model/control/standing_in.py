"""Puts the stand-ins in the place of their blackboxes, in a problem and in its arithmetic."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from pof_model.control.stand_ins import Calls, StandIn, inputs_of, ranges_along, stand_in
from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Matrix
from pof_solvers.core.blackbox import Site, constants_of, function_of
from pof_solvers.core.builtins import reveal
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.problem import Caller
from pof_solvers.core.program import Program


class StandIns:
    def __init__(self, program: Program, calls: Calls, seed: int) -> None:
        """Learns each function that the program calls all along. Raises `Unsuited`."""
        self._calls = calls
        self.members = {
            function: stand_in(*own, calls, seed) for function, own in ranges_along(program).items()
        }

    @property
    def shape(self) -> Hashable:
        """It changes when a further piece is found."""
        return tuple(own.shape for own in self.members.values())

    def written_into(
        self, graph: Graph, roots: Sequence[Node], known: Mapping[Node, float] | None = None
    ) -> list[Node]:
        """`known` is a point, at which each use is to be exact if it has been called there."""

        def rule(node: Node, rebuilt: Node) -> Node:
            call = graph.operands[rebuilt][0] if graph.operators[rebuilt] == "output" else rebuilt
            if call == rebuilt or graph.operators[call] != "blackbox":
                return rebuilt
            if (own := self.members.get(function_of(graph.data[call]))) is None:
                return rebuilt
            inputs, output, miss = inputs_of(graph, call), graph.data[rebuilt], 0.0
            if known is not None and own.is_anchored:
                miss = own.correction(values_at(graph, reveal(graph, inputs), known)).item(output)
            return graph.sum([(own.nodes(graph, inputs)[output], 1.0)], miss)

        return graph.transform(roots, rule) if self.members else list(roots)

    def caller(self, other: Caller, log: list[Request] | None = None) -> Caller:
        """`other` answers for the rest. `log` gets the calls that were stood in for."""

        def call(site: Site, arguments: Sequence[float]) -> Sequence[float]:
            if (own := self.members.get(function_of(site))) is None:
                return other(site, arguments)
            if log is not None:
                log.append(Request(site, tuple(float(x) + 0.0 for x in arguments)))
            return own([*arguments, *constants_of(site)]).tolist()

        return call

    def _by_member(
        self, requests: Sequence[Request]
    ) -> dict[StandIn, tuple[list[Request], Matrix]]:
        found = defaultdict(list)
        for request in dict.fromkeys(requests):
            found[self.members[function_of(request.site)]].append(request)
        return {
            member: (own, np.array([[*r.arguments, *constants_of(r.site)] for r in own]))
            for member, own in found.items()
        }

    def test(self, requests: Sequence[Request]) -> float:
        """Makes a few of those calls. Returns the largest relative miss."""
        pairs = self._by_member(requests).items()
        return max((member.test(inputs) for member, (_, inputs) in pairs), default=0.0)

    def anchor(self, requests: Sequence[Request]) -> None:
        """Makes all of those calls."""
        for member, (own, inputs) in self._by_member(requests).items():
            failed = [np.nan] * member.site.blackbox.outputs
            values = np.array([x if isinstance(x, tuple) else failed for x in self._calls(own)])
            member.anchor(inputs, values)
