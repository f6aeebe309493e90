"""The smooth problem of one sequence of arcs: each step is held, and each duration is free."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pof_model.control.mesh import DEGREE, Mesh, Mode
from pof_model.control.switching.moving_times import following_time
from pof_model.control.switching.smoothing import on_piece
from pof_model.control.switching.steps import Family, Steps, number_at, piece_of
from pof_model.control.switching.timetable import PINS, Timetable
from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Bounded
from pof_solvers.reductions.fixing import Held

# As a share of an edge, how far inside its piece an argument stays.
_MARGIN = 2e-8
# In one solve, an element may grow by this factor, or to this share of its stage. A wider one
# would let the solver gain from the error of collocation.
_GROWTH, _WIDE = 2.0, 0.1
# As shares of the stage, where the equations' change with time is only interpolated: how far a
# switch may move, and a move that needs no further solve.
_FARTHEST, _NEGLIGIBLE = 0.1, 1e-5


class Holding:
    """Its problem has the transcription's variables first, and then the shares of the arcs."""

    def __init__(self, steps: Steps, start: Vector) -> None:
        self._steps, self._graph, self._start = steps, steps.graph, start
        self.tables = [Timetable.of(stage.mesh) for stage in steps.stages]
        self._shares: list[Bounded] = []
        self._guesses: list[float] = []
        self._rows: list[Bounded] = []
        self._names: list[str] = []
        self._meaning: dict[Node, Node] = {}
        # For each stage, the length of each arc and the time of each point.
        self._lengths = [self._free_lengths(table) for table in self.tables]
        self._times = [self._place_points(number) for number in range(len(self.tables))]
        program, self._is_interpolated = following_time(steps, self._times)
        if self._is_interpolated:
            self._limit_moves()
        self._owners = {node: own for own in steps.chosen for node in own.nodes.values()}
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        for family in steps.chosen:
            self._confine(family)
        self._open_arcs(program.rows)
        program = replace(program, lower=self._lower, upper=self._upper)
        program = program.adding(self._shares, self._rows)
        problem, added = steps.problem, len(self._shares)
        whole = problem.integer & ~np.isin(steps.program.variables, list(steps.places))
        self.problem = replace(
            problem,
            program=program.rewritten(self._rule),
            initial=np.append(start, self._guesses),
            integer=np.append(whole, np.zeros(added, dtype=bool)),
            row_names=[*problem.row_names, *self._names],
        )

    def _add(self, node: Node, low: float, high: float, name: str) -> None:
        self._rows.append((node, low, high))
        self._names.append(name)

    def _free_lengths(self, table: Timetable) -> list[Node]:
        graph, found, between = self._graph, [], defaultdict(list)
        for number, arc in enumerate(table.arcs):
            if sum(other.mode[PINS] == arc.mode[PINS] for other in table.arcs) == 1:
                found.append(graph.constant(arc.length))
                continue
            share, room = graph.symbol(f"the share of arc {number + 1}"), table.room(arc)
            growth = max(_GROWTH, _WIDE * table.length / arc.widths.max())
            self._shares.append((share, 0.0, min(growth * arc.length / room, 2.0)))
            self._guesses.append(arc.length / room)
            between[arc.mode[PINS]].append((share, 1.0))
            found.append(graph.sum([(share, room)]))
        for shares in between.values():
            self._add(graph.sum(shares), 1.0, 1.0, "the length of the arcs")
        return found

    def _place_points(self, number: int) -> list[Node]:
        graph, table, stage = self._graph, self.tables[number], self._steps.stages[number]
        pins, variables = stage.mesh.pins, self._steps.program.variables
        widths, times, passed = [], [graph.constant(pins[0])], -1
        for arc, length in zip(table.arcs, self._lengths[number], strict=True):
            start = times[-1] if arc.mode[PINS] == passed else graph.constant(pins[arc.mode[PINS]])
            shares, passed = arc.widths / arc.length, arc.mode[PINS]
            widths += [graph.sum([(length, share)]) for share in shares.tolist()]
            inside = Mesh(np.append(0.0, np.cumsum(shares))).times[1:]
            times += [graph.sum([(start, 1.0), (length, share)]) for share in inside.tolist()]
        for positions, nodes in ((stage.widths, widths), (stage.moments, times)):
            for i, node in () if positions is None else zip(positions, nodes, strict=True):
                self._meaning.update({variables[i]: node} if i >= 0 else {})
        return times

    def _limit_moves(self) -> None:
        for stage, table, times in zip(self._steps.stages, self.tables, self._times, strict=True):
            for edge in stage.mesh.switches:
                now, reach = stage.mesh.edges[edge], _FARTHEST * table.length
                if now not in stage.mesh.pins:
                    self._add(times[edge * DEGREE], now - reach, now + reach, "a switch's move")

    def _mode(self, node: Node) -> Mode:
        stage, point = self._steps.places[node]
        return self._steps.stages[stage].mesh.modes[max(point - 1, 0) // DEGREE]

    def _number(self, node: Node, mode: Mode) -> int:
        """A step that the sequence does not know keeps the piece that it starts on."""
        key, steps = self._owners[node].key, self._steps
        if key in mode and not steps.is_fixed(node):
            return mode[key]
        (argument,) = np.nan_to_num(steps.at([steps.argument(node)], self._start))
        return number_at(self._graph.data[node], argument)

    def _confine(self, family: Family) -> None:
        steps, graph, mesh = self._steps, self._graph, self._steps.stages[family.stage].mesh
        for point, node in family.nodes.items():
            number, argument = self._number(node, self._mode(node)), steps.argument(node)
            if family.is_integer:
                i = steps.program.variables.index(argument)
                self._meaning[argument], self._start[i] = graph.constant(number), number
                self._lower[i] = self._upper[i] = number
                continue
            if steps.is_fixed(node):
                continue
            stepped = graph.data[node]
            held = Held(node, stepped, argument, piece_of(stepped, number), family.span)
            low, high = held.limits(_MARGIN, _MARGIN * (graph.operators[argument] != "symbol"))
            later = mesh.modes[min(point // DEGREE, len(mesh) - 1)].get(family.key, number)
            if later != number and not family.is_steered:
                low = high = high if later > number else low
            elif not family.names:
                continue
            limits = (
                low if low > family.span[0] or low == high else -np.inf,
                high if high < family.span[1] or low == high else np.inf,
            )
            if np.isfinite(limits).any():
                self._add(argument, *limits, f"the piece of {family.label}")

    def _open_arcs(self, rows: Sequence[Node]) -> None:
        """A limit on the states holds from an arc's very start, which is no point of its own."""
        steps, program = self._steps, self._steps.program
        for row, stated, low, high in zip(
            rows, program.rows, program.row_lower, program.row_upper, strict=True
        ):
            if low == high or not steps.is_local(stated):
                continue
            stage, point = steps.places[stated]
            mesh = steps.stages[stage].mesh
            edge, inside = divmod(point, DEGREE)
            if (
                not inside
                and edge in mesh.switches
                and steps.names[stated] <= steps.continuous[stage]
            ):
                (opened,) = self._graph.transform([row], partial(self._rule, mode=mesh.modes[edge]))
                if [opened] != self._graph.transform([row], self._rule):
                    self._add(opened, low, high, "a constraint at the start of an arc")

    def _rule(self, node: Node, rebuilt: Node, mode: Mode | None = None) -> Node:
        graph = self._graph
        if node not in self._owners or graph.operators[rebuilt] != "step":
            return self._meaning.get(node, rebuilt)
        piece = piece_of(graph.data[node], self._number(node, mode or self._mode(node)))
        return on_piece(graph, piece, graph.operands[rebuilt][0])

    def moved(self, point: Vector) -> list[Timetable]:
        """With the durations of a solution."""
        found = []
        for table, nodes in zip(self.tables, self._lengths, strict=True):
            pairs = zip(table.arcs, self.problem.program.at(nodes, point), strict=True)
            arcs = [
                replace(arc, widths=arc.widths * max(length, 1e-12 * table.length) / arc.length)
                for arc, length in pairs
            ]
            found.append(replace(table, arcs=arcs))
        return found

    def is_settled(self, point: Vector) -> bool:
        """Whether every arc lasts, and no switch would move further from there."""
        count = len(self._steps.program.variables)
        if (point[count:] > 0.999 * self.problem.program.upper[count:]).any():
            return False
        for before, after in zip(self.tables, self.moved(point), strict=True):
            moves = np.abs(after.times - before.times).max() / after.length
            if (
                any(map(after.is_collapsed, after.arcs))
                or self._is_interpolated * moves > _NEGLIGIBLE
            ):
                return False
        return True
