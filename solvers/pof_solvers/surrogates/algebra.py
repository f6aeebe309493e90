"""The surrogates as expressions of the model's variables, for the master problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import EVERYTHING, Interval
from pof_solvers.core.pieces import Piece
from pof_solvers.core.preference import BOTH, DOWN, UP
from pof_solvers.core.program import Bounded
from pof_solvers.core.stepped import Stepped
from pof_solvers.surrogates.curve import Curve, is_smooth
from pof_solvers.surrogates.section import Section, Use
from pof_solvers.surrogates.statement import bounding, hopeful
from pof_solvers.surrogates.surrogate_set import SurrogateSet

# The segments around all curved runs together, and the fewest and most around one.
_SEGMENTS, _FEWEST_SEGMENTS, _MOST_SEGMENTS = 300, 6, 24


@dataclass(frozen=True)
class Term:
    """One value of one use of a blackbox."""

    section: Section
    use: Use
    output: int
    symbol: Node
    # Of the use, with the surrogates of any inner calls written in.
    position: Node
    # None if one smooth rule serves the whole range.
    stepped: Stepped | None = None

    @property
    def curve(self) -> Curve:
        return self.section.curves[self.output]


@dataclass(eq=False)
class Algebra:
    # What stands for each blackbox value.
    values: dict[Node, Node] = field(default_factory=dict)
    # They keep the arguments where the surrogates hold.
    rows: list[Bounded] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)


# Gives the pieces of one value of one use, or none if a single rule serves.
Rule = Callable[[Section, Use, Curve, Node], list[Piece] | None]


def with_hope(surrogates: SurrogateSet, *, outlined: bool) -> Algebra:
    """With each unexplored stretch at its best. `outlined` makes curved runs linear."""
    preference = surrogates.note_preferences()
    segments = min(max(_SEGMENTS // len(surrogates.numbers), _FEWEST_SEGMENTS), _MOST_SEGMENTS)
    # The difference of two parallel sections counts, so neither is only wanted one way.
    crossed = (line for grid in surrogates.grids if grid.parallels for line in grid.lines)
    coupled = {line for line in crossed if line.curves[0].has_slopes}
    known: dict[tuple[Curve, Interval, int], list[Piece]] = {}

    def rule(section: Section, use: Use, curve: Curve, symbol: Node) -> list[Piece] | None:
        if is_smooth([curve]) and not (outlined and curve.runs[0].spline):
            return None
        key = curve, section.reach(use), BOTH if section in coupled else preference[symbol]
        if key not in known or curve.long_staircase or any(run.spline for run in curve.runs):
            known[key] = hopeful(*key, use.focus, segments)
        return known[key]

    algebra, graph = _written(surrogates, rule, reaching=True), surrogates.partition.graph
    for grid in surrogates.grids:
        lines = grid.lines
        for uses in zip(*(line.uses for line in lines), strict=True):
            (symbol,) = surrogates.symbols(uses[0])
            pairs = zip(lines, uses, strict=True)
            values = [_add(algebra, surrogates, *pair, rule, reaching=True)[0] for pair in pairs]
            better = 1.0 if preference[symbol] == UP else -1.0
            algebra.values[symbol] = grid.expression(graph, values, better)
    return algebra


def with_certainty(surrogates: SurrogateSet) -> Algebra | None:
    """A relaxation of the model by the declared directions and the calls alone, if there is one."""
    ranges = surrogates.value_ranges()
    for grid in surrogates.grids:
        ranges.update({surrogates.symbols(use)[0]: EVERYTHING for use in grid.sections[0].uses})
    for section, use in surrogates.uses.values():
        valued = [x for x, values in section.called.items() if not math.isnan(values[0])]
        if not section.direction or surrogates.partition.calls[use.number].wave or not valued:
            return None
        endless = [min(valued) > use.span[0], max(valued) < use.span[1]][:: section.direction]
        for symbol in surrogates.symbols(use):
            ends = zip(endless, EVERYTHING, ranges[symbol], strict=True)
            low, high = (infinite if open_ else seen for open_, infinite, seen in ends)
            ranges[symbol] = low, high
    preference = surrogates.preferences(ranges)
    pieces = {
        symbol: bounding(curve, use.span, preference[symbol], section.direction)
        for section, use in surrogates.uses.values()
        for curve, symbol in zip(section.curves, surrogates.symbols(use), strict=True)
    }
    if not all(pieces.values()):
        return None
    algebra = _written(surrogates, lambda *given: pieces[given[-1]], reaching=False)
    for grid in surrogates.grids:
        for uses in zip(*(section.uses for section in grid.sections), strict=True):
            (symbol,) = surrogates.symbols(uses[0])
            side = {DOWN: 1, UP: -1}.get(preference[symbol])
            bound = side and grid.bound(surrogates.partition.graph, uses, side)
            if side is None or bound is None:
                return None
            algebra.values[symbol] = bound
    return algebra


def _written(surrogates: SurrogateSet, rule: Rule, *, reaching: bool) -> Algebra:
    algebra = Algebra()
    for section, use in surrogates.uses.values():
        values = _add(algebra, surrogates, section, use, rule, reaching=reaching)
        algebra.values.update(zip(surrogates.symbols(use), values, strict=True))
    return algebra


def _add(
    algebra: Algebra,
    surrogates: SurrogateSet,
    section: Section,
    use: Use,
    rule: Rule,
    *,
    reaching: bool,
) -> list[Node]:
    """The expressions of a use's values, whose terms and rows go into `algebra`."""
    graph, position, found = surrogates.partition.graph, use.position, []
    if surrogates.partition.calls[use.number].wave:
        (position,) = graph.substitute([position], algebra.values)
    if reaching and not math.isfinite(use.span[1] - use.span[0]):
        algebra.rows.append((position, *section.reach(use)))
    for output, (symbol, curve) in enumerate(
        zip(surrogates.symbols(use), section.curves, strict=True)
    ):
        pieces = rule(section, use, curve, symbol)
        stepped = (
            None if pieces is None else Stepped(section.site.name, tuple(pieces), learned=True)
        )
        algebra.terms.append(Term(section, use, output, symbol, position, stepped))
        found.append(_expression(graph, curve, stepped, position))
    return found


def _expression(graph: Graph, curve: Curve, stepped: Stepped | None, position: Node) -> Node:
    if stepped is not None:
        return graph.apply("step", position, data=stepped)
    (run,) = curve.runs
    if run.spline:
        return run.spline.of(graph, position)
    return graph.sum([(position, run.slope)], run.offset)


def likeness(surrogates: SurrogateSet) -> dict[Node, Node]:
    """For each value, plain algebra that bends as it does, for a test of convexity."""
    graph, found = surrogates.partition.graph, {}
    for section in surrogates.sections:
        for output, curve in enumerate(section.curves):
            spline = curve.runs[0].spline if is_smooth([curve]) else None
            bend = spline.bend(spline.first, spline.last) if spline else None
            for use in section.uses:
                square = graph.apply("mul", use.position, use.position)
                shape = graph.apply("sin", use.position) if bend == 0 else square
                terms = [(use.position, 1.0), (shape, 0.0 if bend is None else bend or 1.0)]
                found[surrogates.symbols(use)[output]] = graph.sum(terms)
    return found
